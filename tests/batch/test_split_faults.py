"""A split run that is stopped, starved, changed or refused."""

import json
import os
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.cluster import cluster
from support.command import call, on_terminal, refusal, spawn, spawn_with_room, started, wait_until
from support.tools import DEADLINE
from support.workers import is_gone, kill, workers_of, write_long_clip

import pelstream
from pelstream._batch import split_tasks
from pelstream._batch.process_pool import ProcessPool
from pelstream._batch.task import run_task

pytestmark = pytest.mark.usefixtures("videos")

COMMAND = "in.mp4", "--split", 0.25, "--jobs", 1, "--view", "prediction", "-o", "out.mkv"
SEGMENTS = 4


def pieces(pattern="*.output"):
    return sorted(Path(".pelstream").glob(f"*/*/{pattern}"))


@pytest.fixture
def tasks(in_process, monkeypatch):
    """The tasks that have run. Those of a kind that is in its `failing` fail."""

    class Tasks(list):
        failing = ()

        def of(self, kind):
            return [getattr(each, "segment", None) for each in self if isinstance(each, kind)]

    def run(_, task):
        found.append(task)
        return task.failed("was stopped") if isinstance(task, found.failing) else run_task(task)

    found = Tasks()
    monkeypatch.setattr(ProcessPool, "run", run)
    write_clip(Path("in.mp4"), panning_frames(24), audio=1)
    return found


def stop_before_joining(tasks, *more):
    tasks.failing = split_tasks.JoinTask
    assert "error: in.mp4: was stopped" in call(*COMMAND, *more).stderr
    assert len(pieces()) == SEGMENTS and not Path("out.mkv").exists()
    tasks.failing = ()
    tasks.clear()


@pytest.mark.all_cases
@pytest.mark.parametrize("harm", ["removed", "cut short", "damaged"])
def test_only_a_missing_or_spoiled_segment_is_made_again(tasks, harm):
    stop_before_joining(tasks, "--stabilize")
    piece = pieces()[2]
    data = piece.read_bytes()
    piece.unlink()
    if harm != "removed":
        piece.write_bytes(data[:-9] if harm == "cut short" else data[:900] + b"?!" + data[902:])
    result = call(*COMMAND, "--stabilize")
    assert result.status == 0 and tasks.of(split_tasks.SegmentTask) == [2]
    assert ("was damaged" if harm == "damaged" else "3 of 4 segments done") in result.stderr
    assert "24 frames" in result.stderr and not Path(".pelstream").exists()


@pytest.mark.all_cases
@pytest.mark.parametrize("change", ["input", "option", "length", "outputs"])
def test_a_change_is_noticed_and_the_old_pieces_stay_until_the_end(tasks, change):
    stop_before_joining(tasks)
    more = {"option": ("--crf", 30), "length": ("--split", 0.26), "outputs": ("--stats", "a.csv")}
    if change == "input":
        os.utime("in.mp4", (1, 1))
    tasks.failing = split_tasks.JoinTask
    assert "has changed, so all segments" in call(*COMMAND, *more.get(change, ())).stderr
    assert tasks.of(split_tasks.EncodeTask) == [0, 1, 2, 3] and len(pieces()) == 2 * SEGMENTS
    tasks.failing = ()
    assert call(*COMMAND, *more.get(change, ())).status == 0 and not Path(".pelstream").exists()


def test_an_input_that_changes_during_the_run_fails_it(tasks, monkeypatch):
    def run(_, task):
        if getattr(task, "segment", 0) == 2:
            os.utime("in.mp4", (1, 1))
        return run_task(task)

    monkeypatch.setattr(ProcessPool, "run", run)
    assert "in.mp4: changed while it was being read" in refusal(call(*COMMAND), 1)


@pytest.mark.all_cases
@pytest.mark.parametrize("text", [b"", b"[]", b'{"version": 1}', b"\xff\xfe", "estimator"])
def test_a_record_that_cannot_be_used_starts_the_video_again(tasks, text):
    stop_before_joining(tasks)
    (record,) = pieces("segments.json")
    other = json.dumps(json.loads(record.read_text()) | {"estimator": 0}).encode()
    record.write_bytes(other if text == "estimator" else text)
    result = call(*COMMAND)
    assert result.status == 0 and "its segments are made anew" in result.stderr
    assert len(tasks.of(split_tasks.EncodeTask)) == SEGMENTS


def test_a_record_of_a_later_format_is_left_alone(tasks):
    stop_before_joining(tasks)
    (record,) = pieces("segments.json")
    assert json.loads(record.read_text())["version"] == 1
    record.write_text('{"version": 2}')
    assert "format version 2 is unknown" in refusal(call(*COMMAND), 1) and len(pieces()) == SEGMENTS


def test_a_finished_output_is_replaced_only_if_that_is_asked_for(tasks):
    assert call(*COMMAND).status == 0
    assert "out.mkv: already exists; give -y" in refusal(call(*COMMAND, "--crf", 40), 1)
    assert call(*COMMAND, "-y").status == 0 and not Path(".pelstream").exists()


def test_an_input_that_cannot_be_read_leaves_nothing(tasks):
    Path("in.mp4").write_text("not a video")
    assert "in.mp4: not a video" in refusal(call(*COMMAND), 1) and not Path(".pelstream").exists()


@pytest.mark.slow
def test_a_full_disk_keeps_the_segments():
    write_clip(Path("in.mp4"), panning_frames(24))
    command = "in.mp4", "--split", 0.25, "--dvf", "a.npy"
    result = spawn_with_room(100_000, *command)
    assert "a.npy: cannot write: File too large" in refusal(result, 1) and not pieces("0*")
    assert "a.npy: cannot write" in spawn_with_room(500_000, *command).stderr
    assert len(pieces("*.dvf")) == SEGMENTS and not Path("a.npy").exists()
    assert "4 of 4 segments done" in spawn(*command).stderr
    assert np.array_equal(np.load("a.npy"), [m.dvf for m in pelstream.stream("in.mp4")])


@pytest.mark.slow
def test_a_killed_run_resumes_and_gives_the_same_file_with_any_number_of_jobs():
    command = write_long_clip(Path("in.y4m")), "--fps", 60, "--split", 1
    with started(*command, "-o", "out.mp4", "--jobs", 2) as process:
        wait_until(lambda: len(pieces()) >= 2)
        workers = workers_of(process.pid)
        process.kill()
    wait_until(lambda: all(map(is_gone, workers)))
    done = len(pieces())
    assert f"{done} of 12 segments done" in spawn(*command, "-o", "out.mp4", "--jobs", 3).stderr
    assert spawn(*command, "-o", "one.mp4", "--jobs", 1, "--threads", 2).status == 0
    assert Path("out.mp4").read_bytes() == Path("one.mp4").read_bytes()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_file(tmp_path_factory):
    clip, options = write_long_clip(Path("in.y4m")), {"stabilize": True, "fps": 60, "split": 1}
    with cluster(tmp_path_factory.mktemp("dask"), 2) as (address, _), ThreadPoolExecutor() as pool:
        batch = pool.submit(pelstream.run_batch, clip, output="a.mp4", scheduler=address, **options)
        wait_until(pieces)
        kill(workers_of(os.getpid())[0].parent())
        assert batch.result(DEADLINE)[0].status == "done"
    pelstream.run_batch(clip, output="b.mp4", **options)
    assert Path("a.mp4").read_bytes() == Path("b.mp4").read_bytes()


@pytest.mark.slow
def test_a_terminal_gets_one_bar_with_the_time_left():
    clip = write_long_clip(Path("in.y4m"))
    result, shown = on_terminal(clip, "--fps", 60, "--split", 1, "-o", "a.mp4", stream="stderr")
    shares = list(map(int, re.findall(r"\r *(\d+)%", shown)))
    assert result.status == 0 and shares == sorted(shares) and shares[-1] == 100
    assert re.search(r"\d\d:\d\d, \d\d:\d\d left, encoding", shown)
    assert shown.splitlines()[-1].startswith("pelstream: 720 frames in ")


@pytest.mark.all_cases
@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("videos/a.mp4 --show", "--show plays the frames in order"),
        ("videos/a.mp4 -o -", "stdout is a pipe"),
        ("videos/a.mp4", "it needs a file to write"),
        ("- -o a.mp4", "stdin is a pipe"),
        ("0 -o a.mp4", "camera 0 is live"),
        ("rtsp://127.0.0.1:9/a -o a.mp4", "rtsp://127.0.0.1:9/a is live"),
        ("--demo -o a.mp4", "--split takes files"),
        ("a.png b.png -o a.mp4", "a folder or a pattern"),
        ("videos/a.mp4 -o a.mp4 --filter own.py:same", "declare that with @pelstream.Reach"),
    ],
)
def test_what_cannot_be_split_is_refused_with_the_reason(command, reason):
    Path("own.py").write_text("def same(motions): return motions")
    assert reason in refusal(call(*command.split(), "--split"), 2)


@pytest.mark.parametrize("seconds", ["0", "-1", "inf", "nan"])
def test_a_bad_length_is_refused(seconds):
    result = call("videos/a.mp4", "-o", "a.mp4", f"--split={seconds}")
    assert "a number of seconds above 0" in refusal(result, 2)


def test_only_a_long_run_that_could_be_split_mentions_it():
    write_clip(Path("long.mkv"), panning_frames(8), rate="1/100")
    assert call("long.mkv", "-o", "a.mkv").stderr.count("--split") == 1
    assert "--split" not in call("long.mkv").stderr + call("videos/a.mp4", "-o", "b.mkv").stderr
