"""Noise-free graphics and clipped areas in a noisy picture neither hide the noise nor blur."""

from functools import cache

import av
import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.noise import level
from support.scenes import film, similarity, steady
from support.video import psnr

import pelstream

COUNT, WIDTH, HEIGHT = 6, 256, 192
SIGMA = 8
CLEAN = np.array(panning_frames(COUNT, (WIDTH, HEIGHT), (1.5, -0.7)))


def lettering(step):
    """Bright strokes on a dark ground, which move to the left by `step` pixels in each frame."""
    strokes = np.random.default_rng(0).random((HEIGHT // 3, WIDTH)) > 0.6
    page = np.kron(strokes, np.ones((3, 2))) * 150 + 50
    columns = np.arange(2 * WIDTH)
    rows = [
        [np.interp(columns[:WIDTH] + step * index, columns, row) for row in page]
        for index in range(COUNT)
    ]
    return np.round(rows)[..., None]


def area(*boxes):
    mask = np.zeros((HEIGHT, WIDTH), bool)
    for box in boxes:
        mask[box] = True
    return mask


SKY = (190 + np.arange(HEIGHT) // 8)[:, None, None]
GRAPHICS = {
    "caption bar": (area(np.s_[150:]), (32, 48, 96)),
    "grey bars": (area(np.s_[:45], np.s_[-45:]), 128),
    "coloured pillarbox": (area(np.s_[:, :85], np.s_[:, -85:]), (40, 120, 200)),
    "logo": (area(np.s_[21:150, 30:190]), lettering(0)),
    "still text": (area(np.s_[65:]), lettering(0)),
    "ticker": (area(np.s_[90:]), lettering(3)),
    "smooth ticker": (area(np.s_[90:]), lettering(1.3)),
    "sky clipped under white": (area(np.s_[:125]), SKY),
    "fading bar": (area(np.s_[120:]), 60 + 5 * np.arange(COUNT)[:, None, None, None]),
}


def noisy(frames=CLEAN, *, smooth=False):
    noise = np.random.default_rng(1).normal(0, SIGMA, np.shape(frames))
    if smooth:
        noise = (
            noise + np.roll(noise, 1, 1) + np.roll(noise, 1, 2) + np.roll(noise, (1, 1), (1, 2))
        ) / 2
    return (frames + noise).round().clip(0, 255).astype(np.uint8)


def covered(frames, name):
    mask, graphic = GRAPHICS[name]
    return np.where(mask[..., None], graphic, frames).astype(np.uint8)


def cleaned(source):
    return np.array([each.frame for each in pelstream.denoise(pelstream.stream(source))])


def inside(mask):
    """Less the 8 pixels along its outline."""
    moves = [(y, x) for y in (-8, 0, 8) for x in (-8, 0, 8)]
    return np.all([np.roll(mask, move, (0, 1)) for move in moves], axis=0)


@cache
def without_graphics():
    return cleaned(list(noisy()))


@pytest.mark.parametrize("name", GRAPHICS)
def test_the_picture_is_cleaned_as_well_as_without_them(name):
    frames, picture = list(covered(noisy(), name)), inside(~GRAPHICS[name][0])
    assert level(frames) == pytest.approx([SIGMA] * 3, rel=0.1)
    found, usual = (
        psnr(x[:, picture], CLEAN[:, picture]) for x in (cleaned(frames), without_graphics())
    )
    assert found > usual - 0.5


@pytest.mark.parametrize("name", GRAPHICS)
def test_they_stay_sharp(name):
    frames, graphic = covered(noisy(), name), inside(GRAPHICS[name][0])
    found = cleaned(list(frames))
    if name == "smooth ticker":  # which no other frame shows to be noise-free
        assert np.std(found[:, graphic] - frames[:, graphic].astype(float)) < 0.7 * SIGMA
    elif name in ("ticker", "fading bar"):
        assert psnr(found[:, graphic], frames[:, graphic]) > 42
    else:
        np.testing.assert_array_equal(found[:, graphic], frames[:, graphic])


@pytest.mark.parametrize("name", GRAPHICS)
def test_a_clean_picture_beside_them_is_not_taken_for_noisy(name):
    frames = covered(CLEAN, name)
    np.testing.assert_array_equal(cleaned(list(frames)), frames)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["caption bar", "coloured pillarbox", "still text", "ticker"])
def test_they_do_not_hide_noise_that_was_compressed_with_them(tmp_path, name):
    grey = noisy(CLEAN[..., 1:2]).repeat(3, axis=-1)
    plain = write_clip(tmp_path / "plain.mp4", list(grey), "-crf", 20)
    beside = write_clip(tmp_path / "beside.mp4", list(covered(grey, name)), "-crf", 20)
    assert level(plain)[0] > 3
    assert level(beside)[0] == pytest.approx(level(plain)[0], rel=0.25)


@pytest.mark.parametrize("name", ["caption bar", "coloured pillarbox", "still text"])
def test_they_do_not_hide_smooth_noise(name):
    frames = noisy(smooth=True)
    assert level(list(covered(frames, name))) == pytest.approx(level(list(frames)), rel=0.15)


def test_they_do_not_hide_the_noise_of_subsampled_chroma():
    def in_yuv(frames):
        return [av.VideoFrame.from_ndarray(each).reformat(format="yuv420p") for each in frames]

    usual = level(in_yuv(noisy()))
    assert usual.min() > 1
    assert level(in_yuv(covered(noisy(), "grey bars"))) == pytest.approx(usual, rel=0.15)


def test_a_bar_does_not_hide_the_noise_of_a_single_frame():
    frames = noisy(CLEAN[:1] // 4 + 96)
    assert level(list(covered(frames, "grey bars"))) == pytest.approx(level(list(frames)), rel=0.1)


def test_clean_objects_that_move_over_a_still_background_are_not_noise():
    size = WIDTH, HEIGHT
    discs = [((70, 90), 60, (7.3, 2.6)), ((180, 100), 55, (-5.4, -3.7))]
    frames, _ = film(steady(COUNT, similarity(size, (0, 0), 0, 1)), size, discs, noise=0)
    np.testing.assert_array_equal(cleaned(list(frames)), frames)


def test_a_small_patch_of_static_does_not_turn_the_filter_on():
    frames = np.where(area(np.s_[40:72, 40:80])[..., None], noisy(), CLEAN)
    np.testing.assert_array_equal(cleaned(list(frames)), frames)
