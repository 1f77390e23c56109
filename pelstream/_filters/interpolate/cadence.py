"""Undoing a cadence: frames that were filmed evenly, and are shown for uneven times.

Film with 3:2 pulldown flags is such video. So is what is left of 24 frames in 30 without the
repeats. A frame's new time depends only on the frames near it, so a stream may start anywhere.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from pelstream._core.inputs import looking_until
from pelstream._filters.interpolate.slots import Slots
from pelstream._filters.synthesis.keyframe import Keyframe

CADENCE_REACH = 15  # frames of the input, each way
LEAST_PULLDOWN_RATE = 16  # frames a second, when each is shown for three fields of PAL
_FIELDS = Fraction(1001, 60000), Fraction(1, 50)  # seconds, in NTSC and PAL
_ROUNDING = Fraction(11, 10000)  # seconds; the most that a container's clock takes from a gap
_SHORTEST = 8  # gaps; fewer may be periodic by chance
_SMOOTHER = 0.8  # the timestamps stand if they leave under this share of the changes of speed
_FAINT = 0.02  # px; a distance this small is noise


class _Step(NamedTuple):
    """What is kept of a frame."""

    time: Fraction
    distance: float | None  # since the frame before; None if no cadence leads on from that one


def evened(keyframes: Iterator[Keyframe], slots: Slots, *, deduped: bool) -> Iterator[Keyframe]:
    """Give the keyframes evenly spaced times.

    If `deduped` is false, only pulldown is undone, and video with no pulldown is not delayed.
    """
    past: deque[_Step] = deque(maxlen=CADENCE_REACH)
    reach, latest = CADENCE_REACH * slots.interval, None

    def is_active(window: Sequence[Keyframe]) -> bool:
        times = [each.time for each in past] + [each.time for each in window]
        return deduped or _has_pulldown(times[-CADENCE_REACH:])

    def is_enough(window: Sequence[Keyframe]) -> bool:
        if is_active(window):
            return len(window) > CADENCE_REACH or window[-1].time - window[0].time >= reach
        return bool(past) or len(window) > 2

    for window in looking_until(keyframes, is_enough):
        own, steps = window[0], [_Step(window[0].time, None)]
        time = own.time
        if is_active(window):
            earlier = [past[-1].time if past else time, *(each.time for each in window)]
            steps = [_step(*pair, deduped) for pair in zip(window, earlier, strict=False)]
            time = _even_time(*_run([*past, *steps], len(past), reach), slots)
        past.append(steps[0])
        latest = time if latest is None or not own.follows else max(latest, time)
        yield own if latest == own.time else replace(own, time=latest)


def _step(keyframe: Keyframe, earlier: Fraction, deduped: bool) -> _Step:
    gap = keyframe.time - earlier
    fits = deduped or any(_ticks(gap, field) in (2, 3) for field in _FIELDS)
    linked = gap and fits and keyframe.follows and not keyframe.paused
    return _Step(keyframe.time, keyframe.distance if linked else None)


def _ticks(seconds: Fraction, tick: Fraction) -> int | None:
    count = round(seconds / tick)
    return count if abs(seconds - count * tick) <= min(_ROUNDING, tick / 4) else None


def _has_pulldown(times: Sequence[Fraction]) -> bool:
    gaps = [later - earlier for earlier, later in pairwise(times)]
    if not gaps or 5 * max(gaps) < 7 * min(gaps):
        return False
    counts = ([_ticks(gap, field) for gap in gaps] for field in _FIELDS)
    return any({*pair} == {2, 3} for each in counts for pair in pairwise(each))


def _run(steps: list[_Step], index: int, reach: Fraction) -> tuple[list[_Step], int]:
    """The unbroken run of steps within `reach` seconds of one step, and its index in that run."""
    first, last, time = index, index, steps[index].time
    while first and steps[first].distance is not None and time - steps[first - 1].time <= reach:
        first -= 1
    while steps[last + 1 :] and steps[last + 1].distance is not None:
        last += 1
    gaps = [later.time - earlier.time for earlier, later in pairwise(steps[first : last + 1])]
    if index > first and gaps[1:] and gaps[0] + _ROUNDING < min(gaps[1:]):
        first += 1  # a scene may begin partway through a picture's repeats
    return steps[first : last + 1], index - first


def _even_time(steps: list[_Step], index: int, slots: Slots) -> Fraction:
    own = steps[index].time
    for tick in (slots.interval, *_FIELDS):
        found = [_ticks(later.time - earlier.time, tick) for earlier, later in pairwise(steps)]
        gaps = [each for each in found if each]
        if len(gaps) == len(found):
            break
    else:
        return own
    if len(set(gaps)) < 2 or _times_are_true(gaps, [each.distance or 0 for each in steps[1:]]):
        return own
    unrounded = slots.origin + round((own - slots.origin) / tick) * tick
    if abs(unrounded - own) < min(slots.source.time_base, _ROUNDING):
        own = unrounded
    places = list(accumulate(gaps, initial=-sum(gaps[:index])))
    first, period = _cadence(gaps, index)
    if not period:
        return own + tick * _lag_from_line(places, index)
    # The even times pass through one of the period's frames. The median is the one that a rate
    # converter's rounding did not move; but if they can all be slots, no frame need be drawn anew.
    step = tick * Fraction(sum(gaps[first : first + period]), period)
    frames = range(first, first + period)
    times = sorted(own + tick * places[at] + step * (index - at) for at in frames)
    on_slots = (each for each in times if slots.include(each) and slots.include(each + step))
    return next(on_slots, times[(period - 1) // 2])


def _cadence(gaps: list[int], index: int) -> tuple[int, int]:
    """Where the longest periodic run of gaps around a frame begins, and its period; 0 if none."""
    found, longest = (0, 0), min(_SHORTEST, len(gaps)) - 1
    for period in range(2, len(gaps) // 2 + 1):
        breaks = [at for at in range(len(gaps) - period) if gaps[at] != gaps[at + period]]
        for before, after in pairwise([-1, *breaks, len(gaps) - period]):
            first, end = before + 1, after + period
            periodic = end - first >= 2 * period and len(set(gaps[first:end])) > 1
            if periodic and first <= index <= end and end - first > longest:
                found, longest = (first, period), end - first
    return found


def _times_are_true(gaps: list[int], distances: list[float]) -> bool:
    """Whether a longer gap has more motion, as when a repeat stands in for a lost frame."""
    longer = np.diff(np.log(gaps))
    further = np.diff(np.log(np.add(distances, _FAINT)))[longer != 0]
    return bool(np.abs(further - longer[longer != 0]).sum() < _SMOOTHER * np.abs(further).sum())


def _lag_from_line(places: list[int], index: int) -> Fraction:
    """How far a frame is from a line fitted to its neighbours' times, at most half a tick."""
    weights = np.cos(np.array(places) / (max(-places[0], places[-1]) + 1) * (np.pi / 2))
    lag = np.polyfit(np.arange(len(places)) - index, places, 1, w=weights)[1]
    return Fraction(round(64 * float(np.clip(lag, -0.5, 0.5))), 64)
