"""The grid of cells on one level of the pyramid, and the planes that hold a value for each cell.

A cell has one vector, in pixels of its level, which is found from the 4 x 4 block around it.
"""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import Float32
from pelstream._compute.planes import Size, aligned
from pelstream._compute.rows import ShortRows, row_length
from pelstream._field.cells import Cells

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
