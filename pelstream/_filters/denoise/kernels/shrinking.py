"""The spatial filter: in 8 x 8 blocks, the DCT's coefficients that may be noise are taken away.

Blocks overlap by half and are blended with a window. Every other row of them is shifted by a
quarter, so there is no grid to be seen. A row of blocks is transformed down its columns once, and
transposed, so that a line holds one column's frequencies. Only the noise is transformed back, and
so a sample loses none of its precision.
"""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import Float32, Plane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import where
from pelstream._compute.memory import as_one_row
from pelstream._compute.rows import Rows, clamp
from pelstream._compute.samples import Samples, known
from pelstream._compute.simd import count8, fill8, get8, transpose, write8
from pelstream._filters.denoise.kernels.averaging import Mean, check_mean
from pelstream._filters.denoise.kernels.dct import around, forward, get_lines, inverse, put_lines
from pelstream._filters.denoise.kernels.graphics import HALF
from pelstream._filters.tiles import AREA, TILE, get_line, put_line

# The rising half of a window whose halves add up to 1.
WINDOW = tuple(single(0.5 - 0.25 * np.cos(np.pi * (line + 0.5) / HALF)) for line in range(HALF))
_LEAST_VARIANCE = single(1e-6)


class Shrinking(NamedTuple):
    """A coefficient's *power* is its square over the variance of the noise that is left.

    Detail comes in clusters, so a coefficient is judged by the power around it too.
    """

    limit: Float32  # the power at which a coefficient is halved
    around: Float32  # the share of the power in the 3 x 3 frequencies around it that counts
    most: Float32  # the most power that one coefficient lends to others


@inlined
def _half_tiles(mean: Mean, top: int) -> tuple[int, int]:
    """Where the first of four lines is in the tiles laid end to end, and the step to the next.

    Past the top and the bottom, lines are mirrored.
    """
    y = clamp(top, TILE * len(mean.tiles))
    at = y // TILE * mean.tiles.shape[1] + y % TILE * TILE
    if top < 0:
        return (HALF - 1) * TILE, -TILE
    return at, TILE if y == top else -TILE


@inlined
def _transform_down(work: Rows, columns: int, mean: Mean, top: int) -> None:
    tiles, width = as_one_row(mean.tiles), mean.variance.shape[1]
    (upper, step), (lower, lower_step) = _half_tiles(mean, top), _half_tiles(mean, top + HALF)
    for at in range(0, TILE * width, AREA):
        lines = (
            get8(tiles, 4, (0, at + upper)),
            get8(tiles, 4, (0, at + upper + step)),
            get8(tiles, 4, (0, at + upper + 2 * step)),
            get8(tiles, 4, (0, at + upper + 3 * step)),
            get8(tiles, 4, (0, at + lower)),
            get8(tiles, 4, (0, at + lower + lower_step)),
            get8(tiles, 4, (0, at + lower + 2 * lower_step)),
            get8(tiles, 4, (0, at + lower + 3 * lower_step)),
        )
        put_lines(work, columns + at, transpose(forward(lines)))
    for x in range(TILE):
        put_line(work, columns, -1 - x, get_line(work, columns, x))
        put_line(work, columns, width + x, get_line(work, columns, width - 1 - x))


@inlined
def _keep_noise(work: Rows, at: int, variance: float, table: Plane, rule: Shrinking) -> None:
    """Replace a block's coefficients with the part of each that is noise."""
    most, per_limit = rule.most * variance, single(1) / (rule.limit * variance)
    own = where(count8(0) > 0, get_line(work, at, 0), 0)  # the mean stays, and is not detail
    after = get_line(work, at, 1)
    power, next_power = own * own * get8(table, 4, (0, 0)), after * after * get8(table, 4, (1, 0))
    above, here = min(next_power, most), min(power, most)
    for line in range(TILE):
        below = above
        if line < TILE - 1:
            after = get_line(work, at, line + 1)
            next_power = after * after * get8(table, 4, (line + 1, 0))
            below = min(next_power, most)
        ratio = (power + rule.around * around(above + here + below)) * per_limit
        put_line(work, at, line, own / (1 + ratio * ratio * ratio))
        own, power, above, here = after, next_power, here, below


@inlined
def _filter_along(
    work: Rows, columns: int, blocks: int, variance: Plane, top: int, table: Plane, rule: Shrinking
) -> None:
    """Replace the columns with their noise."""
    rows, width = variance.shape
    upper, lower = variance[clamp(top // HALF, rows)], variance[clamp(top // HALF + 1, rows)]
    start = -HALF - (top & HALF) // 2
    for x in range(start, width, HALF):
        at = blocks + 2 * TILE * (x - start)
        put_lines(work, at, forward(get_lines(work, columns + TILE * x)))
    for x in range(start, width, HALF):
        at, left, right = blocks + 2 * TILE * (x - start), clamp(x + 2, width), clamp(x + 5, width)
        summed = upper[left] + upper[right] + lower[left] + lower[right]
        _keep_noise(work, at, (summed + _LEAST_VARIANCE) * single(0.25), table, rule)
    last_e = last_f = last_g = last_h = fill8(0)
    for x in range(start, width, HALF):
        a, b, c, d, e, f, g, h = inverse(get_lines(work, blocks + 2 * TILE * (x - start)))
        put_line(work, columns, x, last_e * WINDOW[3] + a * WINDOW[0])
        put_line(work, columns, x + 1, last_f * WINDOW[2] + b * WINDOW[1])
        put_line(work, columns, x + 2, last_g * WINDOW[1] + c * WINDOW[2])
        put_line(work, columns, x + 3, last_h * WINDOW[0] + d * WINDOW[3])
        last_e, last_f, last_g, last_h = e, f, g, h


@inlined
def _transform_back(work: Rows, columns: int, sums: int, width: int) -> None:
    """Each tile of `sums` gets four finished lines of noise, and four for the next blocks."""
    for at in range(0, TILE * width, AREA):
        a, b, c, d, e, f, g, h = inverse(transpose(get_lines(work, columns + at)))
        a = get_line(work, sums + at, HALF) * WINDOW[3] + a * WINDOW[0]
        b = get_line(work, sums + at, HALF + 1) * WINDOW[2] + b * WINDOW[1]
        c = get_line(work, sums + at, HALF + 2) * WINDOW[1] + c * WINDOW[2]
        d = get_line(work, sums + at, HALF + 3) * WINDOW[0] + d * WINDOW[3]
        put_lines(work, sums + at, (a, b, c, d, e, f, g, h))


@inlined
def _write_row(
    work: Rows, sums: int, mean: Mean, y: int, low: float, high: float, out: Samples
) -> None:
    tiles = mean.tiles[y // TILE : y // TILE + 1]
    for x in range(0, out.width, TILE):
        noisy = get8(mean.variance, 4, (y // HALF, x)) > 0
        noise = where(noisy, get_line(work, sums + TILE * x, y % HALF), 0)
        write8(out, y, x, min(max(get_line(tiles, TILE * x, y % TILE) - noise, low), high))


@band_kernel
def shrink_dct(
    band: Band, mean: Mean, table: Plane, rule: Shrinking, low: Float32, high: Float32, out: Samples
) -> None:
    """Write the mean less its remaining noise, clipped to low..high.

    `table` has one over the noise's variance at each frequency.
    Each band handles the quadrants whose first line it contains.
    """
    work, width = as_one_row(band.scratch), mean.variance.shape[1]
    start, stop = -(-band.top // HALF) * HALF, -(-band.bottom // HALF) * HALF
    columns = AREA
    sums = columns + TILE * (width + TILE)
    for top in range(start - HALF, stop, HALF):
        _transform_down(work, columns, mean, top)
        _filter_along(work, columns, sums + TILE * width, mean.variance, top, table, rule)
        _transform_back(work, columns, sums, width)
        for y in range(max(top, start), min(top + HALF, band.height)):
            if out.size == 1:
                _write_row(work, sums, mean, y, low, high, known(out, 1))
            else:
                _write_row(work, sums, mean, y, low, high, out)


@shrink_dct.check
def _(mean: Mean, table: Plane, out: Samples) -> None:
    check_mean("shrink_dct", mean, out)
    if table.shape != (TILE, TILE):
        raise ValueError("shrink_dct needs a number for every frequency")
