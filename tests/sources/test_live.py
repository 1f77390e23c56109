"""Network streams and cameras. Every server is the test's own, on loopback."""

import socket
import subprocess
import threading
import time
from itertools import islice, pairwise, repeat

import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, panning_frames, streams, write_clip
from support.command import call, wait_until
from support.frames import SAME, difference, opened, pictures, read, refusal, times
from support.live import ENDLESS, MJPEG, STALL, Server, paced, seen, until_it_fails, whole_file
from support.tools import DEADLINE

import pelstream
from pelstream._sources import ahead, live
from pelstream._sources.ffmpeg import container, remote

pytestmark = pytest.mark.usefixtures("quick_retries")

COUNT = 50
LOW_DELAY = "-c:v", "libx264", "-tune", "zerolatency", "-g", 10, "-crf", 12


@pytest.fixture(scope="module")
def ts(tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "a.ts"
    return write_clip(path, panning_frames(COUNT, step=(1, 0)), *LOW_DELAY, audio=1)


def test_a_paced_stream_gives_the_right_pictures_and_ends_in_an_error(ts):
    with Server([ENDLESS, *paced(ts.read_bytes(), 1)]) as server:
        frames, error = until_it_fails(opened(server.url))
    numbers = np.cumsum([1 + frame.dropped for frame in frames]) - 1
    assert numbers[-1] == COUNT - 1
    assert difference(pictures(frames), decoded_frames(ts)[numbers]) < SAME
    assert times(frames) == pytest.approx(np.take(frame_times(ts), numbers), abs=1e-5)
    assert error.startswith(server.url)
    assert "gave up after 2 attempts" in error
    assert len(server.requests) == 3


def test_a_broadcast_from_ffmpeg_is_joined_in_mid_flow(ts):
    with socket.socket(type=socket.SOCK_DGRAM) as ours:
        ours.settimeout(DEADLINE)
        ours.bind(("127.0.0.1", 0))
        url = f"udp://127.0.0.1:{ours.getsockname()[1]}"
        loop = "-re", "-stream_loop", "-1", "-i", ts, "-an", "-c", "copy", "-f", "mpegts", url
        with subprocess.Popen(["ffmpeg", "-v", "error", "-nostdin", *loop]) as sender:
            try:
                ours.recv(65536)  # the first key frame is missed
                ours.close()
                frames = read(f"{url}?localaddr=127.0.0.1", frames=5)
            finally:
                sender.kill()
    assert frames[0].clip.live
    sent = pictures(read(ts))
    assert [(sent == each).all(axis=(1, 2, 3)).any() for each in pictures(frames)] == [True] * 5


@pytest.mark.parametrize("ending", [[], [STALL]], ids=["drops", "stalls"])
def test_a_stream_that_comes_back_goes_on(ts, monkeypatch, caplog, ending):
    monkeypatch.setattr(remote, "TIMEOUT_SECONDS", 2)
    data = ts.read_bytes()
    with Server([ENDLESS, data, *ending], [], [ENDLESS, data]) as server:
        frames, _ = until_it_fails(opened(server.url))
    assert 2 * COUNT - 2 <= seen(frames) <= 2 * COUNT  # a stall hides where the last frame ends
    assert all(earlier < later for earlier, later in pairwise(times(frames)))
    assert len({frame.clip for frame in frames}) == 1
    sound = [audio for frame in frames for audio in frame.audio]
    assert {audio.track for audio in sound} == set(frames[0].clip.audio)
    assert abs(sound[-1].packet.pts * sound[-1].track.time_base - frames[-1].time) < 0.5
    assert "reconnecting, 1 of 2" in caplog.messages[0]


@pytest.mark.parametrize(("steady", "connections"), [(60, 3), (0, 7)])
def test_only_a_steady_connection_earns_new_retries(ts, monkeypatch, steady, connections):
    monkeypatch.setattr(live, "STEADY_SECONDS", steady)
    with Server(*repeat([ENDLESS, ts.read_bytes()[:20000]], 5)) as server:
        until_it_fails(opened(server.url))
    assert len(server.requests) == connections


def test_a_slow_consumer_gets_the_newest_frame_and_the_count_of_drops(ts, caplog):
    with Server([ENDLESS, *paced(ts.read_bytes(), 1)]) as server:
        frames = opened(server.url)
        first = next(frames)
        wait_until(lambda: "reconnecting" in caplog.text)
        (newest,), _ = until_it_fails(frames)
    assert float(newest.time) == pytest.approx(frame_times(ts)[-1], abs=1e-5)
    assert seen([first, newest]) == COUNT
    packets = len(first.audio) + len(newest.audio)
    assert packets * 1152 / 48000 == pytest.approx(2, abs=0.5)  # no sound is dropped


@pytest.mark.slow
def test_motion_stays_right_across_dropped_frames(ts):
    with Server([ENDLESS, *paced(ts.read_bytes(), 2)]) as server:
        slow = (time.sleep(0.1 * (m.index % 2)) or m for m in pelstream.stream(server.url))
        motions, _ = until_it_fails(slow)
    steps = [(round((b.time - a.time) * 25), b) for a, b in pairwise(motions)]
    assert max(step for step, _ in steps) > 1
    for step, motion in steps:
        if step <= 8:  # on a loaded machine, the picture may have moved out of reach
            assert np.median(motion.dvf[..., 0]) == pytest.approx(step, abs=0.3)


@pytest.mark.slow
def test_mjpeg_is_timed_by_arrival(tmp_path):
    data = write_clip(tmp_path / "a", panning_frames(30), "-f", "mpjpeg", pix_fmt="yuvj420p")
    with Server([MJPEG, *paced(data.read_bytes(), 3)]) as server:
        began = time.monotonic()
        frames, _ = until_it_fails(opened(server.url))
        elapsed = time.monotonic() - began
    assert seen(frames) == 30
    assert 30 / 25 < frames[-1].time < elapsed


def test_what_came_before_a_stream_was_lost_is_a_valid_output(ts, tmp_path):
    with Server([ENDLESS, *paced(ts.read_bytes(), 0.5)]) as server:
        result = call(server.url, "-o", tmp_path / "out.mp4", "--stats", tmp_path / "out.csv")
    assert result.status == 1
    rows = len((tmp_path / "out.csv").read_text().splitlines()) - 1
    assert int(streams(tmp_path / "out.mp4")[0]["nb_frames"]) == rows > 0


def test_a_file_on_a_server_loses_no_frame_to_a_slow_consumer(ts):
    sent = threading.Event()
    with Server([whole_file(ts.read_bytes()), sent]) as server:
        frames = opened(server.url)
        next(frames)
        assert sent.wait(DEADLINE)
        time.sleep(0.2)
        assert len(list(frames)) == COUNT - 1


def test_a_download_that_breaks_off_is_an_error_after_its_frames(ts):
    with Server([whole_file(ts.read_bytes())[:-5000]]) as server:
        frames, error = until_it_fails(opened(server.url))
    assert len(frames) > COUNT / 2
    assert error.startswith(server.url)
    assert len(server.requests) == 1


def test_an_mp4_that_needs_a_seek_says_so(tmp_path):
    noise = np.random.default_rng(0).integers(256, size=(8, 256, 256, 3), dtype=np.uint8)
    path = write_clip(tmp_path / "a.mp4", noise, "-qp", 0, "-preset", "ultrafast")
    with Server([whole_file(path.read_bytes())]) as server:
        assert refusal(server.url).endswith("no range requests, download the file")


def test_a_server_that_never_answers(monkeypatch):
    monkeypatch.setattr(remote, "TIMEOUT_SECONDS", 0.2)
    with Server([STALL]) as server:
        assert refusal(server.url) == f"{server.url}: timed out"


def test_a_camera_through_ffmpeg(monkeypatch):
    """FFmpeg's own test device stands in for the driver."""
    device = "testsrc2=64x48:rate=50,realtime", "lavfi", {}
    monkeypatch.setattr(container, "camera_device", lambda _: device)
    frames = [time.sleep(0.15) or frame for frame in opened(0, frames=5)]
    assert (len(frames), frames[0].clip.name) == (5, "camera 0")
    assert round(frames[-1].time * 50) == seen(frames) - 1 > 4


def test_a_camera_that_is_not_there():
    assert refusal(9999).startswith("camera 9999: ")


class Camera:
    """What OpenCV shows of a camera: frames as they come, and no count."""

    def __init__(self, frames):
        self.frames, self.ended = iter(frames), threading.Event()

    def isOpened(self):
        return True

    def getBackendName(self):
        return "V4L2"

    def get(self, _):
        return -1.0

    def read(self):
        time.sleep(0.01)
        if (frame := next(self.frames, None)) is None:
            self.ended.set()
        return frame is not None, frame


def test_an_opencv_camera_gives_its_newest_frame(monkeypatch):
    monkeypatch.setattr("cv2.VideoCapture", Camera)
    shown = panning_frames(20)
    camera = Camera(frame[..., ::-1] for frame in shown)
    frames = opened(camera)
    first = next(frames)
    assert camera.ended.wait(DEADLINE)
    (newest,), error = until_it_fails(frames)
    assert seen([first, newest]) == 20
    assert difference(pictures([newest]), shown[-1:]) == 0
    assert error == "VideoCapture: gives no more frames"


def test_a_camera_stuck_in_its_driver_times_out(monkeypatch):
    monkeypatch.setattr("cv2.VideoCapture", Camera)
    freed = threading.Event()

    def one_frame():
        yield from panning_frames(1)
        freed.wait(DEADLINE)

    frames = opened(Camera(one_frame()))
    assert len(list(islice(frames, 1))) == 1
    monkeypatch.setattr(ahead, "SILENCE_SECONDS", 0.1)
    try:
        assert "no picture has come for 0.1 s" in until_it_fails(frames)[1]
    finally:
        freed.set()
