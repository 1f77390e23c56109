"""Noise as cameras and codecs deliver it, what is not noise, and the denoiser's settings."""

import logging

import av
import cv2
import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.noise import as_bytes, grain, level, measured
from support.video import psnr

import pelstream
from pelstream._filters.denoise.evidence import Cluster, noise_in

COUNT, WIDTH, HEIGHT = 10, 256, 192
COLOUR = np.array(panning_frames(COUNT, (WIDTH, HEIGHT), (1.5, -0.7)))
CLEAN = COLOUR[..., 1]
STILL = CLEAN[:1].repeat(COUNT, axis=0)


def cleaned(source, *strength, **options):
    motions = pelstream.denoise(pelstream.stream(source), *strength, **options)
    return np.array([each.frame for each in motions])


def in_yuv(y, u, v):
    frames = np.stack([as_bytes(each) for each in (y, u, v)], axis=1)
    return [av.VideoFrame.from_ndarray(each, format="yuv444p") for each in frames]


def planes_of(motions):
    return np.array([each.planes for each in motions]).swapaxes(0, 1)


@pytest.mark.parametrize(("across", "down"), [(1, 1), (3, 0.01), (0.5, 0.5), (2, 2)])
def test_noise_of_any_size_is_measured_and_removed(across, down):
    frames = as_bytes(CLEAN + 5 * grain(CLEAN.shape, across, down))
    assert level(frames) == pytest.approx([5], rel=0.2)
    assert psnr(cleaned(frames), CLEAN) > psnr(frames, CLEAN) + 4


def test_streaks_are_measured_in_their_own_direction():
    (noise,) = measured(as_bytes(CLEAN + 5 * grain(CLEAN.shape, across=3)))
    assert noise.spectrum[0, 5] > 30 * noise.spectrum[5, 0]


def test_noise_that_grows_with_the_light_is_measured_at_each_brightness():
    ramp = STILL / 8 + np.linspace(20, 190, WIDTH)
    (noise,) = measured(as_bytes(ramp + ramp**0.5 * 0.7 * grain(CLEAN.shape)))
    found = noise.variance * np.interp([60, 120, 180], noise.lights, noise.gains)
    assert found == pytest.approx(0.49 * np.array([60, 120, 180]), rel=0.15)


def test_noise_that_is_stronger_in_the_corners_goes():
    y, x = np.mgrid[-0.5 : 0.5 : HEIGHT * 1j, -0.5 : 0.5 : WIDTH * 1j]
    frames = as_bytes(STILL + 4 * (1 + 4 * (x * x + y * y)) * grain(STILL.shape, 0.6, 0.6))
    assert psnr(cleaned(frames), STILL) > psnr(frames, STILL) + 5


def test_colour_blotches_go_and_clean_luma_stays():
    colour = 100 + CLEAN / 4
    u, v = (colour + 4 * grain(CLEAN.shape, 3, 3, seed) for seed in (1, 2))
    found = planes_of(pelstream.denoise(pelstream.stream(in_yuv(CLEAN, u, v))))
    assert psnr(found[0], CLEAN) > 55
    assert psnr(found[1:], [colour] * 2) > psnr(u, colour) + 6


@pytest.mark.slow
@pytest.mark.parametrize(("crf", "gain"), [(20, 5), (26, 1.5)])
def test_noise_that_has_been_through_x264_goes(tmp_path, crf, gain):
    clean = np.repeat(64 + CLEAN[..., None] // 2, 3, axis=-1)
    frames = as_bytes(clean + 8 * grain(CLEAN.shape, 0.5, 0.5)[..., None])
    path = write_clip(tmp_path / "noisy.mp4", frames, "-crf", crf)
    assert psnr(cleaned(path), clean) > psnr(cleaned(path, 0), clean) + gain


def rain(random, frame, _):
    drops = np.zeros_like(frame)
    for x, y, light in random.integers((0, -20, 30), (WIDTH, HEIGHT, 120), (500, 3)).tolist():
        cv2.line(drops, (x, y), (x + 3, y + 20), light, 1, cv2.LINE_AA)
    return frame + drops / 255 * (255 - frame)


def confetti(random, frame, _):
    frame = frame.copy()
    for x, y, radius, light in random.integers(1, (WIDTH, HEIGHT, 4, 255), (400, 4)).tolist():
        cv2.circle(frame, (x, y), radius, light, -1)
    return frame


def waves(size, phase, seed):
    one, other = grain((2, HEIGHT, WIDTH), 1.5 * size, size, seed)
    return one * np.cos(phase) + other * np.sin(phase)


def water(_, frame, index):
    return frame / 2 + 60 + 4 * waves(1.2, 0.9 * index, 1) + 8 * waves(3, 0.5 * index, 2)


def leaves(_, frame, index):
    y, x = np.indices(frame.shape) + [1.5 * waves(3, 0.8 * index, seed) for seed in (1, 2)]
    return cv2.remap(frame, np.float32(x), np.float32(y), cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT)


@pytest.mark.parametrize("draw", [rain, confetti, water, leaves])
def test_what_else_changes_at_random_is_not_noise(draw):
    random = np.random.default_rng(0)
    frames = as_bytes([draw(random, frame, index) for index, frame in enumerate(STILL)])
    assert psnr(frames[1:], frames[:-1]) < 36
    assert psnr(cleaned(frames), frames) > 45


def test_blank_tiles_that_flicker_count_for_more_only_if_the_change_is_as_fine_as_noise():
    loose = {"quiet": 0.6, "share": 0.35, "below": 0.3, "above": 1.5, "growth": 0.9, "newness": 5}
    moving, noisy = (Cluster(30, **loose, skewness=0, fineness=each) for each in (0.1, 0.5))
    assert noise_in(moving) <= 1 < 3 < noise_in(noisy)


def test_a_faint_object_leaves_no_ghost_in_coarse_grain():
    clean = STILL / 4 + 90
    for index, frame in enumerate(clean):
        frame[80:104, 24 * index : 24 * index + 24] += 20
    errors = cleaned(as_bytes(clean + 5 * grain(CLEAN.shape, 1, 1))) - clean
    trail = [errors[index, 80:104, 24 * index - 24 : 24 * index] for index in range(1, COUNT)]
    assert abs(np.mean(trail)) < 1


def test_a_change_of_exposure_costs_little():
    clean = CLEAN * np.linspace(0.9, 0.5, COUNT)[:, None, None]
    steady, noise = CLEAN * 0.7, 8 * grain(CLEAN.shape)
    found, usual = (psnr(cleaned(as_bytes(each + noise)), each) for each in (clean, steady))
    assert found > usual - 1


@pytest.mark.parametrize("sigma", [0, 1, 6])
@pytest.mark.parametrize("clean", [CLEAN, STILL], ids=["moving", "still"])
def test_a_higher_strength_always_does_more(clean, sigma):
    frames = as_bytes(clean[:5] + sigma * grain(clean[:5].shape, 0.7, 0.7))
    changes = [
        np.square(cleaned(frames, each) - np.float32(frames)).mean() for each in (1, 3, 5, 10)
    ]
    assert (np.diff(changes) > 0).all()


def test_a_given_level_removes_noise_that_never_changes():
    frames = as_bytes(STILL + 8 * grain(STILL[:1].shape))
    np.testing.assert_array_equal(cleaned(frames), frames)
    assert psnr(cleaned(frames, noise=8), STILL) > psnr(frames, STILL) + 2


def test_a_given_level_takes_the_place_of_the_measured_one():
    frames = as_bytes(CLEAN + 6 * grain(CLEAN.shape, 1, 1))
    assert psnr(cleaned(frames, noise=6), cleaned(frames)) > 48
    assert psnr(cleaned(frames, 2, noise=3), cleaned(frames, noise=6)) > 55
    assert psnr(cleaned(frames, noise=1), frames) > psnr(cleaned(frames), frames) + 6
    np.testing.assert_array_equal(cleaned(frames, noise=0), frames)


def test_chroma_has_a_strength_of_its_own():
    noisy = [CLEAN + 6 * grain(CLEAN.shape, seed=seed) for seed in range(3)]
    given, both, luma, chroma = (
        planes_of(pelstream.denoise(pelstream.stream(in_yuv(*noisy)), strength, chroma=colour))
        for strength, colour in ((0, None), (1, None), (1, 0), (0, 1))
    )
    assert psnr(both, given) < 35
    np.testing.assert_array_equal(luma, [both[0], *given[1:]])
    np.testing.assert_array_equal(chroma, [given[0], *both[1:]])


def test_chroma_has_a_strength_of_its_own_in_rgb():
    frames = as_bytes(COLOUR * 0.6 + 50 + np.random.default_rng(0).normal(0, 6, COLOUR.shape))
    to_yuv = np.array([[0.299, 0.587, 0.114], [1, -1, 0], [0, -1, 1]]).T
    given, both = frames @ to_yuv, cleaned(frames) @ to_yuv
    for found, luma, chroma in (
        (cleaned(frames, chroma=0), both, given),
        (cleaned(frames, 0, chroma=1), given, both),
    ):
        assert np.abs((found @ to_yuv - luma)[..., 0]).max() < 0.51
        np.testing.assert_array_equal((found @ to_yuv)[..., 1:], chroma[..., 1:])


def test_the_measured_noise_is_logged(caplog):
    u, v = (100 + 3 * grain(CLEAN.shape, 1, 1, seed) for seed in (2, 3))
    with caplog.at_level(logging.INFO, "pelstream"):
        cleaned(in_yuv(CLEAN + 7 * grain(CLEAN.shape), u, v))
    *_, luma, _, chroma = caplog.messages[-1].replace(",", "").split()
    assert (float(luma), float(chroma)) == pytest.approx((7, 3), rel=0.15)


@pytest.mark.parametrize(
    "options", [{"noise": -1}, {"noise": 101}, {"chroma": 11}, {"chroma": "x"}]
)
def test_a_bad_setting_is_refused_at_once(options):
    with pytest.raises(pelstream.OptionError, match=f"{next(iter(options))} must be"):
        pelstream.denoise([], **options)
