"""The fill: cells with no match take the vectors of well-matched cells nearby, stopping at edges.

A cell has no match if it came from beyond the frame, or if a cell with another vector and a better
match came from the same place. The second test finds what was hidden in the previous frame.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, some, where
from pelstream._compute.rows import MARGIN, Numbering, Rows
from pelstream._compute.simd import count8, fast_inverse, fill8, load_row, store_row
from pelstream._estimation.pyramid.blocks import current_blocks, mean_size, previous_blocks
from pelstream._estimation.pyramid.grid import (
    ABOVE,
    ALONG,
    CAMERA,
    CLAIMS,
    DOUBT,
    LOWER_EDGE,
    QUALITY,
    RIGHT_EDGE,
    Grid,
)
from pelstream._field.cells import GROUP, Cells, distance, get_vectors, load, store

_LEAST_SIZE = 0.1  # levels; a block with less detail than this is of poor quality however it fits

# Scratch rows for the scan from each side: the weighted x and y, the weight, and the factors.
_rows = Numbering()
_FROM_RIGHT, _FROM_LEFT, _SCAN_ROWS = _rows.take(4), _rows.take(4), _rows.count


class Fill(NamedTuple):
    apart: Float32  # px between two vectors that cannot both come from one place
    margin: Float32  # of quality, by which the other has to be better
    background: Float32  # the quality that a cell gains by moving with the camera
    blank: Float32  # the weight of a cell that matches but has no texture
    decay: Float32  # what a weight loses from cell to cell,
    edge: Float32  # and at an edge


@band_kernel
def rate(band: Band, grid: Grid, source: int, rule: Fill) -> None:
    """Write QUALITY, and DOUBT for the cells that came from beyond the frame."""
    cells = grid.cells
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, GROUP):
            dx, dy = get_vectors(cells, source, y, x)
            now = current_blocks(grid, y, x, 0, 0)
            before, inside = previous_blocks(grid, y, x, dx, dy)
            size, sad = mean_size(now), mean_size(now - before)
            quality = size * fast_inverse(size + 2 * sad + _LEAST_SIZE)
            off = distance(cells, CAMERA, y, x, dx, dy)
            quality += rule.background * fast_inverse(1 + 0.5 * off * off)
            store(cells, QUALITY, y, x, where(inside, quality, 0))
            store(cells, DOUBT, y, x, where(inside, 0, 1))


@band_kernel
def claim(band: Band, grid: Grid, source: int) -> None:
    """Write CLAIMS. If several cells are equally good, the first in the frame gets the place."""
    cells, width, per_pixel = grid.cells, band.width, 1 / grid.stride
    for y in range(band.top, band.bottom):
        for x in range(0, width, GROUP):
            store(cells, CLAIMS, y, x, fill8(0))
    for y in range(band.height):
        for x in range(0, width, GROUP):
            row = (y + 0.5) - load(cells, source + 1, y, x) * per_pixel
            if not some((row >= band.top - 1) & (row < band.bottom + 1)):
                continue
            for at in range(MARGIN + x, MARGIN + min(x + GROUP, width)):
                u, v, own = cells[y, source, at], cells[y, source + 1, at], cells[y, QUALITY, at]
                to_y, to_x = y + 0.5 - v * per_pixel, at + 0.5 - u * per_pixel
                if band.top <= to_y < band.bottom and MARGIN <= to_x < MARGIN + width:
                    to_row, to = int(to_y), int(to_x)
                    if own > cells[to_row, CLAIMS, to]:
                        cells[to_row, CLAIMS, to] = own
                        cells[to_row, CLAIMS + 1, to], cells[to_row, CLAIMS + 2, to] = u, v


@inlined
def _doubt_row(grid: Grid, source: int, rule: Fill, y: int, width: int) -> None:
    cells, per_pixel = grid.cells, 1 / grid.stride
    for at in range(MARGIN, MARGIN + width):
        u, v = cells[y, source, at], cells[y, source + 1, at]
        to_y, to_x = y + 0.5 - v * per_pixel, at + 0.5 - u * per_pixel
        if 0 <= to_y < len(cells) and MARGIN <= to_x < MARGIN + width:
            row, to = int(to_y), int(to_x)
            if cells[row, CLAIMS, to] > cells[y, QUALITY, at] + rule.margin:
                apart = abs(cells[row, CLAIMS + 1, to] - u) + abs(cells[row, CLAIMS + 2, to] - v)
                if apart > rule.apart:
                    cells[y, DOUBT, at] = 1


@inlined
def _carried(edge: Lanes, rule: Fill) -> Lanes:
    """The share of a weight that gets from one cell to the next."""
    return max(1 - rule.decay - rule.edge * (1 - min(edge, 1)), 0.02)


@inlined
def _scan(rows: Rows, first: int, width: int, way: int) -> None:
    """Add to each cell of three rows those on one side, times the factors in the fourth.

    Each round doubles the reach, which ends at 2 * MARGIN - 1 cells.
    """
    last, reach = (width - 1) // GROUP * GROUP, 1
    while reach <= MARGIN:
        for step in range(0, width, GROUP):
            x = step if way > 0 else last - step
            other, factor = x + way * reach, load_row(rows, first + 3, x)
            for row in range(first, first + 3):
                summed = load_row(rows, row, x) + factor * load_row(rows, row, other)
                store_row(rows, row, x, summed)
            store_row(rows, first + 3, x, factor * load_row(rows, first + 3, other))
        reach *= 2


@band_kernel
def spread_across(band: Band, grid: Grid, source: int, rule: Fill) -> None:
    """Finish DOUBT, and write ALONG, of each vector less the camera's motion."""
    cells, rows, width = grid.cells, band.scratch, band.width
    for row in range(_SCAN_ROWS):
        for x in range(-MARGIN, rows.shape[1] - MARGIN, GROUP):
            store_row(rows, row, x, fill8(0))
    for y in range(band.top, band.bottom):
        _doubt_row(grid, source, rule, y, width)
        for x in range(0, width, GROUP):
            quality = load(cells, QUALITY, y, x) * load(cells, QUALITY, y, x)
            weight = (quality * quality + rule.blank) * (1 - load(cells, DOUBT, y, x)) + 1e-9
            weight = where(count8(x) < width, weight, 0)
            for axis in range(3):
                own = weight
                if axis < 2:
                    own *= load(cells, source + axis, y, x) - load(cells, CAMERA + axis, y, x)
                store_row(rows, _FROM_RIGHT + axis, x, own)
                store_row(rows, _FROM_LEFT + axis, x, own)
            store_row(rows, _FROM_RIGHT + 3, x, _carried(load(cells, RIGHT_EDGE, y, x), rule))
            store_row(rows, _FROM_LEFT + 3, x, _carried(load(cells, RIGHT_EDGE, y, x - 1), rule))
        _scan(rows, _FROM_RIGHT, width, 1)
        _scan(rows, _FROM_LEFT, width, -1)
        for axis in range(3):
            for x in range(0, width, GROUP):
                both = load_row(rows, _FROM_RIGHT + axis, x) + load_row(rows, _FROM_LEFT + axis, x)
                store(cells, ALONG + axis, y, x, both)


@band_kernel
def spread_down(band: Band, cells: Cells, source: int, rule: Fill) -> None:
    """Spread ALONG along the columns, and give their mean to the cells with no match.

    The band is of columns: its height is the grid's width.
    """
    height = len(cells)
    columns = range((band.top + GROUP - 1) // GROUP * GROUP, band.bottom, GROUP)
    for y in range(height):
        for x in columns:
            factor = _carried(load(cells, LOWER_EDGE, max(y - 1, 0), x), rule)
            for axis in range(3):
                carried = factor * load(cells, ABOVE + axis, y - 1, x) if y else fill8(0)
                store(cells, ABOVE + axis, y, x, load(cells, ALONG + axis, y, x) + carried)
    for y in range(height - 1, -1, -1):
        for x in columns:
            factor = _carried(load(cells, LOWER_EDGE, y, x), rule)
            for axis in range(3):
                if y + 1 < height:
                    carried = factor * load(cells, ALONG + axis, y + 1, x)
                    store(cells, ALONG + axis, y, x, load(cells, ALONG + axis, y, x) + carried)
            share = 1 / (load(cells, ALONG + 2, y, x) + load(cells, ABOVE + 2, y, x) + 1e-12)
            for axis in range(2):
                mean = (load(cells, ALONG + axis, y, x) + load(cells, ABOVE + axis, y, x)) * share
                own = load(cells, source + axis, y, x)
                change = load(cells, DOUBT, y, x) * (mean + load(cells, CAMERA + axis, y, x) - own)
                store(cells, source + axis, y, x, own + change)
