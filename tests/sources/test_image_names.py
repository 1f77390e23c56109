"""Gaps in the numbers of images, and which outputs clash with them."""

import cv2
import pytest
from PIL import Image
from support.clips import panning_frames, streams
from support.command import call, refusal

import pelstream

(PICTURE,) = panning_frames(1, (32, 32))


def write_images(folder, names):
    for name in names:
        cv2.imwrite(str(folder / name), PICTURE)


@pytest.mark.parametrize("pattern", ["", "v2.%04d_l1.png", "*.png"])
def test_gaps_in_the_numbers_share_one_warning(tmp_path, caplog, pattern):
    write_images(tmp_path, [f"v2.{number:04d}_l1.png" for number in (998, 999, 1002, 1003, 1005)])
    assert len(list(pelstream.stream(tmp_path / pattern, preset="fast"))) == 5
    (warning,) = caplog.messages
    assert "the numbers skip 1000 to 1001, 1004;" in warning


@pytest.mark.parametrize(
    ("suffix", "format"),
    [(".GIF", "GIF"), (".jfif", "JPEG"), (".j2k", "JPEG2000"), (".pcx", "PCX"), (".sgi", "SGI")],
)
def test_a_folder_of_less_usual_stills(tmp_path, caplog, suffix, format):
    for number in range(3):
        Image.fromarray(PICTURE).save(tmp_path / f"{number}{suffix}", format)
    for source in tmp_path, tmp_path / f"*{suffix}":
        assert [motion.time for motion in pelstream.stream(source)] == [0, 0.04, 0.08]
    assert not caplog.text


@pytest.mark.parametrize(
    ("names", "count", "warned"),
    [
        ("1.png 2.gif 3.png preview.gif", 3, False),
        ("1.png 2.png 1.gif 3.gif", 2, False),
        ("legend.png r1.gif r2.gif", 1, True),
    ],
)
def test_gifs_beside_other_images(tmp_path, caplog, names, count, warned):
    for name in names.split():
        Image.fromarray(PICTURE).save(tmp_path / name)
    assert len(list(pelstream.stream(tmp_path, preset="fast"))) == count
    assert ("2 images such as r1.gif are left out" in caplog.text) == warned


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("%d.png", "001.png 002.png"),
        ("%dx.png", "1x.png 2x.png"),
        ("%10d.png", "0000000001.png 0000000002.png"),
        ("100%%_%02d.png", "100%_01.png 100%_02.png"),
        ("50%done_%d.png", "50%done_1.png 50%done_2.png"),
        ("my%20dog%02d.png", "my%20dog99.png my%20dog100.png"),
    ],
)
def test_the_number_in_a_pattern(tmp_path, pattern, names):
    for name in [*names.split(), "other1.png"]:
        Image.fromarray(PICTURE).save(tmp_path / name)
    assert len(list(pelstream.stream(tmp_path / pattern, preset="fast"))) == 2


def test_a_warning_lists_only_the_first_gaps(tmp_path, caplog):
    write_images(tmp_path, [f"{10**20 * number}.png" for number in range(9)])
    next(pelstream.stream(tmp_path, preset="fast"))
    assert caplog.text.count(" to ") == 5
    assert "and more, in 8 gaps" in caplog.text


def test_separate_runs_of_numbers_have_no_gap(tmp_path, caplog):
    write_images(tmp_path, ["a9.png", "a10.png", "b20.png", "b21.png", "cover.png"])
    assert len(list(pelstream.stream(tmp_path, preset="fast"))) == 5
    assert not caplog.text


@pytest.mark.parametrize("name", ["out.mov", "out.avi", "out.gif"])
def test_a_video_may_be_replaced_in_the_folder_of_its_images(tmp_path, name):
    write_images(tmp_path, ["0.png", "1.png"])
    (tmp_path / name).write_bytes(b"old")
    assert call(tmp_path, "-o", tmp_path / name, "-y").status == 0
    assert streams(tmp_path / name)[0]["width"] == 32


@pytest.mark.parametrize("pattern", ["", "%d.png", "*.png"])
def test_the_images_themselves_are_never_replaced(tmp_path, pattern):
    write_images(tmp_path, ["0.png", "1.png"])
    result = call(tmp_path / pattern, "-o", tmp_path / "%d.png", "-y")
    assert "this is the input" in refusal(result, 1)
