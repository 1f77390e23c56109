"""`stabilize(lock=True)`: each scene is held still."""

import cv2
import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.scenes import film, shaken, similarity
from support.steadiness import jitter, moves, speeds, wander

import pelstream

SIZE = (192, 144)
GROUND = panning_frames(1, (640, 288))[0]


def locked(source, **options):
    motions = pelstream.stabilize(pelstream.stream(source), lock=True, **options)
    return [motion.frame for motion in motions]


def travelling(places, **options):
    """A shaky camera that has these places along x."""
    shakes = shaken(len(places), SIZE, 1, 0.2)
    poses = [shake @ similarity(SIZE, (x, 0)) for shake, x in zip(shakes, places, strict=True)]
    return film(poses, SIZE, ground=GROUND, **options)[0]


def ruled(frames):
    """As floats, with faint ramps in red and blue that tell where each pixel was read."""
    frames = np.array(frames, np.float32) / 255
    frames[..., 2], frames[..., 0] = (np.indices(SIZE[::-1]) + 1) / 1000
    return list(frames)


@pytest.mark.slow
def test_nothing_drifts_over_hundreds_of_frames_of_sway_noise_and_changing_light():
    count = 300
    frames = travelling(6 * np.sin(np.arange(count) / 25), noise=4)
    lights = 1 - 0.15 * np.sin(np.arange(count) / 60) ** 2
    held = locked([(f * light).astype(np.uint8) for f, light in zip(frames, lights, strict=True)])
    restored = [
        (f / light).clip(0, 255).astype(np.uint8) for f, light in zip(held, lights, strict=True)
    ]
    assert wander(restored) < 0.15 < 5 < wander(frames)


@pytest.mark.slow
def test_a_high_resolution_is_held_as_exactly():
    size = (1283, 725)
    frames, _ = film(shaken(6, size, 6, 0.3), size, ground=panning_frames(1, (1400, 800))[0])
    assert wander(locked(frames)) < 0.15


@pytest.mark.slow
def test_the_view_is_the_same_after_something_has_hidden_it():
    frames = travelling(np.zeros(60), discs=[((-120, 72), 80, (9, 0))])
    held = locked(frames)
    assert wander(held[:2] + held[52:]) < 0.15


@pytest.mark.parametrize("depth", ["yuv420p", "yuv420p10le", "yuv444p12le", "gray16le"])
def test_any_depth_is_held(tmp_path, depth):
    held = locked(write_clip(tmp_path / "a.y4m", travelling(np.arange(12) / 2), pix_fmt=depth))
    assert held[0].dtype == (np.uint8 if depth == "yuv420p" else np.uint16)
    assert wander([cv2.convertScaleAbs(f, alpha=255 / np.iinfo(f.dtype).max) for f in held]) < 0.15


def test_each_scene_is_held_afresh():
    first = travelling(np.arange(8))
    second = film(shaken(8, SIZE, seed=1), SIZE, ground=panning_frames(1, (384, 288), seed=7)[0])[0]
    apart = locked(first) + locked(second)
    assert np.abs(np.subtract(locked(first + second), apart, dtype=int)).max() <= 1
    assert max(wander(apart[:8]), wander(apart[8:])) < 0.15


@pytest.mark.slow
def test_a_move_that_the_crop_cannot_hide_is_followed_smoothly_and_then_held_again():
    held = locked(travelling(3 * np.clip(np.arange(130) - 30, 0, 25)))
    across = np.median(speeds(held)[..., 0], axis=1)
    assert max(wander(held[:18]), wander(held[110:])) < 0.2
    assert across.sum() == pytest.approx(75 / 0.82, abs=5)
    assert np.abs(np.diff(across)).max() < 0.7  # the camera's speed jumps by 3


@pytest.mark.slow
def test_a_long_pan_is_followed_without_stops():
    held = locked(travelling(2 * np.arange(110) - 110))[50:]
    assert np.median(speeds(held)[..., 0], axis=1) == pytest.approx(2 / 0.82, abs=0.25)
    assert jitter(held) < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("max_crop", [0, 0.05, 0.2, 0.5])
@pytest.mark.parametrize("smoothing", [0, 10])
def test_no_border_shows_however_the_camera_moves(smoothing, max_crop):
    places = [0] * 20 + [18] + [0] * 5 + [8 * step for step in range(10)]
    for frame in locked(ruled(travelling(places)), max_crop=max_crop, smoothing=smoothing):
        across, down = np.diff(frame[..., 0], axis=1) * 1000, np.diff(frame[..., 2], axis=0) * 1000
        assert min(across.min(), down.min()) > 0.4 * (1 - max_crop)  # a border would be flat
        assert np.median(across) > 0.995 * (1 - max_crop)


def test_the_zoom_stays_as_it_is_when_shake_begins():
    frames, _ = film([np.eye(3)] * 25 + shaken(15, SIZE, 3), SIZE)
    zooms = [np.median(np.diff(frame[..., 0], axis=1)) * 1000 for frame in locked(ruled(frames))]
    assert zooms == pytest.approx([0.82] * 40, abs=0.002)


def test_a_slow_subject_does_not_drag_the_view():
    held = locked(travelling(np.zeros(60), discs=[((90, 72), 48, (0.1, 0))]))
    edges = [(x, y) for x in (14, 178) for y in range(14, 140, 20)]
    assert wander(held, edges) < 0.2
    assert moves(held[0], held[-1], [(90, 72)])[0, 0] > 3


@pytest.mark.parametrize("shape", [(1, 1), (10, 10), (8, 640), (18, 18), (121, 161)])
@pytest.mark.parametrize("peak", [1, 256], ids=["blank", "noise"])
def test_any_size_keeps_its_form(shape, peak):
    frame = np.random.default_rng(0).integers(peak, size=shape, dtype=np.uint8)
    frames = [np.roll(frame, index % 2, 1) for index in range(5)]
    for count in 1, 2, 5:
        assert [each.shape for each in locked(frames[:count])] == [shape] * count


@pytest.mark.parametrize("value", [1, "yes", None])
def test_it_is_a_switch(value):
    with pytest.raises(pelstream.OptionError, match="lock must be True or False"):
        pelstream.stabilize([], lock=value)
