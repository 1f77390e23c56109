"""HLS master playlists: the best variant is read, with its own sound and subtitles."""

import shutil

import pytest
from support.frames import assert_same, read, refusal
from support.playlists import playlist, write_hls
from support.tools import ffmpeg
from support.web import Site

from pelstream._sources.web.playlists import variants

pytestmark = pytest.mark.usefixtures("quick_retries")

MASTER = """#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="low",NAME="Low",URI="other.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="high",NAME="A, B",LANGUAGE="en",URI="sound.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="high",NAME="C",LANGUAGE="fr",URI="sound.m3u8?fr"
#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="high",NAME="Other",URI="other.m3u8"
#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=9,RESOLUTION=999x999,URI="other.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=1,RESOLUTION=48x32,AUDIO="low"
other.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=3,CODECS="avc1.64000a,mp4a.40.2",RESOLUTION=96x64,AUDIO="high"
a.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=2,RESOLUTION=64x48,AUDIO="low"
other.m3u8
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = write_hls(tmp_path_factory.mktemp("variants") / "a.m3u8").parent
    ffmpeg(
        "-f", "lavfi", "-i", "sine=d=4", "-hls_time", 1, "-hls_list_size", 0, folder / "sound.m3u8"
    )
    write_hls(folder / "other.m3u8", "-s", "48x32", "-t", 1, audio=1)
    (folder / "master.m3u8").write_text(MASTER)
    return folder


def languages(frames):
    return [each.tags["language"] for each in frames[0].clip.inventory.tracks]


def test_only_the_best_variant_and_its_sound_are_fetched(folder, caplog):
    with Site(folder) as site:
        frames = read(f"{site.url}/master.m3u8")
    assert_same(frames, folder / "a.m3u8")
    assert languages(frames) == ["en", "fr"]
    assert len({each.track for frame in frames for each in frame.audio}) == 2
    assert not [path for path in site.paths if "other" in path]
    assert (site.paths.count("/a.m3u8"), caplog.messages) == (1, [])


def test_a_master_playlist_on_disk(folder, caplog):
    gone = "#EXT-X-STREAM-INF:BANDWIDTH=9,RESOLUTION=999x999\ngone.m3u8\n"
    text = MASTER.replace("sound.m3u8?fr", "french.m3u8").replace(
        'AUDIO="high"', 'AUDIO="high",SUBTITLES="high"'
    )
    shutil.copy(folder / "sound.m3u8", folder / "french.m3u8")
    (path := folder / "local.m3u8").write_text(text + gone)
    frames = read(path)
    assert_same(frames, folder / "a.m3u8")
    assert languages(frames) == ["en", "fr"]
    assert caplog.messages == [
        f"{path}: gone.m3u8 is left out: no such file",
        f"{path}: HLS subtitles are read only from a server",
    ]


@pytest.mark.parametrize("format", ["adts", "mp3", "ac3", "eac3"])
def test_sound_without_a_container(folder, format):
    """An ID3 tag gives its time."""
    stamp = b"com.apple.streaming.transportStreamTimestamp\0" + (126_000).to_bytes(8)
    tag = b"ID3\4\0\0" + (len(stamp) + 10).to_bytes(4) + b"PRIV" + len(stamp).to_bytes(4) + b"\0\0"
    bare = ("-id3v2_version", 0, "-write_xing", 0) if format == "mp3" else ()
    answers = {
        "/sound.m3u8": playlist([0], ended=True, at="bare"),
        "/barea0.ts": (
            200,
            [],
            tag + stamp + ffmpeg("-f", "lavfi", "-i", "sine=d=2", *bare, "-f", format, "-"),
        ),
    }
    with Site(folder, hook=lambda request: answers.get(request.path)) as site:
        frames = read(f"{site.url}/master.m3u8")
    first = frames[0].clip.audio[0]
    sound = [each for frame in frames for each in frame.audio if each.track is first]
    assert (sound[0].time, sound[-1].end) == pytest.approx((1.4, 3.4), abs=0.1)


def test_a_rendition_that_is_refused_is_left_out(folder, caplog):
    with Site(folder, hook=lambda each: (404, [], b"") if "?" in each.path else None) as site:
        assert languages(read(f"{site.url}/master.m3u8")) == ["en"]
    left_out = f"{site.url}/sound.m3u8 is left out: server returned 404 Not Found"
    assert caplog.messages == [f"{site.url}/master.m3u8: {left_out}"]


def test_a_master_playlist_that_lists_itself_is_refused(folder, caplog):
    text = b"#EXTM3U\n" + b"#EXT-X-STREAM-INF:BANDWIDTH=1\nself?key=hunter2\n" * 100
    with Site(folder, hook=lambda _: (200, [], text)) as site:
        error = refusal(f"{site.url}/self")
    assert error.endswith("/self: lists playlists where segments should be")
    assert len(site.requests) < 10
    assert "hunter2" not in error + caplog.text


@pytest.mark.parametrize(
    ("worse", "better"),
    [
        ("BANDWIDTH=9,RESOLUTION=640x360", "BANDWIDTH=1,RESOLUTION=1280x720"),
        ("BANDWIDTH=9,RESOLUTION=640x360", "AVERAGE-BANDWIDTH=1,BANDWIDTH=10,RESOLUTION=640x360"),
        ("BANDWIDTH=9,AVERAGE-BANDWIDTH=99", "PROGRAM-ID=1, BANDWIDTH=10"),
        ('BANDWIDTH=9,CODECS="mp4a.40.2"', 'BANDWIDTH=1,CODECS="mp4a.40.2, avc1.64000a"'),
        ('BANDWIDTH=9,CODECS="ec-3"', "BANDWIDTH=1"),
        ("BANDWIDTH=nan,RESOLUTION=big", "BANDWIDTH=1"),
    ],
)
def test_which_variant_is_the_best(worse, better):
    text = f"#EXTM3U\n#EXT-X-STREAM-INF:{worse}\nworse\n#EXT-X-STREAM-INF:{better}\n\n#\nbetter"
    assert [each.uri for each in variants(text.encode())] == ["better", "worse"]


def subtitled(header, *, live=False):
    """A hook for a video whose every segment has a cue, and one more that spans them all."""
    master = (
        '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="A",LANGUAGE="en",URI="sound.m3u8"\n'
        '#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="S",LANGUAGE="de",URI="s.m3u8"\n'
        '#EXT-X-STREAM-INF:BANDWIDTH=1,SUBTITLES="s",AUDIO="a"\nlive\n'
    )
    lists = [playlist([0, 1])] * live + [playlist(range(4), ended=True)]
    answers = {"/master": [master.encode()], "/live": [text for _, _, text in lists]}
    answers["/s.m3u8"] = [text.replace(b".ts", b".vtt") for text in answers["/live"]]
    for n in range(4):
        cues = f"01:00.000 --> 01:04.000\nall\n\n01:0{n}.200 --> 01:0{n}.800\ncue {n}\n"
        answers[f"/a{n}.vtt"] = [f"{header}\n\n{cues}".encode()]

    def hook(request):
        if left := answers.get(request.path):
            return 200, [], left.pop(0) if len(left) > 1 else left[0]

    return hook


@pytest.mark.parametrize("live", [False, True], ids=["recorded", "live"])
def test_every_subtitle_comes_once_on_the_clock_of_the_video(folder, caplog, live):
    start = read(folder / "a.m3u8", frames=1)[0].time
    header = f"WEBVTT\nX-TIMESTAMP-MAP=LOCAL:00:01:00.000,MPEGTS:{start * 90_000}"
    with Site(folder, hook=subtitled(header, live=live)) as site:
        frames = read(f"{site.url}/master")
    assert languages(frames) == ["en", "de"]
    cues = [cue for frame in frames for cue in frame.cues]
    assert [cue.data for cue in cues] == [b"all", *(b"cue %d" % n for n in range(4))]
    assert [cue.time - start for cue in cues] == pytest.approx([0, 0.2, 1.2, 2.2, 3.2])
    assert [cue.duration for cue in cues] == pytest.approx([4, *[0.6] * 4])
    assert not caplog.messages


def test_subtitles_of_another_format_get_one_warning(folder, caplog):
    with Site(folder, hook=subtitled("<tt>")) as site:
        assert len(read(f"{site.url}/master")) == 100
    assert caplog.messages == [
        f"{site.url}/master: subtitles that are not plain WebVTT are left out"
    ]
