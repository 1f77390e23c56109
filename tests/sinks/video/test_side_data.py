"""HDR data, captions, field order, chroma siting and colour, from file to file."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from support.command import call
from support.keeping import (
    HDR,
    captions_of,
    filter_file,
    pattern,
    side_data_of,
    streams_of,
    with_side_data,
)
from support.tools import ffmpeg, ffprobe

import pelstream
from pelstream._media.avpackets import add_side_data
from pelstream._media.avsidedata import side_data_of as side_data_of_frame
from pelstream._media.avstructs import add_stream_with_side_data, stream_side_data

MASTERING, LIGHT = "Mastering display metadata", "Content light level metadata"


def ratio(text: str) -> float:
    top, bottom = text.split("/")
    return int(top) / int(bottom)


@pytest.fixture(scope="module")
def hdr(tmp_path_factory):
    ffmpeg(*pattern(), *HDR, path := tmp_path_factory.mktemp("hdr") / "in.mp4")
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "codec"),
    [
        *(("mp4", "h264"), ("mp4", "hevc"), ("mov", "prores"), ("mkv", "ffv1"), ("mkv", "h264")),
        *(("webm", "av1"), ("ts", "hevc")),
    ],
)
def test_hdr_data_is_kept(hdr, tmp_path, kind, codec):
    warning = filter_file(hdr, output := tmp_path / f"out.{kind}", "--codec", codec, "--fps", 50)
    assert "HDR" not in warning
    found, wanted = side_data_of(output), side_data_of(hdr)
    assert found[LIGHT] == wanted[LIGHT]
    for key in wanted[MASTERING].keys() - {"side_data_type"}:
        assert ratio(found[MASTERING][key]) == pytest.approx(ratio(wanted[MASTERING][key]), 0.01)
    (video,) = streams_of(output, "video")
    assert (video["color_transfer"], video["r_frame_rate"]) == ("smpte2084", "50/1")
    assert (video.get("chroma_location") == "topleft") != ("chroma siting" in warning)


def test_hdr_data_that_is_lost_is_named(hdr, tmp_path):
    warning = filter_file(hdr, tmp_path / "out.y4m")
    for words in ("mastering display", "light levels", "HDR tags", "chroma siting (topleft)"):
        assert words in warning


@pytest.mark.parametrize("view", ["color", "residual"])
def test_a_view_is_a_new_picture(hdr, tmp_path, view):
    output = tmp_path / "out.mkv"
    assert not filter_file(hdr, output, "--view", view)
    assert not side_data_of(output).keys() & {MASTERING, LIGHT}
    assert streams_of(output, "video")[0]["color_transfer"] != "smpte2084"


@pytest.mark.parametrize("kind", ["mp4", "mov"])
def test_a_phones_hdr_header(tmp_path, kind):
    ambient = struct.pack("6i", 3_140_000, 10_000, 15_635, 50_000, 16_450, 50_000)
    header = {
        "ambient_viewing_environment": ambient,
        "dovi_conf": bytes([1, 0, 8, 4, 1, 0, 1, 4, 0]),
    }
    source, output = tmp_path / "in.mp4", tmp_path / f"out.{kind}"
    with av.open(source, "w", container_options={"strict": "unofficial"}) as file:
        video = add_stream_with_side_data(file, "libx264", Fraction(25), Fraction(1, 25), header)
        video.codec_context.width = video.codec_context.height = 64
        frame = av.VideoFrame.from_ndarray(np.zeros((64, 64, 3), np.uint8))
        file.mux([*video.encode(frame), *video.encode(None)])
    assert filter_file(source, output) == "not kept: Dolby Vision metadata"
    with av.open(output) as file:
        assert stream_side_data(file.streams.video[0]) == {"ambient_viewing_environment": ambient}


@pytest.fixture(scope="module")
def captioned(tmp_path_factory):
    path = tmp_path_factory.mktemp("captions") / "in.ts"
    return with_side_data(path, "a53_cc", lambda i: bytes([0xFC, 65 + i, 97 + i]) * (i > 2))


@pytest.mark.parametrize(
    ("name", "flags", "slow"),
    [
        ("out.mp4", [], 1),
        ("out.mkv", ["--codec", "hevc", "--stabilize"], 1),
        ("out.ts", ["--codec", "mpeg2video", "--fps", 60], 1),
        ("out.mp4", ["--fps", 10], 1),
        ("out.mov", ["--slow", 2], 2),
    ],
)
def test_captions_keep_their_order_and_times(captioned, tmp_path, name, flags, slow):
    output = tmp_path / name
    assert not filter_file(captioned, output, *flags)
    times, commands = zip(*captions_of(output), strict=True)
    wanted_times, wanted = zip(*captions_of(captioned), strict=True)
    assert commands == wanted
    assert times == pytest.approx(np.multiply(wanted_times, slow), abs=0.07)


def test_captions_survive_a_hook(captioned, tmp_path):
    def blank(motion, frame):
        return av.VideoFrame.from_ndarray(np.zeros((64, 96, 3), np.uint8))

    for hook in (blank, pelstream.boost_motion, pelstream.keyframe_at_cuts):
        sink = pelstream.VideoSink(tmp_path / "o.mp4", view="video", hook=hook, overwrite=True)
        pelstream.run(pelstream.stream(captioned), sink)
        assert [c for _, c in captions_of(tmp_path / "o.mp4")] == [
            c for _, c in captions_of(captioned)
        ]


def test_captions_that_are_lost_are_named(captioned, tmp_path):
    assert "the closed captions" in filter_file(captioned, tmp_path / "out.webm")


def test_side_data_that_turns_up_late_and_has_no_place_is_named(tmp_path):
    ffmpeg(*pattern(), "-c:v", "mpeg2video", "-bf", 0, source := tmp_path / "in.m2v")
    stream = source.read_bytes()
    at = stream.rindex(b"\0\0\1\1")  # the last picture's first slice
    source.write_bytes(stream[:at] + b"\0\0\1\xb2DTG1\x41\xfa" + stream[at:])
    assert filter_file(source, tmp_path / "out.mkv") == "not kept: the active format description"


@pytest.mark.parametrize("kind", ["mkv", "webm", "mp4", "ts"])
def test_stereo_is_kept_until_a_filter_moves_the_picture(tmp_path, kind):
    ffmpeg(*pattern(), "-metadata:s:v", "stereo_mode=top_bottom", source := tmp_path / "in.mkv")
    output = tmp_path / f"out.{kind}"
    assert not filter_file(source, output, "--fps", 50)
    assert "Stereo 3D" in side_data_of(output)
    warning = filter_file(source, output := tmp_path / f"steady.{kind}", "--stabilize")
    assert warning == "dropped, as no longer true of the pictures: the stereo 3D layout"
    assert "Stereo 3D" not in side_data_of(output)


@pytest.mark.parametrize("name", ["%d.png", "%d.jpg", "0.mp4", "0.mov"])
def test_an_icc_profile_is_kept(tmp_path, name):
    profile = bytes(range(200))
    decoder, encoder = (av.CodecContext.create(*each) for each in (("rawvideo", "r"), ("png", "w")))
    for context in (decoder, encoder):
        context.width, context.height, context.pix_fmt = 32, 32, "rgb24"
    add_side_data(packet := av.Packet(bytes(32 * 32 * 3)), [("icc_profile", profile)])
    (folder := tmp_path / "in").mkdir()
    (folder / "1.png").write_bytes(bytes(encoder.encode(*decoder.decode(packet))[0]))
    assert not filter_file(folder, tmp_path / name)
    with av.open(tmp_path / name.replace("%d", "0")) as written:
        assert bytes(side_data_of_frame(next(written.decode(video=0)))["ICC_PROFILE"]) == profile


def interlaced(path, order, size="96x64"):
    weave = f"tinterlace=interleave_{order},setfield={order[0]}ff"
    ffmpeg(*pattern(0.4, size), "-vf", weave, "-c:v", "mpeg2video", "-flags", "+ildct+ilme", path)
    return path


def fields_of(path) -> set[tuple[int, int]]:
    frames = ffprobe(path, "-show_frames")["frames"]
    return {(frame["interlaced_frame"], frame["top_field_first"]) for frame in frames}


@pytest.mark.parametrize("order", ["top", "bottom"])
@pytest.mark.parametrize(
    ("kind", "codec"),
    [
        *(("mp4", "h264"), ("mkv", "ffv1"), ("mov", "prores"), ("ts", "mpeg2video")),
        *(("avi", "mpeg4"), ("y4m", "rawvideo")),
    ],
)
def test_field_order_is_kept(tmp_path, order, kind, codec):
    source, output = interlaced(tmp_path / "in.ts", order), tmp_path / f"out.{kind}"
    assert not filter_file(source, output, "--denoise", "--codec", codec)
    assert fields_of(output) == fields_of(source) == {(1, order == "top")}


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--fps", 50], "dropped,"),
        (["--stabilize"], "dropped,"),
        (["--blur"], "dropped,"),
        (["--scale", "96x32"], "dropped,"),
        (["--codec", "hevc"], "not kept"),
        (["--deinterlace"], None),
    ],
)
def test_field_order_that_goes_is_named(tmp_path, flags, words):
    source, output = interlaced(tmp_path / "in.ts", "top"), tmp_path / "out.mp4"
    warning = filter_file(source, output, *flags)
    assert fields_of(output) == {(0, 0)}
    assert (warning.startswith(words) and "field order" in warning) if words else not warning


def test_a_height_that_x264_cannot_interlace(tmp_path):
    source = interlaced(tmp_path / "in.ts", "top", "96x70")
    assert "field order" in filter_file(source, tmp_path / "out.mp4")


@pytest.mark.parametrize("siting", ["left", "center", "topleft"])
@pytest.mark.parametrize("kind", ["y4m", "mp4", "mkv", "webm", "ts"])
def test_chroma_siting_is_kept(tmp_path, siting, kind):
    ffmpeg(*pattern(), "-chroma_sample_location", siting, source := tmp_path / "in.y4m")
    output = tmp_path / f"out.{kind}"
    assert not filter_file(source, output)
    assert streams_of(output, "video")[0]["chroma_location"] == siting


RED = (200, 40, 60)


def red_clip(path, size, matrix, span, *tags):
    source = "-f", "lavfi", "-i", f"color=0xC8283C:s={size}:d=0.6,format=rgb24"
    ffmpeg(
        *source,
        "-vf",
        f"scale=out_color_matrix={matrix}:out_range={span},format=yuv420p",
        *tags,
        path,
    )
    return path


def colour_of(path):
    as_rgb = "scale=flags=accurate_rnd+full_chroma_int,format=rgb24,crop=1:1"
    return tuple(ffmpeg("-i", path, "-frames:v", 1, "-vf", as_rgb, "-f", "rawvideo", "-"))


@pytest.mark.parametrize(
    ("kind", "codec"),
    [
        *(("avi", "mpeg4"), ("avi", "ffv1"), ("y4m", "rawvideo"), ("nut", "rawvideo")),
        *(("mov", "mpeg4"), ("mov", "prores"), ("mp4", "mpeg4"), ("ts", "mpeg4")),
        *(("ts", "mpeg2video"), ("avi", "mjpeg"), ("mkv", "ffv1")),
    ],
)
@pytest.mark.parametrize(("matrix", "span"), [("bt709", "pc"), ("bt2020", "tv")])
def test_colours_play_as_they_did(tmp_path, matrix, span, kind, codec):
    tags = "-colorspace", matrix.replace("2020", "2020nc"), "-color_range", span
    source = red_clip(tmp_path / "in.mkv", "96x64", matrix, span, *tags)
    filter_file(source, output := tmp_path / f"out.{kind}", "--codec", codec)
    assert colour_of(output) == pytest.approx(RED, abs=4)


@pytest.mark.parametrize(
    ("name", "flags"),
    [("%d.png", []), ("%d.jpg", []), ("0.mp4", ["--scale", 0.25]), ("0.avi", ["--scale", 0.25])],
)
def test_untagged_hd_is_taken_as_bt709(tmp_path, name, flags):
    source = red_clip(tmp_path / "in.mp4", "1280x64", "bt709", "tv")
    result = call(source, "--view", "video", "-o", tmp_path / name, *flags)
    assert "taken as BT.709" in result.stderr
    assert colour_of(tmp_path / name.replace("%d", "0")) == pytest.approx(RED, abs=4)


def test_hd_keeps_its_samples_where_readers_would_disagree(tmp_path):
    source = red_clip(tmp_path / "in.mp4", "1280x64", "bt709", "tv", "-colorspace", "bt709")
    output = tmp_path / "out.y4m"
    assert "matrix tag (BT.709)" in filter_file(source, output)
    assert ffmpeg("-i", output, "-f", "rawvideo", "-") == ffmpeg(
        "-i", source, "-f", "rawvideo", "-"
    )
