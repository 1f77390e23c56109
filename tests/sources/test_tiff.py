"""The ways in which a TIFF stack stores its samples and its times."""

import logging
import os
import struct
import sys
import tracemalloc
import zlib
from fractions import Fraction

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image
from support.clips import frame_times, panning_frames, write_clip
from support.command import call, refusal, spawn

from pelstream import InputError
from pelstream._sources.open import open_source
from pelstream._sources.options import SourceOptions

RGB = np.array(panning_frames(3, (50, 38)))
GREY = RGB[..., 0]


def read(path):
    return list(open_source(path, SourceOptions()))


def samples(path):
    return np.squeeze([np.dstack(frame.picture.planes) for frame in read(path)])


def write(path, pages=GREY, **options):
    tifffile.imwrite(path, pages, **{"photometric": "minisblack", **options})
    return path


def by_pillow(path, images, **options):
    images[0].save(path, save_all=True, append_images=images[1:], **options)
    return path


def overwrite(path, page, **tags):
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for name, value in tags.items():
            tiff.pages[page].tags[name].overwrite(value)


@pytest.fixture
def no_opencv(monkeypatch):
    monkeypatch.setitem(sys.modules, "cv2", None)


@pytest.mark.usefixtures("no_opencv")
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("tile", [None, (16, 16), (48, 48)])
def test_strips_and_tiles_of_any_size(tmp_path, caplog, tile, planar, dtype):
    pages = RGB.astype(dtype)
    stored = np.moveaxis(pages, -1, 1) if planar else pages
    layout = {"planarconfig": "separate" if planar else "contig", "tile": tile, "rowsperstrip": 7}
    for packing in {}, {"compression": "zlib", "predictor": dtype != "f4", "byteorder": ">"}:
        path = write(tmp_path / "a.tif", stored, photometric="rgb", **layout, **packing)
        assert np.array_equal(samples(path), pages)
    assert not caplog.text


@pytest.mark.usefixtures("no_opencv")
@pytest.mark.parametrize(("dtype", "predictor"), [("u2", 2), ("f4", 1), ("f4", 2), ("f4", 3)])
def test_lzw_with_each_predictor(tmp_path, dtype, predictor):
    pages = (np.tile(RGB, (1, 4, 1, 1)) * np.float32(3.3)).astype(dtype)
    options = [cv2.IMWRITE_TIFF_COMPRESSION, 5, cv2.IMWRITE_TIFF_PREDICTOR, predictor]
    options += [cv2.IMWRITE_TIFF_ROWSPERSTRIP, 5]
    assert cv2.imwritemulti(str(tmp_path / "a.tif"), list(pages[..., ::-1]), options)
    assert np.array_equal(samples(tmp_path / "a.tif"), pages)


@pytest.mark.usefixtures("no_opencv")
@pytest.mark.parametrize(
    ("mode", "options"),
    [
        *(("1", {"compression": each}) for each in ("raw", "tiff_ccitt", "group3", "group4")),
        ("1", {"compression": "group3", "tiffinfo": {292: 1, 266: 2, 262: 0}}),
        *((mode, {"compression": "packbits"}) for mode in ("P", "LA", "RGBA", "CMYK")),
        ("YCbCr", {"compression": "tiff_lzw"}),
        *(("RGB", {"tiffinfo": {274: turn}}) for turn in range(2, 9)),
        ("RGB", {"dpi": (72, 144), "icc_profile": b"a profile"}),
    ],
)
def test_a_page_in_a_stack_is_as_ffmpeg_reads_it_alone(tmp_path, caplog, mode, options):
    images = [Image.fromarray(frame).convert(mode) for frame in RGB]
    (alone,) = read(by_pillow(tmp_path / "one.tif", images[:1], **options))
    first, _, _ = read(by_pillow(tmp_path / "all.tif", images, **options))
    assert first.picture.layout == alone.picture.layout
    assert np.array_equal(first.picture.planes, alone.picture.planes)
    assert first.clip.pixel_aspect == alone.clip.pixel_aspect
    assert first.clip.inventory.side_data == alone.clip.inventory.side_data
    assert not caplog.text


def test_subsampled_chroma(tmp_path):
    one = write_clip(tmp_path / "one.tif", [RGB[0]], pix_fmt="yuv420p")
    data = bytearray(one.read_bytes())
    with tifffile.TiffFile(one) as tiff:
        start, link = tiff.pages[0].offset, tiff.pages.next_page_offset
    struct.pack_into("<I", data, link, len(data))
    (tmp_path / "two.tif").write_bytes(data + data[start:link] + bytes(4))
    (alone,), (_, second) = read(one), read(tmp_path / "two.tif")
    assert alone.picture.layout.subsampling == second.picture.layout.subsampling == "420"
    assert all(map(np.array_equal, alone.picture.planes, second.picture.planes))


@pytest.mark.usefixtures("no_opencv")
@pytest.mark.parametrize("mode", ["L", "RGB", "YCbCr", "CMYK"])
def test_jpeg_pages(tmp_path, mode):
    images = [Image.fromarray(frame).convert(mode) for frame in RGB]
    path = by_pillow(tmp_path / "a.tif", images, compression="jpeg", quality=98, strip_size=800)
    expected = np.array(images if mode == "L" else RGB, int)
    assert np.abs(samples(path) - expected).mean() < 2


@pytest.mark.slow
def test_ordinary_video_does_not_load_tifffile(tmp_path):
    video = write_clip(tmp_path / "a.y4m", list(RGB))
    said = spawn(video, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "3 frames" in said and "_sources.files" in said and "tifffile" not in said


def test_twelve_bit_samples_are_scaled_to_sixteen(tmp_path):
    path = write(tmp_path / "a.tif", np.tile(np.uint8([0xAB, 0xC1, 0x23]), (2, 4, 2)))
    for page in range(2):
        overwrite(path, page, BitsPerSample=12, ImageWidth=4)
    assert np.array_equal(samples(path), np.tile([0xABC0, 0x1230], (2, 4, 2)))


def test_logluv_is_read_only_with_opencv(tmp_path, monkeypatch):
    pages, path = np.float32(RGB / 255), tmp_path / "a.tif"
    cv2.imwritemulti(str(path), list(pages[..., ::-1]), [cv2.IMWRITE_TIFF_COMPRESSION, 34676])
    assert np.abs(samples(path) - pages).mean() < 0.01
    monkeypatch.setitem(sys.modules, "cv2", None)
    assert refusal(call(path), 1).endswith("pip install opencv-python-headless")


@pytest.mark.parametrize(
    ("description", "seconds"),
    [
        ("ImageJ=1\nfinterval=0.0333333", "1/30"),
        ("ImageJ=1\nfinterval=30\ntunit=min", 1800),
        ("ImageJ=1\nfinterval=2\ntunit=Hours", 7200),
        ("ImageJ=1\nfinterval=1234.567", "1234.567"),
        ("ImageJ=1\nfinterval=2\ntunit=\\u00B5s", "2e-6"),
        ("ImageJ=1\nfps=10\nfinterval=2\ntunit=min", 120),
        ("ImageJ=1\nfps=10\nfinterval=0", "0.1"),
        ('<OME><Pixels TimeIncrement="500" TimeIncrementUnit="\u00b5s"/></OME>', "5e-4"),
        ('<OME><Pixels TimeIncrement="500" TimeIncrementUnit="&#181;s"/></OME>', "5e-4"),
        ('<OME><Pixels TimeIncrementUnit="d" TimeIncrement="1.5"/></OME>', 129600),
    ],
)
def test_the_stated_interval(tmp_path, caplog, description, seconds):
    path = write(tmp_path / "a.tif", description=description.encode(), metadata=None)
    assert [frame.time for frame in read(path)] == [n * Fraction(seconds) for n in range(3)]
    assert not caplog.text


def test_a_long_interval_reaches_the_output(tmp_path):
    path = write(tmp_path / "a.tif", description="ImageJ=1\nfinterval=2\ntunit=hr", metadata=None)
    assert call(path, "--view", "video", "-o", tmp_path / "out.mkv").status == 0
    assert frame_times(tmp_path / "out.mkv") == pytest.approx([0, 7200, 14400])


@pytest.mark.parametrize("interval", ["2\ntunit=moons", "-1", "nan", "1e300"])
def test_an_interval_that_cannot_be_used_gets_a_warning(tmp_path, caplog, interval):
    path = write(tmp_path / "a.tif", description=f"ImageJ=1\nfinterval={interval}", metadata=None)
    assert read(path)[1].time == Fraction(1, 25)
    assert "a.tif: cannot use its frame interval of" in caplog.text


@pytest.mark.parametrize("kind", ["ome", "imagej"])
def test_channels_get_a_warning_but_colours_do_not(tmp_path, caplog, kind):
    write(tmp_path / "a.tif", RGB, photometric="rgb", metadata={"axes": "TYXS"}, **{kind: True})
    assert len(read(tmp_path / "a.tif")) == 3 and not caplog.text
    write(tmp_path / "a.tif", np.stack([GREY] * 2, 1), metadata={"axes": "TCYX"}, **{kind: True})
    assert len(read(tmp_path / "a.tif")) == 6
    assert "has 2 channels by 3 frames; every page is read as a frame" in caplog.text


def test_a_page_with_a_damaged_strip_is_kept_with_a_warning(tmp_path, caplog):
    path = write(tmp_path / "a.tif", compression="zlib", rowsperstrip=19)
    with tifffile.TiffFile(path) as tiff:
        offsets = tiff.pages[1].dataoffsets
    overwrite(path, 1, StripOffsets=(offsets[0], 0))
    expected = GREY.copy()
    expected[1, 19:] = 0
    assert np.array_equal(samples(path), expected)
    assert "a.tif: damaged; pages read only in part: 2" in caplog.text


def test_a_long_loop_of_pages_ends(tmp_path, caplog):
    path = write(tmp_path / "a.tif", np.zeros((120, 2, 2), np.uint8), software="SI.LINE_FORMAT")
    with tifffile.TiffFile(path, is_scanimage=False) as tiff:
        link, earlier = tiff.pages.next_page_offset, tiff.pages[110].offset
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, link, earlier)
    path.write_bytes(data)
    assert len(read(path)) == 120
    assert "damaged after page 120" in caplog.text


def test_a_claimed_count_is_limited_by_the_file(tmp_path, caplog):
    description = "ImageJ=1\nimages=99999999999999"
    assert len(read(write(tmp_path / "a.tif", GREY[0], description=description))) == 1
    assert "damaged after page 1" in caplog.text


@pytest.mark.parametrize(
    "tags",
    [{"TileWidth": 2**30}, {"SamplesPerPixel": 60000, "ImageWidth": 8000, "ImageLength": 8000}],
)
def test_huge_tiles_and_pixels_are_refused(tmp_path, tags):
    overwrite(write(tmp_path / "a.tif", GREY[0], tile=(16, 16)), 0, **tags)
    assert "is over the limit" in refusal(call(tmp_path / "a.tif"), 1)


def peak_bytes(path):
    tracemalloc.start()
    try:
        for _ in open_source(path, SourceOptions()):
            pass
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_memory_depends_on_neither_the_pages_nor_what_they_inflate_to(tmp_path):
    read(write(tmp_path / "imports.tif"))
    assert peak_bytes(write(tmp_path / "long.tif", np.zeros((100, 300, 300), np.uint8))) < 3e6
    strips = iter([zlib.compress(bytes(10**7))] * 2)
    path = write(tmp_path / "a.tif", strips, shape=(2, 8, 8), dtype="u1", compression="zlib")
    assert peak_bytes(path) < 3e6


def test_random_damage_gives_frames_or_our_own_messages(tmp_path, caplog, capfd):
    path = write(tmp_path / "a.tif", GREY[:, :4, :4], tile=(16, 16), compression="zlib")
    data, random = np.fromfile(path, np.uint8), np.random.default_rng(0)
    refused = 0
    for _ in range(150):
        damaged = data.copy()
        damaged[random.integers(4, len(data), 6)] = random.integers(0, 256, 6)
        damaged.tofile(path)
        try:
            assert read(path)
        except InputError:
            refused += 1
    assert 0 < refused < 150
    assert {record.name.split(".")[0] for record in caplog.records} == {"pelstream"}
    assert not capfd.readouterr().err
    logging.getLogger("tifffile").warning("the caller's own use of tifffile")
    assert "the caller's own" in caplog.text
