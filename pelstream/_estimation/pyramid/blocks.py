"""The 4 x 4 blocks of a group of cells, in the current frame and moved into the previous one."""

import numpy as np

from pelstream._compute.blocks import (
    BLOCK,
    PIXELS,
    Blocks,
    add_up,
    dot,
    load_adjacent,
    load_overlapping,
    sample_blocks,
)
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Flags, Lanes, to_float, truncate, where
from pelstream._compute.planes import Size, aligned_zeros
from pelstream._compute.rows import MARGIN, ShortRows
from pelstream._compute.simd import Q15, count8
from pelstream._estimation.em import Sums
from pelstream._estimation.pyramid.grid import IGNORED, Grid
from pelstream._field.cells import GROUP, load

UNIT = 16  # the fixed-point value of one level of high-passed brightness
LIMIT = 4000  # the largest fixed-point value, so that no sum over a block overflows
PADDING = 8  # rows above and below a high-passed plane, which repeat its first and last

# These make a sum of products over a block into a mean, in levels. The slope of the central
# differences is taken as a little less than it is, so that a step goes a little further.
_PER_DFD, _PER_GRADIENT = 1 / (UNIT * BLOCK), -0.88 / (2 * UNIT * BLOCK)


def new_padded(size: Size) -> ShortRows:
    """An empty plane, padded so that every block of its last group of cells can be read."""
    span = GROUP * BLOCK
    length = -(-size.width // span) * span + 2 * MARGIN
    return aligned_zeros((size.height + 2 * PADDING, length), np.int16)


@inlined
def mean_size(blocks: Blocks) -> Lanes:
    """Each block's mean absolute value, in levels. For a difference, that is the SAD per pixel."""
    return add_up(abs(blocks)) * (1 / (PIXELS * UNIT))


@inlined
def current_blocks(grid: Grid, y: int, x: int, down: int, right: int) -> Blocks:
    """The current frame under the cells from (x, y) on, moved by whole pixels."""
    if grid.stride == 2:
        corner = PADDING + 2 * y - 1 + down, MARGIN + 2 * x - 1 + right
        return load_overlapping(grid.current, 2, corner)
    return load_adjacent(grid.current, 2, (PADDING + 4 * y + down, MARGIN + 4 * x + right))


@inlined
def gradients(grid: Grid, y: int, x: int) -> tuple[Blocks, Blocks]:
    """The current frame's central differences under those cells, across and down."""
    gx = current_blocks(grid, y, x, 0, 1) - current_blocks(grid, y, x, 0, -1)
    return gx, current_blocks(grid, y, x, 1, 0) - current_blocks(grid, y, x, -1, 0)


@inlined
def previous_blocks(grid: Grid, y: int, x: int, dx: Lanes, dy: Lanes) -> tuple[Blocks, Flags]:
    """previous(r - d) under those cells, and whether each block lies in the frame."""
    overlap = (BLOCK - grid.stride) >> 1
    left = count8(x) * grid.stride - overlap - dx
    top = (y * grid.stride - overlap) - dy
    inside = (min(left, top) > -1.75) & (left < grid.width - 2.25) & (top < grid.height - 2.25)
    inside = inside & (load(grid.cells, IGNORED, y, x) <= 0)
    left = min(max(left, -BLOCK), grid.width) + MARGIN
    top = min(max(top, -BLOCK), grid.height) + PADDING
    columns, rows = truncate(left), truncate(top)
    across, down = (left - to_float(columns)) * Q15, (top - to_float(rows)) * Q15
    places = rows, columns, truncate(across), truncate(down)
    return sample_blocks(grid.previous, 2, places), inside


@inlined
def block_sums(grid: Grid, y: int, x: int, z: Blocks, inside: Flags) -> Sums:
    """As means over each block, given its DFD. Those with z are 0 for a block beyond the frame."""
    (gx, gy), gg = gradients(grid, y, x), _PER_GRADIENT * _PER_GRADIENT
    gz, zz = where(inside, _PER_GRADIENT * _PER_DFD, 0), where(inside, _PER_DFD * _PER_DFD, 0)
    xx, xy, yy = dot(gx, gx) * gg, dot(gx, gy) * gg, dot(gy, gy) * gg
    return Sums(xx, xy, yy, dot(gx, z) * gz, dot(gy, z) * gz, dot(z, z) * zz)
