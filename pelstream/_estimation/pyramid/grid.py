"""The grid of cells on one octave of the pyramid, and the planes that hold a value for each cell.

A cell has one vector, in pixels of its octave, which is found from the 4 x 4 block around it.
"""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import Float32
from pelstream._compute.planes import Size, aligned_zeros
from pelstream._compute.rows import Numbering, ShortRows, row_length
from pelstream._field.cells import Cells

_planes = Numbering()
# Fields. Each has its x and then its y.
FIELD, SPARE = _planes.take(2), _planes.take(2)  # the estimate; a step reads one, writes the other
CAMERA = _planes.take(2)  # the global motion
WARM = _planes.take(2)  # the last pair's field, corrected for the change of the global motion
FOUND = _planes.take(2)  # what the block search found
STILL = _planes.take(2)  # zeros
PROJECTED = _planes.take(2)  # the last pair's field, moved along itself; on the finest grid only

RIGHT_EDGE = _planes.take()  # 1 where the next cell is as bright as this one, less at an edge
LOWER_EDGE = _planes.take()
TEXTURE = _planes.take()  # how well the block fixes both components, in squared levels a pixel
ERROR = _planes.take()  # the block's RMS DFD, in levels
RANK = _planes.take()  # of each projected vector, for when two land on one cell

# The fill's.
QUALITY = _planes.take()  # of the match, from 0 to about 1
DOUBT = _planes.take()  # 1 for a cell with no match
CLAIMS = _planes.take(3)  # the best quality of a cell that came from this place, and its vector
ALONG = _planes.take(3)  # the weighted x and y from along the row, and the weight
ABOVE = _planes.take(3)  # the same, from higher rows too

# The EM update's, whose rows hold their even cells and then their odd ones. From `linearise`:
U, V = _planes.take(), _planes.take()  # the unknown
SUMS = _planes.take(6)  # as means over a block, for an update from zero
WARM_UV = _planes.take(2)
RIGHT, LOWER = _planes.take(), _planes.take()  # the edges
# From the M step:
RIGHT_LINK, LOWER_LINK = _planes.take(), _planes.take()  # the precision of each
A_XX, A_XY, A_YY = _planes.take(), _planes.take(), _planes.take()  # the covariance
PULL = _planes.take(2)  # the sum of what the block and the priors suggest, times their precisions


class Grid(NamedTuple):
    """Two frames at one octave of the pyramid, and the cells that cover them."""

    cells: Cells
    previous: ShortRows  # high-passed, with the padding that `blocks` needs
    current: ShortRows
    width: int  # of the octave, px
    height: int
    stride: int  # from one cell to the next, px of the octave: 2 or 4
    scale: Float32  # pixels of the picture in one of the octave
    shift: int  # log2 of the picture's pixels from one cell to the next


def new_cells(size: Size) -> Cells:
    return aligned_zeros((size.height, _planes.count, row_length(size.width)), np.float32)
