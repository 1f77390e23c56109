"""A user's filter, from the command and in a batch."""

import importlib
import pickle
import shutil
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, write_clip
from support.command import call, refusal, spawn
from support.keeping import CHAPTERS, CUES, chapters_of, cues_of, tags_of, write_film
from support.tools import ffmpeg

import pelstream
from pelstream._filters.user.loading import check_filters

MINE = """\
import sys
from dataclasses import dataclass

print("loading")


@dataclass
class Grey:
    level: int

    def __call__(self, motions):
        for motion in motions:
            print("at", motion.index, motion.running_imc)
            luma, *chroma = motion.planes
            yield motion.with_planes([0 * luma + self.level, *(0 * each + 128 for each in chroma)])


white, black = Grey(235), Grey(16)


def invert(motions):
    for motion in motions:
        yield motion.with_frame(255 - motion.frame)


def sparse(motions):
    return (motion for motion in motions if motion.index % 10 == 5)


def failing(motions):
    for motion in motions:
        yield motion if motion.index < 3 else 1 / 0


def floats(motions):
    for motion in motions:
        yield motion.with_frame(motion.frame / 2)


def exiting(motions):
    sys.exit(0)


def arrays(motions):
    for motion in motions:
        yield motion.frame


def no_yield(motions):
    list(motions)


def nothing(motions):
    return []


def backwards(motions):
    return list(motions)[::-1]


def swallowing(motions):
    try:
        yield from motions
    except Exception:
        pass
"""


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_film(folder / "film.mkv")
    write_clip(folder / "in.mp4")
    (folder / "mine.py").write_text(MINE)
    return folder


@pytest.fixture(autouse=True)
def folder(inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))
    yield
    for name in "mine", "pack", "pack.inner", "pack.level":
        sys.modules.pop(name, None)


def levels(path):
    return {round(frame.mean()) for frame in decoded_frames(Path(path))}


def test_it_keeps_the_sound_the_subtitles_and_the_tags():
    flags = "--filter", "mine.py:sparse", "--filter", "mine.py:invert", "--codec", "ffv1"
    assert call("film.mkv", *flags, "-o", "out.mkv").status == 0
    film, out = Path("film.mkv"), Path("out.mkv")
    assert np.abs(255.0 - decoded_frames(film)[5::10] - decoded_frames(out)).mean() < 3
    assert frame_times(out) == pytest.approx([0.2, 0.6, 1, 1.4, 1.8], abs=0.002)
    assert len({ffmpeg("-i", each, "-vn", "-sn", "-f", "s16le", "-") for each in (film, out)}) == 1
    assert (cues_of(out), chapters_of(out), tags_of(out)["title"]) == (CUES, CHAPTERS, "Trip")


def test_filters_run_in_order_after_the_built_in_ones():
    flags = "--filter", "mine.py:black", "--filter", "mine:invert", "--slow", 2
    result = call("in.mp4", *flags, "-o", "out.y4m")
    assert levels("out.y4m") == {255} and b"at 19 " in result.stdout


@pytest.mark.slow
def test_what_it_prints_stays_out_of_a_pipe():
    result = spawn("in.mp4", "--filter", "mine.py:white", "-o", "-")
    Path("out.y4m").write_bytes(result.stdout)
    assert levels("out.y4m") == {255} and b"at 3" not in result.stdout
    assert "loading" in result.stderr and "at 9 " in result.stderr


def test_a_module_of_a_package_may_import_its_neighbours():
    Path("pack").mkdir()
    Path("pack/__init__.py").write_text("from .inner import fill")
    Path("pack/level.py").write_text("LEVEL = 90")
    Path("pack/inner.py").write_text(
        "from .level import LEVEL\n"
        "def fill(motions): return (m.with_frame(0 * m.frame + LEVEL) for m in motions)"
    )
    importlib.invalidate_caches()
    for name in "pack.inner:fill", "pack:fill":
        assert call("in.mp4", "--filter", name, "-y", "-o", "out.y4m").status == 0
        assert levels("out.y4m") == {90}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.py", "--filter must be FILE.py:NAME or MODULE:NAME"),
        ("mine.py:", "--filter must be FILE.py:NAME or MODULE:NAME"),
        ("gone.py:echo", "filter gone.py:echo: cannot read gone.py: No such file"),
        ("gone.away:echo", "filter gone.away:echo: there is no Python module gone.away"),
        ("mine.py:echo", "filter mine.py:echo: the file has no echo; its functions are invert, "),
        ("mine.py:sys", "filter mine.py:sys: is of type module, and not a function"),
    ],
)
def test_a_wrong_name_is_refused_at_once(name, message):
    result = call("in.mp4", "--filter", name, "-o", "out.mp4")
    assert message in refusal(result._replace(stderr=result.stderr.replace("loading\n", "")), 2)
    assert not Path("out.mp4").exists()


@pytest.mark.parametrize(
    ("name", "line", "message"),
    [
        ("failing", "1 / 0", "failed at frame 3: ZeroDivisionError: division by zero"),
        ("floats", "frame / 2", "failed at frame 0: InputError: with_frame: the array is float64"),
        ("exiting", "sys.exit(0)", "failed before its first frame: SystemExit: 0"),
        ("arrays", None, "yielded ndarray; it must yield Motions"),
        ("no_yield", None, "returned NoneType; it must yield Motions"),
        ("nothing", None, "yielded no Motions"),
        ("backwards", None, "yielded frame 8 after frame 9"),
    ],
)
def test_a_fault_names_the_filter_and_shows_only_its_own_code(name, line, message):
    flags = "--filter", f"mine.py:{name}", "--filter", "mine.py:swallowing"
    result = call("in.mp4", *flags, "-q", "-o", "out.mp4")
    *traceback, last = result.stderr.replace("loading\n", "").splitlines()
    assert result.status == 1
    assert last.startswith(f"pelstream: error: filter mine.py:{name} {message}")
    files = {Path(each.split('"')[1]).name for each in traceback if each.startswith("  File")}
    assert files == ({"mine.py"} if line else set())
    assert line is None or any(line in each for each in traceback)


def test_outputs_are_valid_up_to_the_frame_that_failed():
    call("film.mkv", "--filter", "mine.py:failing", "-o", "out.mp4", "--dvf", "out.npy")
    assert len(decoded_frames(Path("out.mp4"))) == len(np.load("out.npy")) == 3


@pytest.mark.parametrize("text", ["def echo(:", "import not_installed"])
def test_a_file_that_does_not_load_shows_its_line(text):
    Path("bad.py").write_text(text)
    result = call("in.mp4", "--filter", "bad.py:echo", "-o", "out.mp4")
    assert result.status == 1 and text in result.stderr
    assert "error: filter bad.py:echo cannot be loaded: " in result.stderr


def test_a_fault_of_the_input_is_not_blamed_on_the_filter():
    result = call("gone.mp4", "--filter", "mine.py:swallowing", "-o", "out.mp4")
    assert result.status == 1
    assert result.stderr.splitlines()[-1].startswith("pelstream: error: gone.mp4: no such file")


def batch(*filters):
    (outcome,) = pelstream.run_batch("in.mp4", output="{stem}.y4m", filters=filters)
    return outcome


def test_a_resumed_batch_notices_that_the_file_has_changed():
    assert (batch("mine.py:white").status, levels("in.y4m")) == ("done", {255})
    assert batch("mine.py:white").status == "skipped"
    Path("mine.py").write_text(MINE.replace("235", "126"))
    assert (batch("mine.py:white").status, levels("in.y4m")) == ("done", {128})


@pytest.mark.slow
def test_a_batch_takes_functions_and_notices_their_arguments():
    def fill(motions, level):
        return (motion.with_frame(0 * motion.frame + level) for motion in motions)

    sys.path.append(str(Path.cwd()))
    invert = importlib.import_module("mine").invert
    assert (batch(partial(fill, level=55), invert).status, levels("in.y4m")) == ("done", {200})
    assert (batch(partial(fill, level=0), invert).status, levels("in.y4m")) == ("done", {255})


def test_a_batch_shows_a_traceback_once_and_fails_each_video():
    shutil.copy("in.mp4", "other.mp4")
    result = call(
        "in.mp4", "other.mp4", "--filter", "mine.py:failing", "-o", "{stem}.y4m", "--jobs", 1
    )
    assert result.status == 1 and result.stderr.count("else 1 / 0") == 1
    for name in "in", "other":
        assert f"error: {name}.mp4: filter mine.py:failing failed at frame 3" in result.stderr


def test_a_partial_of_an_object_reaches_a_worker_that_lacks_its_file():
    sys.path.append(str(Path.cwd()))
    (given,) = check_filters("filters", partial(importlib.import_module("mine").Grey(90)))
    sent = pickle.dumps(given)
    del sys.modules["mine"]
    Path("mine.py").unlink()
    *_, last = pickle.loads(sent).function()(pelstream.stream("in.mp4"))
    assert (last.planes[0] == 90).all()
