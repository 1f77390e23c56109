"""Thresholds follow the signal's own range: thermal, dark and overexposed video do as well as any.

Fields are given, so that the estimator plays no part.
"""

import numpy as np
import pytest
from support.clips import panning_frames
from support.motions import known_motions
from support.scenes import corner_error, field_of, film, iou, similarity, steady

import pelstream
from pelstream._media.arrays import picture_from_array
from pelstream._media.contrast import contrast_of

SIZE = (240, 180)
STEP = similarity(SIZE, (2.3, -1.1), 0.4, 1.005)
INNER = np.s_[..., 8:-8, 8:-8]


class Coding:
    """Holds levels of 255 as `black` to `black + span`."""

    def __init__(self, dtype, black, span):
        self.dtype, self.black, self.gain = dtype, black, span / 255

    def code(self, levels):
        samples = self.black + self.gain * np.clip(levels, 0, 255, dtype=float)
        return (samples if self.dtype == np.float32 else samples.round()).astype(self.dtype)

    def levels(self, samples):
        return (np.asarray(samples, float) - self.black) / self.gain


USUAL = Coding(np.uint8, 0, 255)
CODINGS = {
    "thermal": Coding(np.uint16, 8000, 200),
    "thermal near white": Coding(np.uint16, 65000, 200),
    "thermal near black": Coding(np.uint16, 300, 1000),
    "dark": Coding(np.uint8, 2, 50),
    "dark floats": Coding(np.float32, 0, 0.01),
    "highlights": Coding(np.float32, 1, 8),
}
every_coding = pytest.mark.parametrize("coding", CODINGS.values(), ids=CODINGS)


def grey(frames):
    return np.array(frames)[..., 1]


def noisy(levels, sigma):
    return levels + np.random.default_rng(0).normal(0, sigma, levels.shape)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def denoised(frames):
    return np.array([each.frame for each in pelstream.denoise(known_motions(frames, (2, 1)))])


def test_usual_and_blank_pictures_keep_their_levels():
    usual = grey(panning_frames(1))[0]
    for array in usual, usual * np.uint16(257), usual / 255, usual * 0 + 9, usual[:1, :1]:
        assert contrast_of(picture_from_array(array))[:2] == (1, 0)


def test_a_narrow_range_is_stretched_whatever_bars_and_dead_pixels_hold():
    ramp = np.add.outer(np.arange(200), np.arange(200)) * 37 % 101
    samples = (8000 + ramp).astype(np.uint16)
    samples[:30], samples[-30:], samples[60:62, 60:62] = 0, 16383, (0, 65535)
    gain, black, _ = contrast_of(picture_from_array(samples))
    assert 98 / 257 * gain == pytest.approx(192, rel=0.03)
    assert black * 257 == pytest.approx(8001, abs=1.1)


def test_the_stretch_stops_where_rounding_would_pass_for_detail():
    assert contrast_of(picture_from_array(grey(panning_frames(1))[0] // 32 + 1)).gain == 4


@every_coding
def test_noise_goes_as_it_does_from_usual_video(coding):
    clean = grey(panning_frames(8))
    left, usual = (
        rms(each.levels(denoised(each.code(noisy(clean, 8)))) - clean) for each in (coding, USUAL)
    )
    rounding = rms(coding.levels(coding.code(clean)) - clean)
    assert left < 1.1 * np.hypot(usual, rounding) < 4


@every_coding
def test_clean_video_is_left_as_it_is(coding):
    frames = coding.code(grey(panning_frames(4)))
    np.testing.assert_array_equal(denoised(frames), frames)


def test_bars_do_not_hide_the_noise_of_a_signal_near_black():
    coding, clean = CODINGS["thermal near black"], grey(panning_frames(6, (96, 128)))
    frames = coding.code(noisy(clean, 8))
    frames[:, :32] = frames[:, -32:] = 0
    assert rms((coding.levels(denoised(frames)) - clean)[:, 40:-40]) < 4


@every_coding
def test_the_pictures_correct_a_biased_field(coding):
    frames = coding.code(grey(film(steady(2, STEP), SIZE, noise=1)[0]))
    motion = known_motions(frames, field_of(STEP, SIZE) + np.array([0.5, -0.4]))[1]
    assert corner_error(motion.camera.matrix, STEP, SIZE) < 0.06


def test_a_hot_object_does_not_outvote_a_faint_background():
    frames, truths = film(steady(2, STEP), SIZE, [((120, 90), 45, (-3, 2))], noise=1)
    samples = 8000 + grey(frames) * np.where(truths, 100, 0.5)
    dvf = np.where(truths[1][..., None], (-3, 2), field_of(STEP, SIZE))
    motion = known_motions(samples.round().astype(np.uint16), dvf)[1]
    assert corner_error(motion.camera.matrix, STEP, SIZE) < 0.1


@every_coding
def test_the_mask_covers_the_object(coding):
    frames, truths = film(steady(2, STEP), SIZE, [((120, 90), 40, (1, -0.5))], noise=1)
    dvf = np.where(truths[1][..., None], (1, -0.5), field_of(STEP, SIZE))
    assert iou(known_motions(coding.code(grey(frames)), dvf)[1].mask, truths[1]) > 0.85


@every_coding
def test_in_between_frames_follow_the_motion_and_do_not_fade(coding):
    frames = grey(panning_frames(3, step=(3, -2)))
    motions = known_motions(coding.code(frames[::2]), (6, -4))
    middle = list(pelstream.interpolate(motions, slow=2))[1].frame
    rounding = 0 if coding.dtype == np.float32 else 0.35 / coding.gain
    assert rms((coding.levels(middle) - frames[1])[INNER]) < 0.6 + rounding
