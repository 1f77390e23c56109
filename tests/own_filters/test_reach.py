import math
from fractions import Fraction
from functools import partial

import av
import numpy as np
import pytest
from support.clips import panning_frames

import pelstream
from pelstream import Reach


def test_a_filter_declares_it_and_is_otherwise_unchanged():
    def echo(motions, radius=1):
        return motions

    assert Reach.of(echo) is None
    assert Reach(behind=math.inf, ahead=lambda rate, radius=1: rate * radius)(echo) is echo
    assert Reach.of(echo) == (math.inf, 25)
    assert Reach.of(partial(echo, radius=3), rate=10) == (math.inf, 30)


@pytest.mark.parametrize("frames", [-1, 1.5, "3", None, True, math.nan])
def test_a_wrong_number_is_refused(frames):
    with pytest.raises(pelstream.OptionError, match="ahead must be a whole number of frames"):
        Reach(ahead=frames)


def timed(gaps, repeats, count=90):
    """`gaps` are in NTSC's fields."""
    pictures, time = panning_frames(count, (48, 32), step=(0.3, 0)), 0
    for index in range(count):
        frame = av.VideoFrame.from_ndarray(pictures[index - index % repeats], "rgb24")
        frame.pts, frame.duration = time, gaps[index % len(gaps)]
        frame.time_base, time = Fraction(1001, 60000), time + frame.duration
        yield frame


@pytest.mark.parametrize(
    ("apply", "gaps", "repeats"),
    [
        (pelstream.denoise, [2], 1),
        (pelstream.stabilize, [2], 1),
        (pelstream.blur, [2], 1),
        (partial(pelstream.interpolate, fps=30), [6], 1),
        (partial(pelstream.interpolate, fps=30), [2, 3], 1),
        (partial(pelstream.interpolate, dedupe=True), [2], 4),
    ],
)
def test_a_built_in_filter_reads_no_further_ahead_than_it_declares(apply, gaps, repeats):
    times = []

    def watched():
        for motion in pelstream.stream(timed(gaps, repeats), preset="fast"):
            times.append(motion.time)
            yield motion

    furthest = max(sum(time > each.time + 1e-6 for time in times) for each in apply(watched()))
    _, ahead = Reach.of(apply, 60 / np.mean(gaps))
    assert ahead / 2 < furthest <= ahead
