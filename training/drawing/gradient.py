"""The squared error of drawn tiles, and its gradient by the numbers of their merged paths.

It is written out as a kernel, because torch takes ten times as long over it.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, OutPlane, Plane, array
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, total, where
from pelstream._compute.memory import as_one_row
from pelstream._compute.rows import Numbering, Rows
from pelstream._compute.samples import Samples
from pelstream._compute.simd import count8, fill8, read8
from pelstream._filters.synthesis.kernels.proposing import MOST_PATHS
from pelstream._filters.synthesis.kernels.weighing import (
    AT_MIDDLE,
    BEND_X,
    BEND_Y,
    BY_CHANGE,
    BY_LEVEL,
    DX,
    DY,
    LATER,
    STRICT,
    WEIGHT,
    power_of_two,
)
from pelstream._filters.tiles import AREA, FETCH_ROOM, Taps, fetch, get_line, put_line
from training.drawing.examples import SIDE

CORNERS = WEIGHT  # in place of that, a merged path has its weight at each corner of the tile
_work = Numbering()
_SUMS, _WEIGHTS, _MORE, _LESS = map(_work.take, [AREA] * 4)
_BY_ENDS, _ROOM = _work.take(2 * AREA), _work.take(FETCH_ROOM)
_ENDS = _work.take(2 * AREA * 4 * MOST_PATHS)
_STEP = single(0.25)  # px each way, for the slopes of what is read
_ONE, _LN_2 = single(1), single(math.log(2))


class Job(NamedTuple):
    earlier: Samples
    later: Samples
    truth: Samples  # of the tiles alone
    left: int  # of the first tile in the frames
    top: int
    pitch: int  # a tile's side
    phase: Float32
    mix: Float32
    zero: Float32
    gain: Float32
    outside: Float32
    taps: Taps


class Line(NamedTuple):
    """What one merged path gives a line of its tile."""

    change: Lanes
    share: Lanes  # of the later end
    value: Lanes
    square: Lanes  # of the change in levels, or what stands for that
    seen: Lanes  # whether both ends are
    cost: Lanes
    fit: Lanes  # the weight without the window
    weight: Lanes


@inlined
def _end(job: Job, path: Plane, tile: int, side: int) -> tuple[float, float]:
    reach = single(side) - job.phase
    x = single(job.left + tile % (SIDE - 1) * job.pitch) + path[BEND_X] + reach * path[DX]
    return x, single(job.top + tile // (SIDE - 1) * job.pitch) + path[BEND_Y] + reach * path[DY]


@inlined
def _seen(job: Job, path: Plane, tile: int, side: int, line: int) -> Lanes:
    x, y = _end(job, path, tile, side)
    across, down = count8(x), fill8(y + single(line))
    room = min(min(across + 1, job.later.width - across), min(down + 1, len(job.later.data) - down))
    return min(max(room, 1e-6), 1)


@inlined
def _nearness(job: Job, line: int) -> tuple[Lanes, Lanes]:
    """To the tile's right side, and to its lower side."""
    return min((count8(0) + 0.5) / job.pitch, 1), (fill8(line) + 0.5) / job.pitch


@inlined
def _line(work: Rows, ends: int, job: Job, path: Plane, tile: int, line: int) -> Line:
    early = get_line(work, ends, line)
    change = get_line(work, ends + AREA, line) - early
    seen, kept = _seen(job, path, tile, 0, line), _seen(job, path, tile, 1, line)
    odds = power_of_two(path[LATER] + path[BY_CHANGE] * job.gain * change) * kept * job.mix
    share = odds / (odds + seen * (_ONE - job.mix))
    value = early + share * change
    square = job.outside + seen * kept * (change * change * job.gain * job.gain - job.outside)
    cost = 1 + path[STRICT] * square
    fit = power_of_two(path[AT_MIDDLE] + path[BY_LEVEL] * job.gain * (value - job.zero)) / cost
    right, low = _nearness(job, line)
    upper = path[CORNERS] + right * (path[CORNERS + 1] - path[CORNERS])
    lower = path[CORNERS + 2] + right * (path[CORNERS + 3] - path[CORNERS + 2])
    weight = fit * (upper + low * (lower - upper))
    return Line(change, share, value, square, seen * kept, cost, fit, weight)


@inlined
def _by_numbers(work: Rows, ends: int, job: Job, path: Plane, tile: int, out: OutPlane) -> None:
    """The gradient by all but the places. That by the pixels of each end is left in the work.

    _SUMS holds the drawn tile, and _WEIGHTS the error's slope over the sum of the weights.
    """
    later = by_change = by_level = strict = at_middle = fill8(0)
    upper = lower = fill8(0)
    for line in range(job.pitch):
        own, slope = _line(work, ends, job, path, tile, line), get_line(work, _WEIGHTS, line)
        by_weight = slope * (own.value - get_line(work, _SUMS, line))
        by_log, by_cost = by_weight * own.weight * _LN_2, -by_weight * own.weight / own.cost
        by_value = slope * own.weight + by_log * path[BY_LEVEL] * job.gain
        by_odds = by_value * own.change * own.share * (1 - own.share) * _LN_2
        by_late = by_value * own.share + by_odds * path[BY_CHANGE] * job.gain
        by_late += by_cost * path[STRICT] * own.seen * 2 * job.gain * job.gain * own.change
        put_line(work, _BY_ENDS, line, by_value - by_late)
        put_line(work, _BY_ENDS + AREA, line, by_late)
        later, by_change = later + by_odds, by_change + by_odds * own.change
        at_middle, by_level = at_middle + by_log, by_level + by_log * (own.value - job.zero)
        strict, low = strict + by_cost * own.square, _nearness(job, line)[1]
        upper, lower = upper + by_weight * own.fit * (1 - low), lower + by_weight * own.fit * low
    out[LATER], out[BY_CHANGE] = total(later), total(by_change) * job.gain
    out[AT_MIDDLE], out[BY_LEVEL] = total(at_middle), total(by_level) * job.gain
    out[STRICT], right = total(strict), _nearness(job, 0)[0]
    out[CORNERS], out[CORNERS + 1] = total(upper * (1 - right)), total(upper * right)
    out[CORNERS + 2], out[CORNERS + 3] = total(lower * (1 - right)), total(lower * right)


@inlined
def _by_places(work: Rows, job: Job, path: Plane, tile: int, out: OutPlane) -> None:
    """Add the gradient by the vector and by the bend, from central differences."""
    for side in range(2):
        (x, y), frame = _end(job, path, tile, side), job.later if side else job.earlier
        for axis in range(2):
            for into in _MORE, _LESS:
                step = _STEP if into == _MORE else -_STEP
                place = (x, y + step) if axis else (x + step, y)
                fetch(work, _ROOM, into, frame, job.taps, place, job.pitch)
            summed = fill8(0)
            for line in range(job.pitch):
                change = get_line(work, _MORE, line) - get_line(work, _LESS, line)
                summed += change * get_line(work, _BY_ENDS + side * AREA, line)
            out[BEND_X + axis] += total(summed) / (2 * _STEP)
            out[DX + axis] += total(summed) / (2 * _STEP) * (side - job.phase)


@band_kernel
def differentiate(
    band: Band,
    job: Job,
    starts: Annotated[NDArray[np.int64], array(np.int64, 1)],
    paths: Plane,
    errors: OutPlane,
    gradient: OutPlane,
) -> None:
    """The band's rows are one example's tiles, and `starts` says where each one's paths are."""
    work = as_one_row(band.scratch)
    for tile in range(band.top, band.bottom):
        own = range(starts[tile], starts[tile + 1])
        for line in range(job.pitch):
            put_line(work, _SUMS, line, fill8(0))
            put_line(work, _WEIGHTS, line, fill8(1e-30))
        for at in own:
            ends = _ENDS + 2 * AREA * (at - own.start)
            for side in range(2):
                frame, place = job.later if side else job.earlier, _end(job, paths[at], tile, side)
                fetch(work, _ROOM, ends + side * AREA, frame, job.taps, place, job.pitch)
            for line in range(job.pitch):
                part = _line(work, ends, job, paths[at], tile, line)
                put_line(work, _SUMS, line, get_line(work, _SUMS, line) + part.weight * part.value)
                put_line(work, _WEIGHTS, line, get_line(work, _WEIGHTS, line) + part.weight)
        squares, left, top = fill8(0), tile % (SIDE - 1) * job.pitch, tile // (SIDE - 1) * job.pitch
        for line in range(job.pitch):
            weight = get_line(work, _WEIGHTS, line)
            drawn = get_line(work, _SUMS, line) / weight
            wrong = where(count8(0) < job.pitch, drawn - read8(job.truth, top + line, left), 0)
            put_line(work, _SUMS, line, drawn)
            put_line(work, _WEIGHTS, line, 2 * wrong / weight)
            squares += wrong * wrong
        errors[tile, 0] = total(squares)
        for at in own:
            _by_numbers(
                work, _ENDS + 2 * AREA * (at - own.start), job, paths[at], tile, gradient[at]
            )
            _by_places(work, job, paths[at], tile, gradient[at])
