"""Machine code on disk: when it is used, when it is made again, and who makes it."""

import os
import re
import shutil
import struct
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import pytest
from support.caches import compiled_in, copy_of_cache, spawn_logged
from support.clips import panning_frames, write_clip
from support.command import call, spawn

import pelstream
from pelstream._base.cores import usable_cores
from pelstream._compute import cache, folders

SMALL = "compute.scheduler.run_bands", "estimation.pyramid.brightness.halve"
FOUR = *SMALL, "estimation.cells.update.e_step", "estimation.cells.choice.choose"


@pytest.fixture
def clip(tmp_path):
    clip = write_clip(tmp_path / "a.mkv", panning_frames(3), "-c:v", "ffv1")
    assert call(clip, "--dvf", tmp_path / "right.npy").status == 0
    return clip


def run_with(folder, clip, *flags, **settings):
    """The kernels that the run compiled. Its fields must be the usual ones."""
    out = clip.with_name("out.npy")
    done = spawn_logged(clip, "--dvf", out, "-y", *flags, NUMBA_CACHE_DIR=str(folder), **settings)
    assert done.returncode == 0, done.stderr
    assert out.read_bytes() == clip.with_name("right.npy").read_bytes()
    return compiled_in(done.stderr)


def flipped(data):
    return data[:600] + bytes([data[600] ^ 1]) + data[601:]


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:1000], lambda data: b"", flipped, lambda data: bytes(len(data))],
    ids=["cut short", "empty", "one bit", "zeros"],
)
def test_a_damaged_file_is_compiled_again_and_mended(tmp_path, clip, damage):
    folder = copy_of_cache(tmp_path / "cache")
    for file in folder.rglob(f"{SMALL[1]}-*"):
        file.write_bytes(damage(file.read_bytes()))
    assert run_with(folder, clip) == [SMALL[1]]
    assert run_with(folder, clip) == []


def test_a_file_under_anothers_name_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    cache.write("one.nbc", b"code")
    shutil.copy(tmp_path / "pelstream/one.nbc", tmp_path / "pelstream/other.nbc")
    assert (cache.read("one.nbc"), cache.read("other.nbc")) == (b"code", None)


def test_the_users_folder_serves_when_the_packages_cannot_be_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(folders, "OWN_FOLDER", tmp_path / "file/cache")
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "home")
    with cache.locked():
        cache.write("one.nbc", b"code")
    assert cache.read("one.nbc") == b"code"
    assert [file.name for file in (tmp_path / "home").iterdir()] == ["one.nbc"]


def test_old_code_is_removed_from_the_packages_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    for module in cache, folders:
        monkeypatch.setattr(module, "OWN_FOLDER", tmp_path)
    for name in "a-cpu-old.nbc", "a-other-old.nbc", "ab-cpu-old.nbc", "a-cpu-new.nbc":
        cache.write(name, b"code")
    kept = {file.name for file in tmp_path.iterdir()}
    assert kept == {"a-other-old.nbc", "ab-cpu-old.nbc", "a-cpu-new.nbc"}


def test_a_process_that_is_stuck_while_compiling_holds_no_other_for_ever(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_LONGEST_WAIT", 0.2)
    with cache.locked(), cache.locked():
        cache.write("one.nbc", b"code")
    assert cache.read("one.nbc") == b"code"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "flags", "apart"),
    [
        ("rgb", (), True),  # whose first kernel runs on one thread
        ("--demo", ("--frames", 2), True),
        ("rgb", ("--threads", 1), False),
    ],
    ids=str,
)
def test_compiling_takes_other_processes_unless_there_is_one_thread(tmp_path, source, flags, apart):
    rgb = write_clip(tmp_path / "rgb.mkv", panning_frames(3), "-c:v", "ffv1", "-pix_fmt", "gbrp")
    arguments = rgb if source == "rgb" else source, *flags, "--stats", "-"
    assert call(*arguments).status == 0
    folder = copy_of_cache(tmp_path / "cache", without=FOUR)
    done = spawn_logged(*arguments, NUMBA_CACHE_DIR=str(folder))
    assert sorted(compiled_in(done.stderr)) == sorted(FOUR)
    assert ("numba was not imported" in done.stderr) == (apart and usable_cores() > 1)


def test_another_numba_or_llvmlite_never_loads_this_ones_code(tmp_path, monkeypatch):
    build = cache._build.__wrapped__
    assert cache._numba_version() == version("numba")
    assert build() in cache.file_name("kernel", Path(cache.__file__))
    builds = [build()]
    monkeypatch.setattr("llvmlite.__version__", "0.0.1")
    builds.append(build())

    own = Path(find_spec("numba").origin).with_name("_version.py").read_text()
    (tmp_path / "numba").mkdir()
    (tmp_path / "numba/__init__.py").touch()
    (tmp_path / "numba/_version.py").write_text(own.replace(version("numba"), "0.0.1"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "numba", raising=False)
    assert len({*builds, build()}) == 3


@pytest.mark.slow
@pytest.mark.parametrize("executable", ["/usr/bin/vspipe", "/missing/python", "python-that-fails"])
def test_without_a_python_to_start_it_compiles_by_itself(tmp_path, clip, executable):
    (tmp_path / "python-that-fails").symlink_to(shutil.which("false"))
    folder = copy_of_cache(tmp_path / "cache", without=FOUR)
    compiled = run_with(folder, clip, EXECUTABLE=str(tmp_path / executable))
    assert sorted(compiled) == sorted(FOUR)


def test_a_run_from_the_cache_never_imports_numba(clip):
    assert "numba was not imported" in spawn_logged(clip).stderr


def test_no_kernel_needs_more_than_the_c_library(clip):
    """LLVM would end the process, were a symbol not to be found as the code is loaded."""
    if sys.platform != "linux":
        pytest.skip("this reads ELF")
    files = list(next(cache.folders()).glob(f"*-{cache._build()}-*.nbc"))
    needed = {name for file in files for name in undefined_symbols(file.read_bytes()[32:])}
    assert "memcpy" in needed
    assert [name for name in needed if re.search("numba|NRT|Py|^_Z", name)] == []


def undefined_symbols(elf):
    start, count = struct.unpack_from("<Q", elf, 40)[0], struct.unpack_from("<H", elf, 60)[0]
    sections = [struct.unpack_from("<IIQQQQI", elf, start + 64 * n) for n in range(count)]
    *_, offset, size, link = next(each for each in sections if each[1] == 2)
    for name, _, _, section, _, _ in struct.iter_unpack("<IBBHQQ", elf[offset : offset + size]):
        if name and not section:
            yield elf[sections[link][4] + name :].partition(b"\0")[0].decode()


def test_with_the_compiler_switched_off_one_line_says_so(clip):
    result = spawn(clip, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert result.status == 1
    assert re.fullmatch(r"pelstream: error: NUMBA_DISABLE_JIT is set.*\n", result.stderr)


USE_A_KERNEL = """
import logging
logging.basicConfig(level="INFO")
from pelstream._compute.scheduler import run_bands
run_bands.entry()
"""


@pytest.mark.slow
def test_a_change_to_what_a_kernel_inlines_is_never_met_by_old_code(tmp_path):
    package = tmp_path / "pelstream"
    home = Path(pelstream.__file__).parent
    shutil.copytree(home, package, ignore=shutil.ignore_patterns("__pycache__"))

    def compiles():
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-c", USE_A_KERNEL]
        done = subprocess.run(command, env=settings, cwd=tmp_path, capture_output=True, check=True)
        return done.stderr.count(b"compiling")

    assert [compiles(), compiles()] == [1, 0]
    with (package / "_compute/bands.py").open("a") as source:
        source.write("SCRATCH_ROWS += 1\n")
    assert compiles() == 1
