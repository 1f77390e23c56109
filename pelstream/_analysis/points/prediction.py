"""Where the dvf takes each point, and how it turns and scales the patch around it.

The dvf is read from its cells, since the vector of a refined pixel also fits that pixel's noise.
"""

from typing import NamedTuple

from pelstream._analysis.points.state import GROUP, ROUGHNESS, SHAPE, STEP_X, STEP_Y, VISIBLE, X, Y
from pelstream._compute.arguments import Float32, OutPlane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, some, where
from pelstream._compute.rows import MARGIN
from pelstream._compute.samples import Samples
from pelstream._compute.simd import get8, put8, sample8
from pelstream._field.cells import CellField, cells_per_pixel

_ROUNDS = 4
_STEEPEST = 0.1  # px in a px; a steeper dvf is taken for the outline of an object


class Slopes(NamedTuple):
    """How the dvf's slopes are taken."""

    reach: Float32 = 3  # cells to each side
    alike: Float32 = 0.03  # the two sides are averaged if their slopes are this near
    wider: Float32 = 3  # times the reach; the slope over that is less noisy,
    straight: Float32 = 0.005  # and is used if its two sides are this near
    least: Float32 = 0.001  # a smaller slope is taken for noise, which would bend the template


@inlined
def _vectors_at(dvf: CellField, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    per_pixel, length = cells_per_pixel(dvf), dvf.cells.shape[2]
    column, row = (x + 0.5) * per_pixel - 0.5, (y + 0.5) * per_pixel - 0.5
    planes = Samples(dvf.cells, 4, dvf.width)  # type: ignore[arg-type]  # a row has every plane
    dx = sample8(planes, column, row, dvf.plane * length + MARGIN)
    dy = sample8(planes, column, row, (dvf.plane + 1) * length + MARGIN)
    return dx[0] * dvf.scale, dy[0] * dvf.scale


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
    dvf: CellField,
    place: tuple[Lanes, Lanes],
    vector: tuple[Lanes, Lanes],
    right: float,
    down: float,
    rule: Slopes,
) -> tuple[Lanes, Lanes, Lanes]:
    """The slopes of the dvf's x and y along one axis, and its roughness there."""
    (x, y), (dx, dy), reach = place, vector, right + down
    back_x, back_y = _vectors_at(dvf, x - right, y - down)
    on_x, on_y = _vectors_at(dvf, x + right, y + down)
    bend = abs(back_x + on_x - 2 * dx) + abs(back_y + on_y - 2 * dy)
    excess = abs(on_x - back_x) + abs(on_y - back_y) - _STEEPEST * reach
    far_back = _vectors_at(dvf, x - right * rule.wider, y - down * rule.wider)
    far_on = _vectors_at(dvf, x + right * rule.wider, y + down * rule.wider)
    slope_x = _slope(dx, (back_x, on_x, far_back[0], far_on[0]), reach, rule)
    slope_y = _slope(dy, (back_y, on_y, far_back[1], far_on[1]), reach, rule)
    return slope_x, slope_y, max(bend, excess)


@band_kernel
def predict(band: Band, dvf: CellField, rule: Slopes, table: OutPlane) -> None:
    """Write each point's step and roughness, and update its shape."""
    reach, zero = rule.reach * single(1 << dvf.shift), single(0)
    for at in range(band.top * GROUP, band.bottom * GROUP, GROUP):
        if not some(get8(table, 4, (VISIBLE, at)) > 0):
            continue
        x, y = get8(table, 4, (X, at)), get8(table, 4, (Y, at))
        dx, dy = get8(table, 4, (STEP_X, at)), get8(table, 4, (STEP_Y, at))
        place = x, y
        for _ in range(_ROUNDS):  # the dvf sits where the point lands, which is yet to be found
            place = x + dx, y + dy
            dx, dy = _vectors_at(dvf, place[0], place[1])
        unsettled = abs(x + dx - place[0]) + abs(y + dy - place[1])
        xx, yx, roughness_x = _along(dvf, place, (dx, dy), reach, zero, rule)
        xy, yy, roughness_y = _along(dvf, place, (dx, dy), zero, reach, rule)
        put8(table, 4, (STEP_X, at, dx))
        put8(table, 4, (STEP_Y, at, dy))
        put8(table, 4, (ROUGHNESS, at, max(max(roughness_x, roughness_y), unsettled)))
        # The identity less the slopes leads back a frame, so its inverse leads on.
        inverse = 1 / ((1 - xx) * (1 - yy) - xy * yx)
        inverse = where(get8(table, 4, (VISIBLE, at)) > 0, inverse, 0)
        for column in range(SHAPE, SHAPE + 2):
            upper, lower = get8(table, 4, (column, at)), get8(table, 4, (column + 2, at))
            put8(table, 4, (column, at, ((1 - yy) * upper + xy * lower) * inverse))
            put8(table, 4, (column + 2, at, (yx * upper + (1 - xx) * lower) * inverse))
