"""Pictures that stay on screen with no frames to repeat them, as in a screen recording.

A long wait for a frame is such a hold, unless frames were lost in it or the rate is simply low.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from pelstream._core.inputs import looking_until
from pelstream._filters.interpolate.repeats import LONGEST_FRAMES, LONGEST_SECONDS
from pelstream._filters.synthesis.keyframe import Keyframe

_REMEMBERED = 8  # waits
_ALIKE = 4 / 3  # the most that two waits or speeds differ by, as a ratio
_MOST_SPEED_CHANGE = 2.5  # the same for speeds, where one is a mean over a much longer wait
_STILL = 0.005  # px; a picture's mean motion is less when only a cursor or a clock changes


class _Step(NamedTuple):
    """From one frame to the next."""

    wait: Fraction  # seconds for each frame, counting those that a live source skipped
    speed: float  # px a second; 0 at a cut


def with_holds(keyframes: Iterator[Keyframe], interval: Fraction) -> Iterator[Keyframe]:
    """Repeat each held picture, as a pause, one usual step before the next frame.

    `interval` is the nominal time between frames, in seconds.
    """
    waits: deque[Fraction] = deque(maxlen=_REMEMBERED)
    before: Keyframe | None = None
    moved: list[_Step] = []  # the scene's latest step that was no hold, if any

    def is_long(own: Keyframe) -> bool:
        longest = max((LONGEST_FRAMES + 0.5) * min([interval, *waits]), LONGEST_SECONDS)
        return before is not None and own.follows and _wait(before, own) > longest

    for own, *later in looking_until(keyframes, lambda seen: len(seen) > is_long(seen[0])):
        if before and own.time > before.time:
            step = _step(before, own)
            after = [_step(own, each) for each in later if each.follows and each.time > own.time]
            around = [*waits, *(each.wait for each in after)]
            if is_long(own) and (own.distance < _STILL or _is_hold(step, around, moved + after)):
                time = own.time - min([interval, *around])
                yield replace(before, follows=True, time=time, paused=True)
            else:
                moved = [step] if own.follows else []
            waits.append(step.wait)
        yield own
        before = own


def _wait(before: Keyframe, own: Keyframe) -> Fraction:
    return (own.time - before.time) / (1 + own.frame.dropped)


def _step(before: Keyframe, own: Keyframe) -> _Step:
    return _Step(_wait(before, own), own.distance / (own.time - before.time))


def _is_hold(step: _Step, waits: Sequence[Fraction], neighbours: Sequence[_Step]) -> bool:
    """It is not if most waits around it are as long, or the picture kept its speed through it."""
    is_usual = 3 * sum(_ratio(step.wait, each) < _ALIKE for each in waits) >= 2 * len(waits)
    return not (is_usual or (neighbours and all(_keeps_speed(step, each) for each in neighbours)))


def _keeps_speed(step: _Step, other: _Step) -> bool:
    """Under the root of their waits' ratio, two steps' speeds are closer than their distances."""
    most = min(max(math.sqrt(_ratio(step.wait, other.wait)), _ALIKE), _MOST_SPEED_CHANGE)
    return _ratio(step.speed, other.speed) < most


def _ratio(one: Fraction | float, other: Fraction | float) -> float:
    return float(max(one / other, other / one)) if one and other else math.inf
