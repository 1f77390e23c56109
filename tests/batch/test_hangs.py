"""A video that hangs fails alone, and one that is only slow does not."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support.caches import copy_of_cache
from support.clips import panning_frames, write_clip
from support.fields import contents
from support.tools import DEADLINE
from support.workers import TIMEOUT, catch, drafts, is_gone, workers_of, write_long_clip

import pelstream
from pelstream._batch.plan import Plan
from pelstream._run.job import Job

pytestmark = pytest.mark.usefixtures("videos", "short_timeout")

HUNG = f"made no progress for {TIMEOUT} s, and was stopped"

# Each worker runs this as it starts. The name of a video says where it is to be held up.
HOLDING_UP = f"""
import os, sys, time

PAUSE = {TIMEOUT} / 10

def pause(*_):
    time.sleep(PAUSE)

def spin(*_):
    while True:
        sum(range(10**4))

def held_up(job, *arguments, **keywords):
    from pelstream._compute import loading
    from pelstream._core.estimator import Estimator
    from pelstream._run.summary import Tally

    def grow(*_):
        with open(job.output, "ab", buffering=0) as file:
            for _ in range(15):
                pause(), file.write(b"x")

    places = dict(
        blocked=(Tally, "add", lambda *_: time.sleep(1000)),
        spinning=(Estimator, "_advance", spin),
        estimating=(Estimator, "_advance", pause),
        writing=(Tally, "add", pause),
        moving=(os, "replace", lambda _, to: ".pelstream" in str(to) or pause()),
        growing=(task.Output, "publish", grow),
        compiling=(loading, "_compile", lambda *_: time.sleep(15 * PAUSE)),
    )
    if place := places.get(os.path.basename(job.source).partition(".")[0]):
        owner, name, delay = place
        original = getattr(owner, name)
        setattr(owner, name, lambda *given, **named: (delay(*given), original(*given, **named))[1])
    return run_job(job, *arguments, **keywords)

if "pelstream._batch.worker" in sys.orig_argv:
    from pelstream._batch import task
    run_job, task.run_job = task.run_job, held_up
"""


@pytest.fixture
def held_up(tmp_path, monkeypatch):
    """Makes a clip that a worker holds up as its name says."""
    (tmp_path / "sitecustomize.py").write_text(HOLDING_UP)
    monkeypatch.syspath_prepend(tmp_path)  # a worker gets the driver's path
    return lambda name, frames=16: write_clip(
        Path(f"videos/{name}.y4m"), panning_frames(frames, (48, 32))
    )


@pytest.mark.slow
def test_a_video_that_hangs_fails_and_the_others_are_done(held_up):
    names = held_up("blocked"), held_up("spinning"), "videos/a.mp4", "videos/b.mp4"
    outcomes = pelstream.run_batch(names, dvf="out/{stem}.npy", jobs=2)
    assert [outcome.error for outcome in outcomes] == [
        *(f"{name}: {HUNG}" for name in names[:2]),
        *(None, None),
    ]
    assert sorted(contents(Path("out"))) == ["a.npy", "b.npy"]
    assert not drafts("out") and not workers_of(os.getpid())


@pytest.mark.slow
def test_a_worker_that_is_frozen_whole_is_ended_and_its_video_can_be_resumed():
    clip = write_long_clip(Path("videos/long.y4m"))
    with ThreadPoolExecutor() as threads:
        batch = threads.submit(pelstream.run_batch, clip, dvf="out/{stem}.npy")
        worker = catch(os.getpid(), clip)
        (outcome,) = batch.result(DEADLINE)
    assert outcome.error == f"{clip}: {HUNG}" and is_gone(worker)
    assert pelstream.run_batch(clip, dvf="out/{stem}.npy")[0].status == "done"


@pytest.mark.slow
def test_a_slow_video_is_not_taken_for_a_hung_one(held_up):
    """Each shows only one sign of progress for longer than the timeout. They wait side by side."""
    batches = {
        held_up("estimating"): {"stats": "out/{stem}.csv", "fps": 1},  # few frames come out
        held_up("writing", 2): {"slow": 8},  # few go in
        held_up("moving"): {"dvf": "out/{stem}/%d.flo"},
        held_up("growing", 2): {"output": "out/{stem}.y4m"},  # as when an encoder is flushed
    }

    def run(clip):
        began = time.monotonic()
        (outcome,) = pelstream.run_batch(clip, **batches[clip])
        return outcome.error, time.monotonic() - began > 1.4 * TIMEOUT

    with ThreadPoolExecutor(len(batches)) as threads:
        assert list(threads.map(run, batches)) == [(None, True)] * len(batches)


@pytest.mark.slow
def test_a_first_compile_is_not_taken_for_a_hang(held_up, tmp_path, monkeypatch, caplog):
    list(pelstream.stream("videos/a.mp4"))
    cache = copy_of_cache(tmp_path / "cache", without=["compute.scheduler.run_bands"])
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache))
    with caplog.at_level("INFO", "pelstream"):
        (outcome,) = pelstream.run_batch(held_up("compiling"), dvf="out/{stem}.npy")
    assert outcome.status == "done", outcome.error
    assert "compiling kernels" in caplog.text


def test_reading_up_to_the_start_is_allowed_for():
    (task,) = Plan(Job.from_keywords(None, {"start": "1:00:00"}), ["videos/a.mp4"], None)
    assert task.timeout == TIMEOUT + 3600
