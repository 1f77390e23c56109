"""Orientation, colour, depth, size and interlacing, against ffmpeg."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from support.clips import decoded_frames, panning_frames, streams, write_clip
from support.command import call
from support.frames import SAME, difference, pictures, read
from support.tools import ffmpeg

import pelstream

MATRICES = {
    "90": (0, 1, -1, 0),
    "180": (-1, 0, 0, -1),
    "270": (0, -1, 1, 0),
    "mirror": (-1, 0, 0, 1),
    "flip": (1, 0, 0, -1),
    "transpose": (0, 1, 1, 0),
    "other transpose": (0, -1, -1, 0),
}


def turned(path, matrix):
    """Write a display matrix into the first track header of an MP4."""
    data = bytearray(path.read_bytes())
    a, b, c, d = (value << 16 for value in matrix)
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, a, b, 0, c, d)
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("name", MATRICES)
def test_every_turn_and_mirror(tmp_path, name):
    path = turned(write_clip(tmp_path / "a.mp4", panning_frames(3)), MATRICES[name])
    assert difference(pictures(read(path)), decoded_frames(path)) < SAME


@pytest.mark.slow
@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv422p10le"])
def test_a_turn_comes_before_estimating_and_is_not_repeated_on_output(tmp_path, pix_fmt):
    options = "-vf", "setsar=2", "-timecode", "00:00:00:00"  # which adds a data track
    path = write_clip(tmp_path / "a.mov", panning_frames(3, step=(2, 0)), *options, pix_fmt=pix_fmt)
    last = list(pelstream.stream(turned(path, MATRICES["90"])))[-1]
    assert np.median(last.dvf, axis=(0, 1)) == pytest.approx((0, 2), abs=0.15)
    assert call(path, "--view", "video", "--crf", 5, "-o", tmp_path / "b.mp4").status == 0
    assert difference(decoded_frames(tmp_path / "b.mp4"), decoded_frames(path)) < SAME
    assert streams(tmp_path / "b.mp4")[0]["sample_aspect_ratio"] == "1:2"


def test_a_photo_is_turned_as_its_exif_says(tmp_path):
    path = write_clip(tmp_path / "a.jpg", panning_frames(1), pix_fmt="yuvj444p")
    stored, data = pictures(read(path)), path.read_bytes()
    exif = b"Exif\0\0MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 0x112, 3, 1, 6, 0, 0)  # clockwise
    path.write_bytes(data[:2] + struct.pack(">HH", 0xFFE1, len(exif) + 2) + exif + data[2:])
    assert difference(pictures(read(tmp_path)), np.rot90(stored, -1, axes=(1, 2))) == 0


def test_pyav_frames_are_turned_too(tmp_path):
    path = turned(write_clip(tmp_path / "a.mp4", panning_frames(3)), MATRICES["270"])
    with av.open(path) as container:
        assert difference(pictures(read(container.decode(video=0))), decoded_frames(path)) < SAME


BARS = np.array([(0, 0, 0), (255, 255, 255), (200, 40, 40), (40, 180, 60), (50, 60, 210), (9,) * 3])
FORMATS = [
    ("yuv420p", "tv", "bt601"),
    ("yuv420p", "pc", "bt709"),
    ("yuv422p", "tv", "bt709"),
    ("yuv411p", "tv", "bt601"),
    ("yuv410p", "tv", "bt601"),
    ("yuva420p", "tv", "bt601"),
    ("yuv420p10le", "tv", "bt2020"),
    ("yuv444p10le", "pc", "bt709"),
    ("yuv444p16le", "tv", "bt709"),
    ("bgr0", "pc", None),
    ("gbrp16le", "pc", None),
    ("gray", "pc", None),
    ("gray16le", "pc", None),
]


@pytest.mark.parametrize(("pix_fmt", "levels", "matrix"), FORMATS)
def test_one_clip_in_every_format(tmp_path, pix_fmt, levels, matrix):
    frames = np.array(panning_frames(3, (96, 96)))
    frames[:, 80:] = BARS.repeat(16, axis=0)
    options = ["-c:v", "ffv1", "-color_range", levels, "-sws_flags", "accurate_rnd+full_chroma_int"]
    if matrix:
        tag = {"bt601": "smpte170m", "bt2020": "bt2020nc"}.get(matrix, matrix)
        options += [
            "-vf",
            f"scale=out_range={levels}:out_color_matrix={matrix}",
            "-colorspace",
            tag,
        ]
    path = write_clip(tmp_path / "a.mkv", frames, *options, pix_fmt=pix_fmt)
    last = list(pelstream.stream(path))[-1]
    assert last.prediction.dtype == (np.uint16 if "le" in pix_fmt else np.uint8)
    assert np.median(last.dvf[:64], axis=(0, 1)) == pytest.approx((2, 1), abs=0.1)
    bars = last.prediction[90, 8::16] / np.iinfo(last.prediction.dtype).max * 255
    expected = (BARS @ (0.299, 0.587, 0.114))[:, None] if "gray" in pix_fmt else BARS
    assert np.abs(bars - expected).max() <= 2


@pytest.mark.parametrize("pix_fmt", ["nv12", "uyvy422", "rgb48be", "p010le", "rgb565le", "monob"])
def test_packed_formats(tmp_path, pix_fmt):
    path = write_clip(tmp_path / "a.yuv", panning_frames(2), pix_fmt=pix_fmt)
    raw = "-f", "rawvideo", "-s", "96x64", "-pix_fmt", pix_fmt, "-i", path
    theirs = np.frombuffer(ffmpeg(*raw, "-pix_fmt", "rgb24", "-f", "rawvideo", "-"), np.uint8)
    ours = pictures(read(path, size="96x64", pix_fmt=pix_fmt))
    levels = ours / np.iinfo(ours.dtype).max * 255
    assert difference(levels, theirs.reshape(ours.shape)) < (1 if "rgb" in pix_fmt else SAME)


@pytest.mark.parametrize(("pix_fmt", "levels"), [("yuv420p10le", 1024), ("gray16le", 65536)])
def test_every_bit_survives_prediction_and_output(tmp_path, pix_fmt, levels):
    size = 64 * 64 * (3 if "420" in pix_fmt else 2) // 2
    samples = np.random.default_rng(0).integers(levels, size=size).astype("<u2").tobytes() * 3
    path, out = tmp_path / f"a_64x64_{pix_fmt}.yuv", tmp_path / "b.mkv"
    path.write_bytes(samples)
    assert call(path, "--view", "prediction", "--codec", "ffv1", "-o", out).status == 0
    assert ffmpeg("-i", out, "-f", "rawvideo", "-") == samples


def test_hdr_pictures_keep_their_tags_and_drawn_views_do_not(tmp_path):
    tags = "-color_trc", "smpte2084", "-color_primaries", "bt2020", "-colorspace", "bt2020nc"
    path = write_clip(tmp_path / "a.mp4", panning_frames(2), *tags, pix_fmt="yuv420p10le")
    for view in ("prediction", "color"):
        assert call(path, "--view", view, "-o", tmp_path / f"{view}.mp4").status == 0
    (kept,), (drawn,) = streams(tmp_path / "prediction.mp4"), streams(tmp_path / "color.mp4")
    assert (kept["pix_fmt"], kept["color_transfer"]) == ("yuv420p10le", "smpte2084")
    assert drawn["color_transfer"] in ("bt709", "iec61966-2-1")


@pytest.mark.parametrize("size", [(1, 1), (10, 10), (640, 8), (161, 121)])
def test_tiny_and_odd_sizes(tmp_path, size):
    path = write_clip(tmp_path / "a.y4m", panning_frames(3, size))
    motions = list(pelstream.stream(path))
    assert [motion.dvf.shape for motion in motions] == [(size[1], size[0], 2)] * 3
    assert all(np.isfinite(motion.dvf).all() for motion in motions)
    assert motions[-1].prediction.shape == (size[1], size[0], 3)


def test_a_change_of_size_and_format_is_undone_with_one_warning(tmp_path, caplog):
    forms = [((96, 64), "yuv420p"), ((48, 32), "yuv420p"), ((128, 96), "yuv444p")]
    path = tmp_path / "all.h264"
    path.write_bytes(
        b"".join(
            write_clip(tmp_path / "a.h264", panning_frames(4, size), pix_fmt=pix_fmt).read_bytes()
            for size, pix_fmt in forms
        )
    )
    frames = [motion.frame for motion in pelstream.stream(path)]
    assert difference(frames, decoded_frames(path)) < 2 * SAME
    (warning,) = caplog.messages
    assert "from 96x64 to 48x32 at 0.16 s" in warning


@pytest.mark.parametrize(
    ("scale", "shape", "aspect"),
    [("48x-1", (32, 48), 2), ("-1x16", (16, 24), 2), ("64x64", (64, 64), 3), (2, (128, 192), 2)],
)
def test_scale_keeps_the_shape_that_is_shown(tmp_path, scale, shape, aspect):
    path = write_clip(tmp_path / "a.mp4", panning_frames(1), "-vf", "setsar=2")
    (frame,) = read(path, scale=scale)
    assert (frame.picture.planes[0].shape, frame.clip.pixel_aspect) == (shape, Fraction(aspect))


@pytest.mark.slow
@pytest.mark.parametrize("order", ["tff", "bff"])
def test_interlaced_video_is_named_and_can_be_deinterlaced(tmp_path, caplog, order):
    options = "-vf", f"interlace={order}", "-flags", "+ildct+ilme", "-top", int(order == "tff")
    tags = "-colorspace", "bt709", "-color_range", "pc"
    path = write_clip(tmp_path / "a.h264", panning_frames(12, step=(5, 0)), *options, *tags)
    ffmpeg("-i", path, "-vf", "bwdif=send_frame", "-c:v", "ffv1", tmp_path / "whole.mkv")
    whole = decoded_frames(tmp_path / "whole.mkv")
    assert difference(pictures(read(path, deinterlace=True)), whole) < SAME
    assert not caplog.messages
    assert difference(pictures(read(path)), whole) > 2 * SAME
    assert call(path).stderr.count("--deinterlace") == 1


def test_deinterlacing_keeps_each_time(tmp_path):
    path = write_clip(tmp_path / "a.ts", None, "-flags", "+ildct")
    plain, whole = ([(f.time, f.end) for f in read(path, deinterlace=on)] for on in (False, True))
    assert whole == plain


def test_the_video_is_taken_and_not_the_cover(tmp_path):
    video = write_clip(tmp_path / "a.mp4")
    cover = write_clip(tmp_path / "a.png", panning_frames(1, (200, 200)))
    both = "-map", 0, "-map", 1, "-c", "copy", "-disposition:0", "attached_pic"
    ffmpeg("-i", cover, "-i", video, *both, tmp_path / "b.mp4")
    assert pictures(read(tmp_path / "b.mp4")).shape == (10, 64, 96, 3)
    ffmpeg("-i", cover, "-f", "lavfi", "-i", "sine=d=0.2", *both[:4], tmp_path / "c.mp3")
    ffmpeg("-f", "lavfi", "-i", "sine=d=0.2", tmp_path / "d.mp4")
    for name in ("c.mp3", "d.mp4"):
        result = call(tmp_path / name)
        assert result.status == 1
        assert f"{name}: no video in this file" in result.stderr


def test_a_gif_with_a_palette_and_transparency(tmp_path):
    palette = "split[a][b];[a]palettegen=reserve_transparent=1[p];[b][p]paletteuse"
    frames = np.array(panning_frames(4))
    frames[:, :20] = frames[0, :20]  # what stands still is stored as transparent
    path = write_clip(tmp_path / "a.gif", frames, "-vf", palette, pix_fmt="pal8")
    assert difference(pictures(read(path)), decoded_frames(path)) == 0
