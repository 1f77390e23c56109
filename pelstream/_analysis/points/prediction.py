"""Where the dvf takes each point, and how it turns and scales the patch around it.

The dvf is read from its cells, since the vector of a refined pixel also fits that pixel's noise.
"""

from typing import NamedTuple

import numpy as np

from pelstream._analysis.points.state import GROUP, ROUGHNESS, SHAPE, STEP_X, STEP_Y, VISIBLE, X, Y
from pelstream._compute.arguments import Float32, OutPlane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.jit import single
from pelstream._compute.lanes import Lanes, some, where
from pelstream._compute.rows import MARGIN
from pelstream._compute.samples import Samples, known, source
from pelstream._compute.simd import get8, put8, sample8
from pelstream._field.cells import CellField
from pelstream._field.sampling import on_cells
from pelstream._field.vectors import Vectors

_ROUNDS = 4
_DENSE_SHIFT = 2  # a field that has no cells is read at every fourth pixel
_STEEPEST = 0.1  # px in a px; a steeper dvf is taken for the outline of an object


class CellPlanes(NamedTuple):
    """A dvf's cells, as two planes."""

    dx: Samples
    dy: Samples
    pitch: Float32  # px between cells
    scale: Float32  # px in a unit of the planes


class Slopes(NamedTuple):
    """How the dvf's slopes are taken."""

    reach: Float32 = 3  # cells to each side
    alike: Float32 = 0.03  # the two sides are averaged if their slopes are this near
    wider: Float32 = 3  # times the reach; the slope over that is less noisy,
    straight: Float32 = 0.005  # and is used if its two sides are this near
    least: Float32 = 0.001  # a smaller slope is taken for noise, which would bend the template


def cells_of(dvf: Vectors) -> CellField:
    return on_cells(dvf, _DENSE_SHIFT) if len(dvf.dense) else dvf.field


def cell_planes(field: CellField) -> CellPlanes:
    dx, dy = (
        source(np.ascontiguousarray(field.cells[:, plane, MARGIN : MARGIN + field.width]))
        for plane in (field.plane, field.plane + 1)
    )
    return CellPlanes(dx, dy, 1 << field.shift, field.scale)


@inlined
def _vectors_at(cells: CellPlanes, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    per_pixel = single(1 / cells.pitch)
    column, row = (x + 0.5) * per_pixel - 0.5, (y + 0.5) * per_pixel - 0.5
    dx, dy = sample8(known(cells.dx, 4), column, row), sample8(known(cells.dy, 4), column, row)
    return dx[0] * cells.scale, dy[0] * cells.scale


@inlined
def _slope(own: Lanes, around: tuple[Lanes, ...], reach: float, rule: Slopes) -> Lanes:
    """From the values at the reach before and after, and then at the wider one.

    Where the two sides differ, an outline lies on the steeper.
    """
    back, on = (own - around[0]) / reach, (around[1] - own) / reach
    gentler = where(abs(back) < abs(on), back, on)
    slope = where(abs(back - on) < rule.alike, (back + on) * 0.5, gentler)
    back, on = (own - around[2]) / (reach * rule.wider), (around[3] - own) / (reach * rule.wider)
    slope = where(abs(back - on) < rule.straight, (back + on) * 0.5, slope)
    return where(abs(slope) < rule.least, 0, min(max(slope, -_STEEPEST), _STEEPEST))


@inlined
def _along(
    cells: CellPlanes,
    place: tuple[Lanes, Lanes],
    vector: tuple[Lanes, Lanes],
    right: float,
    down: float,
    rule: Slopes,
) -> tuple[Lanes, Lanes, Lanes]:
    """The slopes of the dvf's x and y along one axis, and its roughness there."""
    (x, y), (dx, dy), reach = place, vector, right + down
    back_x, back_y = _vectors_at(cells, x - right, y - down)
    on_x, on_y = _vectors_at(cells, x + right, y + down)
    bend = abs(back_x + on_x - 2 * dx) + abs(back_y + on_y - 2 * dy)
    excess = abs(on_x - back_x) + abs(on_y - back_y) - _STEEPEST * reach
    far_back = _vectors_at(cells, x - right * rule.wider, y - down * rule.wider)
    far_on = _vectors_at(cells, x + right * rule.wider, y + down * rule.wider)
    slope_x = _slope(dx, (back_x, on_x, far_back[0], far_on[0]), reach, rule)
    slope_y = _slope(dy, (back_y, on_y, far_back[1], far_on[1]), reach, rule)
    return slope_x, slope_y, max(bend, excess)


@band_kernel
def predict(band: Band, cells: CellPlanes, rule: Slopes, table: OutPlane) -> None:
    """Write each point's step and roughness, and update its shape."""
    reach, zero = rule.reach * cells.pitch, single(0)
    for at in range(band.top * GROUP, band.bottom * GROUP, GROUP):
        if not some(get8(table, 4, (VISIBLE, at)) > 0):
            continue
        x, y = get8(table, 4, (X, at)), get8(table, 4, (Y, at))
        dx, dy = get8(table, 4, (STEP_X, at)), get8(table, 4, (STEP_Y, at))
        place = x, y
        for _ in range(_ROUNDS):  # the dvf sits where the point lands, which is yet to be found
            place = x + dx, y + dy
            dx, dy = _vectors_at(cells, place[0], place[1])
        unsettled = abs(x + dx - place[0]) + abs(y + dy - place[1])
        xx, yx, rough_across = _along(cells, place, (dx, dy), reach, zero, rule)
        xy, yy, rough_down = _along(cells, place, (dx, dy), zero, reach, rule)
        put8(table, 4, (STEP_X, at, dx))
        put8(table, 4, (STEP_Y, at, dy))
        put8(table, 4, (ROUGHNESS, at, max(max(rough_across, rough_down), unsettled)))
        # The identity less the slopes leads back a frame, so its inverse leads on.
        inverse = 1 / ((1 - xx) * (1 - yy) - xy * yx)
        inverse = where(get8(table, 4, (VISIBLE, at)) > 0, inverse, 0)
        for column in range(SHAPE, SHAPE + 2):
            upper, lower = get8(table, 4, (column, at)), get8(table, 4, (column + 2, at))
            put8(table, 4, (column, at, ((1 - yy) * upper + xy * lower) * inverse))
            put8(table, 4, (column + 2, at, (yx * upper + (1 - xx) * lower) * inverse))
