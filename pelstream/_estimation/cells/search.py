"""The block search: every whole-pixel vector within some reach, where the field fits badly.

It finds what the pyramid loses, which is small things that move far.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Flags, Lanes, some, to_float, truncate, where
from pelstream._compute.rows import MARGIN
from pelstream._compute.simd import dot_pairs, fill8, fill16, load_shorts, swap_neighbours
from pelstream._estimation.cells.global_motion import NOISE, Globals
from pelstream._estimation.em import wiener_step
from pelstream._estimation.pyramid.blocks import (
    PADDING,
    block_sums,
    current_blocks,
    previous_blocks,
)
from pelstream._estimation.pyramid.grid import CAMERA, FIELD, FOUND, MISFIT, PEAK, SAD, SIZE, Grid
from pelstream._field.cells import GROUP, Cells, extend, get_vectors, load, put_vectors, store

_FURTHEST = 31  # px; each component takes six bits
_LEAST_SAD = 32  # in fixed point, over the window; it is added to each before a ratio is taken
# A SAD grows by 1/64 for each px from the middle of the search, up to this many. So in a repeating
# pattern the nearest match wins.
_MOST_AWAY, _AWAY_BITS = 12, 6
_DAMPING = 0.1  # of the step to a fraction of a pixel, as a share of the block's squared gradient


class Search(NamedTuple):
    across: int = 8  # px each way, on the octave where the cells are 2 px apart
    down: int = 6
    middle: int = CAMERA  # the field that it looks around
    noise: Float32 = 0.5  # a block fits badly if its SAD is over this many times the noise,
    contrast: Float32 = 0.3  # plus this share of its own mean size


@inlined
def _best_vectors(grid: Grid, y: int, x: int, rule: Search, gain: float) -> tuple[Lanes, ...]:
    """For each 2 x 2 cells from (x, y) on, by half of the 8 x 8 pixels around them.

    The vector's x and y are followed by its MISFIT and its PEAK.
    """
    top, left, now, before = PADDING + 2 * y - 2, 2 * x, grid.current, grid.previous
    own = (
        load_shorts(now, top, left - 2),
        load_shorts(now, top + 1, left + 2),
        load_shorts(now, top + 2, left - 1),
        load_shorts(now, top + 3, left + 1),
        load_shorts(now, top + 4, left - 1),
        load_shorts(now, top + 5, left + 1),
        load_shorts(now, top + 6, left - 2),
        load_shorts(now, top + 7, left + 2),
    )
    shifts = -2, 2, -1, 1, -1, 1, -2, 2
    # Both are clamped so that the blocks stay in the plane.
    middle_x = int(min(max(left - grid.cells[y, rule.middle, MARGIN + x] / gain, 0), grid.width))
    middle_y = int(
        min(max(2 * y - grid.cells[y, rule.middle + 1, MARGIN + x] / gain, 0), grid.height)
    )
    first_x, last_x = max(middle_x - rule.across, -12), min(middle_x + rule.across, grid.width - 2)
    first_y, last_y = max(middle_y - rule.down, -2), min(middle_y + rule.down, grid.height - 2)
    best, summed, size = truncate(fill8(1 << 30)), truncate(fill8(0)), truncate(fill8(0))
    for samples in own:
        size += dot_pairs(abs(samples), fill16(1))
    for row in range(first_y, last_y + 1):
        for column in range(first_x, last_x + 1):
            upper = lower = fill16(0)
            for line in range(4):
                at = PADDING + row - 2 + line
                upper += abs(own[line] - load_shorts(before, at, column + shifts[line]))
                lower += abs(own[line + 4] - load_shorts(before, at + 4, column + shifts[line + 4]))
            sums = dot_pairs(upper, fill16(1)) + dot_pairs(lower, fill16(1))
            sad = sums + swap_neighbours(sums, sums)
            summed += sad
            away = min(abs(row - middle_y) + abs(column - middle_x), _MOST_AWAY)
            sad += ((sad + _LEAST_SAD) * away) >> _AWAY_BITS
            best = min(best, (sad << 12) + ((row - first_y) << 6) + (column - first_x))
    dx, dy = (left - first_x) - to_float(best & 63), (2 * y - first_y) - to_float((best >> 6) & 63)
    least, tried = (
        to_float(best >> 12) + _LEAST_SAD,
        (last_y - first_y + 1) * (last_x - first_x + 1),
    )
    misfit = least / (to_float(size + swap_neighbours(size, size)) + _LEAST_SAD)
    return dx, dy, misfit, least / (to_float(summed) / max(tried, 1) + _LEAST_SAD)


@inlined
def _refined(grid: Grid, y: int, x: int, dx: Lanes, dy: Lanes) -> tuple[Lanes, Lanes]:
    """One Wiener step, of at most half a pixel."""
    before, inside = previous_blocks(grid, y, x, dx, dy)
    sums = block_sums(grid, y, x, current_blocks(grid, y, x, 0, 0) - before, inside)
    ux, uy = wiener_step(sums, _DAMPING * (sums.xx + sums.yy) + 1e-3)
    return dx + min(max(ux, -0.5), 0.5), dy + min(max(uy, -0.5), 0.5)


@inlined
def _fits_badly(cells: Cells, y: int, x: int, rule: Search, noise: float) -> Flags:
    return load(cells, SAD, y, x) > rule.noise * noise + rule.contrast * load(cells, SIZE, y, x)


@band_kernel
def search(band: Band, grid: Grid, gain: Float32, rule: Search, params: Globals) -> None:
    """Write FOUND: the search's result where the field fits badly, and the field elsewhere.

    `grid` has the cells on the octave where they are 2 px apart, and `gain` is the units of their
    vectors in one of its pixels.

    Searching where the field already fits could match a repeating pattern one period off. Each two
    rows of cells share one search, and a group of cells shares the search window of its first cell.
    """
    cells, noise = grid.cells, params[NOISE, 0]
    for y in range(band.top + (band.top & 1), band.bottom, 2):
        last = min(y + 1, band.height - 1)
        for x in range(0, band.width, GROUP):
            bad = _fits_badly(cells, y, x, rule, noise) | _fits_badly(cells, last, x, rule, noise)
            dx = dy = misfit = peak = fill8(0)
            if some(bad):
                dx, dy, misfit, peak = _best_vectors(grid, y, x, rule, gain)
            for row in range(y, last + 1):
                u, v = get_vectors(cells, FIELD, row, x)
                if some(bad):
                    found_x, found_y = _refined(grid, row, x, dx, dy)
                    u, v = where(bad, found_x * gain, u), where(bad, found_y * gain, v)
                put_vectors(cells, FOUND, row, x, u, v)
                store(cells, MISFIT, row, x, where(bad, misfit, 1))
                store(cells, PEAK, row, x, where(bad, peak, 1))
        for row in range(y, last + 1):
            extend(cells, FOUND, row, band.width)


@search.check
def _(grid: Grid, rule: Search) -> None:
    if grid.stride != 2:
        raise ValueError(f"the block search needs a stride of 2, not {grid.stride}")
    if (furthest := max(rule.across, rule.down)) > _FURTHEST:
        raise ValueError(f"the block search reaches {_FURTHEST} px at most, not {furthest}")
