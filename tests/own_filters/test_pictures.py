"""`with_frame`, `with_planes` and `warp`."""

from itertools import pairwise

import av
import numpy as np
import pytest
from support.clips import panning_frames
from support.motions import motion_with

import pelstream

FORMATS = [
    "yuv420p",
    "yuvj420p",
    "yuv422p10le",
    "yuv444p",
    "yuv411p",
    "yuv440p",
    "yuva420p",
    "yuv420p16le",
    "gbrp",
    "gbrp12le",
    "gbrpf32le",
]
FRAMES = panning_frames(4, (37, 23))


def decoded(pix_fmt, frames=FRAMES):
    given = (av.VideoFrame.from_ndarray(each, "rgb24").reformat(format=pix_fmt) for each in frames)
    return list(pelstream.stream(given))


def shown(motion):
    """The picture that sinks get, on a scale of 255."""
    frame = motion.with_planes(motion.planes).frame
    return frame * (255 / np.iinfo(frame.dtype).max)


@pytest.mark.parametrize("pix_fmt", [*FORMATS, "gray", "gray10le"])
def test_an_unchanged_frame_keeps_every_sample(pix_fmt):
    motion = decoded(pix_fmt)[1]
    np.testing.assert_equal(motion.with_frame(motion.frame).planes, motion.planes)


@pytest.mark.parametrize("pix_fmt", FORMATS)
@pytest.mark.parametrize("colour", [(255, 0, 0), (0, 0, 0), (255, 255, 255), (30, 200, 120)])
def test_a_box_gets_its_colour_and_the_rest_is_untouched(pix_fmt, colour):
    motion = decoded(pix_fmt)[1]
    before, frame = shown(motion), motion.frame
    frame[8:, 12:] = np.multiply(colour, np.iinfo(frame.dtype).max // 255)
    painted = motion.with_frame(frame)
    np.testing.assert_array_equal(painted.frame, frame)
    assert np.abs(shown(painted)[8:, 12:] - colour).max() <= 1.01
    np.testing.assert_array_equal(shown(painted)[:8], before[:8])
    np.testing.assert_array_equal(shown(painted)[:, :12], before[:, :12])
    np.testing.assert_equal(painted.planes[3:], motion.planes[3:])
    np.testing.assert_array_equal(shown(motion), before)


def test_new_pixels_are_converted_by_the_standards_formulas():
    motion = decoded("yuv420p", panning_frames(1, (38, 22)))[0]
    rgb = np.random.default_rng(0).integers(0, 256, motion.frame.shape, np.uint8)
    luma = rgb @ (0.299, 0.587, 0.114)
    blue, red = (rgb[..., 2] - luma) / 1.772, (rgb[..., 0] - luma) / 1.402
    means = (each.reshape(11, 2, 19, 2).mean(axis=(1, 3)) for each in (blue, red))
    expected = 16 + luma * 219 / 255, *(128 + each * 224 / 255 for each in means)
    for plane, values in zip(motion.with_frame(rgb).planes, expected, strict=True):
        assert np.abs(plane - values).max() < 0.51


def test_grey_video_stays_grey_and_says_so_once(caplog):
    motions = decoded("gray")
    assert (motions[0].with_frame(np.full_like(motions[0].frame, 77)).planes[0] == 77).all()
    assert not caplog.records
    for motion in motions:
        (luma,) = motion.with_frame(np.full_like(motion.frame, (255, 0, 0))).planes
        assert (luma == 76).all()
    assert ["is grey" in each for each in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("frames", "channels"),
    [
        (FRAMES, "bgr"),
        ([each[..., 0].astype(np.uint16) * 257 for each in FRAMES], "rgb"),
        ([np.dstack([each, each[..., 0]]) / 255 for each in FRAMES], "bgr"),
    ],
)
def test_an_array_comes_back_as_it_was_given_and_is_copied(frames, channels):
    motion = next(pelstream.stream(frames, channels=channels))
    new = frames[2].copy()
    painted = motion.with_frame(new)
    new[:] = 0
    for found in painted.frame, painted.with_planes(painted.planes).frame:
        assert found.dtype == new.dtype
        np.testing.assert_allclose(found, frames[2], rtol=1e-6)


def test_the_moment_and_its_motion_are_kept():
    motion = decoded("yuv420p", panning_frames(3))[2]
    painted = motion.with_frame(np.zeros_like(motion.frame))
    for name in ["index", "time", "cut", "dvf", "flow", "confidence", "mask", "occluded"]:
        np.testing.assert_array_equal(getattr(painted, name), getattr(motion, name))
    assert painted.camera.shift == motion.camera.shift == pytest.approx((2, 1), abs=0.1)


def test_planes_are_read_only_and_new_ones_are_exact():
    motion = decoded("yuv422p10le")[0]
    assert [each.shape for each in motion.planes] == [(23, 37), (23, 19), (23, 19)]
    with pytest.raises(ValueError, match="read-only"):
        motion.planes[0][0, 0] = 1
    planes = [1023 - each[::-1] for each in motion.planes]
    np.testing.assert_equal(motion.with_planes(planes).planes, planes)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda m: m.with_frame(m.frame[1:]), r"\(22, 37, 3\), but must be uint16 of shape \(23"),
        (lambda m: m.with_frame(m.frame / 2), "is float64 .* must be uint16"),
        (lambda m: m.with_frame(None), "expected a NumPy array, not NoneType"),
        (lambda m: m.with_planes(m.planes[:2]), "a list of 3 arrays"),
        (lambda m: m.with_planes(m.planes[:1] * 3), r"plane 1: .*\(23, 19\)"),
        (lambda m: m.with_planes([each * 64 for each in m.planes]), "10-bit samples end at 1023"),
        (lambda m: m.warp(m.planes[1]), r"must have \(23, 37\)"),
        (lambda m: m.warp(np.zeros((23, 37, 2, 2))), r"must have \(23, 37\)"),
        (lambda m: m.warp(None), "not NoneType"),
        (lambda m: m.warp(np.full((23, 37), "a")), "numbers or booleans"),
    ],
)
def test_a_wrong_array_is_refused(use, message):
    with pytest.raises(pelstream.InputError, match=message):
        use(decoded("yuv422p10le")[1])


def test_planes_with_nan_are_refused():
    motion = decoded("gbrpf32le")[0]
    with pytest.raises(pelstream.InputError, match="NaN"):
        motion.with_planes([each * np.nan for each in motion.planes])


@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2", "i2", "i8", "f2", "f4", "f8", "c8"])
@pytest.mark.parametrize("channels", [(), (1,), (5,)])
def test_warp_interpolates_any_array(dtype, channels):
    y, x = np.indices((12, 20))
    motion = motion_with((1.5, -0.25), np.zeros((12, 20), np.uint8))
    spread = np.ones(channels)
    moved = motion.warp(np.multiply.outer(4 * x + 8 * y, spread).astype(dtype))
    expected = 4 * (x - 1.5).clip(0, 19) + 8 * (y + 0.25).clip(0, 11)
    assert moved.dtype == dtype
    np.testing.assert_array_equal(moved, np.multiply.outer(expected, spread))


@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32, bool])
def test_nearest_makes_no_new_labels(dtype):
    labels = (np.random.default_rng(0).integers(0, 3, (12, 20)) * (2**60 + 101)).astype(dtype)
    moved = motion_with((1.7, -1.2), np.zeros((12, 20), np.uint8)).warp(labels, nearest=True)
    assert moved.dtype == dtype
    np.testing.assert_array_equal(moved[:-1, 2:], labels[1:, :-2])


def test_warping_the_previous_frame_gives_the_prediction_and_a_cut_moves_nothing():
    first, second = pelstream.stream(FRAMES[:2])
    np.testing.assert_array_equal(second.warp(first.frame), second.prediction)
    np.testing.assert_array_equal(first.warp(second.frame), second.frame)


def halved(motions):
    return (each.with_frame(each.frame // 2) if each.index != 2 else each for each in motions)


class Kept(list):
    write = list.append

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


def test_sinks_get_the_prediction_and_the_imc_of_the_filtered_video():
    frames, kept = panning_frames(5), Kept()
    summary = pelstream.run(halved(pelstream.stream(frames)), kept)
    sums = np.zeros(2)
    for before, motion in pairwise(kept):
        np.testing.assert_array_equal(motion.prediction, motion.warp(before.frame))
        assert motion.imc == pytest.approx(
            pelstream.imc(before.frame, motion.frame, motion.dvf), abs=0.01
        )
        plain = np.square((motion.frame - before.frame.astype(float)) @ (0.299, 0.587, 0.114)).sum()
        sums += plain, plain / 10 ** (motion.imc / 10)
    assert summary.imc == pytest.approx(10 * np.log10(sums[0] / sums[1]), abs=0.01)


def test_a_built_in_filter_sees_one_scene_of_the_new_pictures():
    frames = panning_frames(3)
    painted = (each.with_frame(255 - each.frame) for each in pelstream.stream(frames))
    slowed = list(pelstream.interpolate(painted, slow=2))
    assert [each.cut for each in slowed] == [True] + [False] * 5
    middle = 255 - panning_frames(2, step=(1, 0.5))[1].astype(int)
    assert np.abs(slowed[1].frame - middle)[4:-4, 4:-4].mean() < 1.5


def test_a_picture_that_stands_still_under_moving_vectors_has_a_finite_imc():
    kept, frames = Kept(), panning_frames(3)
    pelstream.run((each.with_frame(frames[0]) for each in pelstream.stream(frames)), kept)
    assert -np.inf < kept[2].imc < 0 and -np.inf < kept[2].running_imc < 0
