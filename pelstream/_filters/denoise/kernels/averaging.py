"""A running mean of one plane over frames, in which each counts by how far it can be trusted.

The plane is cut into tiles, and each frequency of a tile's DCT is averaged with a Kalman gain of
its own. A *power* is a squared coefficient over the noise's variance at that frequency, and
variances are in that unit too. So a frame by itself has a variance of 1.

Each step goes along a whole row of tiles before the next begins. That way few rows are read at
once, and the processor can overlap the work on one tile with that on the next.
"""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import Float32, OutPlane, Plane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import total, where
from pelstream._compute.memory import as_one_row
from pelstream._compute.planes import Size, aligned
from pelstream._compute.rows import Rows, clamp
from pelstream._compute.samples import Samples
from pelstream._compute.simd import count8, fill8, get8, put8
from pelstream._filters.denoise.kernels.brightness import Curve, Light, curve_at, light_at
from pelstream._filters.denoise.kernels.compensation import (
    READ_ROOM,
    Interpolation,
    Reference,
    copy_tile,
    corner_of,
    fetch_sharply,
)
from pelstream._filters.denoise.kernels.dct import around, get_lines, to_frequencies, to_samples
from pelstream._filters.denoise.kernels.graphics import HALF, least_errors
from pelstream._filters.denoise.kernels.references import (
    LOOK_AHEAD,
    History,
    References,
    ahead_of,
    check_references,
)
from pelstream._filters.tiles import AREA, TILE, Place, fetch, get_line, nearest, put_line

# In `work`: room for reading, two spare tiles, and a slot for each tile of a row.
_SPARE, _SLOTS = READ_ROOM, READ_ROOM + 2 * AREA
# A slot starts with a reference's tile. Then come the DCT of the mean less this frame, a line for
# each half of the tile that is 1 for noise and 0 for graphics, and three numbers.
_CHANGE, _NOISY = AREA, 2 * AREA
_GAIN, _VARIANCE, _OTHER_VARIANCE = range(_NOISY + 2 * TILE, _NOISY + 2 * TILE + 3)
_SLOT = _NOISY + 4 * TILE
_UNSEEN = single(1e4)  # the variance of what lies off a frame


class Mean(NamedTuple):
    """A plane's running mean, padded to whole tiles, and the share of the noise that is in it."""

    tiles: OutPlane  # a row for each row of tiles, which lie end to end
    variance: OutPlane  # a row for each row of 4 x 4 quadrants, and a column for each sample

    @classmethod
    def for_plane(cls, size: Size) -> "Mean":
        return cls(*(aligned(shape, np.float32) for shape in _shapes(size)))


class Spectrum(NamedTuple):
    """The noise that is to go. Tables have a row for each frequency across the picture."""

    inverse: Plane  # one over its variance at each frequency, in the plane's own units
    shares: Plane  # each frequency's share in a tile's one variance
    mean: Float32  # its variance over all frequencies but the tile's mean
    light: Light
    gains: Curve  # what those variances are multiplied by, at each brightness
    noise_free: Float32  # a mean squared difference under this is of graphics
    frozen: Float32  # the variance that graphics are given


class Weighting(NamedTuple):
    """How a reference's variance grows with differences that noise does not explain.

    Each charge is for the power that is over its slack times the power that noise explains.
    """

    per_tile: Float32
    tile_slack: Float32
    per_band: Float32  # for the 3 x 3 frequencies around each
    band_slack: Float32
    per_bias: Float32  # for the tile's mean, which is charged to it alone
    bias_slack: Float32
    past_floor: Float32  # charged always, so that the oldest frames fade from the mean
    ahead_floor: Float32  # charged always, for each frame that a reference is ahead


def _shapes(size: Size) -> tuple[tuple[int, int], tuple[int, int]]:
    rows, columns = size.in_blocks(TILE)
    return (rows, AREA * columns), (2 * rows, TILE * columns)


@inlined
def _start(
    work: Rows, own: Samples, check: Reference, noise: Spectrum, tiles: Rows, row: int
) -> None:
    """Start the mean from this frame alone."""
    for column in range(tiles.shape[1] // AREA):
        slot, x, y = _SLOTS + _SLOT * column, TILE * column, TILE * row
        copy_tile(tiles, AREA * column, own, x, y)
        work[0, slot + _GAIN] = curve_at(noise.gains, light_at(work, _SPARE, noise.light, x, y))
        upper = lower = fill8(np.inf)
        if len(check.corners):
            at = corner_of(check.corners, row, column)
            upper, lower = least_errors(work, _SPARE, tiles, AREA * column, check.plane, (x, y), at)
        put_line(work, slot + _NOISY, 0, where(upper < noise.noise_free, 0, fill8(1)))
        put_line(work, slot + _NOISY, 1, where(lower < noise.noise_free, 0, fill8(1)))
        for line in range(TILE):
            put_line(work, slot + _CHANGE, line, fill8(0))
        work[0, slot + _VARIANCE] = 1


@inlined
def _is_seen(own: Samples, at: Place) -> bool:
    """Whether about half of a tile, or more, lies on the frame."""
    return -HALF <= at[0] < own.width and -HALF <= at[1] < len(own.data)


@inlined
def _fetch_past(
    work: Rows, own: Samples, others: References, taps: Interpolation, row: int
) -> None:
    past, (rows, columns) = others.past, others.past.variance.shape
    for column in range(columns):
        slot, at = _SLOTS + _SLOT * column, corner_of(others.behind, row, column)
        fetch_sharply(work, 0, slot, past.value, taps.lanczos, at)
        x, y = nearest(at[0] * single(1 / TILE)), nearest(at[1] * single(1 / TILE))
        variance = past.variance[clamp(y, rows), clamp(x, columns)]
        work[0, slot + _OTHER_VARIANCE] = variance if _is_seen(own, at) else _UNSEEN


@inlined
def _fetch_ahead(work: Rows, other: Reference, taps: Interpolation, row: int) -> None:
    for column in range(other.corners.shape[1]):
        slot, at = _SLOTS + _SLOT * column, corner_of(other.corners, row, column)
        fetch(work, 0, slot, other.plane, taps.cubic, at, TILE)
        work[0, slot + _OTHER_VARIANCE] = single(1) if _is_seen(other.plane, at) else _UNSEEN


@inlined
def _compare(work: Rows, slot: int, tiles: Rows, tile: int, exposure: Plane) -> None:
    """Make a slot's reference the DCT of its difference from the mean, at this frame's exposure."""
    for line in range(TILE):
        other = get_line(work, slot, line) * exposure[0] + exposure[1]
        put_line(work, slot, line, other - get_line(tiles, tile, line))
    for line, values in enumerate(to_frequencies(get_lines(work, slot))):
        put_line(work, slot, line, values - get_line(work, slot + _CHANGE, line))


@inlined
def _merge(work: Rows, slot: int, noise: Spectrum, rule: Weighting, floor: float) -> None:
    """Add a slot's difference to the mean, weighted by the inverse of its variance."""
    gain, own, other = (
        work[0, slot + _GAIN],
        work[0, slot + _VARIANCE],
        work[0, slot + _OTHER_VARIANCE],
    )
    usual, per_gain, summed = own + min(other, single(1)), single(1) / gain, fill8(0)
    for line in range(TILE):
        change = get_line(work, slot, line)
        square = where(count8(0) > 0, change * change, 0) if line == 0 else change * change
        put_line(work, _SPARE, line, square * get8(noise.inverse, 4, (line, 0)))
        summed += square
    excess = (
        total(summed) * per_gain * single(1 / (AREA - 1)) - rule.tile_slack * usual * noise.mean
    )
    mismatch = rule.per_tile * max(excess, single(0))
    bias = work[0, slot] ** 2 * per_gain * noise.inverse[0, 0] - rule.bias_slack * usual
    least, per_power = own + other + floor, rule.per_band * per_gain * single(1 / 9)
    lenient, kept = least - rule.per_band * rule.band_slack * usual, fill8(0)
    above, here = get_line(work, _SPARE, 1), get_line(work, _SPARE, 0)
    for line in range(TILE):
        below = get_line(work, _SPARE, line + 1) if line < TILE - 1 else above
        both = max(around(above + here + below) * per_power + lenient, least)
        both += mismatch * get8(noise.inverse, 4, (line, 0))
        if line == 0:
            both += where(count8(0) > 0, 0, fill8(rule.per_bias * max(bias, single(0)) * bias))
        share = own / both
        change = get_line(work, slot + _CHANGE, line) + share * get_line(work, slot, line)
        put_line(work, slot + _CHANGE, line, change)
        kept += share * get8(noise.shares, 4, (line, 0))
        above, here = here, below
    work[0, slot + _VARIANCE] = own - own * total(kept)


@inlined
def _keep(work: Rows, tiles: Rows, history: History, row: int) -> None:
    for column in range(history.variance.shape[1]):
        slot = _SLOTS + _SLOT * column
        history.variance[row, column] = work[0, slot + _VARIANCE]
        for line, change in enumerate(to_samples(get_lines(work, slot + _CHANGE))):
            noisy = get_line(work, slot + _NOISY, line // HALF)
            value = get_line(tiles, AREA * column, line) + noisy * change
            put8(history.value, 4, (TILE * row + line, TILE * column, value))


@inlined
def _finish(work: Rows, noise: Spectrum, mean: Mean, row: int) -> None:
    tiles = mean.tiles[row : row + 1]
    for column in range(tiles.shape[1] // AREA):
        slot, tile = _SLOTS + _SLOT * column, AREA * column
        variance = work[0, slot + _VARIANCE] * work[0, slot + _GAIN]
        for half in range(2):
            left = where(get_line(work, slot + _NOISY, half) > 0, fill8(variance), noise.frozen)
            put8(mean.variance, 4, (2 * row + half, TILE * column, left))
        for line, change in enumerate(to_samples(get_lines(work, slot + _CHANGE))):
            noisy = get_line(work, slot + _NOISY, line // HALF)
            put_line(tiles, tile, line, get_line(tiles, tile, line) + noisy * change)


@band_kernel
def average(
    band: Band,
    own: Samples,
    others: References,
    taps: Interpolation,
    noise: Spectrum,
    rule: Weighting,
    history: History,
    mean: Mean,
) -> None:
    """The mean of a plane and its references, and in `history` that of it and the past alone.

    A band does the tiles whose first line it holds.
    """
    work, columns = as_one_row(band.scratch), mean.tiles.shape[1] // AREA
    for row in range(-(-band.top // TILE), -(-band.bottom // TILE)):
        tiles = mean.tiles[row : row + 1]
        _start(work, own, others.check, noise, tiles, row)
        for ahead in range(1 + LOOK_AHEAD):
            other = ahead_of(others, ahead)
            if ahead == 1:  # now, or the frames ahead would count twice
                _keep(work, tiles, history, row)
            if not len(other.corners if ahead else others.behind):
                continue
            if ahead:
                _fetch_ahead(work, other, taps, row)
            else:
                _fetch_past(work, own, others, taps, row)
            exposure = others.exposures[ahead]
            for column in range(columns):
                _compare(work, _SLOTS + _SLOT * column, tiles, AREA * column, exposure)
            floor = rule.ahead_floor * single(ahead) if ahead else rule.past_floor
            for column in range(columns):
                _merge(work, _SLOTS + _SLOT * column, noise, rule, floor)
        _finish(work, noise, mean, row)


@average.check
def _(own: Samples, others: References, noise: Spectrum, history: History, mean: Mean) -> None:
    check_mean("average", mean, own)
    check_references("average", others, own)
    if (history.value.shape, history.variance.shape) != tuple(each.shape for each in others.past):
        raise ValueError("average needs a history of the plane's size")
    if {noise.inverse.shape, noise.shares.shape} != {(TILE, TILE)}:
        raise ValueError("average needs a number for every frequency")


def check_mean(name: str, mean: Mean, plane: Samples) -> None:
    if (mean.tiles.shape, mean.variance.shape) != _shapes(Size(len(plane.data), plane.width)):
        raise ValueError(f"{name} needs a mean of the plane's size")
