"""Planes whose rows have margins so that loops need no case for an edge.

A row is padded to whole lanes, and repeats its end values for MARGIN more on each side.
"""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import OutPlane, array
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import LANES, Lanes, fill
from pelstream._compute.memory import get, put

MARGIN = 16  # a whole number of lanes on any processor

Rows = OutPlane
ShortRows = Annotated[NDArray[np.int16], array(np.int16, 2, writable=True)]


class Numbering:
    """Gives out the numbers of planes or of scratch rows, so that no two uses overlap."""

    count = 0

    def take(self, count: int = 1) -> int:
        """The first of so many in a row."""
        self.count += count
        return self.count - count


def row_length(width: int) -> int:
    """The samples that a row takes, with its margins."""
    return (width + MARGIN - 1) // MARGIN * MARGIN + 2 * MARGIN


@inlined
def clamp(y: int, height: int) -> int:
    return min(max(y, 0), height - 1)


@inlined
def clamp_float(value: float, low: float, high: float) -> float:
    """NaN becomes `low`."""
    return min(value if value > low else low, high)


@inlined
def load_wide(rows: Rows, y: int, x: int) -> Lanes:
    """As many lanes as the processor has. `simd.load_row` always takes eight."""
    return get(rows, 4, (y, MARGIN + x))


@inlined
def store_wide(rows: Rows, y: int, x: int, values: Lanes) -> None:
    put(rows, 4, (y, MARGIN + x, values))


@inlined
def extend(rows: Rows, y: int, width: int) -> None:
    """Fill a row's margins, once it is written."""
    left, right = fill(rows[y, MARGIN]), fill(rows[y, MARGIN + width - 1])
    for x in range(0, MARGIN, LANES):
        store_wide(rows, y, x - MARGIN, left)
        store_wide(rows, y, x + width, right)
        store_wide(rows, y, x + (width + MARGIN - 1) // MARGIN * MARGIN, right)


@inlined
def box_at(rows: Rows, y: int, x: int, radius: int) -> Lanes:
    """Each lane from (x, y) on, plus its neighbours in the row within a radius."""
    summed = load_wide(rows, y, x)
    for step in range(1, radius + 1):
        summed += load_wide(rows, y, x - step) + load_wide(rows, y, x + step)
    return summed
