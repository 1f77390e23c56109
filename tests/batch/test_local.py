"""Batches on real worker processes."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support.command import call, finish, spawn, started, wait_until
from support.fields import contents
from support.tools import DEADLINE, require
from support.workers import (
    LONG,
    at_start_up,
    catch,
    drafts,
    is_gone,
    kill,
    workers_of,
    write_long_clip,
)

import pelstream
from pelstream._batch import driver
from pelstream._batch.process_pool import ProcessPool

pytestmark = pytest.mark.usefixtures("videos")

NOTING_STDIN = """
import os, sys
def note(event, args):
    if event == "import" and args[0] == "numpy" and "pelstream._batch.worker" in sys.orig_argv:
        with open("notes", "a") as notes:
            print(os.path.samestat(os.fstat(0), os.stat(os.devnull)), file=notes)
sys.addaudithook(note)
"""


def test_results_equal_those_of_single_runs():
    require("h5py")

    def outputs(folder):
        names = {"--flow": "flow_{axis}_%05d.jpg", "--dvf": "d.h5", "--stats": "s.csv"}
        names["-o"] = "v.y4m"
        return [word for flag, name in names.items() for word in (flag, f"{folder}/{name}")]

    assert call("videos/*.mp4", *outputs("many/{stem}"), "--jobs", 2).status == 0
    assert not workers_of(os.getpid())
    for stem in "abc":
        Path("single", stem).mkdir(parents=True)
        assert call(f"videos/{stem}.mp4", *outputs(f"single/{stem}")).status == 0
    assert contents(Path("many")) == contents(Path("single"))


@pytest.mark.slow
def test_a_workers_stdin_is_the_null_device_by_the_time_numpy_loads(tmp_path):
    environment = os.environ | at_start_up(NOTING_STDIN, tmp_path)
    result = spawn("videos/a.mp4", "--dvf", "out/{stem}.npy", env=environment)
    assert result.status == 0, result.stderr
    assert set(Path("notes").read_text().split()) == {"True"}


@pytest.mark.parametrize(
    ("options", "threads"),
    [({"jobs": 2}, 3), ({}, 2), ({"jobs": 50}, 2), ({"jobs": 2, "threads": 1}, 1)],
)
def test_cores_are_divided_between_jobs(monkeypatch, options, threads):
    for module in "pelstream._batch.driver", "pelstream._estimation.options":
        monkeypatch.setattr(f"{module}.usable_cores", lambda: 6)
    monkeypatch.setattr(
        ProcessPool, "run", lambda _, task: task.failed(f"{task.job.options.threads}")
    )
    errors = [outcome.error for outcome in pelstream.run_batch("videos/*.mp4", **options)]
    assert errors == [f"videos/{stem}.mp4: {threads}" for stem in "abc"]


def test_only_a_few_tasks_exist_at_a_time(monkeypatch):
    handed = []
    monkeypatch.setattr(
        ProcessPool, "run", lambda _, task: handed.append(task) or task.failed("no")
    )
    batch = driver.Batch([f"{n}.mp4" for n in range(50)], driver.Job(source=None), jobs=2)
    assert max(len(handed) - taken for taken, _ in enumerate(batch.run())) <= 4


@pytest.mark.slow
def test_a_video_whose_worker_keeps_dying_fails_alone_and_one_death_is_forgiven():
    cursed, unlucky = (write_long_clip(Path(f"videos/a{n}.y4m")) for n in (1, 2))
    with ThreadPoolExecutor() as threads:
        batch = threads.submit(pelstream.run_batch, "videos/*", dvf="out/{stem}.npy", jobs=1)
        for clip in cursed, cursed, unlucky:
            worker = catch(os.getpid(), clip)
            published = Path(f"out/{clip.stem}.npy").exists()
            kill(worker)
            assert not published
        outcomes = batch.result(DEADLINE)
    assert [outcome.status for outcome in outcomes] == ["done", "failed", "done", "done", "done"]
    assert outcomes[1].error == "videos/a1.y4m: its worker died 2 times (killed)"
    assert sorted(contents(Path("out"))) == ["a.npy", "a2.npy", "b.npy", "c.npy"]
    assert len(np.load("out/a2.npy", mmap_mode="r")) == LONG and not drafts("out")


@pytest.mark.slow
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_batch_leaves_no_worker_and_resumes(in_process, number, status):
    clip = write_long_clip(Path("videos/a1.y4m"))
    arguments = "videos/a.mp4", clip, "--dvf", "out/{stem}.npy", "--jobs", 1
    with started(*arguments) as command:
        worker = catch(command.pid, clip)
        command.send_signal(number)
        command.wait(DEADLINE)
        if number == signal.SIGKILL:
            worker.resume()
        wait_until(lambda: is_gone(worker))
        result = finish(command)
    assert result.status == status and "Traceback" not in result.stderr
    assert sorted(contents(Path("out"))) == ["a.npy"]
    assert "1 done, 1 skipped" in call(*arguments).stderr
    assert len(np.load("out/a1.npy", mmap_mode="r")) == LONG and not drafts("out")
