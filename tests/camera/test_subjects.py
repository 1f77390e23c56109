"""The stabiliser steadies the camera, whatever moves in front of it."""

import cv2
import numpy as np
import pytest
from support.clips import panning_frames
from support.scenes import film, shaken, similarity, steady, warped
from support.steadiness import jitter, wander

import pelstream

SIZE = WIDTH, HEIGHT = (320, 180)
COUNT = 30
TIMES = np.arange(COUNT)
SIDES = [(x, y) for x in (16, 304) for y in range(16, 170, 16)]
STILL, SHAKY = [np.eye(3)] * COUNT, shaken(COUNT, SIZE, 1.5, 0.2)
BOBBING = np.column_stack([15 * np.sin(0.3 * TIMES), 6 * np.sin(0.8 * TIMES)])


def stabilized(frames, **options):
    return [motion.frame for motion in pelstream.stabilize(pelstream.stream(frames), **options)]


def with_subject(frames, poses, path, radius):
    """A disc that takes a path from the middle of the scene, as cameras with these poses see it."""
    skin, (rows, columns) = panning_frames(1, SIZE, seed=1)[0], np.indices((HEIGHT, WIDTH))
    covered = []
    for frame, pose, place in zip(frames, poses, path, strict=True):
        matrix = pose @ similarity(SIZE, place)
        x, y, _ = matrix @ (WIDTH / 2, HEIGHT / 2, 1)
        inside = np.hypot(columns - x, rows - y)[..., None] < radius
        covered.append(np.where(inside, warped(skin, matrix, SIZE), frame))
    return covered


@pytest.mark.slow
@pytest.mark.parametrize("radius", [60, 90, 110])
def test_a_tripod_shot_comes_out_as_it_went_in(radius):
    frames = with_subject(film(STILL, SIZE, noise=2)[0], STILL, BOBBING, radius)
    np.testing.assert_array_equal(stabilized(frames), frames)


@pytest.mark.slow
def test_it_does_so_when_the_background_turns_blank_behind_a_jerky_subject():
    contrast = np.interp(TIMES, (6, 14), (0.2, 0))[:, None, None, None]
    grain = np.random.default_rng(0).normal(128, 1, (COUNT, HEIGHT, WIDTH, 1))
    frames = (contrast * (np.array(film(STILL, SIZE)[0]) - 128.0) + grain).astype(np.uint8)
    frames = with_subject(frames, STILL, BOBBING, 50)
    np.testing.assert_array_equal(stabilized(frames), frames)


@pytest.mark.slow
def test_a_steady_pan_behind_a_large_subject_is_neither_shaken_nor_zoomed():
    frames = film(steady(COUNT, similarity(SIZE, (1.5, 0))), SIZE)[0]
    frames = with_subject(frames, STILL, BOBBING, 90)
    assert np.abs(np.subtract(stabilized(frames), frames, dtype=int)).mean() < 1


@pytest.mark.slow
@pytest.mark.parametrize("lock", [False, True])
def test_the_background_is_steadied_and_not_a_subject_that_covers_half_of_it(lock):
    steadied = stabilized(with_subject(film(SHAKY, SIZE)[0], SHAKY, BOBBING, 92), lock=lock)
    assert jitter(steadied, SIDES) < 0.2
    assert not lock or wander(steadied, SIDES) < 0.25


def test_layers_that_take_turns_to_fill_the_picture_cause_no_jolt():
    path = np.column_stack([12 * (TIMES - COUNT / 2), np.zeros(COUNT)])
    frames = with_subject(film(SHAKY, SIZE)[0], SHAKY, path, 130)
    # A ramp in blue tells where the output's middle was read, and so where it is in the scene.
    frames = np.array(frames, np.float32) / 255
    frames[..., 2] = np.arange(WIDTH) / 1000
    read = [1000 * frame[HEIGHT // 2, WIDTH // 2, 2] for frame in stabilized(list(frames))]
    places = [(np.linalg.inv(p) @ (x, HEIGHT / 2, 1))[0] for p, x in zip(SHAKY, read, strict=True)]
    assert np.abs(np.diff(places, 2)).max() < 0.5  # the layers' speeds differ by 12


def test_a_tripod_that_is_knocked_is_steadied_at_once():
    frames, _ = film(STILL[:20] + SHAKY[:10], SIZE, noise=1)
    assert jitter(stabilized(frames)[17:]) < 0.15 < 2 < jitter(frames[17:])


@pytest.mark.slow
def test_a_tremor_of_a_tenth_of_a_pixel_is_taken_out():
    frames, _ = film(shaken(COUNT, SIZE, 0.1, 0), SIZE)
    assert jitter(stabilized(frames)) < jitter(frames) / 3


@pytest.mark.slow
@pytest.mark.parametrize("reach", [0.5, 1.5, 4])
def test_gentle_sway_is_taken_out_of_noisy_video(reach):
    poses = [similarity(SIZE, (reach * np.sin(0.45 * index), 0)) for index in range(56)]
    frames, _ = film(poses, SIZE, ground=panning_frames(1, (640, 360))[0] // 4 + 90, noise=4)
    assert wander(stabilized(frames)[18:38]) < 0.2 + reach / 8


def test_captions_are_not_taken_for_a_still_background():
    frames, _ = film(SHAKY, SIZE, ground=panning_frames(1, (640, 360))[0] // 2 + 60)
    for frame in frames:
        frame[-54:] = (20, 20, 120)
        for row in 146, 170:
            text = "Breaking news 12:45 the quick fox"
            cv2.putText(frame, text, (2, row), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (255,) * 3, 2)
    assert jitter([frame[:110] for frame in stabilized(frames)]) < 0.2
