"""Frames that show the same moment as the one before, as in animation or a converted rate."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from fractions import Fraction
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from pelstream._base.messages import named
from pelstream._core.inputs import looking_ahead
from pelstream._filters.synthesis.keyframe import Keyframe
from pelstream._media.contrast import normalised
from pelstream._media.picture import Array

logger = logging.getLogger(__name__)

# A picture that is shown for longer than both of these is a pause.
LONGEST_FRAMES, LONGEST_SECONDS = 4, 0.17
# A codec changes a repeated frame a little, so a frame's change is compared with its neighbours'.
_NO_CHANGE = 1.5  # levels; a frame that changes less is always a repeat
# A frame is never a repeat if it exceeds any of these four limits.
_RELATIVE = 0.4  # its change, as a share of its neighbours'
_NOISE, _NOISE_RELATIVE = 16, 0.12  # its change, both in levels and as that share
_MOST_NOISE = 30  # its change, in levels
_DRIFT = 0.25  # its median motion, in px

# The hint looks for halts: frames that hardly move, between frames that do.
_MOVING = 0.1  # px; the least mean motion of the frame before a halt
_HALTED = 0.1  # a halted frame has less than this share of that motion
_HINT_AFTER = 3  # halts


class _Kind(Enum):
    NEW = auto()
    REPEAT = auto()
    PAUSE = auto()


def without_repeats(keyframes: Iterator[Keyframe], interval: Fraction) -> Iterator[Keyframe]:
    """Leave out repeated frames. The frames of a pause are kept, and marked as paused.

    `interval` is the usual time between frames, in seconds.
    """
    longest = max(LONGEST_FRAMES, int(LONGEST_SECONDS / interval))
    past: deque[float] = deque(maxlen=longest)
    frames = repeats = 0
    for window in looking_ahead(((each, _change(each)) for each in keyframes), 2 * longest):
        own, change = window[0]
        frames += not own.frame.is_beyond
        if not own.follows:
            past.clear()
            yield own
            continue
        ahead = [change for _, change in takewhile(lambda each: each[0].follows, window)]
        kind = _kind(list(past), ahead, longest)
        past.append(change)
        if kind is _Kind.REPEAT:
            repeats += not own.frame.is_beyond
        else:
            yield replace(own, paused=kind is _Kind.PAUSE)
    logger.info(
        "%s found repeats in %d of %d frames; a frame counts only if all of it repeats",
        named("dedupe"),
        repeats,
        frames,
    )


def with_dedupe_hint(keyframes: Iterator[Keyframe]) -> Iterator[Keyframe]:
    """Pass the frames on unchanged, and suggest `dedupe` once if some of them are repeats.

    Comparing pixels is costly, so it is done only where the motion halts briefly and resumes.
    """
    halts, moved = 0, 0.0
    halted: list[Keyframe] = []
    for each in keyframes:
        yield each
        if each.follows and moved > _MOVING and each.distance < min(_HALTED * moved, _DRIFT):
            halted.append(each)
            if len(halted) < LONGEST_FRAMES:
                continue
        elif each.follows and halted and _change(halted[-1]) <= _limit(_change(each)):
            halts += 1
        halted.clear()
        moved = each.distance
        if halts == _HINT_AFTER:
            logger.info(
                "the input repeats frames, so its motion will still halt; try %s", named("dedupe")
            )
            break
    yield from keyframes


def _kind(past: list[float], ahead: list[float], longest: int) -> _Kind:
    """Classify a frame. `ahead` starts with its change, and `past` has the earlier changes."""
    limit = _limit(max(past + ahead[: longest + 1]))
    since, until = _count_within(past[::-1], limit), _count_within(ahead, limit)
    if not until:
        return _Kind.NEW
    changes, first, end = past + ahead, len(past) - since, len(past) + until
    around = changes[:first][-1:] + changes[end:][:1]  # a scene may begin or end with repeats
    if around and since + until < longest:
        return _Kind.REPEAT if max(changes[first:end]) <= _limit(min(around)) else _Kind.NEW
    if until == len(ahead):
        return _Kind.PAUSE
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
    previous, current, _ = normalised(keyframe.pair.previous, keyframe.picture)
    difference = _means(current.samples, 4) - _means(previous.samples, 4)
    change = float(np.sqrt(_means(difference * difference, 2).max())) * current.gain
    drifts = np.median(np.abs(keyframe.dvf.in_pixels(3)).max(axis=2)) > _DRIFT
    return max(change, _MOST_NOISE + 1) if drifts and change > _NO_CHANGE / 3 else change


def _means(plane: Array, side: int) -> NDArray[np.float32]:
    """The mean of each whole block of `side` x `side` samples."""
    for _ in range(2):
        step = min(side, len(plane))
        whole = len(plane) - len(plane) % step
        summed = plane[:whole:step].astype(np.float32)
        for start in range(1, step):
            summed += plane[start:whole:step]
        plane = summed.T / np.float32(step)
    return plane
