"""What fields, stats and plots promise when a path is wrong or a run ends badly."""

import json
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.command import call, refusal
from support.fields import FORMATS, contents
from support.motions import with_dvf
from support.tools import DEADLINE, require

import pelstream

NAMES = (*FORMATS, "s.csv", "s.jsonl", "plot.svg")


@pytest.fixture(scope="module")
def motions():
    require("h5py", "matplotlib")
    return list(pelstream.stream(panning_frames(6)))


def sink_for(path, **options):
    kinds = {".csv": "StatsSink", ".jsonl": "StatsSink", ".svg": "PlotSink"}
    return getattr(pelstream, kinds.get(path.suffix, "FieldSink"))(path, **options)


def frames_in(path):
    if path.suffix in (".csv", ".jsonl"):
        text = path.read_text()
        assert text.endswith("\n")
        return text.count("\n") - (path.suffix == ".csv")
    return len(list(pelstream.read_fields(path)))


def ending_in(error, motions):
    yield from motions
    raise error


@contextmanager
def room_for(size):
    """No file can grow past this, which a write meets just as it does a full disk."""
    limits, usual = resource.getrlimit(resource.RLIMIT_FSIZE), sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # Python would keep a file cut short, and fail on it ever after
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        sys.dont_write_bytecode = usual


@pytest.mark.parametrize(
    ("flag", "name", "status", "words"),
    [
        ("--dvf", "x.txt", 2, FORMATS),
        ("--flow", "x", 2, FORMATS),
        ("--flow", "x.flo", 2, ["%06d.flo"]),
        ("--flow", "%05d.jpg", 2, ["flow_{axis}_%05d.jpg"]),
        ("--flow", "{axis}%d.flo", 2, ["only for .jpg"]),
        ("--flow", "%06d.h5", 2, ["leave the number out"]),
        ("--stats", "s.xlsx", 2, [".csv", ".jsonl"]),
        ("--plot", "p.gif", 2, [".png", ".svg", ".pdf"]),
        ("--dvf", "absent/x.npy", 1, ["absent does not exist"]),
        ("--dvf", "file/%d.flo", 1, ["file is not a folder"]),
        ("--stats", "file/s.csv", 1, ["file is not a folder"]),
        ("--plot", "absent/p.png", 1, ["absent does not exist"]),
    ],
)
def test_a_bad_path_is_refused_before_the_input_is_opened(tmp_path, flag, name, status, words):
    (tmp_path / "file").touch()
    line = refusal(call(tmp_path / "missing.mp4", flag, tmp_path / name), status)
    assert all(word in line for word in (name, *words))
    assert list(contents(tmp_path)) == ["file"]


def test_the_input_is_never_an_output(tmp_path):
    write_clip(tmp_path / "%d.png", panning_frames(2), pix_fmt="rgb24")
    before = contents(tmp_path)
    assert "is the input" in refusal(call(tmp_path, "--flow", tmp_path / "%d.png", "-y"), 1)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", NAMES)
def test_an_old_output_survives_a_refusal_and_a_failed_run(tmp_path, motions, name):
    pelstream.run(motions[:2], sink_for(tmp_path / name))
    old = contents(tmp_path)
    with pytest.raises(pelstream.OutputError, match="already exists; give `overwrite=True`"):
        sink_for(tmp_path / name)
    with pytest.raises(pelstream.InputError):
        failing = ending_in(pelstream.InputError("lost"), motions)
        pelstream.run(failing, sink_for(tmp_path / name, overwrite=True))
    kept = {key: data for key, data in contents(tmp_path).items() if ".partial" not in key}
    assert kept == old


@pytest.mark.parametrize("name", NAMES)
def test_a_run_with_no_frames_leaves_nothing(tmp_path, motions, name):
    with pytest.raises(pelstream.InputError):
        pelstream.run(pelstream.stream(tmp_path / "missing.mp4"), sink_for(tmp_path / name))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", NAMES[:-1])
def test_overwriting_leaves_no_trace_of_a_longer_run(tmp_path, motions, name):
    for folder in "fresh", "reused":
        (tmp_path / folder).mkdir()
    pelstream.run(motions, sink_for(tmp_path / "reused" / name))
    for folder in "fresh", "reused":
        pelstream.run(motions[:2], sink_for(tmp_path / folder / name, overwrite=True))
    assert contents(tmp_path / "reused") == contents(tmp_path / "fresh")


def test_overwriting_with_no_flow_at_all_leaves_no_old_flow(tmp_path, motions):
    for run in motions, motions[:1]:
        pelstream.run(run, sink_for(tmp_path / "%d.flo", field="flow", overwrite=True))
    assert list(tmp_path.iterdir()) == []


def test_overwriting_spares_a_file_that_does_not_follow_on(tmp_path, motions):
    pelstream.run(motions, sink_for(tmp_path / "%d.flo"))
    (tmp_path / "2024.flo").touch()
    pelstream.run(motions[:2], sink_for(tmp_path / "%d.flo", overwrite=True))
    assert sorted(contents(tmp_path)) == ["0.flo", "1.flo", "2024.flo"]


@pytest.mark.parametrize("name", NAMES[:-1])
def test_ctrl_c_leaves_every_frame_so_far(tmp_path, motions, name):
    with pytest.raises(KeyboardInterrupt):
        pelstream.run(ending_in(KeyboardInterrupt, motions[:3]), sink_for(tmp_path / name))
    assert frames_in(tmp_path / name) == 3


KILLED = """
import os, signal, sys, pelstream
def until_killed():
    yield from pelstream.stream(sys.argv[1], frames=4)
    os.kill(os.getpid(), signal.SIGKILL)
stats = map(pelstream.StatsSink, ["s.csv", "s.jsonl"])
rounded = pelstream.FieldSink("rounded.h5", precision=1 / 32)
pelstream.run(until_killed(), *stats, rounded, *map(pelstream.FieldSink, sys.argv[2:]))
"""


@pytest.mark.slow
def test_sigkill_leaves_every_frame_so_far(tmp_path):
    require("h5py")
    clip = write_clip(tmp_path / "a.y4m")
    command = [sys.executable, "-c", KILLED, clip, *FORMATS]
    assert subprocess.run(command, cwd=tmp_path, timeout=DEADLINE).returncode == -signal.SIGKILL
    assert [frames_in(tmp_path / name) for name in NAMES[:-1]] == [4] * 8
    expected = [motion.dvf for motion in pelstream.stream(clip, frames=4)]
    assert np.array_equal(np.load(tmp_path / "x.npy", mmap_mode="r"), expected)
    rounded = list(pelstream.read_fields(tmp_path / "rounded.h5"))
    np.testing.assert_allclose(rounded, expected, rtol=0, atol=1 / 64)


@pytest.mark.parametrize(("name", "precision"), [("x.npy", None), ("x.h5", None), ("x.h5", 1)])
def test_a_full_disk_leaves_a_stack_of_whole_fields(tmp_path, motions, name, precision):
    rng = np.random.default_rng(0)  # fields that compress little
    motions = [with_dvf(motion, rng.integers(0, 4096, motion.dvf.shape)) for motion in motions]
    sink = sink_for(tmp_path / name, precision=precision)
    room = 150_000 if name == "x.npy" else 100_000
    with pytest.raises(pelstream.OutputError, match=f"{name}: cannot write"), room_for(room):
        pelstream.run(motions, sink)
    fields = list(pelstream.read_fields(tmp_path / name))
    assert 1 < len(fields) < len(motions)
    assert np.array_equal(fields, [motion.dvf for motion in motions[: len(fields)]])


def test_a_full_disk_leaves_whole_rows(tmp_path, motions):
    sink = sink_for(tmp_path / "s.jsonl")
    with pytest.raises(pelstream.OutputError, match=r"s\.jsonl: cannot write"), room_for(700):
        pelstream.run(motions, sink)
    rows = [json.loads(line) for line in (tmp_path / "s.jsonl").read_text().splitlines()]
    assert 1 <= len(rows) < len(motions)


@pytest.mark.parametrize("name", [*FORMATS[2:], "plot.svg", "x.h5", "x.npy"])
def test_a_full_disk_leaves_no_part_of_a_file(tmp_path, motions, name):
    sink = sink_for(tmp_path / name)
    with pytest.raises(pelstream.OutputError, match="cannot write"), room_for(100):
        pelstream.run(motions, sink)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("name", "held", "finished"),
    [("x.npy", "x.npy", "x.partial.npy"), ("%d.flo", "3.flo", "frames.partial")],
)
def test_an_old_file_that_cannot_be_replaced_leaves_the_finished_copy_named(
    tmp_path, motions, monkeypatch, name, held, finished
):
    """Windows refuses so while another program has the file open."""
    pelstream.run(motions, sink_for(tmp_path / name))
    replace = Path.replace

    def refusing(path, target):
        if target == tmp_path / held:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)
    with pytest.raises(pelstream.OutputError, match=f"{held}: cannot replace it") as caught:
        pelstream.run(motions, sink_for(tmp_path / name, overwrite=True))
    assert str(caught.value).endswith(str(tmp_path / finished))
    assert (tmp_path / finished).exists()
