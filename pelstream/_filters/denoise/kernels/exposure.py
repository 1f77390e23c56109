"""How the light has changed between frames, as in a fade or when a camera adjusts its exposure.

It is a straight line through the means of some tiles, by iteratively reweighted least squares.
"""

import math

from pelstream._compute.arguments import Float32, Plane, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, sqrt, total, where
from pelstream._compute.memory import as_one_row
from pelstream._compute.rows import Rows, clamp
from pelstream._compute.samples import Samples
from pelstream._compute.simd import count8, fill8, get8
from pelstream._filters.denoise.kernels.brightness import mean_at
from pelstream._filters.denoise.kernels.compensation import corner_of
from pelstream._filters.denoise.kernels.references import (
    LOOK_AHEAD,
    References,
    ahead_of,
    check_references,
)
from pelstream._filters.tiles import AREA, TILE, get_line, nearest

MOST_TILES = 256
# Rounds find the median change, then the mode near it, and then a line through the tiles near that.
MEDIAN_UNTIL, MODE_UNTIL, ROUNDS = 3, 6, 12
# Ridges, so that the line does not follow the noise in a small plane or in a blank one.
OFFSET_RIDGE = 2  # tiles
GAIN_RIDGE = 25  # times the variance of a tile's mean, for each tile
_OWN, _OTHER = AREA, AREA + MOST_TILES  # in `work`, after a spare tile


@inlined
def _past_mean(value: Plane, x: int, y: int) -> float:
    x, y = clamp(x, value.shape[1] - TILE + 1), clamp(y, len(value) - TILE + 1)
    summed = fill8(0)
    for line in range(TILE):
        summed += get8(value, 4, (y + line, x))
    return total(summed) * single(1 / AREA)  # type: ignore[no-any-return]


@inlined
def _is_blank(work: Rows) -> bool:
    """Whether the spare tile is of one shade: a bar, a caption's ground, or clipped."""
    summed = fill8(0)
    for line in range(TILE):
        summed += abs(get_line(work, 0, line) - work[0, 0])
    return total(summed) == 0  # type: ignore[no-any-return]


@inlined
def _read_means(work: Rows, own: Samples, others: References, ahead: int, corners: Planes) -> int:
    """Returns the count of tiles."""
    rows, columns, _ = corners.shape
    stride, count = math.ceil(rows * columns / MOST_TILES) | 1, 0
    for tile in range(0, rows * columns, stride):
        row = tile // columns
        column = (tile + row) % columns  # or the stride might keep to a few columns
        left, top = corner_of(corners, row, column)
        x, y = nearest(left), nearest(top)
        work[0, _OWN + count] = mean_at(work, 0, own, TILE * column, TILE * row)
        if _is_blank(work):
            continue
        if ahead:
            work[0, _OTHER + count] = mean_at(work, 0, ahead_of(others, ahead).plane, x, y)
        else:
            work[0, _OTHER + count] = _past_mean(others.past.value, x, y)
        count += 1
    return count


@inlined
def _tiles(work: Rows, at: int, count: int, middle: float) -> tuple[Lanes, Lanes, Lanes]:
    """For eight tiles: 1 if there is such a tile, its brightness, and its error."""
    used, other = count8(at) < count, get8(work, 4, (0, _OTHER + at))
    error = get8(work, 4, (0, _OWN + at)) - other
    return where(used, fill8(1), 0), where(used, other - middle, 0), where(used, error, 0)


@inlined
def _agreement(miss: Lanes, variance: float) -> Lanes:
    return 1 / (1 + miss * miss * (single(0.5) / variance))


@inlined
def _fit(work: Rows, count: int, variance: float) -> tuple[float, float]:
    """The gain and the offset. `variance` is that of a tile's mean."""
    middle = single(0)
    for at in range(count):
        middle += work[0, _OTHER + at]
    middle /= single(count)
    slope = change = single(0)
    for step in range(ROUNDS):
        n = x = y = xx = xy = fill8(0)
        for at in range(0, count, 8):
            used, light, error = _tiles(work, at, count, middle)
            weight = _agreement(error - change - slope * light, variance)
            weight = used * (sqrt(weight) if step < MEDIAN_UNTIL else weight * weight)
            n, x, y = n + weight, x + weight * light, y + weight * error
            xx, xy = xx + weight * light * light, xy + weight * light * error
        mass = total(n) * single(1 + OFFSET_RIDGE / count)
        mean_x, mean_y = total(x) / mass, total(y) / mass
        spread = max(total(xx) / mass - mean_x * mean_x, single(0)) + GAIN_RIDGE * variance
        if step >= MODE_UNTIL:
            slope = single((total(xy) / mass - mean_x * mean_y) / spread)
        change = mean_y - slope * mean_x
    gained = fill8(0)
    for at in range(0, count, 8):
        used, light, error = _tiles(work, at, count, middle)
        fitted = _agreement(error - change - slope * light, variance)
        gained += used * (fitted - _agreement(error, variance))
    if total(gained) > 0:  # or only a part of the picture has changed
        return 1 + slope, change - slope * middle
    return 1, 0


@band_kernel
def fit_exposures(band: Band, own: Samples, others: References, inverse: Float32) -> None:
    """Write the references' exposures. The band is of one sample.

    `inverse` is one over the noise's variance in the DCT coefficient of a tile's mean.
    """
    work = as_one_row(band.scratch)
    for ahead in range(1 + LOOK_AHEAD):
        corners = ahead_of(others, ahead).corners if ahead else others.behind
        count = _read_means(work, own, others, ahead, corners)
        gain, offset = _fit(work, count, single(1 / AREA) / inverse) if count else (1.0, 0.0)
        others.exposures[ahead, 0], others.exposures[ahead, 1] = gain, offset


@fit_exposures.check
def _(own: Samples, others: References) -> None:
    check_references("fit_exposures", others, own)
