"""The 8 x 8 pixels that are refined together, held in a band's scratch with a row for each line.

A pixel's mask is the 3 x 3 pixels around it, mirrored at the sides of the square.
"""

from typing import NamedTuple

from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Flags, Lanes
from pelstream._compute.rows import Rows
from pelstream._compute.simd import from_left, from_right, get8, put8, put8_where
from pelstream._field.vectors import SQUARE

WORK_WIDTH = 128  # the least width of a band, so that a scratch row holds all that a line needs

# What is held for a line: each pixel's vector, DFD and row of G, the cost of its mask, the
# current frame, and the share of an update to take. The six from SPARE on are for any step to use.
DX, DY, Z, GX, GY, COST, NOW, STEP, SPARE = range(9)


class Square(NamedTuple):
    rows: Rows
    top: int  # in the frame
    left: int
    lines: int  # fewer than SQUARE at the foot of the frame
    unit: float  # levels in one step of a sample


@inlined
def get(square: Square, line: int, what: int) -> Lanes:
    return get8(square.rows, 4, (line, SQUARE * what))


@inlined
def put(square: Square, line: int, what: int, values: Lanes) -> None:
    put8(square.rows, 4, (line, SQUARE * what, values))


@inlined
def replace(square: Square, line: int, better: Flags, values: tuple[Lanes, ...]) -> None:
    """Put values for DX and on, in the pixels that are `better` for it."""
    for what, new in enumerate(values):
        put8_where(square.rows, 4, (line, SQUARE * what, better, new))


@inlined
def sum_across(values: Lanes, around: float) -> Lanes:
    """`around` is the weight of a pixel's neighbours."""
    return values + around * (from_left(values, values) + from_right(values, values))


@inlined
def sum_down(square: Square, line: int, what: int, around: float) -> Lanes:
    above = min(abs(line - 1), square.lines - 1)
    below = line + 1 if line + 1 < square.lines else max(line - 1, 0)
    return get(square, line, what) + around * (get(square, above, what) + get(square, below, what))
