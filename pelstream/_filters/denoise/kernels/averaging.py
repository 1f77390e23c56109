"""A running mean of one plane over frames, in which each counts by how far it can be trusted.

The plane is cut into tiles, and each 4 x 4 quadrant of a tile has one variance. Variances are in
units of the noise's own, so a frame by itself has 1, and a quadrant with no noise has 0.

Each step goes along a whole row of tiles before the next begins. That way few rows are read at
once, and the processor can overlap the work on one tile with that on the next.
"""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import Float32, OutPlane, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, total, where
from pelstream._compute.memory import as_one_row
from pelstream._compute.planes import Size, aligned
from pelstream._compute.rows import Rows, clamp
from pelstream._compute.samples import Samples
from pelstream._compute.simd import (
    count8,
    fill8,
    from_left,
    from_right,
    get8,
    put8,
    swap_halves,
    swap_neighbours,
    swap_pairs,
)
from pelstream._filters.denoise.kernels.compensation import (
    READ_ROOM,
    Interpolation,
    copy_tile,
    corner_of,
    fetch_sharply,
)
from pelstream._filters.tiles import AREA, TILE, Place, fetch, get_line, nearest, put_line

HALF = TILE // 2
_UNSEEN = 1e4  # the variance of what lies off a frame
# In `work`: room for reading, two spare tiles, and a slot for each tile of a row. A slot holds
# the tile of a reference frame, and then a line of variances for each half of it.
_SPARE, _SLOTS = READ_ROOM, READ_ROOM + 2 * AREA
_SLOT = AREA + 2 * TILE

Halves = tuple[Lanes, Lanes]  # a number for each quadrant: the upper two, and the lower


class Mean(NamedTuple):
    """A plane's running mean and its variance, padded to whole tiles."""

    tiles: OutPlane  # a row for each row of tiles, which lie end to end
    variance: OutPlane  # a row for each row of quadrants, and a column for each sample

    @classmethod
    def for_plane(cls, size: Size) -> "Mean":
        rows, columns = size.in_blocks(TILE)
        return cls(_floats(rows, AREA * columns), _floats(2 * rows, TILE * columns))


class History(NamedTuple):
    """The mean of the frames up to some frame, laid out as a picture."""

    value: OutPlane
    variance: OutPlane

    @classmethod
    def for_plane(cls, size: Size) -> "History":
        rows, columns = size.in_blocks(TILE)
        return cls(_floats(TILE * rows, TILE * columns), _floats(2 * rows, TILE * columns))


class Reference(NamedTuple):
    """Another frame's plane."""

    plane: Samples
    corners: Planes  # of this frame's tiles in it; empty if there is no such frame


class References(NamedTuple):
    past: History
    behind: Planes  # the corners of this frame's tiles in the past; empty if there is none
    next_one: Reference
    next_but_one: Reference
    check: Reference  # a frame with other noise, so that whatever is the same in it has none


class Weighting(NamedTuple):
    """How a reference's variance grows with differences that noise does not explain."""

    noise: Float32  # the variance of this plane's noise, in its own units
    noise_free: Float32  # a mean squared difference under this, in those units, is not noise
    per_tile: Float32  # the charge for the mean square of a tile's difference,
    per_quadrant: Float32  # for that of a quadrant's,
    per_bias: Float32  # and for the square of a quadrant's mean difference
    quadrant_slack: Float32  # times the mean square that noise explains, which is not charged for
    bias_slack: Float32  # the same allowance, for the mean difference
    past_floor: Float32  # charged always, so that the oldest frames fade from the mean
    ahead_floor: Float32  # charged always, for each frame that a reference is ahead
    stiffness: Float32  # one over the variance of a vector's error, in samples
    brightness: Float32  # a change of brightness is half believed if its square is this


def _floats(*shape: int) -> OutPlane:
    return aligned(shape, np.float32)


@inlined
def _by_quadrant(sums: Lanes) -> Lanes:
    """From the sums down the columns of half a tile to each quadrant's mean."""
    sums += swap_neighbours(sums, sums)
    return (sums + swap_pairs(sums, sums)) * (1 / HALF**2)


@inlined
def _by_tile(upper: Lanes, lower: Lanes) -> Lanes:
    both = upper + lower
    return (both + swap_halves(both, both)) * 0.25


@inlined
def _least_error(work: Rows, tiles: Rows, tile: int, start: int) -> Lanes:
    """The mean squared difference from the nearer of the spare tiles, for half a tile."""
    one = other = fill8(0)
    for line in range(start, start + HALF):
        own = get_line(tiles, tile, line)
        a, b = get_line(work, _SPARE, line) - own, get_line(work, _SPARE + AREA, line) - own
        one, other = one + a * a, other + b * b
    return min(_by_quadrant(one), _by_quadrant(other))


@inlined
def _start(work: Rows, own: Samples, check: Reference, limit: float, mean: Mean, row: int) -> None:
    """Start the mean from this frame alone.

    Graphics get a variance of 0. They are recognised by being identical in the `check` frame,
    either in the same place or moved by whole samples.
    """
    tiles, y = mean.tiles[row : row + 1], TILE * row
    for column in range(tiles.shape[1] // AREA):
        x, upper, lower = TILE * column, fill8(1), fill8(1)
        copy_tile(tiles, AREA * column, own, x, y)
        if len(check.corners):
            left, top = corner_of(check.corners, row, column)
            copy_tile(work, _SPARE, check.plane, x, y)
            copy_tile(work, _SPARE + AREA, check.plane, nearest(left), nearest(top))
            upper = where(_least_error(work, tiles, AREA * column, 0) < limit, 0, upper)
            lower = where(_least_error(work, tiles, AREA * column, HALF) < limit, 0, lower)
        put8(mean.variance, 4, (2 * row, x, upper))
        put8(mean.variance, 4, (2 * row + 1, x, lower))


@inlined
def _put_variances(work: Rows, slot: int, variances: Halves, own: Samples, at: Place) -> None:
    """Store a reference's variances, marking any part that is off the frame as unseen."""
    across = count8(0) + at[0]
    inside = (across > -0.5) & (across < single(own.width) - single(0.5))
    for half in range(2):
        down = fill8(at[1] + single(HALF * half + HALF / 2))
        seen = inside & (down > 0) & (down < len(own.data))
        put_line(work, slot, TILE + half, where(seen, variances[half], _UNSEEN))


@inlined
def _fetch_past(
    work: Rows, own: Samples, others: References, taps: Interpolation, row: int
) -> None:
    past, (rows, width) = others.past, others.past.variance.shape
    for column in range(others.behind.shape[1]):
        slot, at = _SLOTS + _SLOT * column, corner_of(others.behind, row, column)
        fetch_sharply(work, 0, slot, past.value, taps.lanczos, at)
        left, top = clamp(nearest(at[0]), width - TILE + 1), nearest(at[1] * single(1 / HALF))
        upper = get8(past.variance, 4, (clamp(top, rows), left))
        lower = get8(past.variance, 4, (clamp(top + 1, rows), left))
        _put_variances(work, slot, (upper, lower), own, at)


@inlined
def _fetch_ahead(work: Rows, other: Reference, taps: Interpolation, row: int) -> None:
    for column in range(other.corners.shape[1]):
        slot, at = _SLOTS + _SLOT * column, corner_of(other.corners, row, column)
        fetch(work, 0, slot, other.plane, taps.cubic, at, TILE)
        _put_variances(work, slot, (fill8(1), fill8(1)), other.plane, at)


@inlined
def _align(work: Rows, slot: int, tiles: Rows, tile: int, prior: float) -> None:
    """Make a slot's tile its difference from the mean, less what a small shift would explain.

    The shift is one Lucas-Kanade step. The tile's border has no slope across it.
    """
    xx = xy = yy = xd = yd = above = fill8(0)
    here = get_line(work, slot, 0) + get_line(tiles, tile, 0)
    for line in range(TILE):
        below = here
        if line < TILE - 1:
            below = get_line(work, slot, line + 1) + get_line(tiles, tile, line + 1)
        across = from_right(here, here) - from_left(here, here)  # four times the slope
        down = below - above if 0 < line < TILE - 1 else fill8(0)
        change = get_line(work, slot, line) - get_line(tiles, tile, line)
        xx, xy, yy = xx + across * across, xy + across * down, yy + down * down
        xd, yd = xd + across * change, yd + down * change
        put_line(work, slot, line, change)
        put_line(work, _SPARE, line, across)
        put_line(work, _SPARE + AREA, line, down)
        above, here = here, below
    a, b, c, p, q = total(xx) + prior, total(xy), total(yy) + prior, total(xd), total(yd)
    ratio = b / a
    v = (q - ratio * p) / max(c - ratio * b, prior)
    u = p / a - ratio * v
    for line in range(TILE):
        moved = u * get_line(work, _SPARE, line) + v * get_line(work, _SPARE + AREA, line)
        put_line(work, slot, line, get_line(work, slot, line) - moved)


@inlined
def _moments(work: Rows, slot: int, start: int) -> Halves:
    """The mean and the mean square, for half a tile."""
    plain = squared = fill8(0)
    for line in range(start, start + HALF):
        change = get_line(work, slot, line)
        plain, squared = plain + change, squared + change * change
    return _by_quadrant(plain), _by_quadrant(squared)


@inlined
def _merge(
    work: Rows, slot: int, rule: Weighting, floor: float, mean: Mean, row: int, column: int
) -> None:
    """Add a slot's difference to the mean, weighted by the inverse of its variance."""
    tiles, x, per_noise = mean.tiles[row : row + 1], TILE * column, single(1) / rule.noise
    own = get8(mean.variance, 4, (2 * row, x)), get8(mean.variance, 4, (2 * row + 1, x))
    other = get_line(work, slot, TILE), get_line(work, slot, TILE + 1)
    usual = own[0] + min(other[0], 1), own[1] + min(other[1], 1)
    moments = _moments(work, slot, 0), _moments(work, slot, HALF)
    bias = _by_tile(moments[0][0], moments[1][0])
    ratio = bias * bias * (per_noise / rule.brightness)
    brighter = bias - bias / (1 + ratio * ratio)
    excess = _by_tile(moments[0][1] * per_noise - usual[0], moments[1][1] * per_noise - usual[1])
    for half in range(2):
        bias, error = moments[half][0] - brighter, moments[half][1] * per_noise
        doubt = floor + rule.per_tile * max(excess, 0)
        doubt += rule.per_quadrant * max(error - rule.quadrant_slack * usual[half], 0)
        doubt += rule.per_bias * max(bias * bias * per_noise - rule.bias_slack * usual[half], 0)
        share = own[half] / (own[half] + other[half] + doubt)
        put8(mean.variance, 4, (2 * row + half, x, own[half] * (1 - share)))
        for line in range(HALF * half, HALF * half + HALF):
            change = share * (get_line(work, slot, line) - brighter)
            put_line(tiles, AREA * column, line, get_line(tiles, AREA * column, line) + change)


@inlined
def _keep(mean: Mean, history: History, row: int) -> None:
    tiles, width = mean.tiles[row : row + 1], history.value.shape[1]
    for line in range(TILE):
        for x in range(0, width, TILE):
            put8(history.value, 4, (TILE * row + line, x, get_line(tiles, TILE * x, line)))
    for y in range(2 * row, 2 * row + 2):
        for x in range(0, width, TILE):
            put8(history.variance, 4, (y, x, get8(mean.variance, 4, (y, x))))


@band_kernel
def average(
    band: Band,
    own: Samples,
    others: References,
    taps: Interpolation,
    rule: Weighting,
    history: History,
    mean: Mean,
) -> None:
    """The mean of a plane and its references, and in `history` that of it and the past alone.

    A band does the tiles whose first line it holds.
    """
    work, columns = as_one_row(band.scratch), mean.tiles.shape[1] // AREA
    prior = single(16) * rule.noise * rule.stiffness
    for row in range(-(-band.top // TILE), -(-band.bottom // TILE)):
        _start(work, own, others.check, rule.noise_free, mean, row)
        for ahead in range(3):
            other = others.next_one if ahead == 1 else others.next_but_one
            if ahead == 1:  # now, or the frames ahead would count twice
                _keep(mean, history, row)
            if not len(other.corners if ahead else others.behind):
                continue
            if ahead:
                _fetch_ahead(work, other, taps, row)
            else:
                _fetch_past(work, own, others, taps, row)
            for column in range(columns):
                slot = _SLOTS + _SLOT * column
                _align(work, slot, mean.tiles[row : row + 1], AREA * column, prior)
            floor = rule.ahead_floor * single(ahead) if ahead else rule.past_floor
            for column in range(columns):
                _merge(work, _SLOTS + _SLOT * column, rule, floor, mean, row, column)


@average.check
def _(own: Samples, others: References, history: History, mean: Mean) -> None:
    rows, columns = check_mean("average", mean, own)
    padded = TILE * rows, TILE * columns
    for each in history, others.past:
        if each.value.shape != padded or each.variance.shape != mean.variance.shape:
            raise ValueError("average needs a history of the plane's size")
    references = others.next_one, others.next_but_one, others.check
    for corners in others.behind, *(each.corners for each in references):
        if len(corners) and corners.shape != (rows, columns, 2):
            raise ValueError("average needs a corner for every tile")


def check_mean(name: str, mean: Mean, plane: Samples) -> Size:
    """Returns the count of tiles."""
    rows, columns = count = Size(len(plane.data), plane.width).in_blocks(TILE)
    shapes = (rows, AREA * columns), (2 * rows, TILE * columns)
    if (mean.tiles.shape, mean.variance.shape) != shapes:
        raise ValueError(f"{name} needs a mean of the plane's size")
    return count
