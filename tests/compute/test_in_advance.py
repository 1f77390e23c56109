"""`--compile`, and compiling with numba's public interfaces alone."""

import os
import platform

import pytest
from support.caches import compiled_in, copy_of_cache, spawn_logged
from support.clips import panning_frames, write_clip
from support.command import call, refusal
from support.kernels import all_kernels

from pelstream._compute import in_advance

GENERIC = {"NUMBA_CPU_NAME": "generic"}


def test_every_kernel_is_found():
    assert set(all_kernels().values()) <= set(in_advance.all_kernels())


@pytest.mark.parametrize("more", ["a.mp4", "--demo", "--preset fast", "sse9"])
def test_it_takes_no_other_arguments(more):
    assert "--compile" in refusal(call("--compile", *more.split()), 2)


@pytest.mark.slow
def test_a_later_processor_uses_the_level_and_compiles_nothing(tmp_path, monkeypatch):
    level = "avx2" if platform.machine() == "x86_64" else "generic"
    monkeypatch.delenv("NUMBA_CPU_NAME", raising=False)
    settings = {"NUMBA_CACHE_DIR": str(copy_of_cache(tmp_path / "cache"))}
    assert "kernels are ready for any" in spawn_logged("--compile", level, **settings).stderr
    before = sorted(tmp_path.glob("cache/*/*"))
    clip = write_clip(tmp_path / "a.mkv", panning_frames(4), "-c:v", "ffv1", pix_fmt="yuv420p10le")
    for flags in (
        "--denoise --noise 5 --stabilize --lock --fps 60 --blur --view compare",
        f"--preset paper --view grid --stats - --flow {tmp_path}/a.h5 --precision 1/32",
        "--preset accurate --view occlusion --scale 0.5",
    ):
        done = spawn_logged(clip, *flags.split(), "-o", tmp_path / "b.mkv", "-y", **settings)
        assert done.returncode == 0 and "numba was not imported" in done.stderr, done.stderr
    assert sorted(tmp_path.glob("cache/*/*")) == before
    if level == "avx2":
        assert compiled_in(spawn_logged(clip, "--preset", "fast", **settings, **GENERIC).stderr)


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_is_an_error(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setenv("PELSTREAM_EXACT_CPU", "")  # so that it is put back
    monkeypatch.setattr(in_advance, "all_kernels", lambda: [all_kernels()["media.luma.grey"]])
    assert "cannot keep the compiled code there" in refusal(call("--compile"), 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.codegen as it; del it.JITCodeLibrary",
        "import numba.core.registry as it; it.CPUDispatcher = object",
    ],
    ids=["a name is gone", "a class has changed"],
)
def test_without_a_private_interface_the_fields_are_the_same(tmp_path, change):
    clip = write_clip(tmp_path / "a.mkv", panning_frames(3), "-c:v", "ffv1")
    assert call(clip, "--dvf", tmp_path / "right.npy").status == 0
    some = "compute.scheduler.run_bands", "estimation.cells.update.m_step"
    (tmp_path / "sitecustomize.py").write_text(change)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    cache = {"NUMBA_CACHE_DIR": str(copy_of_cache(tmp_path / "cache", without=some))}
    first = spawn_logged(clip, **cache, PYTHONPATH=path)
    assert sorted(compiled_in(first.stderr)) == list(some), first.stderr
    assert "public interfaces alone" in first.stderr
    assert "not imported" in spawn_logged(clip, "--dvf", tmp_path / "a.npy", **cache).stderr
    assert (tmp_path / "a.npy").read_bytes() == (tmp_path / "right.npy").read_bytes()


@pytest.mark.slow
def test_the_numba_that_is_installed_needs_no_fallback(tmp_path):
    clip = write_clip(tmp_path / "a.mkv", panning_frames(2), "-c:v", "ffv1")
    assert call(clip).status == 0
    cache = copy_of_cache(tmp_path / "cache", without=["estimation.cells.update.m_step"])
    said = spawn_logged(clip, NUMBA_CACHE_DIR=str(cache)).stderr
    assert compiled_in(said) and "public interfaces" not in said
