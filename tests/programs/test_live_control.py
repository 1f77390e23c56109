"""Stopping a stream from another thread, and waiting for one that dropped."""

import inspect
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import pytest
from support.clips import panning_frames, write_clip
from support.command import wait_until
from support.live import ENDLESS, STALL, Server, paced, until_it_fails
from support.tools import DEADLINE

import pelstream
from pelstream._sources import live
from pelstream._sources.ffmpeg import remote


@pytest.fixture(scope="module")
def sending(tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "a.ts"
    write_clip(path, panning_frames(50), "-c:v", "libx264", "-tune", "zerolatency", "-g", 10)
    return [ENDLESS, *paced(path.read_bytes(), 0.5)]


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(live, "RETRY_WAITS", (0.01, 0.01))


@pytest.mark.parametrize("sends", [False, True])
@pytest.mark.parametrize("stage", [iter, pelstream.denoise, pelstream.interpolate])
def test_closing_ends_another_threads_wait_for_a_dead_camera(sending, stage, sends, monkeypatch):
    monkeypatch.setattr(remote, "TIMEOUT_SECONDS", 100 * DEADLINE)  # so only closing can end it
    sent = threading.Event()
    with Server([*sending * sends, sent, STALL]) as server, ThreadPoolExecutor() as pool:
        motions = stage(pelstream.stream(server.url, reconnect=math.inf))
        taken = pool.submit(list, motions)
        assert sent.wait(5 * DEADLINE)
        wait_until(lambda: inspect.getgeneratorstate(motions) == "GEN_RUNNING")
        motions.close()
        assert sends or not taken.result(DEADLINE)
        assert taken.exception(DEADLINE) is None
        assert inspect.getgeneratorstate(motions) == "GEN_CLOSED" and not list(motions)


def test_closing_at_any_moment_is_safe():
    frames = panning_frames(2, (32, 32)) * 500
    with ThreadPoolExecutor() as pool:
        for delay in range(30):
            motions = pelstream.stream(frames)
            taken = pool.submit(list, motions)
            threading.Event().wait(delay / 5000)
            motions.close()
            indices = [each.index for each in taken.result(DEADLINE)]
            assert indices == list(range(len(indices)))


def test_reconnect_outlasts_the_usual_attempts(sending, caplog):
    with Server(sending, *[[]] * 8, [*sending, STALL]) as server:
        motions = pelstream.stream(server.url, reconnect=math.inf)
        assert next(each for each in motions if len(server.requests) == 10).index
        motions.close()
    assert caplog.text.count("with no limit") == 2


@pytest.mark.parametrize("seconds", [0, 0.3])
def test_reconnect_gives_up_after_its_time(sending, seconds):
    with Server(sending) as server:
        motions, error = until_it_fails(pelstream.stream(server.url, reconnect=seconds))
    assert motions and f"gave up after {len(server.requests) - 1} attempts" in error
    assert (len(server.requests) > 1) == (seconds > 0)


def test_a_live_source_is_stepped_and_has_no_length(sending):
    with Server([*sending, STALL], [*sending, STALL]) as server:
        found = pelstream.probe(server.url)
        first, second = islice(pelstream.stream(server.url, step=4), 2)
    assert (found.size, found.frames, found.duration) == ((96, 64), None, None)
    assert second.time - first.time > 0.159
