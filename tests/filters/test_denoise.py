"""Denoising, against the clean frames that the noise was added to."""

import numpy as np
import pytest
from support.clips import panning_frames
from support.video import psnr

import pelstream
from pelstream._filters.denoise.noise_level import NoiseLevel


def noisy(frames, sigma=10):
    noise = np.random.default_rng(1).normal(0, sigma, np.shape(frames))
    return list((frames + noise).round().clip(0, 255).astype(np.uint8))


def cleaned(frames, *strength):
    return np.array([each.frame for each in pelstream.denoise(pelstream.stream(frames), *strength)])


@pytest.mark.parametrize("sigma", [5, 10, 20])
def test_the_level_is_found_and_most_of_the_noise_goes(sigma):
    clean = panning_frames(10, step=(1.5, -0.7))
    frames = noisy(clean, sigma)
    assert NoiseLevel().of(tuple(pelstream.stream(frames))) == pytest.approx([sigma] * 3, rel=0.15)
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


def test_alpha_is_left_alone():
    frames = noisy([np.dstack([frame, frame[..., 0]]) for frame in panning_frames(3)])
    changed = (cleaned(frames) != frames).any(axis=(0, 1, 2))
    assert changed.tolist() == [True, True, True, False]


@pytest.mark.parametrize("strength", [-1, 11, "much", None, float("nan")])
def test_a_bad_strength_is_refused_at_once(strength):
    with pytest.raises(pelstream.OptionError, match="strength must be a number from 0 to 10"):
        pelstream.denoise([], strength)
