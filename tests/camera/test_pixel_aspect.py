"""Pixels that are not square. Scenes are filmed with square ones, and then squeezed."""

from fractions import Fraction

import cv2
import numpy as np
import pytest
from support.clips import write_clip
from support.scenes import corner_error, film, iou, shaken, similarity, steady
from support.steadiness import jitter, wander
from support.tools import ffmpeg

import pelstream

SHOWN = (288, 216)
STEP = similarity(SHOWN, (2.3, -1.1), 1.5, 1.005)

each_shape = pytest.mark.parametrize("stored", [(144, 216), (216, 216), (288, 144)], ids=str)


def resized(frames, size):
    return [cv2.resize(frame, size, interpolation=cv2.INTER_AREA) for frame in frames]


def squeezed(path, frames, stored):
    aspect = Fraction(*SHOWN) / Fraction(*stored)
    return write_clip(path, resized(frames, stored), "-vf", f"setsar={aspect}", "-crf", 4)


def in_stored_pixels(matrix, stored):
    x, y = np.divide(stored, SHOWN)
    squeeze = np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])
    return squeeze @ matrix @ np.linalg.inv(squeeze)


@each_shape
def test_the_turn_is_the_screens_and_the_shift_and_matrix_are_in_stored_pixels(tmp_path, stored):
    frames, masks = film(steady(2, STEP), SHOWN, [((110, 100), 40, (-4, 3))])
    _, motion = pelstream.stream(squeezed(tmp_path / "a.mp4", frames, stored))
    camera = motion.camera
    assert camera.rotation == pytest.approx(1.5, abs=0.02)
    assert camera.zoom == pytest.approx(1.005, abs=0.0005)
    assert camera.shift == pytest.approx(np.divide(stored, SHOWN) * (2.3, -1.1), abs=0.05)
    assert corner_error(camera.matrix, in_stored_pixels(STEP, stored), stored) < 0.1
    assert iou(motion.mask, resized([masks[1].astype(np.uint8)], stored)[0] > 0) > 0.8


@pytest.mark.slow
@each_shape
@pytest.mark.parametrize("lock", [False, True])
def test_roll_is_taken_out(tmp_path, stored, lock):
    frames, _ = film(shaken(16, SHOWN, 1, 1), SHOWN)
    clip = squeezed(tmp_path / "a.mp4", frames, stored)
    motions = list(pelstream.stabilize(pelstream.stream(clip), lock=lock))
    steadied = resized([motion.frame for motion in motions], SHOWN)
    assert jitter(steadied) < 0.15 < 3 < jitter(frames)
    assert not lock or wander(steadied) < 0.2
    assert max(np.abs(np.median(motion.dvf[:, :30], axis=(0, 1))).max() for motion in motions) < 0.5


@pytest.mark.slow
def test_roll_is_taken_out_of_a_phones_turned_video(tmp_path):
    frames, _ = film(shaken(16, SHOWN, 1, 1), SHOWN)
    clip, turned = squeezed(tmp_path / "a.mp4", frames, (144, 216)), tmp_path / "turned.mp4"
    ffmpeg("-i", clip, "-c", "copy", "-metadata:s:v", "rotate=90", turned)
    steadied = [motion.frame for motion in pelstream.stabilize(pelstream.stream(turned))]
    assert steadied[0].shape == (144, 216, 3)
    assert jitter(resized(steadied, SHOWN[::-1])) < 0.15
