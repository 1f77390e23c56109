"""What never changes has no part in the camera fit. Fields are given, so only the fit is tested."""

import cv2
import numpy as np
import pytest
from support.clips import panning_frames
from support.motions import motion_with
from support.scenes import corner_error, field_of, film, similarity, steady

from pelstream._analysis.camera.bars import Box, inside_bars
from pelstream._media.luma import Luma

SIZE = WIDTH, HEIGHT = (480, 272)
STEPS = {
    "turn": similarity(SIZE, (3, -1.5), 0.2, 1.003),
    "creep": similarity(SIZE, (0.5, 0.3)),
    "pan": similarity(SIZE, (-9, 0)),
}
TEXT = "Breaking news 12:45 the quick brown fox jumps over a lazy dog"


def write(frame, rows, text=TEXT, left=4):
    for row in rows:
        cv2.putText(frame, text, (left, row), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (255,) * 3, 2)


def letterbox(frame):
    frame[:50] = frame[-50:] = 0


def pillarbox(frame):
    frame[:, :160] = frame[:, -160:] = 16


def subtitled_windowbox(frame):
    letterbox(frame)
    frame[:, :90] = frame[:, -90:] = 0
    write(frame, [255], "a subtitle in the bar", 130)


def logo(frame):
    frame[10:90, 350:470] = panning_frames(1, (120, 80), seed=3)[0]


def caption_strip(frame):
    frame[-80:] = (20, 20, 120)
    write(frame, [212, 236, 262])


def two_strips(frame):
    frame[:48] = frame[-48:] = (20, 20, 120)
    write(frame, [18, 42, 242, 264])


def hud(frame):
    write(frame, [18, 42, 242, 264])
    for left in 2, 435:
        write(frame, range(70, 230, 22), "100", left)
    cv2.circle(frame, (240, 136), 25, (0, 255, 0), 2)


def strip_under_a_blank_sky(frame):
    frame[:100] = 200
    caption_strip(frame)


OVERLAYS = [
    letterbox,
    pillarbox,
    subtitled_windowbox,
    logo,
    caption_strip,
    two_strips,
    hud,
    strip_under_a_blank_sky,
]


def camera_under(overlay, frames, dvf):
    covered = frames[1].copy()
    for frame in frames:
        overlay(frame)
    dvf[(covered != frames[1]).any(axis=2)] = 0
    return motion_with(dvf, frames[1], previous=frames[0]).camera.matrix


@pytest.mark.parametrize("step", STEPS.values(), ids=STEPS)
@pytest.mark.parametrize("overlay", OVERLAYS)
def test_a_moving_camera_is_found_behind(overlay, step):
    ground = panning_frames(1, (2 * WIDTH, 2 * HEIGHT))[0] // 2 + 60
    frames, _ = film(steady(2, step), SIZE, ground=ground, noise=1.5)
    assert corner_error(camera_under(overlay, frames, field_of(step, SIZE)), step, SIZE) < 0.1


OBJECTS = {
    "half of the picture": np.s_[35:237, 80:400],
    "a train from side to side": np.s_[85:190, :],
    "a post from top to bottom": np.s_[:, 150:340],
    "a bus at one side": np.s_[:, :190],
}


def still_camera(place, noise):
    """Two frames and their field."""
    frames = np.array(panning_frames(2, SIZE, step=(0, 0)), np.float32)
    for frame, skin in zip(frames, panning_frames(2, SIZE, step=(4, 0), seed=1), strict=True):
        frame[place] = skin[place]
    frames += np.random.default_rng(0).normal(0, noise, frames.shape)
    dvf = np.zeros((HEIGHT, WIDTH, 2))
    dvf[place] = (4, 0)
    return frames.round().clip(0, 255).astype(np.uint8), dvf


@pytest.mark.parametrize("noise", [0, 2])
@pytest.mark.parametrize("place", OBJECTS.values(), ids=OBJECTS)
def test_a_still_camera_stays_still_behind_a_large_object(place, noise):
    (previous, current), dvf = still_camera(place, noise)
    camera = motion_with(dvf, current, previous=previous).camera
    assert corner_error(camera.matrix, np.eye(3), SIZE) < 0.05


@pytest.mark.parametrize("overlay", [letterbox, logo, caption_strip, hud])
def test_it_does_so_under_an_overlay_too(overlay):
    found = camera_under(overlay, *still_camera(np.s_[:, 170:310], 2))
    assert corner_error(found, np.eye(3), SIZE) < 0.05


def test_bars_are_found_on_each_side_with_two_pixels_to_spare():
    plane = panning_frames(1, (200, 160))[0][..., 0].copy()
    assert inside_bars(Luma(plane, 1), 1, 48) == Box(0, 0, 160, 200)
    plane[:40], plane[-10:] = 16, 18
    plane[:, :35], plane[:, -20:] = 128, 0
    assert inside_bars(Luma(plane, 1), 1, 48) == Box(42, 37, 106, 141)
    assert inside_bars(Luma(plane, 1), 1, 120) == Box(0, 37, 160, 141)
    assert inside_bars(Luma(np.zeros_like(plane), 1), 1, 48) == Box(0, 0, 160, 200)
