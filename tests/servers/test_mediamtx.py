"""Live RTSP, RTMP and HLS."""

import time
from contextlib import closing
from itertools import islice, pairwise

import psutil
import pytest
from support.certificates import certificate
from support.clips import streams
from support.command import finish, started, wait_until
from support.frames import opened, read, refusal, times
from support.live import until_it_fails
from support.media_server import ESCAPED, USER, MediaServer

from pelstream._sources import live
from pelstream._sources.ffmpeg import remote

# The library only logs, so a warning that PyAV would print is a fault.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

WAYS = [("rtsp", "tcp"), ("rtsp", "udp"), ("rtmp", "tcp"), ("hls", "tcp")]
each_way = pytest.mark.parametrize(("protocol", "transport"), WAYS)


@pytest.fixture(scope="module")
def numbers(clip):
    """Each frame's number, by its luma."""
    return {frame.picture.planes[0].tobytes(): number for number, frame in enumerate(read(clip))}


def assert_in_order(frames, numbers):
    """Each is a picture of the clip, exactly, and all that lie between two count as dropped."""
    found = [numbers[frame.picture.planes[0].tobytes()] for frame in frames]
    steps = [(later - earlier) % len(numbers) for earlier, later in pairwise(found)]
    assert steps == [1 + frame.dropped for frame in frames[1:]]


def test_the_server_listens_on_loopback_alone(tmp_path, clip):
    made = certificate(tmp_path / "server")
    with MediaServer(tmp_path, clip, transport="udp", certificate=made):
        (server,) = (each for each in psutil.Process().children() if each.name() == "mediamtx")
        assert {each.laddr.ip for each in server.net_connections()} == {"127.0.0.1"}


@each_way
def test_a_login(tmp_path, clip, numbers, capfd, protocol, transport):
    with MediaServer(tmp_path, clip, transport=transport, login=True) as server:

        def url(password):
            if protocol == "rtmp":
                return server.url(protocol, query=f"?user={USER}&pass={password}")
            return server.url(protocol, f"{USER}:{password}@")

        frames = read(url(ESCAPED), frames=30)
        error = refusal(url("hunter2"), frames=1)
    assert_in_order(frames, numbers)
    assert (frames[0].clip.live, frames[0].clip.name) == (True, server.url(protocol))
    assert any(frame.audio for frame in frames)
    assert protocol != "rtsp" or f"with {transport.upper()}" in server.log
    assert error.startswith(f"{server.url(protocol)}: ")
    assert error.endswith("the user name and password")
    assert "hunter2" not in error + "".join(capfd.readouterr())


@each_way
def test_a_restart(tmp_path, clip, numbers, caplog, monkeypatch, protocol, transport):
    monkeypatch.setattr(live, "RETRY_WAITS", (0.3,) * 200)  # however long the start takes
    with (
        MediaServer(tmp_path, clip, transport=transport) as server,
        closing(opened(server.url(protocol))) as frames,
    ):
        before = list(islice(frames, 5))
        server.kill()
        wait_until(lambda: "reconnecting" in caplog.text)
        assert server.start()
        after = list(islice(frames, 30))
    assert_in_order(after[1:], numbers)  # the first may be from before the server went
    assert all(earlier < later for earlier, later in pairwise(times(before + after)))
    assert len({frame.clip for frame in before + after}) == 1


@each_way
def test_a_freeze_takes_one_timeout(tmp_path, clip, caplog, monkeypatch, protocol, transport):
    """Left to itself, FFmpeg hands over a frame that it holds and then waits a second time."""
    monkeypatch.setattr(remote, "PLAYLIST_TIMEOUT_SECONDS", remote.TIMEOUT_SECONDS)
    with (
        MediaServer(tmp_path, clip, transport=transport) as server,
        closing(opened(server.url(protocol))) as frames,
    ):
        assert len(list(islice(frames, 30))) == 30
        server.freeze()
        frozen = time.time()
        wait_until(lambda: "timed out; reconnecting" in caplog.text)
        server.thaw()
        assert len(list(islice(frames, 30))) == 30
    noticed = next(each.created for each in caplog.records if "timed out" in each.message)
    if protocol != "hls":  # which first plays out the segment that it has
        assert noticed - frozen < 1.9 * remote.TIMEOUT_SECONDS


@each_way
def test_a_server_that_stays_away(tmp_path, clip, numbers, monkeypatch, protocol, transport):
    monkeypatch.setattr(live, "RETRY_WAITS", (0.01, 0.01))
    with MediaServer(tmp_path, clip, transport=transport) as server:
        frames = opened(server.url(protocol))
        assert_in_order(list(islice(frames, 5)), numbers)
        server.kill()
        _, error = until_it_fails(frames)
    cause = "connection refused; gave up after 2 attempts to reconnect"
    assert error == f"{server.url(protocol)}: {cause}"


def test_the_command_leaves_valid_outputs_when_its_server_goes(tmp_path, clip):
    video, stats = tmp_path / "out.mp4", tmp_path / "out.csv"
    with MediaServer(tmp_path, clip, login=True) as server:
        url = server.url("rtsp", f"{USER}:{ESCAPED}@", "?key=hunter2")
        with started(url, "--view", "video", "-o", video, "--stats", stats) as command:
            wait_until(lambda: stats.exists() and stats.read_text().count("\n") > 10)
            server.kill()
            result = finish(command)
    assert result.status == 1
    assert "gave up after 4 attempts" in result.stderr
    assert int(streams(video)[0]["nb_frames"]) == stats.read_text().count("\n") - 1
    assert b"hunter2" not in result.stderr.encode() + video.read_bytes() + stats.read_bytes()


@pytest.mark.parametrize("variant", ["mpegts", "fmp4", "lowLatency"])
def test_live_hls_waits_for_a_consumer_that_keeps_up(tmp_path, clip, numbers, variant):
    """Segments are long enough to cover the pauses of a loaded machine."""
    with MediaServer(tmp_path, clip, hlsVariant=variant, hlsSegmentDuration="2s") as server:
        frames = [time.sleep(0.025) or frame for frame in opened(server.url("hls"), frames=70)]
    assert_in_order(frames, numbers)
    assert [frame.dropped for frame in frames] == [0] * 70


@pytest.mark.parametrize("protocol", ["rtsps", "rtmps", "hls"])
@pytest.mark.parametrize("kind", ["signed", "a camera's own"])
def test_certificates(tmp_path, clip, numbers, monkeypatch, protocol, kind):
    authority = certificate(tmp_path / "authority", None)
    if kind == "signed":
        served, trusted = certificate(tmp_path / "server", issuer=authority), authority
    else:
        served = trusted = certificate(tmp_path / "camera", "DNS:camera.invalid")
    with MediaServer(tmp_path, clip, certificate=served) as server:
        monkeypatch.delenv("SSL_CERT_FILE", raising=False)
        assert "certificate is not trusted" in refusal(server.url(protocol), frames=1)
        monkeypatch.setenv("SSL_CERT_FILE", str(trusted.path))
        assert_in_order(read(server.url(protocol), frames=10), numbers)


@pytest.mark.parametrize("protocol", ["rtsps", "rtmps"])
def test_a_signed_certificate_for_another_name_is_refused(tmp_path, clip, monkeypatch, protocol):
    authority = certificate(tmp_path / "authority", None)
    served = certificate(tmp_path / "server", "DNS:other.invalid", issuer=authority)
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.path))
    with MediaServer(tmp_path, clip, certificate=served) as server:
        assert "it is for another name" in refusal(server.url(protocol), frames=1)
