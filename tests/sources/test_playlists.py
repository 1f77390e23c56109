"""HLS, recorded and live."""

import re
import time
from types import SimpleNamespace

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.command import wait_until
from support.frames import assert_same, opened, pictures, read, refusal, times
from support.live import CHUNKED, Server, chunk, seen, until_it_fails
from support.playlists import PER_SEGMENT, SEGMENTS, in_turn, playlist, write_hls
from support.web import Site

from pelstream._sources import ahead
from pelstream._sources.web import hls

pytestmark = pytest.mark.usefixtures("quick_retries")

COUNT = SEGMENTS * PER_SEGMENT


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_hls(tmp_path_factory.mktemp("hls") / "a.m3u8").parent


@pytest.fixture(scope="module")
def truth(folder):
    return pictures(read(folder / "a.m3u8"))


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["encrypted", "ranges"])
def test_a_live_stream_is_joined_three_segments_from_its_end(
    tmp_path, truth, clock, no_drops, kind
):
    """The key, the initialization section and the byte offset come from earlier in the list."""
    (tmp_path / "key").write_bytes(bytes(range(16)))
    (tmp_path / "info").write_text(f"key\n{tmp_path / 'key'}\n")
    options = {
        "encrypted": ("-hls_key_info_file", tmp_path / "info"),
        "ranges": ("-hls_segment_type", "fmp4", "-hls_flags", "single_file"),
    }
    first, name, rest = (
        write_hls(tmp_path / "a.m3u8", *options[kind]).read_bytes().partition(b"\na.m4s")
    )
    text = first + name + re.sub(rb"@\d+", b"", rest)
    lists = ((200, [], each) for each in (text.replace(b"#EXT-X-ENDLIST", b""), text))
    with Site(tmp_path, hook=in_turn(*lists)) as site:
        np.testing.assert_array_equal(pictures(read(f"{site.url}/live")), truth[PER_SEGMENT:])


def test_a_playlist_of_playlists_behind_a_login_and_a_redirect(folder, truth, caplog):
    listed = "".join(f"#EXT-X-STREAM-INF:BANDWIDTH=1\n{name}.m3u8\n" for name in ("gone", "moved"))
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


@pytest.mark.parametrize("name", ["part{}", "a//{}.ts", "{}.jpg", "{}.mp4", "get.php?n={}&a=b.c"])
def test_a_segment_may_have_any_name(folder, truth, name):
    status, headers, text = playlist(range(SEGMENTS), ended=True)
    answers = {}
    for number in range(SEGMENTS):
        text = text.replace(b"a%d.ts" % number, name.format(number).encode())
        answers[f"/x//{name.format(number)}"] = 200, [], (folder / f"a{number}.ts").read_bytes()
    answers["/x//list"] = status, headers, text
    with Site(folder, hook=lambda request: answers.get(request.path)) as site:
        np.testing.assert_array_equal(pictures(read(f"{site.url}/x//list")), truth)


@pytest.mark.parametrize("format", ["matroska", "avi", "gif", "yuv4mpegpipe"])
def test_a_segment_must_be_in_a_format_of_hls(tmp_path, format):
    write_clip(tmp_path / "a0.ts", None, "-f", format)
    with Site(tmp_path, hook=in_turn(playlist([0], ended=True))) as site:
        assert "its segments are not in a format of HLS" in refusal(f"{site.url}/live")


@pytest.mark.parametrize("scheme", ["ftp://", "tcp://", "crypto+http://", "concat:http://"])
def test_a_segment_must_come_over_http(folder, scheme):
    with Site(folder) as site:
        site.hook = in_turn(playlist([0], ended=True, at=f"{scheme}{site.place}/"))
        assert "the server refers to a" in refusal(f"{site.url}/live")
    assert site.paths == ["/live"]


def test_a_segment_cannot_be_a_playlist(folder):
    with Site(folder, hook=lambda _: playlist([0], ended=True)) as site:
        refusal(f"{site.url}/live")
    assert site.paths == ["/live", "/a0.ts"]


def test_an_endless_playlist_is_refused(monkeypatch):
    monkeypatch.setattr(hls, "MOST_BYTES", 1 << 20)
    more = chunk(b"#EXTINF:1,\na.ts\n" * 4096)
    with Server([CHUNKED, chunk(b"#EXTM3U\n"), *[more] * 9999]) as server:
        assert refusal(server.url).endswith("the server sent over 1 MB, which is too much")


def test_a_plain_list_of_streams_ends_with_its_last(folder):
    text = b"#EXTM3U\n#EXTINF:-1,One\na0.ts\n#EXTINF:-1,Two\na1.ts\n"
    with Site(folder, hook=in_turn((200, [], text))) as site:
        assert seen(read(f"{site.url}/live")) == 2 * PER_SEGMENT


@pytest.mark.slow
def test_a_consumer_that_is_faster_than_the_source_loses_nothing(folder, truth, caplog):
    """It takes most of each frame's time. Segments are said to be long, for a loaded machine."""
    lists = playlist([0, 1], longest=60), playlist([0, 1], longest=60, ended=True)
    with Site(folder, hook=in_turn(*lists)) as site:
        frames = [time.sleep(0.03) or frame for frame in opened(f"{site.url}/live")]
    assert frames[0].clip.live
    np.testing.assert_array_equal(pictures(frames), truth[: 2 * PER_SEGMENT])
    assert not caplog.messages  # the end of the list is the end


@pytest.mark.slow
def test_a_consumer_that_falls_a_segment_behind_loses_frames(folder):
    with Site(folder, hook=in_turn(playlist([0, 1]), playlist([0, 1, 2], ended=True))) as site:
        frames = opened(f"{site.url}/live")
        first = next(frames)
        wait_until(lambda: "/a2.ts" in site.paths)
        rest = list(frames)
    assert rest[0].dropped >= PER_SEGMENT
    assert seen([first, *rest]) == 3 * PER_SEGMENT


@pytest.mark.slow
@pytest.mark.parametrize("ended", [False, True], ids=["still live", "ended meanwhile"])
def test_no_frame_comes_twice_after_a_reconnection(folder, truth, caplog, ended):
    later = [playlist(range(3), longest=60, ended=each) for each in (ended, True)]
    with Site(folder, hook=in_turn(playlist([0, 1], longest=60), (503, [], b""), *later)) as site:
        frames = read(f"{site.url}/live")
    np.testing.assert_array_equal(pictures(frames), truth[: 3 * PER_SEGMENT])
    assert np.diff(times(frames)) == pytest.approx(1 / 25)
    assert "503 Service Unavailable; reconnecting" in caplog.text


@pytest.fixture(scope="module", params=["mpegts", "fmp4"])
def reordered(tmp_path_factory, request):
    """Eight segments with B-frames and sound, and a function that lists some of them."""
    path = tmp_path_factory.mktemp("reordered") / "a.m3u8"
    cutting = "-g", 10, "-bf", 2, "-b_strategy", 0, "-hls_time", 0.4, "-frames:v", 80
    write_hls(path, *cutting, "-hls_segment_type", request.param, audio=1)
    head, *segments = path.read_text().removesuffix("#EXT-X-ENDLIST\n").split("#EXTINF")

    def listing(first, end, *, ended=False):
        text = head.replace("SEQUENCE:0", f"SEQUENCE:{first}").replace("DURATION:0", "DURATION:1")
        text = "#EXTINF".join([text, *segments[first:end]]) + "#EXT-X-ENDLIST" * ended
        return 200, [], text.encode()

    return path, listing


@pytest.fixture
def clock(monkeypatch):
    """Waits between reloads take no time, and move this clock on."""
    clock = SimpleNamespace(now=0.0)

    def wait(_, seconds):
        clock.now += seconds

    monkeypatch.setattr(hls, "monotonic", lambda: clock.now)
    monkeypatch.setattr(hls.Hls, "_wait", wait)
    return clock


@pytest.fixture
def no_drops(monkeypatch):
    """On a loaded machine, the test itself may fall a segment behind."""
    monkeypatch.setattr(ahead._Reader, "_superseding", lambda _, frame: frame)


@pytest.mark.slow
@pytest.mark.parametrize("outage", ["stalls", "long", "last segment expired", "segment breaks off"])
def test_a_reconnection_loses_no_frame(reordered, caplog, no_drops, clock, outage):
    path, listing = reordered
    before = [listing(0, 3)] if outage == "stalls" else [listing(0, 3), (503, [], b"")]
    first = 3 if outage == "last segment expired" else 0
    early, late = in_turn(*before), in_turn(listing(first, 8), listing(first, 8, ended=True))

    def hook(request):
        if "reconnecting" in caplog.text:
            return late(request)
        if outage == "segment breaks off" and request.path.startswith("/a2."):
            site.breaks = iter([900])
        return early(request)

    with Site(path.parent, hook=hook, validator=None) as site:
        frames = read(f"{site.url}/live")
    np.testing.assert_array_equal(pictures(frames), pictures(read(path)))
    assert np.diff(times(frames)) == pytest.approx(1 / 25)
    sound = [each.time for frame in frames for each in frame.audio]
    assert outage == "last segment expired" or np.diff(sound) == pytest.approx(1024 / 48000)
    assert len(caplog.messages) == 1
    assert "reconnecting" in caplog.text


def test_segments_that_expire_unread_get_a_warning(reordered, caplog, no_drops):
    path, listing = reordered
    with Site(path.parent, hook=in_turn(listing(0, 3), listing(5, 8, ended=True))) as site:
        assert len(read(f"{site.url}/live")) == 60
    assert caplog.messages[0] == f"{site.url}/live: the server no longer has 2 of the segments"


@pytest.mark.parametrize(("late", "stalled"), [(2, False), (4, True)])
@pytest.mark.parametrize("seconds", [16, 100])
def test_the_wait_follows_the_target_duration(folder, truth, caplog, clock, seconds, late, stalled):
    """The next segment comes after `late` target durations."""

    def hook(request):
        if request.path == "/live":
            done = clock.now > late * seconds
            return playlist(range(3 if done else 2), ended=done, longest=seconds)

    with Site(folder, hook=hook) as site:
        frames = read(f"{site.url}/live")
    np.testing.assert_array_equal(pictures(frames), truth[: 3 * PER_SEGMENT])
    assert ("timed out; reconnecting" in caplog.text) == stalled
    assert site.paths.count("/live") <= 2 * late + 4


def test_a_long_segment_is_not_taken_for_a_stuck_camera(folder, monkeypatch):
    monkeypatch.setattr(ahead, "SILENCE_SECONDS", 0.01)
    with Site(folder, hook=in_turn(playlist([0]), playlist([0, 1], ended=True))) as site:
        assert seen(read(f"{site.url}/live")) == 2 * PER_SEGMENT


@pytest.mark.slow
@pytest.mark.parametrize("stated", ["1.0", "0.6", "1.4"])
@pytest.mark.parametrize("kind", ["mpegts", "fmp4"])
def test_a_start_passes_over_segments(tmp_path, caplog, kind, stated):
    """It is exact even if the playlist is wrong about their lengths."""
    path = tmp_path / "a.m3u8"
    cutting = "-g", 5, "-sc_threshold", 0, "-hls_time", 1, "-hls_list_size", 0
    frames = panning_frames(150, (32, 32))
    write_clip(path, frames, *cutting, "-hls_segment_type", kind, rate=5, audio=1)
    (tmp_path / "b.m3u8").write_text(path.read_text().replace(":1.000000", f":{stated}"))
    with Site(tmp_path) as site:
        frames = read(f"{site.url}/b.m3u8", start=17.3, frames=5)
    assert_same(frames, path, start=17.3, frames=5)
    assert [len(each.audio) for each in frames] == [
        len(each.audio) for each in read(path, start=17.3, frames=5)
    ]
    assert stated != "1.0" or not any(each.startswith("/a10.") for each in site.paths)
    assert not caplog.messages
