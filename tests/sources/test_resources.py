"""Memory, threads and files over long runs, and streams beside each other."""

import gc
import multiprocessing
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from support.clips import panning_frames, write_clip
from support.command import wait_until
from support.frames import opened
from support.tools import DEADLINE, ffmpeg

import pelstream
from pelstream._sources.ahead import THREAD_NAME
from pelstream._sources.ffmpeg.decoder import Decoder

MB = 1 << 20
forks = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("resources") / "a.mp4", panning_frames(30), audio=1)


def readers():
    return [thread for thread in threading.enumerate() if thread.name == THREAD_NAME]


def memory():
    return psutil.Process().memory_info().rss


def fields(path):
    return np.stack([motion.dvf for motion in pelstream.stream(path)])


@pytest.mark.slow
def test_memory_is_flat_over_20000_frames(tmp_path):
    short = write_clip(tmp_path / "a.ts", panning_frames(100, (32, 32)), "-b:a", "32k", audio=1)
    ffmpeg("-stream_loop", 199, "-i", short, "-c", "copy", tmp_path / "long.ts")
    motions = pelstream.stream(tmp_path / "long.ts", preset="fast", threads=1)
    used = [memory() for motion in motions if motion.index % 2000 == 1999]
    assert len(used) == 10
    assert used[-1] - used[0] < 4 * MB  # 230 bytes a frame


@pytest.mark.slow
def test_500_abandoned_streams_leave_nothing_behind(clip):
    def abandon(count):
        for _ in range(count):
            next(pelstream.stream(clip, preset="fast"))
        wait_until(lambda: not readers())
        return psutil.Process().num_threads(), psutil.Process().num_fds(), memory()

    threads, files, used = abandon(50)
    threads_after, files_after, used_after = abandon(500)
    assert threads_after <= threads + 1  # the last reader may be on its way out
    assert files_after <= files
    assert used_after - used < 30 * MB


def test_a_stream_in_a_cycle_is_freed_by_the_collector(clip):
    cycle = [opened(clip)]
    cycle.append(cycle)
    next(cycle[0])
    assert readers()
    del cycle
    gc.collect()
    wait_until(lambda: not readers())


def test_a_slow_consumer_holds_the_decoder_back_and_loses_nothing(clip, monkeypatch):
    decoded, decode = [], Decoder.decode
    monkeypatch.setattr(Decoder, "decode", lambda *both: decoded.append(1) or decode(*both))
    frames = opened(clip)
    next(frames)
    wait_until(lambda: len(decoded) > 6)
    time.sleep(0.2)
    assert len(decoded) < 18
    assert [frame.dropped for frame in frames] == [0] * 29


def test_a_silent_pipe_can_be_left(tmp_path):
    data = write_clip(tmp_path / "a.y4m", panning_frames(3)).read_bytes()
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb"), os.fdopen(writing, "wb", buffering=0) as pipe:
        pipe.write(data)
        frames = opened(f"/dev/fd/{reading}")
        assert [next(frames).time * 25 for _ in range(3)] == [0, 1, 2]
        frames.close()
        wait_until(lambda: not readers())


def test_frames_takes_no_more_than_it_needs_from_an_iterator():
    frames = iter(panning_frames(5))
    assert len(list(opened(frames, frames=3))) == 3
    assert len(list(frames)) == 2


def test_two_streams_in_two_threads(clip):
    alone = fields(clip)
    with ThreadPoolExecutor(2) as pool:
        for together in pool.map(fields, [clip, clip]):
            assert np.array_equal(together, alone)


@forks
def test_a_worker_forked_in_mid_stream(clip):
    alone = fields(clip)
    running = pelstream.stream(clip)
    next(running)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(fields, [clip]).get(DEADLINE), alone)
    assert np.array_equal([motion.dvf for motion in running], alone[1:])


@forks
def test_a_stream_cannot_be_carried_across_a_fork(clip):
    def child():
        with pytest.raises(pelstream.InputError, match="opened before a fork"):
            list(running)
        gc.collect()

    running = opened(clip)
    next(running)
    worker = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    worker.start()
    worker.join(DEADLINE)
    assert worker.exitcode == 0
    assert len(list(running)) == 29


@pytest.mark.parametrize(
    ("threads", "cores", "used"), [(1, 8, 1), (3, 8, 3), (None, 1, 1), (None, 64, 4), (8, 2, 2)]
)
def test_the_decoder_keeps_to_the_threads_and_the_cores(clip, monkeypatch, threads, cores, used):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cores), raising=False)
    counts, decode = set(), Decoder.decode
    monkeypatch.setattr(
        Decoder, "decode", lambda own, it: counts.add(own._context.thread_count) or decode(own, it)
    )
    next(pelstream.stream(clip, threads=threads))
    assert counts == {used}
