"""A container's crop, against an ffmpeg that is new enough to apply it."""

import struct
import subprocess

import imageio_ffmpeg
import pytest
from support.clips import panning_frames, streams, write_clip
from support.tools import DEADLINE
from support.video import rewrite, samples

WIDTH, HEIGHT = 64, 48


def current_ffmpeg(*arguments):
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", *map(str, arguments)]
    subprocess.run(command, check=True, timeout=DEADLINE)


def with_clean_aperture(path, pix_fmt, top, bottom, left, right):
    write_clip(path, panning_frames(2, (WIDTH, HEIGHT)), pix_fmt=pix_fmt)
    size = WIDTH - left - right, 1, HEIGHT - top - bottom, 1
    box = struct.pack(">I4s8i", 40, b"clap", *size, left - right, 2, top - bottom, 2)
    data = bytearray(path.read_bytes())
    at = data.rindex(b"moov")
    for parent in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        at = data.index(parent, at)
        struct.pack_into(">I", data, at - 4, int.from_bytes(data[at - 4 : at]) + len(box))
    at = data.index(b"avcC", at) - 4
    path.write_bytes(data[:at] + box + data[at:])
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pix_fmt", "margins", "turn"),
    [
        ("in.mp4", "yuv420p", (2, 6, 4, 8), 0),
        ("in.mp4", "yuv420p", (3, 2, 5, 8), 90),
        ("in.mkv", "yuv420p10le", (1, 3, 7, 0), 0),
        ("in.mkv", "yuv422p", (3, 1, 5, 2), 180),
        ("in.mov", "yuv444p", (3, 2, 5, 8), 270),
    ],
)
def test_the_picture_is_cropped_as_ffmpeg_shows_it(tmp_path, name, pix_fmt, margins, turn):
    plain, source = with_clean_aperture(tmp_path / "a.mp4", pix_fmt, *margins), tmp_path / name
    current_ffmpeg("-display_rotation", turn, "-i", plain, "-c", "copy", source)
    current_ffmpeg("-i", source, "-c:v", "rawvideo", shown := tmp_path / "shown.nut")
    out = rewrite(source, tmp_path / "out.nut")
    size, expected = ([streams(f)[0][key] for key in ("width", "height")] for f in (out, shown))
    assert size == expected
    assert sorted(size) != [HEIGHT, WIDTH]
    assert samples(out, pix_fmt) == samples(shown, pix_fmt)


def test_a_crop_that_leaves_nothing_is_ignored_with_a_warning(tmp_path, caplog):
    source = with_clean_aperture(tmp_path / "in.mp4", "yuv420p", 0, 0, 31, 32)
    assert streams(rewrite(source, tmp_path / "out.nut"))[0]["width"] == WIDTH
    assert caplog.text.count("in.mp4: its crop would leave no picture") == 1
