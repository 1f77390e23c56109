"""Denoising, against the clean frames that the noise was added to."""

import av
import numpy as np
import pytest
from support.clips import panning_frames
from support.noise import level
from support.video import psnr

import pelstream
from pelstream._core.estimator import CellEstimator


def noisy(frames, sigma=10):
    noise = np.random.default_rng(1).normal(0, sigma, np.shape(frames))
    return list((frames + noise).round().clip(0, 255).astype(np.uint8))


def cleaned(frames, *strength):
    return np.array([each.frame for each in pelstream.denoise(pelstream.stream(frames), *strength)])


@pytest.mark.parametrize("sigma", [5, 10, 20])
def test_the_level_is_found_and_most_of_the_noise_goes(sigma):
    clean = panning_frames(10, step=(1.5, -0.7))
    frames = noisy(clean, sigma)
    assert level(frames) == pytest.approx([sigma] * 3, rel=0.15)
    found = cleaned(frames)
    assert psnr(found, clean) > psnr(frames, clean) + 7
    for end in 0, -1:
        assert psnr(found[end], clean[end]) > psnr(frames[end], clean[end]) + 5


def test_other_frames_add_to_what_one_alone_gives():
    clean = panning_frames(9)
    frames = noisy(clean)
    alone = psnr(cleaned(frames[6:7])[0], clean[6])
    assert alone > psnr(frames[6], clean[6]) + 1
    assert psnr(cleaned(frames)[6], clean[6]) > alone + 3


def test_clean_video_and_a_strength_of_zero_change_nothing():
    clean = panning_frames(5, step=(1.5, -0.7))
    np.testing.assert_array_equal(cleaned(clean), clean)
    np.testing.assert_array_equal(cleaned(noisy(clean), 0), noisy(clean))


def test_more_strength_takes_more_away():
    frames = noisy(panning_frames(4))
    weak, usual, strong = (psnr(cleaned(frames, strength), frames) for strength in (0.5, 1, 3))
    assert weak > usual + 1 > strong + 1.3


def test_nothing_crosses_a_cut():
    one, two = noisy(panning_frames(4)), panning_frames(4, seed=1)
    np.testing.assert_array_equal(cleaned(one + two), [*cleaned(one), *two])


def test_what_shows_in_one_frame_stays_there():
    clean = np.array(panning_frames(8, step=(0, 0)))
    spot = np.s_[26:38, 40:52]
    clean[4][spot] = 240
    for found, true in zip(cleaned(noisy(clean)), clean, strict=True):
        assert abs(np.mean(found[spot] - true[spot].astype(float))) < 3


def test_black_bars_do_not_hide_the_noise():
    clean = np.array(panning_frames(5, (96, 96)))
    frames = np.array(noisy(clean))
    frames[:, :20] = frames[:, -20:] = 0
    found = cleaned(list(frames))
    assert psnr(found[:, 24:-24], clean[:, 24:-24]) > 33
    assert not found[:, :12].any()


@pytest.mark.parametrize(("dtype", "peak"), [(np.uint16, 65535), (np.float32, 1)])
def test_deep_pictures_are_cleaned_alike_and_keep_their_depth(dtype, peak):
    frames = noisy(panning_frames(4))
    found = cleaned([(frame / 255 * peak).astype(dtype) for frame in frames])
    assert found.dtype == dtype
    assert psnr(found / peak * 255, cleaned(frames)) > 45
    assert len(np.unique(found)) > 5000


@pytest.mark.parametrize(
    "form", ["yuv420p", "yuv422p10le", "yuv440p", "yuv411p", "yuv444p16le", "gbrp12le", "gray"]
)
def test_every_plane_is_cleaned_in_any_layout_at_an_odd_size(form):
    frames = [av.VideoFrame.from_ndarray(each) for each in panning_frames(6, (157, 99), (3, -2))]
    motions = list(pelstream.stream([each.reformat(format=form) for each in frames]))
    clean = [[plane.copy() for plane in each._frame.picture.planes] for each in motions]
    peak, random = motions[0]._frame.picture.layout.peak, np.random.default_rng(0)
    frames = [each.reformat(format=form) for each in frames]
    for plane in (plane for frame in frames for plane in frame.planes):
        samples = np.frombuffer(plane, clean[0][0].dtype)
        samples[:] = (samples + random.normal(0.5, peak / 25, len(samples))).clip(0, peak)
    found = [each._frame.picture.planes for each in pelstream.denoise(pelstream.stream(frames))]
    for index in range(len(clean[0])):
        errors = np.subtract(
            *([each[index] for each in run] for run in (found, clean)), dtype=float
        )
        assert np.sqrt(np.mean(errors**2)) < 0.4 * peak / 25


def test_a_repeated_frame_is_cleaned_and_stays_a_repeat():
    clean = panning_frames(5)
    frames = noisy(clean)
    found = cleaned([frame for frame in frames for _ in range(2)])
    assert psnr(found[::2], clean) > psnr(frames, clean) + 7
    np.testing.assert_array_equal(found[::2], found[1::2])


def test_a_frame_that_is_nearly_repeated_is_not_taken_for_noise_free():
    clean = np.repeat(panning_frames(5), 3, axis=0)
    frames = np.repeat(noisy(clean[::3]), 3, axis=0)
    frames ^= np.random.default_rng(0).integers(0, 2, frames.shape, np.uint8)
    assert psnr(cleaned(list(frames)), clean) > psnr(frames, clean) + 5


def test_a_fade_lags_by_less_than_half_a_frame():
    clean = np.array(panning_frames(16)) * 0.6 + 3 * np.arange(16)[:, None, None, None]
    assert np.abs((cleaned(noisy(clean)) - clean).mean(axis=(1, 2, 3))).max() < 1.5


@pytest.mark.slow
def test_a_long_slow_pan_neither_drifts_nor_blurs():
    clean = panning_frames(80, step=(0.25, 0.1))
    found = cleaned(noisy(clean))
    assert psnr(found[60:78], clean[60:78]) > psnr(found[8:26], clean[8:26]) - 0.5


def test_the_output_is_scored_without_refining_the_input():
    given = list(map(CellEstimator().push, noisy(panning_frames(4))))
    *_, before, last = pelstream.denoise(given)
    assert not any("finished" in vars(each._pair) for each in given[1:])
    assert np.median(last.dvf, axis=(0, 1)) == pytest.approx((2, 1), abs=0.2)
    assert last.imc == pytest.approx(pelstream.imc(before.frame, last.frame, last.dvf), abs=0.1)


def test_alpha_is_left_alone():
    frames = noisy([np.dstack([frame, frame[..., 0]]) for frame in panning_frames(3)])
    changed = (cleaned(frames) != frames).any(axis=(0, 1, 2))
    assert changed.tolist() == [True, True, True, False]


@pytest.mark.parametrize("strength", [-1, 11, "much", None, float("nan")])
def test_a_bad_strength_is_refused_at_once(strength):
    with pytest.raises(pelstream.OptionError, match="strength must be a number from 0 to 10"):
        pelstream.denoise([], strength)
