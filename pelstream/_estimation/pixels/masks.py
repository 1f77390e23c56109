"""The paper's choice of mask: a pixel may take the vector of a cell to one side of it.

The cells place an outline only to the nearest block. This step places it to the nearest pixel.
"""

import math
from typing import NamedTuple

from pelstream._compute.arguments import Float32
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, total
from pelstream._compute.rows import MARGIN, clamp
from pelstream._compute.samples import Samples
from pelstream._compute.simd import fill8, read8
from pelstream._estimation.pixels.squares import (
    COST,
    DX,
    DY,
    NOW,
    SPARE,
    Square,
    Window,
    Z,
    get,
    put,
    replace,
    sum_across,
    sum_down,
    weight_of,
)
from pelstream._field.cells import CellField
from pelstream._field.scoring import Pictures
from pelstream._field.vectors import SQUARE, STEPS

_UNLIKE = 30  # levels; a greater difference in brightness adds no more to the cost
_AROUND = (0, 0), (0, -1), (0, 1), (-1, 0), (1, 0), (-1, -1), (-1, 1), (1, 1), (1, -1)
MOST_MASKS = len(_AROUND)

# For the vector that is being tried: its |DFD| summed across each mask, its DFD, and its row of G.
_SIZE, _Z, _GX, _GY = range(SPARE, SPARE + 4)


class Masks(NamedTuple):
    """The cost of a vector is its mean |DFD| over a pixel's mask, in levels."""

    gate: Float32 = 0.25  # a square has the choice if its RMS DFD is over this many times T
    apart: Float32 = 1.5  # px; a cell's vector is tried if it is this far from those before it
    most: Float32 = 255  # levels; a greater |DFD| counts as this, so hidden pixels stay as they are
    bias: Float32 = 0.14  # how much lower its cost must be than that of the pixel's own vector,
    blend: Float32 = 0.61  # less this where the pixel's own vector is a blend of two motions
    likeness: Float32 = 0.17  # the cost of each level between the pixel's brightness and the cell's
    share: Float32 = 0.9  # of its own vector's |DFD| that is counted
    reach: int = 8  # px from the middle of the square to each of the other cells
    window: Window = Window()


@inlined
def _vector_at(field: CellField, y: int, x: int) -> tuple[float, float]:
    row, at, scale = y >> field.shift, MARGIN + (x >> field.shift), field.scale * STEPS
    dx, dy = field.cells[row, field.plane, at], field.cells[row, field.plane + 1, at]
    return round(dx * scale) / STEPS, round(dy * scale) / STEPS


@inlined
def _distance(square: Square, line: int, dx: float, dy: float) -> Lanes:
    return abs(get(square, line, DX) - dx) + abs(get(square, line, DY) - dy)


@inlined
def _put_size(square: Square, line: int, z: Lanes, rule: Masks) -> None:
    put(square, line, _SIZE, sum_across(min(abs(z), rule.most), rule.window))


@inlined
def _cost(square: Square, line: int, brightness: float, share: float, rule: Masks) -> Lanes:
    unlike = min(abs(get(square, line, NOW) - brightness) * square.unit, _UNLIKE)
    return (
        sum_down(square, line, _SIZE, rule.window) * (share / weight_of(rule.window))
        + rule.likeness * unlike
    )


@inlined
def _rate_own(square: Square, dx: float, dy: float, brightness: float, rule: Masks) -> None:
    """The cost of each pixel's own vector, given that of the cell in the middle of the square."""
    for line in range(SQUARE):
        _put_size(square, line, get(square, line, Z), rule)
    for line in range(SQUARE):
        blended = rule.blend * min(_distance(square, line, dx, dy), 1)
        put(
            square,
            line,
            COST,
            _cost(square, line, brightness, rule.share, rule) - rule.bias + blended,
        )


@inlined
def _try_vector(
    square: Square, pictures: Pictures, dx: float, dy: float, brightness: float, rule: Masks
) -> None:
    """All the pixels move alike, so their samples are whole runs of the previous frame."""
    previous, unit, gain = pictures.previous, square.unit, pictures.gain
    row, column = math.floor(square.top - dy), math.floor(square.left - dx)
    if not (0 <= row < len(previous.data) - SQUARE and 0 <= column < previous.width - SQUARE):
        return
    across, down = fill8(square.left - dx - column), fill8(square.top - dy - row)
    above = above_slope = fill8(0)
    for line in range(-1, SQUARE):
        below = read8(previous, row + line + 1, column)
        slope = read8(previous, row + line + 1, column + 1) - below
        below += across * slope
        if line >= 0:
            z = (get(square, line, NOW) - gain * (above + down * (below - above))) * unit
            _put_size(square, line, z, rule)
            put(square, line, _Z, z)
            put(square, line, _GX, (above_slope + down * (slope - above_slope)) * (-gain * unit))
            put(square, line, _GY, (below - above) * (-gain * unit))
        above, above_slope = below, slope
    for line in range(SQUARE):
        cost = _cost(square, line, brightness, 1.0, rule)
        z, gx, gy = get(square, line, _Z), get(square, line, _GX), get(square, line, _GY)
        better = cost < get(square, line, COST)
        replace(square, line, better, (fill8(dx), fill8(dy), z, gx, gy, cost))


@inlined
def _place(current: Samples, top: int, left: int, index: int, reach: int) -> tuple[int, int]:
    """The row and the column of the pixel whose cell is a square's candidate."""
    down, right = _AROUND[index]
    y = clamp(top + SQUARE // 2 + down * reach, len(current.data))
    return y, clamp(left + SQUARE // 2 + right * reach, current.width)


@inlined
def has_choice(
    field: CellField, current: Samples, top: int, left: int, count: int, rule: Masks
) -> bool:
    """Whether a square is whole, and its `count` cells have more than one motion."""
    if top + SQUARE > len(current.data) or left + SQUARE > current.width:
        return False
    own_x, own_y = _vector_at(field, top + SQUARE // 2, left + SQUARE // 2)
    furthest = 0.0
    for index in range(1, count):
        y, x = _place(current, top, left, index, rule.reach)
        dx, dy = _vector_at(field, y, x)
        furthest = max(furthest, abs(dx - own_x) + abs(dy - own_y))
    return count > 1 and furthest >= rule.apart


@inlined
def choose_masks(
    square: Square, field: CellField, pictures: Pictures, count: int, rule: Masks
) -> None:
    """Try the vectors of `count` cells, on a square that has a choice."""
    current, middle = pictures.current, SQUARE // 2
    own_x, own_y = last_x, last_y = _vector_at(field, square.top + middle, square.left + middle)
    for index in range(count):
        y, x = _place(current, square.top, square.left, index, rule.reach)
        dx, dy = _vector_at(field, y, x)
        nearest = min(abs(dx - own_x) + abs(dy - own_y), abs(dx - last_x) + abs(dy - last_y))
        if index and nearest < rule.apart:
            continue
        last_x, last_y = dx, dy
        run = read8(current, y, min(max(x - middle, 0), current.width - SQUARE))
        brightness = total(run) / SQUARE - pictures.offset
        if index == 0:
            _rate_own(square, dx, dy, brightness, rule)
        _try_vector(square, pictures, dx, dy, brightness, rule)
