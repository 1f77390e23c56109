"""Names, image sequences and raw video."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.command import call
from support.frames import difference, pictures, read, refusal, times
from support.tools import ffmpeg

import pelstream

NAMES = [
    "a b",
    "café",
    "视频",
    "pipe:0",
    "concat:a|b",
    "12:30",
    "%03d",
    "100%",
    "a=b",
    "-x",
    "[1]*",
]


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("names") / "a.mp4")


@pytest.fixture(scope="module")
def stills(tmp_path_factory):
    """1.png to 10.png."""
    folder = tmp_path_factory.mktemp("stills")
    write_clip(folder / "%d.png", pix_fmt="rgb24")
    return folder


@pytest.mark.parametrize("name", [*NAMES, os.fsdecode(b"latin\xe9"), "two\nlines"])
def test_an_existing_file_is_that_file(tmp_path, monkeypatch, clip, stills, name):
    monkeypatch.chdir(tmp_path)
    assert len(read(shutil.copy(clip, f"{name}.mp4"))) == 10
    assert len(read(shutil.copy(stills / "1.png", f"{name}.png"))) == 1
    assert len(read(shutil.copytree(stills, name))) == 10
    assert len(read(f"{name}/%d.png")) == len(read(f"{name}/*.png")) == 10


@pytest.mark.parametrize(("suffix", "count"), [("gif", 10), ("jpg", 1), ("tga", 1)])
def test_a_name_from_a_url_is_not_a_sequence(tmp_path, suffix, count):
    pix_fmt = {"gif": "rgb8", "jpg": "yuvj420p", "tga": "bgr24"}[suffix]
    path = write_clip(tmp_path / f"a.{suffix}", panning_frames(count), pix_fmt=pix_fmt)
    assert len(read(path.rename(tmp_path / f"my%20dog.{suffix}"))) == count


def test_a_file_named_like_a_camera_is_the_file(tmp_path, monkeypatch, clip):
    monkeypatch.chdir(tmp_path)
    assert len(read(shutil.copy(clip, "97"))) == 10


def test_tags_that_are_not_utf8(tmp_path):
    path = write_clip(tmp_path / "a.avi", None, "-metadata", "title=cafe")
    path.write_bytes(path.read_bytes().replace(b"cafe", b"caf\xe9"))
    assert len(read(path)) == 10


@pytest.mark.parametrize("pattern", ["", "*"])
def test_images_come_in_natural_order_and_the_rest_is_ignored(tmp_path, stills, caplog, pattern):
    folder = Path(shutil.copytree(stills, tmp_path / "images"))
    for other in ("3.txt", "._1.png", "Thumbs.db"):
        (folder / other).write_text("not an image")
    (folder / "5.5.png").mkdir()
    (folder / "4.png").rename(folder / "4.PNG")
    frames = read(folder / pattern, rate=10)
    assert difference(pictures(frames), panning_frames()) == 0
    assert times(frames) == pytest.approx(np.arange(10) / 10)
    assert not caplog.messages


def test_a_numbered_pattern_may_start_anywhere_and_have_gaps(tmp_path):
    write_clip(tmp_path / "f%03d.JPG", None, "-start_number", 995, "-q", 1, pix_fmt="yuvj444p")
    (tmp_path / "f997.JPG").rename(tmp_path / "g997.JPG")
    expected = np.delete(panning_frames(), 2, axis=0)
    assert difference(pictures(read(tmp_path / "f%03d.JPG")), expected) < 3


def test_a_broken_image_is_named_and_keeps_its_time(tmp_path, stills, caplog):
    folder = Path(shutil.copytree(stills, tmp_path / "images"))
    (folder / "3.png").write_bytes(b"\x89PNG")
    assert times(read(folder))[:3] == [0, 0.04, 0.12]
    (warning,) = caplog.messages
    assert "3.png" in warning


def test_images_of_other_sizes_and_kinds_are_made_like_the_first(tmp_path, stills):
    shutil.copy(stills / "1.png", tmp_path)
    ffmpeg("-i", stills / "2.png", "-s", "192x128", "-q", 1, tmp_path / "2.jpg")
    assert difference(pictures(read(tmp_path)), panning_frames(2)) < 3


@pytest.mark.parametrize("name", ["", "%d.png", "*.png", "*.mp4"])
def test_no_images(tmp_path, name):
    (tmp_path / "clip.mp4").touch()
    assert "no images" in refusal(tmp_path / name)


@pytest.mark.parametrize("name", ["clip[1].mp4", "vidoes/*.mp4"])
def test_a_pattern_of_videos_that_matches_nothing(tmp_path, name):
    assert "no files match it" in refusal(tmp_path / name)


def test_a_folder_of_videos_suggests_a_pattern_inside_it(tmp_path):
    assert f'"{tmp_path / "*.mp4"}"' in refusal(tmp_path)


@pytest.mark.parametrize(
    ("name", "width", "height"),
    [
        ("foreman_qcif.yuv", 176, 144),
        ("BUS_CIF.YUV", 352, 288),
        ("city_4cif.yuv", 704, 576),
        ("a_352x288_30.yuv", 352, 288),
        ("odd_5x3.yuv", 5, 3),
    ],
)
def test_raw_video_takes_its_size_from_its_name(tmp_path, caplog, name, width, height):
    path = write_clip(tmp_path / name, panning_frames(2, (width, height)), "-f", "rawvideo")
    planes = [plane for frame in read(path) for plane in frame.picture.planes]
    assert planes[0].shape == (height, width)
    assert b"".join(plane.tobytes() for plane in planes) == path.read_bytes()
    assert not caplog.messages


def test_raw_video_with_no_hint_asks_for_a_size(tmp_path):
    path = write_clip(tmp_path / "pacific.yuv")
    result = call(path)
    assert result.status == 1
    assert "pacific.yuv: raw video has no header; give --size WxH" in result.stderr
    assert times(read(path, size="96x64", rate="30000/1001"))[-1] == 9 * 1001 / 30000


@pytest.mark.parametrize("rate", [25, "30000/1001", 100000, 0.001])
def test_a_wrong_raw_size_names_the_left_over_bytes(tmp_path, caplog, rate):
    path = write_clip(tmp_path / "a.yuv")  # 92160 bytes
    assert len(read(path, size="100x64", rate=rate)) == 9
    (warning,) = caplog.messages
    assert "5760 bytes are left over after 9 frames of 100x64" in warning
    assert "92160 bytes are less than one" in refusal(path, size="cif", rate=rate)


def test_y4m_named_yuv(tmp_path):
    assert len(read(write_clip(tmp_path / "a.yuv", None, "-f", "yuv4mpegpipe"))) == 10


def test_an_unknown_pixel_format(tmp_path):
    with pytest.raises(pelstream.OptionError, match=r"pix_fmt must be .* not 'yuv'"):
        read(write_clip(tmp_path / "a.yuv"), size="96x64", pix_fmt="yuv")
