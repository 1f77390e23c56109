"""The mask of what moves against the camera."""

import subprocess
import sys

import numpy as np
import pytest
from support.clips import panning_frames
from support.motions import with_dvf
from support.scenes import film, iou, similarity, steady

import pelstream

SIZE = (320, 240)
STEP = similarity(SIZE, (2.3, -1.1), 0.4, 1.005)


def last(frames):
    return list(pelstream.stream(frames))[-1]


@pytest.mark.parametrize(
    "steps",
    [((-3, 2), (1, 4)), ((3.1, -1.7), (2.4, 0.5)), ((0, 0), (0, 0))],
    ids=["quick", "slow", "tracked by the camera"],
)
def test_the_mask_covers_the_objects(steps):
    discs = zip([(90, 100), (230, 150)], [40, 32], steps, strict=True)
    frames, truths = film(steady(3, STEP), SIZE, list(discs), noise=2)
    assert iou(last(frames).mask, truths[-1]) >= 0.85


def test_the_mask_covers_the_balloons_of_the_demo():
    demo = pelstream.demo(frames=3)
    assert iou(last(demo).mask, demo._layers(2) > 0) >= 0.85


def test_a_fast_noisy_pan_with_a_change_of_exposure_has_no_objects():
    frames, _ = film(steady(3, similarity(SIZE, (9, -4), 1, 0.99)), SIZE, noise=5)
    frames[2] = (frames[2] * 0.9).astype(np.uint8)
    assert last(frames).mask.mean() < 0.002


def test_vectors_that_spill_over_plain_ground_are_left_out():
    ground = panning_frames(1, (640, 480))[0]
    ground[170:310, 230:410] = 90
    frames, truths = film(steady(2, np.eye(3)), SIZE, [((160, 120), 40, (3, 2))], ground=ground)
    dvf = np.zeros((240, 320, 2))
    dvf[60:180, 80:240] = (3, 2)
    assert iou(with_dvf(last(frames), dvf).mask, truths[-1]) >= 0.8


def test_the_plain_middle_of_an_object_is_filled():
    skin = panning_frames(1, SIZE, seed=1)[0]
    skin[100:140, 140:180] = 200
    frames, _ = film(steady(2, STEP), SIZE, [((160, 120), 50, (-2, 1))], skin=skin)
    assert last(frames).mask[100:140, 140:180].all()


def test_the_camera_the_mask_and_the_stabiliser_load_late_and_never_load_opencv():
    code = """
import sys, pelstream
motions = list(pelstream.stream(pelstream.demo(size=(96, 64), frames=3)))
assert "pelstream._analysis.camera.fit" not in sys.modules
assert [motion.mask.shape for motion in pelstream.stabilize(motions)] == [(64, 96)] * 3
assert "cv2" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)
