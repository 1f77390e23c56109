"""Scene cuts, and what only looks like one."""

import cv2
import numpy as np
import pytest
from support.clips import panning_frames
from support.waves import TUNED, Scene, pan

import pelstream


def cuts(frames, **options):
    return [motion.index for motion in pelstream.stream(frames, **options) if motion.cut]


def captioned(frame):
    frame = frame.copy()
    frame[-26:] = 235
    return cv2.putText(frame, "Breaking news", (4, len(frame) - 7), 0, 0.7, 0, 2)


def with_hud(frame):
    frame = cv2.rectangle(frame.copy(), (4, 4), (50, 44), 0, -1)
    for text, place in ("MAP", (8, 30)), ("12:30", (130, 20)), ("HP 100", (6, 136)):
        cv2.putText(frame, text, place, 0, 0.6, 255, 2)
    return frame


OVERLAYS = {
    "letterbox": lambda frame: np.pad(frame, ((37, 37), (0, 0)), constant_values=16),
    "pillarbox": lambda frame: np.pad(frame, ((0, 0), (201, 201)), constant_values=16),
    "white border": lambda frame: np.pad(frame, 45, constant_values=255),
    "caption": captioned,
    "hud": with_hud,
}


@pytest.mark.slow
@pytest.mark.parametrize("preset", [*TUNED, "paper"])
def test_cuts_are_found_and_nothing_else_is(preset):
    scene = Scene(seed=3)
    flash, fade = [1, 1, 1.7, 1, 1], [0.7, 0.4, 0.15, 0, 0, 0.2, 0.6, 1]
    lit = [scene.moved((n, 0), gain=gain) for n, gain in enumerate(flash + fade)]
    frames = pan([24] * 3) + pan([0] * 3, seed=1, noise=15) + lit
    assert cuts(frames, preset=preset) == [0, 4, 8]


def test_noise_on_a_blank_wall_is_no_cut():
    frames = np.random.default_rng(0).normal(100, 6, (5, 144, 192)).astype(np.uint8)
    assert cuts(list(frames)) == [0]


@pytest.mark.parametrize("preset", ["fast", "balanced"])
@pytest.mark.parametrize("overlay", OVERLAYS.values(), ids=OVERLAYS)
def test_what_never_changes_hides_no_cut(preset, overlay):
    frames = pan([3] * 3, noise=1) + pan([0] * 3, seed=1, noise=1) + pan([-9] * 3, seed=2)
    assert cuts([overlay(frame) for frame in frames], preset=preset) == [0, 4, 8]


def test_a_panel_that_appears_is_no_cut():
    frames = pan([0] * 3, noise=1)
    for frame in frames[2:]:
        frame[40:100, 40:150] = Scene((60, 110), seed=1).moved()
    assert cuts(frames) == [0]


def test_a_caption_that_hides_half_of_the_detail_is_no_cut():
    frames = [np.full((144, 192), 200, np.uint8) for _ in range(4)]
    for frame in frames:
        frame[20:124, 50:140] = Scene((104, 90)).moved()
    for frame in frames[2:]:
        frame[50:92, 30:160] = 0
        cv2.putText(frame, "Wait for it", (34, 80), 0, 0.8, 255, 2)
    assert cuts(frames) == [0]


def test_cuts_are_found_in_a_signal_of_few_counts():
    frames = pan([3] * 3) + pan([-1] * 3, seed=1)
    assert cuts([frame.astype(np.uint16) + 8000 for frame in frames]) == [0, 4]


@pytest.mark.parametrize("size", [(64, 48), (96, 64), (160, 96)])
def test_smooth_textures_that_vectors_can_partly_match_are_two_scenes(size):
    frames = [panning_frames(1, size, seed=seed)[0] for seed in range(8)]
    assert cuts(frames) == list(range(8))


def whip_pan(direction, peak, shutter, shape=(136, 240), seed=0):
    """A pan that eases up to `peak` of the frame in a frame's time, and down again."""
    scene, heading = Scene((640, 640), seed).moved(), np.array(direction)
    length = peak / np.abs(heading / shape[::-1]).max() * 12 / np.pi

    def at(time):
        centre = 320 + heading * length * np.cos(np.pi * np.clip(time / 6, 0, 1)) / 2
        return cv2.getRectSubPix(scene, shape[::-1], centre.tolist())

    moments = np.arange(-1, 8)[:, None] + np.linspace(0, shutter, 12)
    return [np.mean([at(time) for time in each], axis=0).astype(np.uint8) for each in moments]


@pytest.mark.parametrize(
    ("direction", "peak", "shutter", "shape"),
    [
        ((1, 0), 0.25, 1, (136, 240)),
        ((-1, 0), 0.4, 0.5, (136, 240)),
        ((0, 1), 0.3, 0.5, (240, 136)),
        ((-1, 0.6), 0.35, 0.1, (180, 320)),
        ((1, 1), 0.25, 1, (144, 192)),
    ],
)
def test_a_whip_pan_is_no_cut(direction, peak, shutter, shape):
    assert cuts(whip_pan(direction, peak, shutter, shape)) == [0]


@pytest.mark.parametrize("overlay", OVERLAYS.values(), ids=OVERLAYS)
def test_a_cut_in_a_whip_pan_is_found(overlay):
    one, other = (whip_pan((1, 0), 0.25, 0.5, (144, 192), seed) for seed in (0, 1))
    assert cuts([overlay(frame) for frame in one[:4] + other[4:8] + one[:2]]) == [0, 4, 8]
