"""Frames that show the same moment as the one before, as in animation or a converted rate."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from fractions import Fraction
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from pelstream._filters.inputs import looking_ahead
from pelstream._filters.synthesis.keyframe import Keyframe
from pelstream._media.contrast import normalised
from pelstream._media.picture import Array

# A picture that is shown for longer than both of these is a pause.
_LONGEST_FRAMES, _LONGEST_SECONDS = 4, 0.17
# A codec changes a repeated frame a little, so a change is judged beside those around it.
_NO_CHANGE = 1.5  # levels; less is always a repeat
_RELATIVE = 0.4  # of the changes around it; more is never one
_NOISE, _NOISE_RELATIVE = 16, 0.12  # nor is more than both of these,
_MOST_NOISE = 30  # or than this
_DRIFT = 0.25  # px; nor is a frame most of which moves further


class _Kind(Enum):
    NEW = auto()
    REPEAT = auto()
    PAUSE = auto()


def without_repeats(keyframes: Iterator[Keyframe], interval: Fraction) -> Iterator[Keyframe]:
    """`interval` is the usual time between frames. Those of a pause are kept, and marked."""
    longest = max(_LONGEST_FRAMES, int(_LONGEST_SECONDS / interval))
    past: deque[float] = deque(maxlen=longest)
    for window in looking_ahead(((each, _change(each)) for each in keyframes), 2 * longest):
        own, change = window[0]
        if not own.follows:
            past.clear()
            yield own
            continue
        ahead = [change for _, change in takewhile(lambda each: each[0].follows, window)]
        kind = _kind(list(past), ahead, longest)
        past.append(change)
        if kind is not _Kind.REPEAT:
            yield replace(own, paused=kind is _Kind.PAUSE)


def _kind(past: list[float], ahead: list[float], longest: int) -> _Kind:
    """Of the frame whose change is the first of `ahead`."""
    limit = _limit(max(past + ahead[: longest + 1]))
    since, until = _count_within(past[::-1], limit), _count_within(ahead, limit)
    if not until:
        return _Kind.NEW
    if until == len(ahead):
        return _Kind.PAUSE
    if since + until < longest:
        changes, first = past + ahead, len(past) - since
        bound = min(ahead[until], changes[first - 1]) if first else ahead[until]
        repeated = max(changes[first : len(past) + until]) <= _limit(bound)
        return _Kind.REPEAT if repeated else _Kind.NEW
    # The first step out of a pause takes as long as the next one.
    next_repeats = _count_within(ahead[until + 1 :], limit)
    return _Kind.REPEAT if until <= next_repeats < longest else _Kind.PAUSE


def _limit(around: float) -> float:
    """The most that a repeated frame changes, among frames that change by this much."""
    noise = max(_NOISE, _NOISE_RELATIVE * around)
    return max(_NO_CHANGE, min(_RELATIVE * around, noise, _MOST_NOISE))


def _count_within(changes: Sequence[float], limit: float) -> int:
    return next((index for index, each in enumerate(changes) if each > limit), len(changes))


def _change(keyframe: Keyframe) -> float:
    """The RMS difference from the frame before, in levels, in the 8 x 8 block where it is most.

    Means of 4 x 4 pixels are compared, since a codec's noise is finer than that. A slow pan may
    change little, yet is no repeat, so it counts for more than any noise.
    """
    previous, current, _ = normalised(keyframe.motion._previous, keyframe.picture)
    difference = _means(current.samples, 4) - _means(previous.samples, 4)
    change = float(np.sqrt(_means(difference * difference, 2).max())) * current.gain
    drifts = np.median(np.abs(keyframe.dvf.vectors[::3, ::3]).max(axis=2)) > _DRIFT
    return max(change, _MOST_NOISE + 1) if drifts and change > _NO_CHANGE / 3 else change


def _means(plane: Array, side: int) -> NDArray[np.float32]:
    """Of the whole blocks in a plane."""
    for _ in range(2):
        step = min(side, len(plane))
        whole = len(plane) - len(plane) % step
        summed = plane[:whole:step].astype(np.float32)
        for start in range(1, step):
            summed += plane[start:whole:step]
        plane = summed.T / np.float32(step)
    return plane
