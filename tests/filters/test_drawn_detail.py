"""What people look at in a new frame: a fast subject, and grain."""

import cv2
import numpy as np
import pytest
from support.clips import panning_frames
from support.video import psnr

import pelstream


def greys(count, size, step=(0, 0), seed=0):
    return np.array(panning_frames(count, size, step, seed))[..., 1].astype(float)


def rebuilt(truth, preset="balanced"):
    """The odd frames, from the even ones."""
    kept = list(np.uint8(np.rint(truth[::2]).clip(0, 255)))
    motions = pelstream.interpolate(pelstream.stream(kept, preset=preset), slow=2)
    return np.array([each.frame for each in motions], float)[1:-1:2]


@pytest.mark.parametrize("size", [(256, 128), (480, 360)], ids=str)
@pytest.mark.parametrize("preset", ["balanced", "accurate"])
def test_a_ball_that_moves_further_than_its_width_is_drawn_once(preset, size):
    truth, (y, x) = greys(7, size) / 2, np.indices(size[::-1])
    balls = np.array([np.hypot(x - 70 - 14 * time, y - 50 - 4 * time) < 11 for time in range(7)])
    ground = truth[0].copy()
    truth[balls] = 230
    found = rebuilt(truth, preset)[1]
    shown = (found - ground) / (230 - ground)
    assert shown[balls[3]].mean() > 0.85
    assert abs(shown[(balls[2] | balls[4]) & ~balls[3]]).mean() < 0.1


@pytest.mark.parametrize(("blur", "least"), [(0.1, 0.85), (2, 0.65)], ids=["texture", "only grain"])
def test_new_frames_have_most_of_the_fine_detail_of_real_ones(blur, least):
    def detail(frame):
        return np.square(frame - cv2.GaussianBlur(frame, (0, 0), 1))[8:-8, 8:-8].mean()

    sharp = greys(7, (160, 96), (1.3, 0.4))
    clean = np.array([cv2.GaussianBlur(each, (0, 0), blur) for each in sharp])
    grainy = clean + np.random.default_rng(0).normal(0, 4, clean.shape)
    found = rebuilt(grainy)[1]
    assert least < detail(found) / detail(grainy[2]) < 1.15
    assert psnr(found[8:-8, 8:-8], clean[3, 8:-8, 8:-8]) > psnr(grainy[3], clean[3])
