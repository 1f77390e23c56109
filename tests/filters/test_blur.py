"""Motion blur, against the mean of frames that were made at a high rate."""

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.video import psnr

import pelstream

FINE = 48  # moments in a frame
INNER = np.s_[10:-10, 10:-10]


def blurred(frames, *shutter):
    return [each.frame for each in pelstream.blur(pelstream.stream(frames), *shutter)]


def exposure(moments, index, shutter):
    half = round(FINE * shutter / 720)
    weights = np.r_[0.5, np.ones(2 * half - 1), 0.5]
    return np.average(moments[index * FINE - half : index * FINE + half + 1], 0, weights)


@pytest.fixture(scope="module")
def pan():
    return panning_frames(5 * FINE + 1, step=(9 / FINE, -5 / FINE))


@pytest.mark.parametrize("shutter", [90, 180, 360])
def test_a_pan_is_the_mean_over_the_shutter_to_both_ends_of_the_scene(pan, shutter):
    frames = pan[FINE:-1:FINE]
    for index, frame in enumerate(blurred(frames, shutter)):
        truth = exposure(pan, index + 1, shutter)[INNER]
        assert psnr(frame[INNER], truth) > max(40, psnr(frames[index][INNER], truth) + 2)


def test_blur_spreads_past_an_outline_and_still_things_stay_sharp():
    ground, patch = panning_frames(1, (192, 96))[0] // 2, panning_frames(1, (48, 48), seed=3)[0]
    moments = np.array([ground] * (4 * FINE + 1))
    for time, frame in enumerate(moments):
        left = 20 + round(time * 16 / FINE)
        frame[24:72, left : left + 48] = patch // 2 + 120
    found, truth = blurred(list(moments[::FINE]), 360)[2], exposure(moments, 2, 360)
    for outside in np.s_[28:68, 44:52], np.s_[28:68, 100:108]:
        assert psnr(found[outside], truth[outside]) > psnr(ground[outside], truth[outside]) + 8
    assert psnr(found[:, 130:], ground[:, 130:]) > 45
    assert psnr(found[:12], ground[:12]) > 45


def test_still_video_and_a_closed_shutter_change_nothing():
    still, moving = panning_frames(1) * 3, panning_frames(3)
    np.testing.assert_array_equal(blurred(still), still)
    np.testing.assert_array_equal(blurred(moving, 0), moving)


def test_nothing_crosses_a_cut():
    one, two = panning_frames(3, step=(6, 0)), panning_frames(3, step=(0, 6), seed=1)
    motions = list(pelstream.blur(pelstream.stream(one + two), 360))
    assert [each.index for each in motions if each.cut] == [0, 3]
    np.testing.assert_array_equal(
        [each.frame for each in motions], blurred(one, 360) + blurred(two, 360)
    )


def test_the_shutter_is_a_share_of_the_outputs_frame(pan):
    slower = pelstream.interpolate(pelstream.stream(pan[:: FINE // 3]), fps="25/3")
    found = list(pelstream.blur(slower, 360))[2].frame
    assert psnr(found[INNER], exposure(pan, 2, 360)[INNER]) > 40


@pytest.mark.parametrize("pix_fmt", ["gray", "yuv420p", "yuv422p10le", "yuv444p16le", "gbrp"])
def test_every_plane_is_blurred_at_its_own_depth(pan, pix_fmt, tmp_path):
    def clip(name, frames):
        return pelstream.stream(
            write_clip(tmp_path / name, frames, "-c:v", "ffv1", pix_fmt=pix_fmt)
        )

    found = list(pelstream.blur(clip("a.nut", pan[::FINE]), 360))[2]._frame.picture
    true = next(clip("b.nut", [np.uint8(exposure(pan, 2, 360).round())]))._frame.picture
    assert found.layout == true.layout
    for ours, theirs in zip(found.planes, true.planes, strict=True):
        scale = 255 / true.layout.peak
        assert ours.dtype == theirs.dtype
        assert psnr(ours[INNER] * scale, theirs[INNER] * scale) > 42


def test_floats_keep_their_highlights(pan):
    found = blurred([np.float32(frame) / 64 for frame in pan[::FINE]], 360)[2]
    assert psnr(found[INNER] * 64, exposure(pan, 2, 360)[INNER]) > 40


@pytest.mark.parametrize("shutter", [-1, 361, float("inf")])
def test_a_bad_angle_is_refused_at_once(shutter):
    with pytest.raises(pelstream.OptionError, match="shutter must be an angle from 0 to 360"):
        pelstream.blur([], shutter)
