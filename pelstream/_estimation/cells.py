"""The grid of cells on one level of the pyramid, and the planes that hold a value for each cell.

A cell has one vector, in pixels of its level, which is found from the 4 x 4 block around it.
Kernels take GROUP cells of a row at a time.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, OutPlanes, array
from pelstream._compute.jit import inlined
from pelstream._compute.lanes import Lanes
from pelstream._compute.planes import Size, aligned
from pelstream._compute.rows import MARGIN, row_length
from pelstream._compute.simd import fill8, get8, put8

GROUP = 8

Cells = OutPlanes  # (rows of cells, planes, a row with its margins)
ShortRows = Annotated[NDArray[np.int16], array(np.int16, 2, writable=True)]

# Fields. Each takes two planes, x and then y.
FIELD, SPARE = 0, 2  # the estimate; a step reads one of these two and writes the other
CAMERA = 4  # the global motion
WARM = 6  # the last pair's field, corrected for the change of the global motion
FOUND = 8  # what the block search found
STILL = 10  # zeros
PROJECTED = 12  # the last pair's field, moved along itself; on the finest grid only
# Single planes.
RIGHT_EDGE, LOWER_EDGE = 14, 15  # 1 where the next cell is as bright as this one, less at an edge
TEXTURE = 16  # how well the block fixes both components of a vector, in squared levels a pixel
ERROR = 17  # the block's RMS DFD, in levels
RANK = 18  # of each projected vector, for when two land on one cell
FILLING = 19  # the first of the planes that the fill keeps for itself
SYSTEM = 30  # the first of the planes that the EM update keeps for itself
PLANES = SYSTEM + 19


class Grid(NamedTuple):
    """Two frames at one level of the pyramid, and the cells that cover them."""

    cells: Cells
    previous: ShortRows  # high-passed, with the padding that `blocks` needs
    current: ShortRows
    width: int  # of the level, px
    height: int
    stride: int  # from one cell to the next, px of the level: 2 or 4
    scale: Float32  # pixels of the picture in one of the level


def new_cells(size: Size) -> Cells:
    cells = aligned((size.height, PLANES, row_length(size.width)), np.float32)
    cells.fill(0)
    return cells


def field_of(cells: Cells, plane: int, size: Size) -> NDArray[np.float32]:
    """A view of one field, as (rows, columns, 2)."""
    return cells[:, plane : plane + 2, MARGIN : MARGIN + size.width].transpose(0, 2, 1)


@inlined
def load(cells: Cells, plane: int, y: int, x: int) -> Lanes:
    return get8(cells, 4, (y, plane * cells.shape[2] + MARGIN + x))


@inlined
def store(cells: Cells, plane: int, y: int, x: int, values: Lanes) -> None:
    put8(cells, 4, (y, plane * cells.shape[2] + MARGIN + x, values))


@inlined
def extend(cells: Cells, plane: int, y: int, width: int) -> None:
    """Repeat the ends of a field's row into its margins."""
    for each in range(plane, plane + 2):
        left, right = fill8(cells[y, each, MARGIN]), fill8(cells[y, each, MARGIN + width - 1])
        for x in range(0, MARGIN, GROUP):
            store(cells, each, y, x - MARGIN, left)
            store(cells, each, y, x + width, right)
