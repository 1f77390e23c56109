"""What the input has, the output keeps if it can; one warning names the rest."""

import re
from fractions import Fraction
from itertools import product
from pathlib import Path

import av
import pytest
from support.clips import decoded_frames
from support.command import call, spawn
from support.keeping import (
    CHAPTERS,
    CUES,
    DATE,
    PLACE,
    chapters_of,
    cues_of,
    filter_file,
    pattern,
    streams_of,
    tags_of,
    write_film,
    write_subrip,
)
from support.tools import ffmpeg, ffprobe

import pelstream
from pelstream._media.timecode import Timecode

MANUAL = Path(__file__).parents[3] / "docs" / "video.md"
# For each row of the manual's table: how to see it in a file, and its words in the warning.
THINGS = {
    "Sound": (lambda path: bool(streams_of(path, "audio")), "(: |; )audio track 1 "),
    "Text subtitles": (lambda path: is_near(cues_of(path), CUES), "subtitle track 2 "),
    "Chapters": (lambda path: is_near(chapters_of(path), CHAPTERS), "the chapters"),
    "Title": (lambda p: "Trip" in map(tags_of(p).get, ("title", "service_name")), r"\btitle"),
    "Date": (lambda path: tags_of(path).get("creation_time") == DATE, "creation_time"),
    "Place, other tags": (lambda path: tags_of(path).get("location") == PLACE, "location"),
    "Timecode": (lambda path: tags_of(path).get("timecode") == "01:02:03:04", "the timecode"),
}


@pytest.fixture(scope="module")
def films(tmp_path_factory):
    folder = tmp_path_factory.mktemp("films")
    return {kind: write_film(folder / f"in.{kind}") for kind in ("mkv", "mov", "webm")}


def is_near(found, wanted) -> bool:
    """Matroska moves all but the chapters on by the sound's priming samples."""
    return found == [pytest.approx(each, abs=0.031) for each in wanted]


def promised(kind: str) -> set[str]:
    """The rows that the manual's table marks as kept in a container."""
    section = MANUAL.read_text().partition("## What each container keeps")[2]
    table = re.search(r"(^\|.*\n)+", section, re.MULTILINE)[0]
    head, _, *rows = ([cell.strip() for cell in line.split("|")] for line in table.splitlines())
    if f"`{kind}`" not in head:
        return set()
    return {row[1] for row in rows if row[head.index(f"`{kind}`")]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "kind"),
    [
        *product(["mkv", "mov"], ["mp4", "mov", "mkv", "webm", "ts", "avi", "nut", "y4m", "gif"]),
        *product(["webm"], ["mp4", "mkv", "webm"]),
    ],
)
def test_each_thing_is_either_kept_or_named(films, tmp_path, source, kind):
    output = tmp_path / f"out.{kind}"
    warning = filter_file(films[source], output)
    kept = {name for name, (is_in, _) in THINGS.items() if is_in(output)}
    named = {name for name, (_, words) in THINGS.items() if re.search(words, warning)}
    assert kept == promised(kind) & THINGS.keys()
    assert named == THINGS.keys() - kept
    if kept == THINGS.keys():
        assert not warning or "lossy" in warning
        assert streams_of(output, "audio")[0]["tags"]["language"] == "fra"
        assert streams_of(output, "subtitle")[0]["tags"]["language"] == "ger"


@pytest.mark.parametrize("view", ["video", "color"])
def test_an_ordinary_file_gives_no_warning(tmp_path, view):
    ffmpeg(*pattern(), "-f", "lavfi", "-i", "sine=d=0.2:r=48000", source := tmp_path / "in.mp4")
    for kind in ("mp4", "mov", "mkv", "webm", "ts", "nut"):
        assert "warning" not in call(source, "--view", view, "-o", tmp_path / f"o.{kind}").stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "cues", "chapters", "timecode"),
    [
        (
            ["--start", 0.8],
            [(0, 0.5), (0.7, 1.1)],
            [(0, 0.4, "Middle"), (0.4, 1.2, "End")],
            "01:02:03:24",
        ),
        (
            ["--duration", 1],
            [(0.1, 0.5), (0.7, 1)],
            [(0, 0.4, "Start"), (0.4, 1, "Middle")],
            "01:02:03:04",
        ),
        (["--fps", 50], [cue[:2] for cue in CUES], CHAPTERS, "01:02:03:08"),
        (
            ["--start", 1, "--frames", 20, "--slow", 2, "--stabilize"],
            [(0, 0.6), (1, 1.6)],
            [(0, 0.4, "Middle"), (0.4, 1.6, "End")],
            "01:02:04:04",
        ),
    ],
)
@pytest.mark.parametrize(("source", "kind"), [("mkv", "mp4"), ("mov", "mkv")])
def test_times_follow_the_part_and_the_speed(
    films, tmp_path, source, kind, flags, cues, chapters, timecode
):
    output = tmp_path / f"out.{kind}"
    assert not filter_file(films[source], output, *flags)
    assert is_near([cue[:2] for cue in cues_of(output)], cues)
    assert chapters_of(output) == chapters
    assert tags_of(output)["timecode"] == timecode


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "codec"), [("mkv", "subrip"), ("mp4", "mov_text")])
@pytest.mark.parametrize("start", [30, 70])
def test_a_cue_that_began_long_before_the_start_is_shown_once(tmp_path, kind, codec, start):
    cues = write_subrip(tmp_path / "in.srt", [(0, 1, "Early"), (20, 71, "Long")])
    source, output = tmp_path / f"in.{kind}", tmp_path / "out.mkv"
    ffmpeg(*pattern(74, rate=2), "-i", cues, "-g", 2, "-c:s", codec, source)
    filter_file(source, output, "--start", start, "--duration", 1)
    assert cues_of(output) == [(0, 1, "Long")]


@pytest.mark.parametrize(
    ("label", "rate", "frames", "new_rate", "expected"),
    [
        ("00:00:59;29", "30000/1001", 1, "30000/1001", "00:01:00;02"),
        ("00:09:59;29", "30000/1001", 1, "30000/1001", "00:10:00;00"),
        ("01:01:00;02", "30000/1001", 0, "60000/1001", "01:01:00;04"),
        ("01:01:00;15", "30000/1001", 0, "24", "01:01:00:12"),
        ("23:59:59:24", "25", 1, "25", "00:00:00:00"),
    ],
)
def test_timecode_counts_on(label, rate, frames, new_rate, expected):
    timecode = Timecode.parse(label, Fraction(rate), Fraction(7))
    assert timecode.label(7 + frames / Fraction(rate), Fraction(new_rate)) == expected


@pytest.mark.parametrize(("given", "stored"), [("deu", "ger"), ("fre", "fra"), ("haw", None)])
def test_quicktime_has_a_short_list_of_languages(tmp_path, given, stored):
    source, output = tmp_path / "in.mp4", tmp_path / "out.mov"
    ffmpeg(
        *pattern(), "-f", "lavfi", "-i", "sine=d=0.2", "-metadata:s:a", f"language={given}", source
    )
    assert ("tag language" in filter_file(source, output)) == (stored is None)
    assert streams_of(output, "audio")[0]["tags"].get("language") == stored


def test_attachments_styles_and_other_streams(tmp_path):
    cues, source = write_subrip(tmp_path / "in.srt"), tmp_path / "in.mkv"
    (font := tmp_path / "a font.ttf").write_bytes(bytes(range(256)))
    ffmpeg(
        *(*pattern(2), "-i", cues, "-map", 0, "-map", 1, "-map", 0, "-c:s", "ass"),
        *("-disposition:s", "forced", "-attach", font, "-metadata:s:t", "mimetype=font/ttf"),
        source,
    )
    output = tmp_path / "out.mkv"
    assert filter_file(source, output) == "not kept: video track 2 (h264)"
    (subtitles,) = streams_of(output, "subtitle")
    assert (subtitles["codec_name"], subtitles["disposition"]["forced"]) == ("ass", 1)
    with av.open(output) as written:
        (attached,) = written.streams.attachments
        assert (attached.name, attached.data) == (font.name, font.read_bytes())
    warning = filter_file(source, output := tmp_path / "out.mp4")
    assert "attachment a font.ttf" in warning
    assert "the styles of subtitle track 1" in warning
    assert [cue[:2] for cue in cues_of(output)] == [cue[:2] for cue in CUES]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mp4", "mkv", "mov", "webm"])
@pytest.mark.parametrize("image", ["png", "jpg"])
def test_cover_art(tmp_path, image, kind):
    ffmpeg(*pattern(size="32x48"), "-frames:v", 1, cover := tmp_path / f"cover.{image}")
    source, output = tmp_path / "in.mp4", tmp_path / f"out.{kind}"
    streams = "-map", 0, "-map", 1, "-c:v:1", "copy", "-disposition:v:1", "attached_pic"
    ffmpeg(*pattern(1.5), "-i", cover, *streams, source)
    warning = filter_file(source, output)
    if "Cover art" in promised(kind):
        assert not warning
        assert streams_of(output, "video")[1]["disposition"]["attached_pic"]
        copy = ffmpeg("-i", output, "-map", "0:v:1", "-c", "copy", "-f", "image2pipe", "-")
        assert copy == cover.read_bytes()
    else:
        assert "cover art" in warning


@pytest.mark.slow
def test_an_mp4_with_a_cover_has_the_tracks_of_its_input_and_no_more(tmp_path):
    ffmpeg(*pattern(size="32x48"), "-frames:v", 1, cover := tmp_path / "cover.png")
    write_film(source := tmp_path / "in.mp4")
    streams = "-map", "0:v", "-map", "0:a", "-map", "0:s", "-map", 1, "-c", "copy"
    covered = tmp_path / "covered.mp4"
    ffmpeg("-i", source, "-i", cover, *streams, "-disposition:v:1", "attached_pic", covered)
    filter_file(covered, output := tmp_path / "out.mp4")
    before, after = (ffprobe(path, "-show_streams", "-show_chapters") for path in (covered, output))
    kinds = ([each["codec_tag_string"] for each in file["streams"]] for file in (before, after))
    assert sorted(next(kinds)) == sorted(next(kinds))
    assert len(after["chapters"]) == len(before["chapters"]) == 3
    assert len(decoded_frames(output)) == 50


@pytest.mark.parametrize(
    ("codec", "kind"),
    [
        *product(["dvdsub"], ["mkv", "mp4", "nut"]),
        *product(["dvbsub"], ["mkv", "ts", "nut"]),
        ("pgssub", "mkv"),
    ],
)
def test_bitmap_subtitles_are_copied(tmp_path, codec, kind):
    def packets(path):
        with av.open(path) as file:
            return [bytes(each) for each in file.demux(subtitles=0) if each.size]

    ffmpeg(*pattern(1), plain := tmp_path / "plain.mkv")
    source, output = tmp_path / "in.mkv", tmp_path / f"out.{kind}"
    with av.open(plain) as pictures, av.open(source, "w") as file:
        video = file.add_stream_from_template(pictures.streams.video[0])
        cue = av.Packet(b"\x80\0\0" if codec == "pgssub" else b"\x0f\x80\0\1\0\0")  # an end mark
        cue.stream, cue.time_base = file.add_mux_stream(codec), Fraction(1, 1000)
        cue.pts, cue.dts, cue.duration = 200, 200, 300
        file.mux(cue)
        for packet in pictures.demux():
            if packet.size:
                packet.stream = video
                file.mux(packet)
    assert not filter_file(source, output)
    assert packets(output)[0].startswith(packets(source)[0])
    assert "subtitle track 1" in filter_file(source, tmp_path / "out.mov")


def with_data_track(path: Path, codec: str, **tags: str) -> Path:
    ffmpeg(*pattern(1), plain := path.with_stem("plain"))
    with av.open(plain) as source, av.open(path, "w") as output:
        video = output.add_stream_from_template(source.streams.video[0])
        data = output.add_data_stream(codec)
        data.metadata.update(tags)
        data.time_base = source.streams.video[0].time_base
        for packet in source.demux():
            if packet.size and packet.dts >= 0:
                extra = av.Packet(b"reading %08d" % packet.dts)
                extra.stream, extra.time_base = data, packet.time_base
                extra.pts, extra.dts, extra.duration = packet.dts, packet.dts, packet.duration
                output.mux(extra)
            if packet.size:
                packet.stream = video
                output.mux(packet)
    return path


def test_telemetry_is_kept_until_it_is_untrue_or_unwanted(tmp_path):
    def readings(path):
        return ffmpeg("-i", path, "-map", "0:d", "-c", "copy", "-f", "data", "-")

    source = with_data_track(tmp_path / "in.mp4", "bin_data", handler_name="GoPro MET")
    output = tmp_path / "kept.mp4"
    assert not filter_file(source, output)
    assert readings(output) == readings(source)
    assert "data track 1 (gpmd)" in filter_file(source, tmp_path / "lost.mkv")
    warning = filter_file(source, output := tmp_path / "steady.mp4", "--stabilize")
    assert warning == "dropped, as no longer true of the pictures: data track 1 (gpmd)"
    assert not streams_of(output, "data")
    output = tmp_path / "bare.mp4"
    assert not filter_file(source, output, "--strip-metadata")
    assert not streams_of(output, "data")


def test_klv_stays_in_a_transport_stream(tmp_path):
    source = with_data_track(tmp_path / "in.ts", "klv")
    output = tmp_path / "out.ts"
    assert not filter_file(source, output)
    assert [each["codec_name"] for each in streams_of(output, "data")] == ["klv"]


@pytest.mark.parametrize("kind", ["mp4", "mov", "mkv"])
def test_a_phones_own_tags_are_kept(tmp_path, kind):
    tags = {"com.apple.quicktime.location.ISO6709": PLACE, "com.android.version": "14"}
    tags |= {"title": "Trip", "creation_time": DATE}
    flags = [word for key, text in tags.items() for word in ("-metadata", f"{key}={text}")]
    ffmpeg(*pattern(), *flags, "-movflags", "use_metadata_tags", source := tmp_path / "in.mov")
    output = tmp_path / f"out.{kind}"
    assert not filter_file(source, output)
    assert tags_of(output).items() >= {(key.lower(), text) for key, text in tags.items()}
    again = tmp_path / "again.mp4"
    assert not filter_file(output, again)
    assert tags_of(again)["creation_time"] == DATE


@pytest.mark.parametrize("kind", ["mp4", "mov", "mkv", "webm", "avi", "nut", "ts"])
def test_text_stays_text(tmp_path, kind):
    title = "a=b:c,'d' \"%s\" {0} \\ ;#\n[CHAPTER]\x1b[2J 旅"
    flags = "-metadata", f"title={title}", "-metadata", "odd\x1b[2J\nkey=1"
    flags += "-metadata:s:v", "language=not one", "-metadata", "timecode=noon"
    ffmpeg(*pattern(), *flags, source := tmp_path / "in.nut")
    warning = filter_file(source, output := tmp_path / f"out.{kind}")
    assert title in map(tags_of(output).get, ("title", "service_name"))
    assert warning.isprintable()
    assert "a timecode that cannot be read" in warning


def test_a_tag_that_is_not_utf8_is_read_as_windows_text(tmp_path):
    ffmpeg(*pattern(), "-metadata", "title=caf?", source := tmp_path / "in.avi")
    source.write_bytes(source.read_bytes().replace(b"caf?", b"caf\xe9"))
    filter_file(source, output := tmp_path / "out.mkv")
    assert tags_of(output)["title"] == "café"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mp4", "mkv"])
def test_metadata_can_be_left_out(films, tmp_path, kind):
    output = tmp_path / f"out.{kind}"
    assert not filter_file(films["mov"], output, "--strip-metadata")
    assert not tags_of(output).keys() & {"title", "creation_time", "location", "timecode"}
    assert not chapters_of(output)
    assert is_near(cues_of(output), CUES)
    assert streams_of(output, "audio")[0]["tags"]["language"] == "fra"


@pytest.mark.slow
def test_a_batch_keeps_and_strips_and_reports(films, tmp_path):
    def run(kind, **keywords):
        output = str(tmp_path / f"{{stem}}.{kind}")
        (outcome,) = pelstream.run_batch([films["mkv"]], output=output, jobs=1, **keywords)
        return outcome

    assert run("mp4").status == "done"
    assert tags_of(tmp_path / "in.mp4")["location"] == PLACE
    assert run("mp4", strip_metadata=False).status == "skipped"
    assert run("mp4", strip_metadata=True).status == "done"
    assert "location" not in tags_of(tmp_path / "in.mp4")
    (warning,) = run("avi").warnings
    assert "subtitle track 2 (subrip)" in warning


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["mkv", "mp4"])
def test_from_pipe_to_pipe(films, tmp_path, kind):
    with films["mkv"].open("rb") as stdin:
        result = spawn("-", "--view", "video", "-o", "-", "--format", kind, stdin=stdin)
    (output := tmp_path / f"out.{kind}").write_bytes(result.stdout)
    assert "warning" not in result.stderr
    # ffprobe 5 gives no durations for cues in fragments, so they are read by way of another file.
    again = tmp_path / "again.mkv"
    assert not filter_file(output, again)
    assert {name for name, (is_in, _) in THINGS.items() if is_in(again)} == THINGS.keys()
