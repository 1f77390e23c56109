"""Planes whose rows have margins so that loops need no case for an edge.

A row is padded to whole lanes, and repeats its end values for MARGIN more on each side.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.jit import OutPlane, array, inlined
from pelstream._compute.lanes import LANES, Lanes, fill
from pelstream._compute.memory import get, put

MARGIN = 16  # a whole number of lanes on any processor
FEWEST_LANES = 8  # on any processor; a limit that depends on LANES is checked against this

# 16-bit fixed point rows halve the memory traffic, and let `sample` take its quick way.
STEP = 1 / 128  # of a level on the 0..255 scale
ZERO = 32768.0  # what a level of 0 is held as

Rows = OutPlane
Levels = Annotated[NDArray[np.uint16], array(np.uint16, 2, writable=True)]


class Vectors(NamedTuple):
    """A plane of 2-D vectors, as one plane for each component."""

    x: Rows
    y: Rows


def row_length(width: int) -> int:
    """The samples that a row takes, with its margins."""
    return (width + MARGIN - 1) // MARGIN * MARGIN + 2 * MARGIN


@inlined
def clamp(y: int, height: int) -> int:
    return min(max(y, 0), height - 1)


@inlined
def load(rows: Rows, y: int, x: int) -> Lanes:
    return get(rows, 4, (y, MARGIN + x))


@inlined
def store(rows: Rows, y: int, x: int, values: Lanes) -> None:
    put(rows, 4, (y, MARGIN + x, values))


@inlined
def extend(rows: Rows, y: int, width: int) -> None:
    """Fill a row's margins, once it is written."""
    left, right = fill(rows[y, MARGIN]), fill(rows[y, MARGIN + width - 1])
    for x in range(0, MARGIN, LANES):
        store(rows, y, x - MARGIN, left)
        store(rows, y, x + width, right)
        store(rows, y, x + (width + MARGIN - 1) // MARGIN * MARGIN, right)


@inlined
def store_vectors(field: Vectors, y: int, x: int, dx: Lanes, dy: Lanes) -> None:
    store(field.x, y, x, dx)
    store(field.y, y, x, dy)


@inlined
def extend_vectors(field: Vectors, y: int, width: int) -> None:
    extend(field.x, y, width)
    extend(field.y, y, width)


@inlined
def load_levels(levels: Levels, y: int, x: int) -> Lanes:
    """Fixed point values as they are stored, in steps above ZERO."""
    return get(levels, 2, (y, MARGIN + x))


@inlined
def store_levels(levels: Levels, y: int, x: int, held: Lanes) -> None:
    put(levels, 2, (y, MARGIN + x, min(max(held + 0.5, 0), 0xFFFF)))


@inlined
def extend_levels(levels: Levels, y: int, width: int) -> None:
    left, right = fill(levels[y, MARGIN]), fill(levels[y, MARGIN + width - 1])
    for x in range(0, MARGIN, LANES):
        put(levels, 2, (y, x, left))
        put(levels, 2, (y, x + MARGIN + width, right))
        put(levels, 2, (y, x + levels.shape[1] - MARGIN, right))


@inlined
def box_at(rows: Rows, y: int, x: int, radius: int) -> Lanes:
    """Each lane from (x, y) on, plus its neighbours in the row within a radius."""
    summed = load(rows, y, x)
    for step in range(1, radius + 1):
        summed += load(rows, y, x - step) + load(rows, y, x + step)
    return summed
