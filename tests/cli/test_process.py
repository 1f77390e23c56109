"""The command among other processes: terminals, readers, signals, full disks and bare machines."""

import json
import os
import re
import select
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.clips import decoded_frames, panning_frames, write_clip
from support.command import (
    call,
    finish,
    on_terminal,
    refusal,
    spawn,
    spawn_with_room,
    started,
    wait_until,
)
from support.tools import DEADLINE

import pelstream

OUTPUTS = ("--dvf", "a.npy", "--stats", "a.csv")
LONG = 200  # frames, which as Y4M are more than any pipe holds


@pytest.fixture(scope="module")
def long_clip(tmp_path_factory):
    frames = panning_frames(LONG // 10, (128, 96))
    return write_clip(tmp_path_factory.mktemp("long") / "long.y4m", (frames + frames[::-1]) * 5)


def rows_so_far():
    return Path("a.csv").read_text().count("\n") - 1 if Path("a.csv").exists() else 0


def frames_saved():
    """The count on which the fields, the stats and their files' sizes agree."""
    fields = np.load("a.npy", mmap_mode="r")
    assert Path("a.npy").stat().st_size == fields.offset + fields.nbytes
    assert len(fields) == rows_so_far()
    return len(fields)


def test_a_terminal_gets_a_bar_and_then_the_summary():
    result, shown = on_terminal("input.mp4", stream="stderr")
    assert (result.status, result.stdout) == (0, b"")
    assert re.search(r"\r.*\d+/10 \[.*<.*frames.*IMC \d+\.\d\d dB", shown)
    assert shown.splitlines()[-1].startswith("pelstream: 10 frames in ")


def test_video_is_not_sent_to_a_terminal():
    result, shown = on_terminal("input.mp4", "-o", "-", stream="stdout")
    assert "stdout is a terminal; pipe it" in refusal(result, 2)
    assert shown == ""


@pytest.mark.slow
def test_when_the_reader_leaves_the_other_outputs_are_finished(long_clip):
    with started(long_clip, "-o", "-", *OUTPUTS, "-q") as process:
        assert len(process.stdout.read(100)) == 100
        process.stdout.close()
        assert process.wait(DEADLINE) == 0
        assert process.stderr.read() == b""
    assert 0 < frames_saved() < LONG


def test_a_reader_of_stats_and_messages_may_be_gone_from_the_start():
    reader, writer = os.pipe()
    os.close(reader)
    status, *_ = spawn("input.mp4", "--stats", "-", "-o", "a.mp4", stdout=writer, stderr=writer)
    os.close(writer)
    assert (status, len(decoded_frames("a.mp4"))) == (0, 1)


@pytest.mark.slow
def test_a_slow_reader_holds_the_run_back_and_loses_no_frame(long_clip):
    with started(long_clip, "-o", "-", *OUTPUTS) as process:
        wait_until(rows_so_far)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(1.5)
        assert rows_so_far() < LONG / 2
        status, stdout, stderr = finish(process)
    Path("piped.y4m").write_bytes(stdout)
    assert (status, len(decoded_frames("piped.y4m")), frames_saved()) == (0, LONG, LONG)
    assert f"pelstream: {LONG} frames in " in stderr


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_leaves_every_output_valid_up_to_one_frame(long_clip, number, status):
    pictures = "-o", "a.mp4", "--plot", "a.png", "--flow", "flow/%d.flo"
    with started("-", *OUTPUTS, *pictures, stdin=subprocess.PIPE) as process:
        process.stdin.write(long_clip.read_bytes()[:500_000])  # and stalls, in mid-frame
        process.stdin.flush()
        wait_until(lambda: rows_so_far() > 2)
        process.send_signal(number)
        assert process.wait(DEADLINE) == status
        (line,) = (line for line in process.stderr if b"compiling" not in line)
    count = frames_saved()
    assert line.decode().startswith(f"pelstream: interrupted after {count} frames")
    assert len(decoded_frames("a.mp4")) == len(list(Path("flow").iterdir())) + 1 == count
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_ctrl_c_before_the_first_frame_keeps_the_old_output(folder):
    Path("a.csv").write_text("old")
    os.mkfifo("silent")
    with started("silent", *OUTPUTS, "-y") as process, Path("silent").open("wb"):
        process.send_signal(signal.SIGINT)
        assert process.wait(DEADLINE) == 130
        assert b"Traceback" not in process.stderr.read()
    assert {path.name for path in folder.iterdir()} == {"input.mp4", "silent", "a.csv"}
    assert Path("a.csv").read_text() == "old"


@pytest.mark.slow
def test_a_reader_that_is_stuck_does_not_keep_sigterm_from_ending_the_run(long_clip):
    reader, writer = os.pipe()
    with started(long_clip, "-o", "-", *OUTPUTS, stdout=writer) as process:
        wait_until(lambda: not select.select([], [writer], [], 0)[1])  # the pipe is full
        process.terminate()
        assert process.wait(DEADLINE) == 143
    os.close(reader)
    os.close(writer)
    assert 0 < frames_saved() < LONG


def test_sigkill_leaves_every_whole_frame_readable(long_clip):
    with started(long_clip, "-o", "-", "--dvf", "a.npy", "--stats", "a.jsonl") as process:
        wait_until(lambda: Path("a.jsonl").exists() and Path("a.jsonl").read_text().count("\n") > 3)
        process.kill()
        process.wait()
    rows = [json.loads(line) for line in Path("a.jsonl").read_text().splitlines()]
    assert len(np.load("a.npy")) - len(rows) in (0, 1)


@pytest.mark.parametrize(
    ("flag", "name"),
    [("-o", "full.mp4"), ("--dvf", "full.npy"), ("--stats", "full.csv"), ("--plot", "full.png")],
)
def test_a_full_device_is_one_line_and_status_1(flag, name):
    if not Path("/dev/full").exists():
        pytest.skip("there is no /dev/full")
    Path(name).symlink_to("/dev/full")
    result = call("input.mp4", flag, name)
    assert refusal(result, 1).endswith(f"{name}: cannot write: No space left on device")


@pytest.mark.slow
def test_what_was_written_before_the_disk_filled_stays_readable():
    call("input.mp4", "-o", "warm.mp4")  # so that no kernel has to be cached under the limit
    room = int(4.5 * 96 * 64 * 8)
    result = spawn_with_room(room, "input.mp4", *OUTPUTS, "-o", "a.mp4")
    assert "a.npy: cannot write" in refusal(result, 1)
    assert frames_saved() == len(decoded_frames("a.mp4")) == 4


def test_the_main_job_needs_no_opencv(folder):
    Path("cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object file')")
    bare = os.environ | {"PYTHONPATH": str(folder)}
    outputs = "--view", "prediction", "-o", "a.mp4", "--flow", "flow/%d.flo"
    result = spawn("input.mp4", *OUTPUTS, *outputs, env=bare)
    assert result.status == 0, result.stderr
    assert frames_saved() == len(decoded_frames("a.mp4")) == 10


@pytest.mark.slow
def test_a_read_only_install_with_no_home_compiles_and_goes_on(folder):
    # A file where each folder of caches would go stops root too, as permissions would not.
    package = Path(pelstream.__file__).parent
    install = shutil.copytree(
        package, folder / "site" / "pelstream", ignore=shutil.ignore_patterns("__pycache__")
    )
    for module in install.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    homeless = {"PATH": os.defpath, "HOME": os.devnull, "PYTHONPATH": str(install.parent)}
    command = [sys.executable, "-m", "pelstream", "input.mp4", *OUTPUTS]
    done = subprocess.run(command, env=homeless, capture_output=True, timeout=5 * DEADLINE)
    assert done.returncode == 0, done.stderr
    assert b"compiling" in done.stderr
    assert frames_saved() == 10
