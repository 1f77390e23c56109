"""Cuts at which the setting stays, and the sudden changes that are none."""

from fractions import Fraction
from functools import partial

import av
import cv2
import numpy as np
import pytest
from support.waves import Scene

import pelstream

GROUND, SUBJECT = Scene(), Scene((48, 36), seed=1).moved() // 2
STEADY, JUMPING = range(10, 30, 2), [10, 12, 14, 16, 18, 110, 112, 114]


def filmed(places, shift=(0, 0), subject=SUBJECT):
    """A subject at each place in turn, before a still background."""
    frames = [GROUND.moved(shift, noise=1) for _ in places]
    for frame, x in zip(frames, places, strict=True):
        frame[50:98, max(x, 0) : max(x + 36, 0)] = subject[:, max(-x, 0) :]
    return frames


def captioned():
    frames = filmed(STEADY)
    return frames[:5] + [
        cv2.putText(each, "Hello", (9, 135), 0, 1.5, 255, 4) for each in frames[5:]
    ]


def with_box_over_subject(shown):
    frames = filmed(STEADY)
    for frame in frames[shown]:
        frame[66:, :150] = 235
    return frames


def on_threes_from_the_start():
    """The subject also drifts, so something moves while each drawing is held."""
    drawings = [Scene((48, 36), seed).moved() for seed in range(1, 5)]
    return [filmed([60 + n], subject=drawings[n // 3])[0] for n in range(12)]


def lit(gains):
    pairs = zip(filmed(STEADY), gains, strict=True)
    return [cv2.convertScaleAbs(frame, alpha=gain) for frame, gain in pairs]


def cuts(motions):
    return [motion.index for motion in motions if motion.cut]


def test_nothing_is_drawn_across_a_jump_cut():
    frames = filmed(JUMPING)
    assert cuts(pelstream.stream(frames)) == [0]
    slowed = list(pelstream.interpolate(pelstream.stream(frames), slow=2))
    assert cuts(slowed) == [0, 10]
    for index, x in (7, 17), (9, 19), (11, 111):  # the subject runs on up to the cut, and after it
        assert np.abs(slowed[index].frame - filmed([x])[0].astype(int))[50:98].mean() < 2


def test_a_jump_does_not_bend_the_motion_before_it():
    frames = filmed([10, 12, 14, 16, 18, 40, 42])
    whole, part = (
        [each.frame for each in pelstream.interpolate(pelstream.stream(some), slow=2)]
        for some in (frames, frames[:5])
    )
    np.testing.assert_array_equal(whole[:10], part[:10])


def test_blur_does_not_reach_across_a_jump_cut():
    frames = filmed(JUMPING)
    blurred = list(pelstream.blur(pelstream.stream(frames), shutter=360))
    assert cuts(blurred) == [0, 5]
    for index, empty in (4, np.s_[:, 64:]), (5, np.s_[:, :100]):
        assert np.abs(blurred[index].frame - frames[index].astype(int))[empty].max() < 10


JUMPS = {
    "back": lambda: filmed([140 - x for x in JUMPING]),
    "pose": lambda: filmed(STEADY[:5]) + filmed(STEADY[5:], subject=Scene((48, 36), 2).moved()),
    "camera nudged": lambda: filmed(JUMPING[:5]) + filmed(JUMPING[5:], shift=(0.5, 0)),
    "few counts": lambda: [each.astype(np.uint16) + 8000 for each in filmed(JUMPING)],
    "behind bars": lambda: [np.pad(each, ((0, 0), (150, 150))) for each in filmed(JUMPING)],
}


@pytest.mark.parametrize("make", JUMPS.values(), ids=JUMPS)
def test_a_jump_cut_is_found(make):
    assert cuts(pelstream.interpolate(pelstream.stream(make()))) == [0, 5]


def test_a_jump_cut_is_found_among_repeated_frames():
    frames = [each for each in filmed(JUMPING) for _ in range(2)]
    assert cuts(pelstream.interpolate(pelstream.stream(frames), dedupe=True)) == [0, 10]


CONTINUOUS = {
    "fast subject": lambda: filmed([0, 50, 100, 150, 100, 50]),
    "sudden start": lambda: filmed([10, 11, 12, 13, 58, 103, 148]),
    "two frames": lambda: filmed([10, 110]),
    "entering": lambda: filmed([-36, -36, -36, -36, -6, 24, 54]),
    "on twos": lambda: filmed(np.repeat([0, 40, 80, 120], 2)),
    "on threes": lambda: filmed(np.repeat([0, 40, 80, 120], 3)),
    "on threes, drifting": on_threes_from_the_start,
    "caption": captioned,
    "box appears over the subject": lambda: with_box_over_subject(np.s_[5:]),
    "box leaves the subject": lambda: with_box_over_subject(np.s_[:5]),
    "flash": lambda: lit([1, 1, 1, 1, 1.8, 1, 1, 1, 1, 1]),
    "lamp": lambda: lit([1] * 5 + [1.6] * 5),
    "fade": lambda: lit([1, 0.6, 0.3, 0, 0, 0, 0.3, 0.6, 1, 1]),
    "jolt": lambda: filmed(STEADY[:5]) + filmed([x + 6 for x in STEADY[5:]], shift=(6, 0)),
}


@pytest.mark.parametrize("make", CONTINUOUS.values(), ids=CONTINUOUS)
def test_other_sudden_changes_are_no_cut(make):
    assert cuts(pelstream.interpolate(pelstream.stream(make()))) == [0]


def test_a_window_that_opens_under_the_pointer_is_no_cut():
    frames = [GROUND.moved() for _ in range(8)]
    for index, frame in enumerate(frames):
        if index > 4:
            frame[30:110, 20:130] = Scene((80, 110), seed=2).moved()
        frame[60:66, 40 + 3 * index :][:, :4] = 255
    assert cuts(pelstream.interpolate(pelstream.stream(frames))) == [0]


def test_frames_that_the_timestamps_show_to_be_lost_make_no_cut():
    def stamped(times):
        for time, picture in zip(times, filmed([4 * n for n in kept]), strict=True):
            frame = av.VideoFrame.from_ndarray(picture, "gray")
            frame.pts, frame.time_base = time, Fraction(1, 25)
            yield frame

    kept, retime = [0, 1, 2, 3, 11, 12, 13], partial(pelstream.interpolate, fps=25)
    assert cuts(retime(pelstream.stream(stamped(kept)))) == [0]
    assert cuts(retime(pelstream.stream(stamped(range(7))))) == [0, 4]
