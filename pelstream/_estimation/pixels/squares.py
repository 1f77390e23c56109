"""The 8 x 8 pixels that are refined together, held in a band's scratch with a row for each line.

A pixel's mask is the 3 x 3 or 5 x 5 pixels around it, mirrored at the sides of the square.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, array
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Flags, Lanes
from pelstream._compute.rows import Rows
from pelstream._compute.simd import fill8, from_left, from_right, get8, put8, put8_where
from pelstream._field.vectors import SQUARE, Patches

WORK_WIDTH = 128  # the least width of a band, so that a scratch row holds all that a line needs

# What is held for a line: each pixel's vector, DFD and row of G, the cost of its mask, the
# current frame, and the share of an update to take. The six from SPARE on are for any step to use.
DX, DY, Z, GX, GY, COST, NOW, STEP, SPARE = range(9)


class Drafts(NamedTuple):
    """The refined squares, before they are smoothed and checked."""

    patches: Patches
    indices: Annotated[
        NDArray[np.int32], array(np.int32, 2, writable=True)
    ]  # of each square's, or -1


class Window(NamedTuple):
    """A mask's weights each way: (around, 1, around), or if it is `wide`, that filter twice."""

    around: Float32 = 1
    wide: bool = True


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
def weight_of(window: Window) -> float:
    """The sum of a mask's weights."""
    once = (1 + 2 * window.around) * (1 + 2 * window.around)
    return once * once if window.wide else once


@inlined
def sum_across(values: Lanes, window: Window) -> Lanes:
    if window.wide:
        values += window.around * (from_left(values, values) + from_right(values, values))
    return values + window.around * (from_left(values, values) + from_right(values, values))


@inlined
def _get_near(square: Square, line: int, what: int) -> Lanes:
    last = square.lines - 1
    return get(square, min(abs(last - abs(last - abs(line))), last), what)


@inlined
def sum_down(square: Square, line: int, what: int, window: Window) -> Lanes:
    own, around = get(square, line, what), fill8(window.around)
    near = _get_near(square, line - 1, what) + _get_near(square, line + 1, what)
    if not window.wide:
        return own + around * near
    far = _get_near(square, line - 2, what) + _get_near(square, line + 2, what)
    return own * (1 + 2 * around * around) + (2 * around) * near + (around * around) * far
