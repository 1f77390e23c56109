"""Image files with several pictures, alone and in sequences."""

import struct
import subprocess

import av
import cv2
import numpy as np
import pytest
from PIL import Image, ImageSequence
from support.clips import decoded_frames, frame_times, panning_frames
from support.command import call, refusal, spawn
from support.web import Site

import pelstream

RGB = panning_frames(4, (48, 32))
DEEP = [frame[..., 0].astype(np.uint16) * 251 + frame[..., 1] for frame in RGB]
DELAYS = [40, 100, 20, 200]  # ms


def save(path, frames=RGB, **options):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest, **options)
    return path


def read(source, **options):
    return list(pelstream.stream(source, preset="fast", **options))


def pictures(source, **options):
    """As they were saved: grey has one channel."""
    frames = np.array([motion.frame for motion in read(source, **options)])
    return frames[..., 0] if (frames == frames[..., :1]).all() else frames


def times(source, **options):
    return [motion.time for motion in read(source, **options)]


def plain_tiff(pages, order="<", extra=None) -> bytes:
    """Grey pages, each with its IFD ahead of its samples. `extra` is more tags of one number."""
    data = (b"II*\0" if order == "<" else b"MM\0*") + struct.pack(f"{order}I", 8)
    for index, page in enumerate(pages):
        tags = {256: page.shape[1], 257: len(page), 258: 8 * page.itemsize, 259: 1, 262: 1}
        tags |= {273: 0, 278: len(page), 279: page.nbytes, 339: "uif".index(page.dtype.kind) + 1}
        tags |= (extra or {}).get(index, {})
        tags[273] = start = len(data) + 6 + 12 * len(tags)
        data += struct.pack(f"{order}H", len(tags))
        data += b"".join(struct.pack(f"{order}HHII", tag, 4, 1, tags[tag]) for tag in sorted(tags))
        data += struct.pack(f"{order}I", 0 if index == len(pages) - 1 else start + page.nbytes)
        data += page.astype(page.dtype.newbyteorder(order)).tobytes()
    return data


@pytest.mark.parametrize("frames", [RGB, DEEP], ids=["rgb", "16-bit"])
@pytest.mark.parametrize(
    "options",
    [{}, {"big_tiff": True}, {"compression": "tiff_lzw"}, {"compression": "tiff_adobe_deflate"}],
)
def test_every_page_of_a_tiff_is_read_at_its_depth(tmp_path, caplog, frames, options):
    assert np.array_equal(pictures(save(tmp_path / "stack.tif", frames, **options)), frames)
    assert not caplog.text


def test_pages_that_ffmpeg_cannot_decode_are_read_too(tmp_path, caplog, capfd):
    stack = save(tmp_path / "jpeg.tif", compression="jpeg")
    with Image.open(stack) as image:
        assert np.array_equal(pictures(stack), [np.array(p) for p in ImageSequence.Iterator(image)])
    for frames in (DEEP, [np.dstack([each, each // 2, each // 3]) for each in DEEP]):
        floats = [np.float32(np.atleast_3d(each)[..., ::-1] / 65535) for each in frames]
        cv2.imwritemulti(str(tmp_path / "float.tif"), floats, [cv2.IMWRITE_TIFF_COMPRESSION, 1])
        assert np.array_equal(pictures(tmp_path / "float.tif"), frames)
    assert not caplog.text + capfd.readouterr().err


@pytest.mark.parametrize(("dtype", "offset"), [("u2", 0), ("i2", -32768), ("u4", 0)])
@pytest.mark.parametrize("order", "<>")
def test_samples_of_any_type_and_byte_order(tmp_path, dtype, offset, order):
    pages = [(each.astype(int) + offset).astype(dtype) for each in DEEP]
    (tmp_path / "stack.tif").write_bytes(plain_tiff(pages, order))
    assert np.array_equal(pictures(tmp_path / "stack.tif"), DEEP)


def test_half_floats_and_inverted_grey(tmp_path):
    levels = [np.float16(each / 65535) for each in DEEP]
    (tmp_path / "half.tif").write_bytes(plain_tiff(levels, extra={0: {262: 0}}))
    expected = [1 - np.float32(levels[0]), *levels[1:]]
    assert np.abs(pictures(tmp_path / "half.tif") / 65535 - expected).max() < 1e-4


def test_floats_in_separate_planes(tmp_path):
    planes = np.float32(np.array(DEEP[:3]) / 65535)
    size, start = planes[0].nbytes, 8 + 24
    lists = struct.pack("<6I", start, start + size, start + 2 * size, size, size, size)
    tags = {256: 48, 257: 32, 258: 32, 262: 2, 273: 8, 277: 3, 279: 20, 284: 2, 339: 3}
    entries = [struct.pack("<HHII", k, 4, 3 if k in (273, 279) else 1, v) for k, v in tags.items()]
    head = b"II*\0" + struct.pack("<I", start + planes.nbytes) + lists + planes.tobytes()
    directory = struct.pack("<H", len(tags)) + b"".join(entries) + bytes(4)
    (tmp_path / "planar.tif").write_bytes(head + directory)
    assert np.array_equal(pictures(tmp_path / "planar.tif"), [np.dstack(DEEP[:3])])


def test_an_unknown_compression_is_not_called_damage(tmp_path):
    (tmp_path / "a.tif").write_bytes(plain_tiff(DEEP[:2], extra={0: {259: 9}, 1: {259: 9}}))
    assert refusal(call(tmp_path / "a.tif"), 1).endswith("16-bit samples with compression 9")


def test_netpbm_files_in_a_sequence_give_all_their_images(tmp_path, caplog):
    images = [b"P6 48 32 255\n" + frame.tobytes() for frame in RGB]
    (tmp_path / "1.ppm").write_bytes(images[0] + b"\n")
    (tmp_path / "2.ppm").write_bytes(b"".join(images[1:]))
    assert np.array_equal(pictures(tmp_path), RGB)
    assert not caplog.text


def test_an_mpo_gives_every_picture_but_its_previews(tmp_path, caplog):
    stored = [RGB[0], RGB[0][::2, ::2], *RGB[1:]]
    path = save(tmp_path / "1.MPO", stored, quality=100, subsampling=0)
    for source in (path, tmp_path / "%d.MPO"):
        assert abs(pictures(source).astype(int) - RGB).mean() < 1
        assert times(source, rate=10) == pytest.approx([0, 0.1, 0.2, 0.3])
    assert not caplog.text


@pytest.mark.usefixtures("quick_retries")
def test_an_mpo_that_only_ffmpeg_can_read_gets_a_warning(tmp_path, caplog):
    with av.open(save(tmp_path / "a.mpo", RGB[:2])) as container, Site(tmp_path) as site:
        assert len(read(container)) == len(read(f"{site.url}/a.mpo")) == 1
    assert caplog.text.count("only its first picture is read") == 2
    with (tmp_path / "a.mpo").open("rb") as stdin:
        said = spawn("-", stdin=stdin).stderr
    assert ("2 frames" in said) != ("only its first picture is read" in said)


def test_the_extra_pictures_in_a_jpg_are_not_frames(tmp_path):
    assert len(read(save(tmp_path / "photo.jpg", format="MPO"))) == 1


def test_a_stack_on_a_pipe_is_not_called_damaged(tmp_path):
    (tmp_path / "stack.tif").write_bytes(plain_tiff([np.tile(each, (8, 8)) for each in DEEP]))
    with subprocess.Popen(["cat", tmp_path / "stack.tif"], stdout=subprocess.PIPE) as cat:
        assert "TIFF is read only from a file" in refusal(spawn("-", stdin=cat.stdout), 1)


def test_previews_in_a_tiff_are_not_frames(tmp_path, caplog):
    pages = [DEEP[0], DEEP[0][::4, ::4], DEEP[1]]
    (tmp_path / "stack.tif").write_bytes(plain_tiff(pages, extra={1: {254: 1}}))
    assert np.array_equal(pictures(tmp_path / "stack.tif"), DEEP[:2])
    assert not caplog.text


def test_a_stack_takes_its_rate_from_imagej_unless_one_is_given(tmp_path):
    stack = save(tmp_path / "stack.tif", description="ImageJ=1.54\nimages=4\nfinterval=0.5\n")
    assert times(stack) == [0, 0.5, 1, 1.5]
    assert times(stack, rate=10) == pytest.approx([0, 0.1, 0.2, 0.3])
    assert np.array_equal(pictures(stack, start=1), RGB[2:])


def test_an_imagej_stack_that_lists_only_its_first_page(tmp_path):
    stack = save(tmp_path / "stack.tif", DEEP[:1], description="ImageJ=1.54\nimages=4\n")
    data = stack.read_bytes()
    data = data[: data.index(DEEP[0].tobytes())] + np.array(DEEP).tobytes()
    stack.write_bytes(data)
    assert np.array_equal(pictures(stack), DEEP)


@pytest.mark.parametrize(("fault", "kept"), [("cut", 2), ("loop", 4)])
def test_a_broken_stack_keeps_its_good_pages(tmp_path, caplog, fault, kept):
    data = bytearray(plain_tiff(DEEP))
    last_link = len(data) - DEEP[0].nbytes - 4
    data[last_link : last_link + 4] = struct.pack("<I", 8)
    (tmp_path / "stack.tif").write_bytes(data if fault == "loop" else data[: len(data) * 6 // 10])
    assert np.array_equal(pictures(tmp_path / "stack.tif"), DEEP[:kept])
    assert "stack.tif: cut short or damaged" in caplog.text


def test_a_page_over_the_size_limit_is_refused(tmp_path):
    (tmp_path / "huge.tif").write_bytes(plain_tiff(DEEP, extra={0: {256: 100_000}}))
    assert "huge.tif: 100000x32 is over the limit" in refusal(call(tmp_path / "huge.tif"), 1)


def test_a_stack_in_the_callers_container_is_not_cut_in_silence(tmp_path, caplog):
    with av.open(save(tmp_path / "stack.tif")) as container:
        assert len(read(container)) == 1
    assert "only its first page is read" in caplog.text


@pytest.mark.parametrize("name", ["a.webp", "a.png", "a.gif", "a.avif"])
def test_an_animation_gives_every_frame_at_its_own_time(tmp_path, caplog, name):
    motions = read(save(tmp_path / name, duration=DELAYS, quality=95))
    assert [motion.time for motion in motions] == pytest.approx([0, 0.04, 0.14, 0.16])
    assert np.abs(np.subtract([m.frame[..., :3] for m in motions], RGB, dtype=int)).mean() < 6
    assert not caplog.text


@pytest.mark.parametrize("options", [{"lossless": True}, {"allow_mixed": True, "quality": 100}])
def test_webp_frames_are_composed_as_libwebp_does(tmp_path, options):
    frames = [np.dstack([RGB[0], np.full((32, 48), 255, np.uint8)]) for _ in range(4)]
    for index, frame in enumerate(frames):
        frame[8:16, 6 * index : 6 * index + 8] = (200, 200, 200, 255)
        frame[20:, 40 - 4 * index :, 3] = 128
    path = save(tmp_path / "a.webp", frames, duration=DELAYS, minimize_size=True, **options)
    with Image.open(path) as image:
        shown = np.array([np.array(each.convert("RGB")) for each in ImageSequence.Iterator(image)])
    error = np.abs(np.subtract(pictures(path)[..., :3], shown, dtype=int))
    assert error.mean() < (0.05 if "lossless" in options else 3)


def test_webp_delays_reach_the_output(tmp_path):
    source = save(tmp_path / "a.webp", duration=DELAYS, lossless=True)
    out = tmp_path / "out.mkv"
    assert call(source, "--view", "video", "--codec", "ffv1", "-o", out).status == 0
    assert frame_times(out) == pytest.approx([0, 0.04, 0.14, 0.16])
    assert np.array_equal(decoded_frames(out), RGB)


def test_a_webp_cut_short_keeps_its_whole_frames(tmp_path, caplog):
    path = save(tmp_path / "a.webp", duration=DELAYS, lossless=True)
    path.write_bytes(path.read_bytes()[:-500])
    assert np.array_equal(pictures(path)[..., :3], RGB[:3])
    assert "a.webp: cut short" in caplog.text


def test_a_webp_goes_on_after_a_damaged_frame(tmp_path, caplog):
    path = save(tmp_path / "a.webp", duration=DELAYS, lossless=True, kmax=1)
    pieces = path.read_bytes().split(b"VP8L")
    pieces[2] = pieces[2][:9] + b"\xff" * 40 + pieces[2][49:]
    path.write_bytes(b"VP8L".join(pieces))
    assert np.array_equal(pictures(path)[..., :3], [RGB[0], *RGB[2:]])
    assert times(path) == pytest.approx([0, 0.14, 0.16])
    assert "a.webp: damaged near 0.04 s" in caplog.text


def test_a_webp_keeps_its_icc_profile(tmp_path):
    source, out = save(tmp_path / "a.webp", icc_profile=b"odd"), tmp_path / "%d.png"
    assert call(source, "--view", "video", "-o", out).status == 0
    with Image.open(min(tmp_path.glob("*.png"))) as image:
        assert image.info["icc_profile"] == b"odd"


def test_a_webp_over_the_size_limit_is_refused(tmp_path):
    data = save(tmp_path / "a.webp").read_bytes()
    (tmp_path / "a.webp").write_bytes(data[:24] + b"\xff" * 6 + data[30:])
    assert "16777216x16777216 is over the limit" in refusal(call(tmp_path / "a.webp"), 1)


@pytest.mark.parametrize("pattern", ["", "%d.tif", "*.tif"])
def test_stacks_in_a_sequence_give_all_their_pages(tmp_path, caplog, pattern):
    for number, frames in enumerate((RGB[:1], RGB[1:], RGB[:1], RGB[:2])):
        save(tmp_path / f"{number}.tif", frames)
    expected = [*RGB, RGB[0], *RGB[:2]]
    assert np.array_equal(pictures(tmp_path / pattern), expected)
    assert np.array_equal(pictures(tmp_path / pattern, start=0.2), expected[5:])
    assert times(tmp_path / pattern) == pytest.approx(np.arange(7) / 25)
    assert not caplog.text


def test_animations_in_a_sequence_keep_their_delays(tmp_path, caplog):
    save(tmp_path / "1.png", duration=DELAYS)
    save(tmp_path / "2.png", duration=DELAYS)
    assert times(tmp_path) == pytest.approx(np.cumsum([0, *DELAYS, *DELAYS[:-1]]) / 1000)
    assert times(tmp_path, rate=10) == pytest.approx(np.arange(8) / 10)
    assert not caplog.text
    save(tmp_path / "0.png", RGB[:1])
    assert times(tmp_path) == pytest.approx(np.arange(9) / 25)
    assert caplog.text.count("its frames are spaced at their rate") == 1
