"""The block search: every whole-pixel vector within some reach, where the field fits badly.

It finds what the pyramid loses, which is small things that move far.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, some, to_float, truncate, where
from pelstream._compute.rows import MARGIN
from pelstream._compute.simd import dot_pairs, fill8, fill16, load_shorts, swap_neighbours
from pelstream._estimation.cells.global_motion import NOISE, Globals
from pelstream._estimation.pyramid.blocks import PADDING, current_blocks, mean_size, previous_blocks
from pelstream._estimation.pyramid.grid import CAMERA, FOUND, Grid
from pelstream._field.cells import GROUP, extend, get_vectors, put_vectors

_ACROSS, _DOWN = 8, 6  # px from the camera's motion; under 32, since each takes six bits


class Search(NamedTuple):
    noise: Float32  # a block fits badly if its SAD is over this many times the noise,
    contrast: Float32  # plus this share of its own mean size


@inlined
def _best_vectors(grid: Grid, y: int, x: int) -> tuple[Lanes, Lanes]:
    """For each 2 x 2 cells from (x, y) on, by half of the 8 x 8 pixels around them."""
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
    middle_x = int(min(max(left - grid.cells[y, CAMERA, MARGIN + x], 0), grid.width))
    middle_y = int(min(max(2 * y - grid.cells[y, CAMERA + 1, MARGIN + x], 0), grid.height))
    first_x, last_x = max(middle_x - _ACROSS, -12), min(middle_x + _ACROSS, grid.width - 2)
    first_y, last_y = max(middle_y - _DOWN, -2), min(middle_y + _DOWN, grid.height - 2)
    best = truncate(fill8(1 << 30))
    for row in range(first_y, last_y + 1):
        for column in range(first_x, last_x + 1):
            upper = lower = fill16(0)
            for line in range(4):
                at = PADDING + row - 2 + line
                upper += abs(own[line] - load_shorts(before, at, column + shifts[line]))
                lower += abs(own[line + 4] - load_shorts(before, at + 4, column + shifts[line + 4]))
            sums = dot_pairs(upper, fill16(1)) + dot_pairs(lower, fill16(1))
            sad = sums + swap_neighbours(sums, sums)
            best = min(best, (sad << 12) + ((row - first_y) << 6) + (column - first_x))
    return (left - first_x) - to_float(best & 63), (2 * y - first_y) - to_float((best >> 6) & 63)


@band_kernel
def search(band: Band, grid: Grid, source: int, rule: Search, params: Globals) -> None:
    """Write FOUND: the search's result where the field fits badly, and the field elsewhere.

    Searching where the field already fits could match a repeating pattern one period off. Each two
    rows of cells share one search, and a group of cells shares the search window of its first cell.
    """
    cells = grid.cells
    for y in range(band.top + (band.top & 1), band.bottom, 2):
        rows = range(y, min(y + 2, band.height))
        for x in range(0, band.width, GROUP):
            dx, dy = get_vectors(cells, source, y, x)
            now = current_blocks(grid, y, x, 0, 0)
            before, inside = previous_blocks(grid, y, x, dx, dy)
            allowed = rule.noise * params[NOISE, 0] + rule.contrast * mean_size(now)
            bad = inside & (mean_size(now - before) > allowed)
            if some(bad):
                dx, dy = _best_vectors(grid, y, x)
            for row in rows:
                u, v = get_vectors(cells, source, row, x)
                put_vectors(cells, FOUND, row, x, where(bad, dx, u), where(bad, dy, v))
        for row in rows:
            extend(cells, FOUND, row, band.width)


@search.check
def _(grid: Grid) -> None:
    if grid.stride != 2:
        raise ValueError(f"the block search needs a stride of 2, not {grid.stride}")
