"""What is kept of each point: a column of a table, and a template."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import OutPlane
from pelstream._compute.rows import Numbering

GROUP = 8  # points that a kernel takes at once; a band's rows are such groups
TEMPLATE = 8  # samples a side; a row fills the lanes

_rows = Numbering()  # of the table
X, Y = _rows.take(), _rows.take()  # px
STEP_X, STEP_Y = _rows.take(), _rows.take()  # the move into this frame
VISIBLE = _rows.take()  # 1 or 0
SHAPE = _rows.take(4)  # the 2 x 2 map from the template to the frame, by rows
GAIN, OFFSET = _rows.take(), _rows.take()  # from the template's levels to the frame's
MISFIT = _rows.take()  # of the template, in the last frame in which no outline was near
ROUGHNESS = _rows.take()  # px by which the dvf around the point departs from a gentle linear motion

# Where the three planes of a template begin: its brightness less the mean, and its gradients.
BRIGHTNESS, ACROSS, DOWN, _LENGTH = range(0, 4 * TEMPLATE * TEMPLATE, TEMPLATE * TEMPLATE)


class Points(NamedTuple):
    table: OutPlane
    templates: OutPlane  # a row for each point

    @property
    def groups(self) -> int:
        return len(self.templates) // GROUP


def new_points(places: NDArray[np.float32]) -> Points:
    """At these (x, y), and with no templates yet. Lost points fill up the last group."""
    count = -(-len(places) // GROUP) * GROUP
    table = np.zeros((_rows.count, count), np.float32)
    table[X : Y + 1, : len(places)], table[VISIBLE, : len(places)] = places.T, 1
    return Points(table, np.zeros((count, _LENGTH), np.float32))
