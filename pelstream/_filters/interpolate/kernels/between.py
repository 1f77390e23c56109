"""A frame between two others.

Each pixel has two paths through it, one from the dvf and one from the flow, and each path has an
end in either frame. The pixel is a weighted mean of those four ends and of a plain cross-fade.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, OutPlanes, Planes, array
from pelstream._compute.bands import Band, band_kernel, check_radius, check_scratch
from pelstream._compute.jit import inlined
from pelstream._compute.lanes import (
    LANES,
    Lanes,
    count_from,
    every,
    fill,
    where,
    zip_high,
    zip_low,
)
from pelstream._compute.memory import get, put, put_clipped
from pelstream._compute.rows import box_at, clamp, extend, store
from pelstream._compute.samples import Samples, read, read_vectors, sample, write
from pelstream._filters.sampling import FULL, held, sample_sharply, vector_near, within

# (rows, layers, width rounded up to whole lanes), in 16 bits
Layers = Annotated[NDArray[np.uint16], array(np.uint16, 3, writable=True)]

PATHS = 2
ENDS = 2 * PATHS  # path p ends at 2p in the earlier frame, and at 2p + 1 in the later
# The layers of a plan, of which each end has three: the way to it, and its weight.
X, Y, WEIGHT = 0, ENDS, 2 * ENDS
PLAN_LAYERS = 3 * ENDS
VECTOR_STEP, VECTOR_ZERO = (
    1 / 32,
    32768.0,
)  # px, for a range of 1024 each way; and what 0 is held as
# The layers of the costs: a difference of luma for each path, then one for the cross-fade.
COST_LAYERS = PATHS + 1
COST_STEP = 1 / 128  # levels
CELL = 16  # px, of the acceleration's grid; a whole number of lanes on any processor
RADIUS = 3  # px, of the window over which costs are averaged
_LEAST = 1e-3  # of an end outside its frame, so that a pixel with no other still has a weight


class Ends(NamedTuple):
    """One plane of the two frames, and the moment between them."""

    earlier: Samples
    later: Samples
    phase: Float32  # from 0 to 1


class Tracing(NamedTuple):
    """A path's miss at an end is its squared distance from that frame's own vector, in px^2."""

    hidden: Float32  # the miss that halves an end's share: it is covered, or not yet uncovered
    astray: Float32  # the miss at the better end that halves the path's weight
    outside: Float32  # the cost where a path leaves the frame, and cannot be checked, in levels


class Blending(NamedTuple):
    floor: Float32  # levels added to each cost, under which differences are noise
    fade: Float32  # the cross-fade's weight, against a path of the same cost
    hopeless: Float32  # the cost, in levels, at which a path weighs less than any cross-fade
    alike: Float32  # paths that differ by less than this, in px, are drawn as one


@inlined
def _load(layers: Layers, layer: int, y: int, x: int) -> Lanes:
    return get(layers, 2, (y, layer * layers.shape[2] + x))


@inlined
def _store(layers: Layers, layer: int, y: int, x: int, values: Lanes) -> None:
    put(layers, 2, (y, layer * layers.shape[2] + x, values))


@inlined
def _store_offset(plan: Layers, layer: int, y: int, x: int, pixels: Lanes) -> None:
    _store(plan, layer, y, x, held(pixels * (1 / VECTOR_STEP) + VECTOR_ZERO))


@inlined
def _from_nodes(nodes: Planes, axis: int, y: int, x: int) -> Lanes:
    """Bilinearly. The lanes lie in one cell, so four numbers serve them all."""
    row, column, down = y // CELL, x // CELL, y % CELL / CELL
    left = (1 - down) * nodes[row, column, axis] + down * nodes[row + 1, column, axis]
    right = (1 - down) * nodes[row, column + 1, axis] + down * nodes[row + 1, column + 1, axis]
    return left + count_from(x % CELL) * ((right - left) / CELL)


@band_kernel
def trace(
    band: Band,
    luma: Ends,
    gain: Float32,
    flow: Planes,
    dvf: Planes,
    acceleration: Planes,
    rule: Tracing,
    stride: int,
    plan: Layers,
    costs: Layers,
) -> None:
    """Find the paths, and what each costs. `gain` turns the luma's samples into levels.

    The acceleration is given at the corners of cells that cover the picture. The plan, and so the
    band, has a row for every `stride` of the picture's.
    """
    phase, rest = luma.phase, 1 - luma.phase
    for row in range(band.top, band.bottom):
        y = row * stride
        for x in range(0, band.width, LANES):
            # Where the pixel would be now, had it gone straight and at one speed.
            columns = count_from(x) + _from_nodes(acceleration, 0, y, x) * (phase * rest / 2)
            rows = y + _from_nodes(acceleration, 1, y, x) * (phase * rest / 2)
            for path in range(PATHS):
                # A field sits on its own frame, so the vector that passes here is a fixed point.
                field, reach = (dvf, rest) if path else (flow, -phase)
                dx, dy = read_vectors(field, y, x)
                for _ in range(2):
                    dx, dy = vector_near(field, columns + reach * dx, rows + reach * dy)
                change, seen, least_miss = fill(0), fill(1), fill(np.inf)
                early = late = fill(0)
                for side in range(2):
                    plane, field = (luma.later, dvf) if side else (luma.earlier, flow)
                    reach, nearness = (rest, phase) if side else (-phase, rest)
                    across, down = columns + reach * dx, rows + reach * dy
                    _store_offset(plan, X + 2 * path + side, row, x, across - count_from(x))
                    _store_offset(plan, Y + 2 * path + side, row, x, down - y)
                    own_x, own_y = vector_near(field, across, down)
                    miss = (own_x - dx) * (own_x - dx) + (own_y - dy) * (own_y - dy)
                    inside = within(plane, across, down)
                    early, late = late, nearness * max(inside, _LEAST) / (rule.hidden + miss)
                    change = sample(plane, across, down) - change
                    seen, least_miss = seen * inside, min(miss, least_miss)
                share = (FULL - 1) * rule.astray / ((rule.astray + least_miss) * (early + late))
                _store(plan, WEIGHT + 2 * path, row, x, held(early * share))
                _store(plan, WEIGHT + 2 * path + 1, row, x, held(late * share))
                cost = seen * abs(change) * gain + (1 - seen) * rule.outside
                _store(costs, path, row, x, held(cost * (1 / COST_STEP)))
            change = read(luma.later, y, x) - read(luma.earlier, y, x)
            _store(costs, PATHS, row, x, held(abs(change) * (gain / COST_STEP)))


@trace.check
def _check_trace(
    luma: Ends,
    gain: Float32,
    flow: Planes,
    dvf: Planes,
    acceleration: Planes,
    rule: Tracing,
    stride: int,
    plan: Layers,
    costs: Layers,
) -> None:
    height, width = dvf.shape[:2]
    if (len(acceleration) - 1) * CELL < height or (acceleration.shape[1] - 1) * CELL < width:
        raise ValueError("trace needs an acceleration at every corner of the picture's cells")


@inlined
def _merit(band: Band, layer: int, x: int, floor: float) -> Lanes:
    cost = box_at(band.scratch, layer, x, RADIUS) * (COST_STEP / (2 * RADIUS + 1) ** 2) + floor
    return 1 / (cost * cost)


@inlined
def _merge(plan: Layers, end: int, y: int, x: int, alike: float) -> None:
    """Where the second path ends close to the first, let one end between them stand for both."""
    first_x, first_y = _load(plan, X + end, y, x), _load(plan, Y + end, y, x)
    gap_x, gap_y = (
        _load(plan, X + end + 2, y, x) - first_x,
        _load(plan, Y + end + 2, y, x) - first_y,
    )
    first, second = _load(plan, WEIGHT + end, y, x), _load(plan, WEIGHT + end + 2, y, x)
    given = where(max(abs(gap_x), abs(gap_y)) * VECTOR_STEP < alike, second, 0)
    part = given / max(first + given, 1)
    _store(plan, X + end, y, x, held(first_x + part * gap_x))
    _store(plan, Y + end, y, x, held(first_y + part * gap_y))
    _store(plan, WEIGHT + end, y, x, held(first + given))
    _store(plan, WEIGHT + end + 2, y, x, second - given)


@band_kernel
def weigh(
    band: Band, costs: Layers, rule: Blending, stride: int, plan: Layers, velocity: OutPlanes
) -> None:
    """Turn the plan's weights into shares of the pixel; the cross-fade has what is left.

    `velocity` gets the mean of the paths, as a field over the whole span.
    """
    for y in range(band.top, band.bottom):
        for layer in range(COST_LAYERS):
            for x in range(0, band.width, LANES):
                column = fill(0)
                for row in range(y - RADIUS, y + RADIUS + 1):
                    column += _load(costs, layer, clamp(row, band.height), x)
                store(band.scratch, layer, x, column)
            extend(band.scratch, layer, band.width)
        for x in range(0, band.width, LANES):
            merits = _merit(band, 0, x, rule.floor), _merit(band, 1, x, rule.floor)
            moving = dx = dy = fill(0)
            for path in range(PATHS):
                end = 2 * path
                weight = _load(plan, WEIGHT + end, y, x) + _load(plan, WEIGHT + end + 1, y, x)
                weight = (weight + _LEAST) * merits[path]
                dx += weight * (_load(plan, X + end + 1, y, x) - _load(plan, X + end, y, x))
                dy += weight * (_load(plan, Y + end + 1, y, x) - _load(plan, Y + end, y, x))
                moving += weight
            fading = rule.fade * _merit(band, PATHS, x, rule.floor) + 1 / rule.hopeless**2
            scale = FULL / (moving + FULL * fading)
            for end in range(ENDS):
                share = _load(plan, WEIGHT + end, y, x) * merits[end // 2] * scale
                _store(plan, WEIGHT + end, y, x, held(share))
            dx, dy = dx * VECTOR_STEP / moving, dy * VECTOR_STEP / moving
            for row in range(y * stride, min((y + 1) * stride, len(velocity))):
                put_clipped(velocity, 4, (row, 2 * x, zip_low(dx, dy)))
                put_clipped(velocity, 4, (row, 2 * x + LANES, zip_high(dx, dy)))
            for side in range(2):
                _merge(plan, side, y, x, rule.alike)


@weigh.check
def _check_weigh(
    costs: Layers, rule: Blending, stride: int, plan: Layers, velocity: OutPlanes
) -> None:
    check_radius("weigh", RADIUS)
    check_scratch("weigh", COST_LAYERS)


@band_kernel
def render_plane(
    band: Band,
    planes: Ends,
    plan: Layers,
    stride: int,
    across: int,
    down: int,
    sharpness: Float32,
    low: Float32,
    high: Float32,
    out: Samples,
) -> None:
    """Draw a plane that has a sample for every `across` by `down` pixels, clipped to low..high.

    The plan has the plane's columns, and a row for every `stride` rows of pixels.
    """
    for y in range(band.top, band.bottom):
        row = y * down // stride
        for x in range(0, band.width, LANES):
            earlier, later = read(planes.earlier, y, x), read(planes.later, y, x)
            result = fade = earlier + planes.phase * (later - earlier)
            for end in range(ENDS):
                weight = _load(plan, WEIGHT + end, row, x)
                if every(weight == 0):
                    continue
                dx = (_load(plan, X + end, row, x) - VECTOR_ZERO) * (VECTOR_STEP / across)
                dy = (_load(plan, Y + end, row, x) - VECTOR_ZERO) * (VECTOR_STEP / down)
                plane = planes.later if end % 2 else planes.earlier
                found = sample_sharply(plane, count_from(x) + dx, y + dy, sharpness)
                result += weight * (1 / FULL) * (found - fade)
            write(out, y, x, min(max(result, low), high))


@render_plane.check
def _check_render_plane(
    planes: Ends,
    plan: Layers,
    stride: int,
    across: int,
    down: int,
    sharpness: Float32,
    low: Float32,
    high: Float32,
    out: Samples,
) -> None:
    if (len(out.data) - 1) * down // stride >= len(plan) or plan.shape[2] < out.width:
        raise ValueError("render_plane needs a plan that covers the plane")
