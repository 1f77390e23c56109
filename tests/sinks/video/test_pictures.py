"""What is written shows what was given: container, codec, size, depth, colour and aspect."""

import av
import numpy as np
import pytest
from support.clips import decoded_frames, panning_frames, streams, write_clip
from support.tools import ffmpeg, ffprobe
from support.video import psnr, rewrite, samples

import pelstream

HDR = {"color_space": "bt2020nc", "color_primaries": "bt2020", "color_transfer": "smpte2084"}
HDR_FLAGS = ("-colorspace", "bt2020nc", "-color_primaries", "bt2020", "-color_trc", "smpte2084")
PATCHES = np.uint8([(0, 0, 0), (255, 255, 255), (220, 30, 30), (30, 200, 60), (40, 60, 230)])
BARS = np.tile(PATCHES.repeat(32, axis=0), (32, 1, 1))


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("clip") / "in.mp4")


@pytest.fixture(scope="module")
def hdr_clip(tmp_path_factory):
    path = tmp_path_factory.mktemp("clip") / "hdr.mkv"
    return write_clip(path, None, "-c:v", "ffv1", *HDR_FLAGS, pix_fmt="yuv420p10le")


def bar_error(path):
    return np.abs(decoded_frames(path)[-1, 16, 16::32].astype(int) - PATCHES).max()


@pytest.mark.parametrize(
    ("name", "codec", "container", "found"),
    [
        ("out.mp4", None, "mp4", "h264"),
        ("OUT.MOV", None, "mov", "h264"),
        ("out.mkv", None, "matroska", "h264"),
        ("out.webm", None, "webm", "vp9"),
        ("out.avi", None, "avi", "mpeg4"),
        ("out.ts", None, "mpegts", "h264"),
        ("out.gif", None, "gif", "gif"),
        ("out.h264", None, "h264", "h264"),
        ("out.y4m", None, "yuv4mpegpipe", "rawvideo"),
        ("out.nut", None, "nut", "rawvideo"),
        ("out.mp4", "h265", "mp4", "hevc"),
        ("out.mp4", "av1", "mp4", "av1"),
        ("out.mp4", "mpeg4", "mp4", "mpeg4"),
        ("out.webm", "vp8", "webm", "vp8"),
        ("out.mov", "prores", "mov", "prores"),
        ("out.avi", "mjpeg", "avi", "mjpeg"),
        ("out.ts", "mpeg2video", "mpegts", "mpeg2video"),
        ("a b:é=中%.mp4", None, "mp4", "h264"),
    ],
)
def test_each_kind_of_file_holds_every_frame_and_nothing_is_printed(
    clip, tmp_path, capfd, name, codec, container, found
):
    out = rewrite(clip, tmp_path / name, codec=codec)
    report = ffprobe(out)
    assert container in report["format"]["format_name"]
    assert report["streams"][0]["codec_name"] == found
    assert psnr(decoded_frames(out), decoded_frames(clip)) > 27
    assert capfd.readouterr() == ("", "")


def test_a_finished_mp4_is_a_plain_one_with_a_frame_count(clip, tmp_path):
    assert streams(rewrite(clip, tmp_path / "out.mp4"))[0]["nb_frames"] == "10"


def test_format_overrides_the_extension(clip, tmp_path):
    out = rewrite(clip, tmp_path / "out.bin", format="nut")
    assert ffprobe(out)["format"]["format_name"] == "nut"


def test_a_higher_crf_gives_a_smaller_file(clip, tmp_path):
    fine, coarse = (rewrite(clip, tmp_path / f"{crf}.h264", crf=crf) for crf in (10, 40))
    assert fine.stat().st_size > 3 * coarse.stat().st_size


def test_encoder_options_reach_the_encoder(clip, tmp_path):
    out = rewrite(clip, tmp_path / "out.mp4", encoder_options={"profile": "baseline"})
    assert streams(out)[0]["profile"] == "Constrained Baseline"
    out = rewrite(clip, tmp_path / "444.mp4", encoder_options={"pix_fmt": "yuv444p"})
    assert streams(out)[0]["pix_fmt"] == "yuv444p"


@pytest.mark.parametrize(
    "pix_fmt", ["yuv420p", "yuv422p10le", "yuv444p16le", "gray", "gray16le", "bgr0", "gbrp16le"]
)
def test_ffv1_keeps_every_sample_of_an_odd_sized_picture(tmp_path, pix_fmt):
    frames = panning_frames(3, (33, 21))
    source = write_clip(tmp_path / "in.mkv", frames, "-c:v", "ffv1", pix_fmt=pix_fmt)
    out = rewrite(source, tmp_path / "out.mkv", codec="ffv1")
    assert samples(out, pix_fmt) == samples(source, pix_fmt)


@pytest.mark.slow
@pytest.mark.parametrize("extension", ["png", "tiff", "bmp"])
def test_lossless_images_are_the_arrays_that_were_given(tmp_path, extension):
    frames = panning_frames(3, (33, 21))
    rewrite(frames, tmp_path / "new" / f"%03d.{extension}")
    files = sorted((tmp_path / "new").iterdir())
    assert [file.stem for file in files] == ["000", "001", "002"]
    assert np.array_equal([decoded_frames(file)[0] for file in files], frames)


def test_png_keeps_sixteen_bits(tmp_path):
    frame = np.random.default_rng(0).integers(65536, size=(16, 16, 3), dtype=np.uint16)
    rewrite([frame], tmp_path / "%d.png")
    assert np.array_equal(decoded_frames(tmp_path / "0.png", "rgb48le")[0], frame)


@pytest.mark.parametrize("name", ["a.mp4", "a.webm", "a.avi", "a.y4m", "a.nut", "a.gif", "%d.jpg"])
@pytest.mark.parametrize("scale", [None, np.uint16(257), np.float32(1 / 255)])
def test_rgb_keeps_its_black_white_and_hues(tmp_path, name, scale):
    rewrite([BARS if scale is None else BARS * scale] * 2, tmp_path / name)
    assert bar_error(tmp_path / name.replace("%d", "0")) <= 4


@pytest.mark.parametrize("name", ["a.mp4", "a.y4m", "%d.tif", "%d.jpg", "%d.webp", "a.nut"])
@pytest.mark.parametrize("levels", ["pc", "tv"])
def test_yuv_keeps_its_black_white_and_hues(tmp_path, name, levels):
    matrix = "bt601" if name in ("a.y4m", "a.nut") else "bt709"  # those two cannot state one
    flags = ["-vf", f"scale=out_range={levels}:out_color_matrix={matrix}", "-color_range", levels]
    flags += ["-colorspace", matrix.replace("bt601", "smpte170m"), "-c:v", "ffv1"]
    rewrite(write_clip(tmp_path / "in.mkv", [BARS] * 2, *flags), tmp_path / name)
    assert bar_error(tmp_path / name.replace("%d", "0")) <= 5


@pytest.mark.parametrize("name", ["a.mp4", "a.y4m", "a.nut", "%d.png"])
@pytest.mark.parametrize(("levels", "black", "white"), [(1, 16, 235), (2, 0, 255)])
def test_grey_keeps_its_black_and_white(tmp_path, name, levels, black, white):
    halves = np.uint8([[black, white]]).repeat(32, axis=0).repeat(32, axis=1)
    frame = av.VideoFrame.from_ndarray(halves, format="gray")
    frame.color_range = levels
    rewrite([frame], tmp_path / name)
    shown = decoded_frames(tmp_path / name.replace("%d", "0"))[0, 16, 16::32]
    assert shown.tolist() == [[0, 0, 0], [255, 255, 255]]


@pytest.mark.parametrize("pix_fmt", ["yuv444p", "gray", "bgr0"])
def test_mp4_is_420_for_ordinary_players(tmp_path, pix_fmt):
    source = write_clip(tmp_path / "in.mkv", None, "-c:v", "ffv1", pix_fmt=pix_fmt)
    assert streams(rewrite(source, tmp_path / "out.mp4"))[0]["pix_fmt"] == "yuv420p"


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.webm"])
def test_hdr_pictures_keep_their_depth_and_tags(hdr_clip, tmp_path, name):
    (stream,) = streams(rewrite(hdr_clip, tmp_path / name, view="prediction"))
    assert stream.items() >= (HDR | {"pix_fmt": "yuv420p10le"}).items()


def test_y4m_keeps_hdr_samples_and_says_that_it_has_no_tags(hdr_clip, tmp_path, caplog):
    out = rewrite(hdr_clip, tmp_path / "out.y4m")
    assert samples(out, "yuv420p10le") == samples(hdr_clip, "yuv420p10le")
    assert "not kept: the HDR tags" in caplog.text


@pytest.mark.parametrize("view", ["color", "arrows", "confidence", "grid"])
def test_views_drawn_from_hdr_are_plain_sdr(hdr_clip, tmp_path, view):
    (stream,) = streams(rewrite(hdr_clip, tmp_path / "out.mp4", view=view))
    assert (stream["pix_fmt"], stream["color_range"]) == ("yuv420p", "tv")
    assert stream["color_space"] in ("bt709", "smpte170m", "bt470bg")
    assert (stream["color_primaries"], stream["color_transfer"]) == ("bt709", "bt709")


@pytest.mark.parametrize("name", ["out.mp4", "out.y4m", "out.nut", "out.avi"])
def test_a_drawn_view_plays_in_the_colours_that_it_was_drawn_in(tmp_path, name):
    frames = panning_frames(2, step=(-2, 2))
    *_, motion = pelstream.stream(frames, preset="fast")
    drawn = pelstream.View("color", max_speed=3).render(motion)
    out = rewrite(frames, tmp_path / name, view=pelstream.View("color", max_speed=3))
    assert np.median(np.abs(decoded_frames(out)[1].astype(int) - drawn), axis=(0, 1)).max() <= 4


@pytest.mark.parametrize(
    ("name", "codec"),
    [(f"out.{each}", None) for each in ("mp4", "mkv", "webm", "avi", "ts", "y4m", "nut")]
    + [("out.mkv", "ffv1")],
)
def test_the_pixel_aspect_is_kept(tmp_path, name, codec):
    source = write_clip(tmp_path / "in.mp4", None, "-vf", "setsar=4/3")
    assert streams(rewrite(source, tmp_path / name, codec=codec))[0]["sample_aspect_ratio"] == "4:3"


def test_a_rotated_input_is_not_turned_twice(clip, tmp_path):
    source = tmp_path / "turned.mov"
    with av.open(clip) as upright, av.open(source, "w") as turned:
        stream = turned.add_stream("mpeg4", 25, width=96, height=64)
        stream.set_display_rotation(90)
        for frame in (*upright.decode(video=0), None):
            turned.mux(stream.encode(frame))
    shown = decoded_frames(rewrite(source, tmp_path / "out.mp4"))
    assert shown.shape == (10, 96, 64, 3)
    assert psnr(shown, decoded_frames(source)) > 30


@pytest.mark.parametrize(
    ("name", "size", "written"),
    [
        ("out.mp4", (33, 21), (34, 22)),
        ("out.mp4", (1, 1), (2, 2)),
        ("out.webm", (33, 21), (33, 21)),
        ("out.y4m", (33, 21), (33, 21)),
    ],
)
def test_odd_sizes_are_padded_only_where_needed_and_that_is_said(
    tmp_path, caplog, name, size, written
):
    frames = np.array(panning_frames(3, (33, 21)))[:, : size[1], : size[0]]
    shown = decoded_frames(rewrite(list(frames), tmp_path / name))
    assert shown.shape[2:0:-1] == written
    assert psnr(shown[:, : size[1], : size[0]], frames) > 27
    assert caplog.text.count("padded to") == (size != written)


def test_y4m_of_an_odd_size_is_still_taken_by_ffmpeg_into_mp4(tmp_path):
    piped = rewrite(panning_frames(3, (33, 21)), tmp_path / "out.y4m").read_bytes()
    ffmpeg("-i", "-", tmp_path / "out.mp4", stdin=piped)
    assert decoded_frames(tmp_path / "out.mp4").shape == (3, 21, 33, 3)
