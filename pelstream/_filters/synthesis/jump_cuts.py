"""Jump cuts: the setting stays, and what moves in it is suddenly elsewhere.

One pair of frames cannot tell that from fast motion, so the estimator does not try. But fast motion
lasts, and a jump changes the picture far more than the pairs on both sides of it do.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._core.inputs import looking_ahead
from pelstream._filters.synthesis.keyframe import Keyframe
from pelstream._media.contrast import contrast_of
from pelstream._media.thumbnail import Thumbnail, thumbnail

_EARLIER_PAIRS = 3  # that a pair is compared with; animation on threes moves in one of them
LOOK_BEHIND = _EARLIER_PAIRS + 1  # frames

_PIXELS, _TAPS = 5000, 3
_NOISE = 2  # levels; a thumbnail's pixel that changes less has not changed
_SPIKE = 2.2  # a jump's least total change, as a ratio to each pair around it; a lost frame gives 2
_LOCAL_SPIKE = 2  # the same for one place in the picture, which is then said to have jumped
# While a caption shows, what moves lies outside it. So on each side a share of what moves must
# jump: the first number, plus the second times the share of the picture that jumps, since a jerk of
# the camera moves all of it.
_LEAST_JUMPED = 0.33, 0.35
_LEAST_MOVING = 0.07  # the share of what jumps that also moves; a window or a held drawing has less
_MISMATCH = 10  # levels, beyond which neither the dvf nor a change of light explains a pixel
_LEAST_UNEXPLAINED = 0.035, 0.001  # as shares of what jumps, and of the picture


class _Change(NamedTuple):
    """From the keyframe before to this one."""

    before: Thumbnail
    now: Thumbnail
    size: Thumbnail  # of each pixel's change
    total: float  # of those sizes
    seconds: float


def with_jump_cuts(keyframes: Iterator[Keyframe], count: int) -> Iterator[tuple[Keyframe, ...]]:
    """As `looking_ahead` by two or more, but a keyframe after a jump cut does not follow.

    A window's third keyframe is judged by the pairs before it alone, so a later window may find
    that it follows after all.
    """
    earlier: deque[_Change | None] = deque([None] * _EARLIER_PAIRS, _EARLIER_PAIRS)
    jumped = False
    for window in looking_ahead(_with_changes(keyframes), count):
        frames, changes = [each for each, _ in window], [change for _, change in window]
        last, own, following = [*changes, None, None][:3]
        earlier.append(last)
        if jumped:
            frames[0] = replace(frames[0], follows=False)
        if not frames[0].pair.solver.options.cuts:
            own = following = None
        jumped = own is not None and _is_jump(frames[1], own, [*earlier, following])
        if jumped:
            frames[1] = replace(frames[1], follows=False)
        elif following and _is_jump(frames[2], following, [*earlier, own][1:]):
            frames[2] = replace(frames[2], follows=False)
        yield tuple(frames)


def _with_changes(keyframes: Iterator[Keyframe]) -> Iterator[tuple[Keyframe, _Change | None]]:
    before, since = None, 0.0
    for each in keyframes:
        now, time, change = thumbnail(each.picture.evidence, _PIXELS, _TAPS), float(each.time), None
        if each.follows and before is not None:
            size = np.abs(now - before)
            change = _Change(before, now, size, float(size.sum()), time - since)
        yield each, change
        before, since = now, time


def _is_jump(keyframe: Keyframe, own: _Change, nearby: Sequence[_Change | None]) -> bool:
    """The last two of `nearby` are the changes nearest to `own`, which show what moves.

    One is None beyond the scene's ends. Near those, a jump cannot be told from a new drawing.
    """
    around = [each for each in nearby if each and each.total < own.total]
    if len(around) < len(nearby):  # settles most pairs at no cost
        return False
    gain = contrast_of(keyframe.picture).gain
    noise = _NOISE / gain
    # Where frames were lost, a longer time has more change.
    others = [each.size * max(own.seconds / (each.seconds or math.inf), 1) for each in around]
    excess, *usual_excess = (np.maximum(each - noise, 0).sum() for each in (own.size, *others))
    if excess <= _SPIKE * max(usual_excess):
        return False
    usual = [_near(each).mean(axis=0) for each in others]
    jumped = _near(own.size).mean(axis=0) > _LOCAL_SPIKE * np.max(usual, axis=0) + noise
    sides = [each > np.median(each) + noise for each in usual[-2:]]  # what moves in each
    least = _LEAST_JUMPED[0] + _LEAST_JUMPED[1] * jumped.mean()
    if any((moving & jumped).sum() <= least * moving.sum() for moving in sides):
        return False
    if ((sides[0] | sides[1]) & jumped).sum() <= _LEAST_MOVING * jumped.sum():
        return False
    unexplained = (jumped & _unexplained(keyframe, gain * own.before, gain * own.now)).mean()
    return bool(unexplained > max(_LEAST_UNEXPLAINED[0] * jumped.mean(), _LEAST_UNEXPLAINED[1]))


def _unexplained(keyframe: Keyframe, before: Thumbnail, now: Thumbnail) -> NDArray[np.bool_]:
    """The pixels that match the frame before neither in place nor along the dvf, in any light."""
    places, ends = np.indices(now.shape), np.reshape(now.shape, (2, 1, 1))
    cells = np.reshape(keyframe.dvf.size, (2, 1, 1)) * (2 * places + 1) // (2 * ends)
    dvf = np.moveaxis(keyframe.dvf.in_pixels()[*cells], 2, 0)[::-1]
    origins = np.rint(places - dvf * ends / np.reshape(keyframe.picture.size, (2, 1, 1)))
    inside = origins.clip(0, ends - 1).astype(np.intp)
    found: NDArray[np.bool_] = (origins == inside).all(axis=0)
    relit = np.interp(before, np.sort(before, axis=None), np.sort(now, axis=None))
    for each in before, relit:
        halfway = (each + _near(each)) / 2  # allows for half a pixel of motion
        low, high = halfway.min(axis=0) - _MISMATCH, halfway.max(axis=0) + _MISMATCH
        for y, x in places, inside:
            found &= (now < low[y, x]) | (now > high[y, x])
    return found


def _near(plane: NDArray[Any]) -> NDArray[Any]:
    """The 3 x 3 pixels around each pixel, along a new first axis."""
    padded, (height, width) = np.pad(plane, 1, "edge"), plane.shape
    return np.array([padded[y : y + height, x : x + width] for y in range(3) for x in range(3)])
