"""Batches on a real Dask scheduler and workers, all on loopback."""

import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import manual
from support.cluster import cluster, running
from support.command import call, refusal, wait_until
from support.fields import contents
from support.tools import DEADLINE, require
from support.workers import catch, drafts, is_gone, kill, workers_of, write_long_clip

import pelstream

dask = pytest.importorskip("dask")
pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("videos")


@pytest.mark.slow
def test_a_batch_outlives_a_bad_video_a_crash_and_a_killed_worker(tmp_path_factory):
    clip = write_long_clip(Path("videos/long.y4m"))
    Path("videos/bad.mp4").write_text("not a video")
    with cluster(tmp_path_factory.mktemp("dask"), 2) as (address, _), ThreadPoolExecutor() as pool:
        options = {"dvf": "out/{stem}.npy", "scheduler": address}
        batch = pool.submit(pelstream.run_batch, "videos/*", **options)
        kill(catch(os.getpid(), clip))  # as a crash in the decoder would
        second = catch(os.getpid(), clip)
        kill(second.parent())  # the Dask worker itself
        second.resume()
        wait_until(lambda: is_gone(second))
        outcomes = batch.result(DEADLINE)
        assert [each.status for each in outcomes] == ["done", "done", "failed", "done", "done"]
        assert not workers_of(os.getpid()) and not drafts("out")

        again = call("videos/*", "--dvf", "out/{stem}.npy", "--scheduler", address)
        assert again.status == 1 and "4 skipped, 1 failed (videos/bad.mp4)" in again.stderr
        said = call("videos/a.mp4", "--rate", 5, "--scheduler", address).stderr
        assert "warning: videos/a.mp4: has its own timing, so --rate has no effect" in said

        Path("mine.py").write_text("def first(motions): return (m for m in motions if m.cut)")
        flags = "--filter", "mine.py:first", "--dvf", "first/{stem}.npy", "--scheduler", address
        assert call("videos/c.mp4", *flags).status == 0 and len(np.load("first/c.npy")) == 1
    assert sorted(contents(Path("out"))) == ["a.npy", "b.npy", "c.npy", "long.npy"]
    for source in Path("videos/b.mp4"), clip:
        alone = [motion.dvf for motion in pelstream.stream(source)]
        assert np.array_equal(np.load(f"out/{source.stem}.npy"), alone)


@pytest.mark.slow
def test_a_video_that_hangs_fails_and_frees_its_dask_worker(tmp_path_factory, short_timeout):
    clip = write_long_clip(Path("videos/a0.y4m"))
    with cluster(tmp_path_factory.mktemp("dask"), 1) as (address, _), ThreadPoolExecutor() as pool:
        options = {"dvf": "out/{stem}.npy", "scheduler": address, "jobs": 1}
        batch = pool.submit(pelstream.run_batch, [clip, "videos/b.mp4"], **options)
        frozen = catch(os.getpid(), clip)
        hung, following = batch.result(DEADLINE)
        assert hung.error.startswith(f"{clip}: made no progress") and is_gone(frozen)
        assert following.status == "done" and not drafts("out")


@pytest.mark.slow
def test_a_job_does_not_inherit_the_setting_that_slows_malloc(tmp_path_factory):
    clip, setting = write_long_clip(Path("videos/long.y4m")), "MALLOC_TRIM_THRESHOLD_"
    folder = tmp_path_factory.mktemp("dask")
    with (
        cluster(folder, 0) as (address, _),
        running(folder, "worker", address, "--nthreads", 1),  # under a nanny, which sets it
        ThreadPoolExecutor() as pool,
    ):
        batch = pool.submit(pelstream.run_batch, [clip], dvf="out/{stem}.npy", scheduler=address)
        job = catch(os.getpid(), clip)
        own, dasks = job.environ(), job.parent().environ()
        job.resume()
        assert [each.status for each in batch.result(DEADLINE)] == ["done"]
    assert setting in dasks and setting not in own


@pytest.mark.slow
def test_waiting_for_workers_is_announced_and_a_lost_scheduler_ends_it(tmp_path_factory, caplog):
    with (
        cluster(tmp_path_factory.mktemp("dask"), 0) as (address, scheduler),
        ThreadPoolExecutor() as pool,
    ):
        batch = pool.submit(pelstream.run_batch, "videos/*", scheduler=address)
        wait_until(lambda: "waiting for workers" in caplog.text)
        with dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
            kill(scheduler)
            with pytest.raises(pelstream.PelstreamError, match="lost the scheduler"):
                batch.result(DEADLINE)


def test_the_manuals_commands_start_a_cluster_and_run_a_batch_on_it():
    require("bash")
    (block,) = manual.run_by(__file__)
    with socket.socket() as spare:
        spare.bind(("127.0.0.1", 0))
        port = spare.getsockname()[1]
    script = block.code.replace(":8787", ":0").replace("8786", str(port))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = {"env": os.environ | {"PATH": path}, "start_new_session": True}
    with subprocess.Popen(["bash", "-e", "-c", script], **settings) as shell:
        try:
            assert shell.wait(DEADLINE) == 0
        finally:
            os.killpg(shell.pid, signal.SIGKILL)  # the scheduler and the worker
    assert sorted(contents(Path("out"))) == ["a.h5", "b.h5", "c.h5"]


def test_no_scheduler_is_one_line():
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        line = refusal(call("videos/a.mp4", "--scheduler", address), 1)
    assert f"{address}: no Dask scheduler answers" in line
