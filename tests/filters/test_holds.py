"""A long wait for a frame: a held picture stays still, and lost frames are drawn."""

from dataclasses import replace

import numpy as np
import pytest
from support.clips import panning_frames
from support.video import timed

import pelstream
from pelstream._core.parts import carried_by, frame_of

SIZE = 96, 48
PICTURES = panning_frames(41, SIZE, (1, 0))  # by how far they have moved, in px


def motions_of(waits, steps):
    """The wait for each frame after the first, in 25ths of a second, and its motion in px."""
    frames = timed(40 * np.cumsum([0, *waits]), [PICTURES[at] for at in np.cumsum([0, *steps])])
    return pelstream.stream(frames)


def changes(motions):
    """Whether each frame differs from the one before. Its dvf must say the same."""
    motions = list(motions)
    changed = np.diff([each.frame for each in motions], axis=0).any(axis=(1, 2, 3))
    assert [each.dvf.any() for each in motions[1:]] == list(changed)
    assert [each.index for each in motions if each.cut] == [0]
    return list(changed)


@pytest.mark.parametrize("dedupe", [False, True])
@pytest.mark.parametrize(
    ("waits", "steps"),
    [
        ([1, 1, 1, 20, 1, 1], [2, 2, 2, 6, 2, 2]),
        ([20, 1, 1], [2, 2, 2]),
        ([1, 1, 6, 1, 1], [2, 2, 2, 2, 2]),
        ([1, 1, 1, 9, 9, 9, 1], [2] * 7),
        ([8, 20, 12, 6], [3] * 4),
    ],
    ids=["midway", "first", "short", "in a row", "slides"],
)
def test_a_held_picture_stays_until_one_step_before_the_next(waits, steps, dedupe):
    found = changes(pelstream.interpolate(motions_of(waits, steps), fps=50, dedupe=dedupe))
    wanted = [each for wait in waits for each in [False] * (2 * wait - 2) + [True] * 2]
    assert found[:-1] == wanted


@pytest.mark.parametrize(
    ("waits", "steps"),
    [
        ([1, 1, 4, 1, 1], [2, 2, 2, 2, 2]),
        ([1, 1, 8, 1, 1], [1, 1, 8, 1, 1]),
        ([12] * 5, [4, 1, 5, 1, 4]),
        ([6, 12, 8, 16], [3, 6, 4, 8]),
        ([1, 1, 1, 6, 6, 6], [1, 1, 1, 6, 6, 6]),
    ],
    ids=["brief", "lost frames", "low rate", "uneven time-lapse", "the rate falls"],
)
def test_motion_that_went_on_through_a_wait_is_drawn(waits, steps):
    assert all(changes(pelstream.interpolate(motions_of(waits, steps))))


def test_frames_that_a_live_source_skipped_are_drawn():
    motions = list(motions_of([1, 1, 10, 1], [2] * 4))
    motions[3] = carried_by(replace(frame_of(motions[3]), dropped=9), motions[3])
    assert all(changes(pelstream.interpolate(motions)))


def test_a_cursor_that_blinks_evenly_does_not_fade():
    page = panning_frames(1, (320, 240))[0]
    marked = page.copy()
    marked[100:108, 100] = 0
    source = pelstream.stream(timed(range(0, 1600, 400), [page, marked] * 2))
    found = [each.frame for each in pelstream.interpolate(source)]
    np.testing.assert_array_equal(found[:30], np.repeat([page, marked, page], 10, axis=0))
