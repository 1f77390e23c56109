"""HLS, recorded and live."""

import time

import numpy as np
import pytest
from support.command import wait_until
from support.frames import opened, pictures, read, refusal, times
from support.live import seen, until_it_fails
from support.playlists import PER_SEGMENT, SEGMENTS, in_turn, playlist, write_hls
from support.web import Site

pytestmark = pytest.mark.usefixtures("quick_retries")

COUNT = SEGMENTS * PER_SEGMENT


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_hls(tmp_path_factory.mktemp("hls") / "a.m3u8").parent


@pytest.fixture(scope="module")
def truth(folder):
    return pictures(read(folder / "a.m3u8"))


@pytest.mark.parametrize("ranges", [True, False])
def test_segments_that_are_ranges_of_one_mp4(tmp_path, truth, ranges):
    write_hls(tmp_path / "a.m3u8", "-hls_segment_type", "fmp4", "-hls_flags", "single_file")
    with Site(tmp_path, ranges=ranges) as site:
        np.testing.assert_array_equal(pictures(read(f"{site.url}/a.m3u8")), truth)


def test_encrypted_segments(tmp_path, truth):
    key = bytes(range(16))
    (tmp_path / "key").write_bytes(key)
    (tmp_path / "info").write_text(f"key\n{tmp_path / 'key'}\n")
    write_hls(tmp_path / "a.m3u8", "-hls_key_info_file", tmp_path / "info")
    with Site(tmp_path) as site:
        np.testing.assert_array_equal(pictures(read(f"{site.url}/a.m3u8")), truth)


def test_a_playlist_of_playlists_behind_a_login_and_a_redirect(folder, truth, caplog):
    listed = "".join(f"#EXT-X-STREAM-INF:BANDWIDTH=1\n{name}.m3u8\n" for name in ("moved", "gone"))
    answers = {
        "/x/all": (200, [], f"#EXTM3U\n{listed}".encode()),
        "/x/moved.m3u8": (302, [("Location", "/a.m3u8")], b""),
    }

    def hook(request):
        if "Authorization" not in request.headers:
            return 401, [("WWW-Authenticate", "Basic")], b""
        return answers.get(request.path)

    with Site(folder, hook=hook) as site:
        np.testing.assert_array_equal(pictures(read(f"http://me:pw@{site.place}/x/all")), truth)
    left_out = f"{site.url}/x/gone.m3u8 is left out: server returned 404 Not Found"
    assert caplog.messages == [f"{site.url}/x/all: {left_out}"]


def test_a_missing_segment_is_an_error_after_the_frames_before_it(folder):
    with Site(folder, hook=in_turn(playlist([0, 1, 9, 3], ended=True))) as site:
        frames, error = until_it_fails(opened(f"{site.url}/live"))
    assert len(frames) == 2 * PER_SEGMENT
    assert error == f"{site.url}/live: {site.url}/a9.ts: server returned 404 Not Found"


def test_a_live_stream_goes_on_past_a_gap_and_a_missing_segment(folder, caplog):
    status, headers, text = playlist([0, 8, 9, 1], longest=60)
    text = text.replace(b"#EXTINF:1,\r\na8", b"#EXT-X-GAP\r\n#EXTINF:1,\r\na8")
    with Site(folder, hook=in_turn((status, headers, text))) as site:
        frames = read(f"{site.url}/live", frames=5)
    assert len(frames) == 5
    left_out = f"{site.url}/a9.ts is left out: server returned 404 Not Found"
    assert caplog.messages == [f"{site.url}/live: {left_out}"]


def test_a_server_cannot_have_a_local_file_read(folder):
    with Site(folder, hook=in_turn(playlist([0], ended=True, at=f"{folder.as_uri()}/"))) as site:
        assert refusal(f"{site.url}/live").endswith("file:// URL, which is not followed")


def test_a_consumer_that_is_faster_than_the_source_loses_nothing(folder, truth, caplog):
    """It takes most of each frame's time. Segments are said to be long, for a loaded machine."""
    lists = playlist([0, 1], longest=60), playlist([0, 1], longest=60, ended=True)
    with Site(folder, hook=in_turn(*lists)) as site:
        frames = [time.sleep(0.03) or frame for frame in opened(f"{site.url}/live")]
    assert frames[0].clip.live
    np.testing.assert_array_equal(pictures(frames), truth[: 2 * PER_SEGMENT])
    assert not caplog.messages  # the end of the list is the end


def test_a_consumer_that_falls_a_segment_behind_loses_frames(folder):
    with Site(folder, hook=in_turn(playlist([0, 1]), playlist([0, 1, 2], ended=True))) as site:
        frames = opened(f"{site.url}/live")
        first = next(frames)
        wait_until(lambda: "/a2.ts" in site.paths)
        rest = list(frames)
    assert rest[0].dropped >= PER_SEGMENT
    assert seen([first, *rest]) == 3 * PER_SEGMENT


@pytest.mark.parametrize("ended", [False, True], ids=["still live", "ended meanwhile"])
def test_no_frame_comes_twice_after_a_reconnection(folder, truth, caplog, ended):
    later = [playlist(range(3), longest=60, ended=each) for each in (ended, True)]
    with Site(folder, hook=in_turn(playlist([0, 1], longest=60), (503, [], b""), *later)) as site:
        frames = read(f"{site.url}/live")
    np.testing.assert_array_equal(pictures(frames), truth[: 3 * PER_SEGMENT])
    assert np.diff(times(frames)) == pytest.approx(1 / 25)
    assert "503 Service Unavailable; reconnecting" in caplog.text
