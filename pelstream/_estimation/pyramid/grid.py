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
FIELD = _planes.take(2)  # the estimate
CAMERA = _planes.take(2)  # the global motion
WARM = _planes.take(2)  # the warm start, corrected for the change of the global motion
FOUND = _planes.take(2)  # what the block search found
CHOSEN = _planes.take(2)  # what the network made of the candidates
PROJECTED = _planes.take(2)  # another pair's field, moved onto this frame; on the finest grid only
IGNORED = _planes.take()  # 1 where the block is no evidence, so that it counts as beyond the frame

# What the network last said of each cell. These two go from grid to grid as a field does.
EXPECTED = _planes.take()  # log2 of the error that its vector will have, in px of the octave
HIDDEN = _planes.take()  # the log odds that the previous frame does not show it

SIZE = _planes.take()  # the mean size of the block's high-passed samples, in levels
TEXTURE = _planes.take()  # how well the block fixes both components, in squared levels a pixel
SAD = _planes.take()  # a pixel, with the estimate's vector
STEP = _planes.take(2)  # the update that the block alone would make to that vector
LEFT_OVER = _planes.take()  # the share of the block's squared DFD that it would leave
UPRIGHT = _planes.take()  # the share of the block's squared gradient that runs across
ERROR = _planes.take()  # the block's RMS DFD with the chosen vector, in levels
MISFIT = _planes.take()  # the search's lowest SAD over its window's own size; 1 with no search
PEAK = _planes.take()  # that SAD over the mean of all that it tried
BID = _planes.take()  # the cell's claim to the place where its vector ends
CLAIMS = _planes.take()  # the highest bid for this place, or 0
COVERED = _planes.take()  # the strength of the bid that gave the warm start its vector, or 0

# The EM update's. From `linearise`, as means over a block: G'G and G'z, and then sn.
SUMS = _planes.take(6)
# From the M step. These rows hold their even cells and then their odd ones.
U, V = _planes.take(), _planes.take()  # the unknown
RIGHT_LINK, LOWER_LINK = _planes.take(), _planes.take()  # the precision of each
A_XX, A_XY, A_YY = _planes.take(), _planes.take(), _planes.take()  # the covariance
PULL = _planes.take(2)  # the sum of what the block and the prior suggest, times their precisions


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
