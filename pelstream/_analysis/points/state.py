"""What is kept of each point: a column of a table, and a template."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import OutPlane

GROUP = 8  # points that a kernel takes at once; a band's rows are such groups
SIDE = 8  # samples; a row of a template fills the lanes

# The rows of the table.
X, Y = 0, 1  # px
STEP_X, STEP_Y = 2, 3  # the move into this frame
VISIBLE = 4  # 1 or 0
SHAPE = 5  # four rows: the 2 x 2 map from the template to the frame, by rows
GAIN, OFFSET = 9, 10  # from the template's brightness to the frame's, in levels
MISFIT = 11  # of the template, in the last frame in which no outline was near
ROUGHNESS = 12  # px by which the dvf around the point departs from a gentle linear motion
_ROWS = 13

# Where the three planes of a template begin: its brightness less the mean, and its gradients.
BRIGHTNESS, ACROSS, DOWN, _LENGTH = range(0, 4 * SIDE * SIDE, SIDE * SIDE)


class Points(NamedTuple):
    table: OutPlane
    templates: OutPlane  # a row for each point

    @property
    def groups(self) -> int:
        return len(self.templates) // GROUP


def new_points(places: NDArray[np.float32]) -> Points:
    """At these (x, y), and with no templates yet. Lost points fill up the last group."""
    count = -(-len(places) // GROUP) * GROUP
    table = np.zeros((_ROWS, count), np.float32)
    table[X : Y + 1, : len(places)], table[VISIBLE, : len(places)] = places.T, 1
    return Points(table, np.zeros((count, _LENGTH), np.float32))
