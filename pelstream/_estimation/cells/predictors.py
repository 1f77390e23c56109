"""What a grid starts from: the coarser grid's field, the last pair's, and the camera's motion."""

from typing import NamedTuple

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, some, to_float, where, zip_high, zip_low
from pelstream._compute.rows import MARGIN, ShortRows, clamp
from pelstream._compute.simd import count8, fast_inverse, fill8, load_shorts, widen_low
from pelstream._estimation.cells.global_motion import (
    CAMERA_MOTION,
    CORRECTION,
    Globals,
    evaluate,
    place,
)
from pelstream._estimation.pyramid.brightness import BRIGHTNESS_UNIT
from pelstream._estimation.pyramid.grid import (
    CAMERA,
    FIELD,
    LOWER_EDGE,
    PROJECTED,
    RANK,
    RIGHT_EDGE,
    WARM,
    Grid,
)
from pelstream._field.cells import GROUP, CellField, distance, extend, get_vectors, load, store

_AS_CAMERA = 0.05  # px; a vector this near the camera's is not worth moving


class Edges(NamedTuple):
    contrast: Float32  # levels between two cells that halve the link between them


@inlined
def _blend_down(field: CellField, plane: int, near: int, far: int, x: int) -> Lanes:
    return 3 * load(field.cells, plane, near, x) + load(field.cells, plane, far, x)


@inlined
def _upsample_row(coarse: CellField, y: int, width: int, grid: Grid) -> None:
    cells, halvings, gain = grid.cells, coarse.shift - grid.shift, coarse.scale / grid.scale
    near = y >> halvings
    far = clamp(near + 2 * (y & 1) - 1, len(coarse.cells))
    for axis in range(2):
        plane, out = coarse.plane + axis, FIELD + axis
        if halvings == 0:
            for x in range(0, width, GROUP):
                store(cells, out, y, x, load(coarse.cells, plane, y, x) * gain)
            continue
        for x in range(0, (width + 1) // 2, GROUP):
            before = _blend_down(coarse, plane, near, far, x - 1)
            here = 3 * _blend_down(coarse, plane, near, far, x)
            after = _blend_down(coarse, plane, near, far, x + 1)
            even, odd = (here + before) * (gain / 16), (here + after) * (gain / 16)
            store(cells, out, y, 2 * x, zip_low(even, odd))
            store(cells, out, y, 2 * x + GROUP, zip_high(even, odd))


@inlined
def _edge_row(guide: ShortRows, rule: Edges, y: int, band: Band, grid: Grid) -> None:
    per_level, below = 1 / (rule.contrast * BRIGHTNESS_UNIT), clamp(y + 1, band.height)
    for x in range(0, band.width, GROUP):
        own = load_shorts(guide, y, x)
        right = to_float(widen_low(load_shorts(guide, y, x + 1) - own)) * per_level
        lower = to_float(widen_low(load_shorts(guide, below, x) - own)) * per_level
        right = fast_inverse(1 + right * right)
        lower = fast_inverse(1 + lower * lower)
        store(grid.cells, RIGHT_EDGE, y, x, where(count8(x) < band.width - 1, right, 0))
        store(grid.cells, LOWER_EDGE, y, x, lower if below > y else fill8(0))


@band_kernel
def start_grid(
    band: Band,
    grid: Grid,
    coarse: CellField,
    warm: CellField,
    params: Globals,
    guide: ShortRows,
    edges: Edges,
) -> None:
    """Write FIELD, CAMERA, WARM and the edges. `guide` has a pixel of brightness for each cell.

    `coarse` is on this grid or the next coarser. `warm` is on this one or any finer, and has a
    scale of 0 for a cold start.
    """
    cells, width, shrink = grid.cells, band.width, 1 / grid.scale
    halvings, gain = grid.shift - warm.shift, warm.scale / grid.scale
    for y in range(band.top, band.bottom):
        _upsample_row(coarse, y, width, grid)
        _edge_row(guide, edges, y, band, grid)
        down = place(grid, fill8(y))
        for axis in range(2):
            for x in range(0, width, GROUP):
                camera = evaluate(params, CAMERA_MOTION + axis, place(grid, count8(x)), down)
                store(cells, CAMERA + axis, y, x, camera * shrink)
            if gain == 0:
                continue
            last, plane = warm.cells, warm.plane + axis
            if halvings:  # every so many, since a mean would invent motions that nothing has
                for x in range(width):
                    own = last[y << halvings, plane, MARGIN + (x << halvings)]
                    cells[y, WARM + axis, MARGIN + x] = own
                last, plane = cells, WARM + axis
            for x in range(0, width, GROUP):
                change = evaluate(params, CORRECTION + axis, place(grid, count8(x)), down)
                corrected = load(last, plane, y, x) * gain + change * shrink
                store(cells, WARM + axis, y, x, corrected)
        extend(cells, FIELD, y, width)
        extend(cells, CAMERA, y, width)
        extend(cells, WARM, y, width)


@start_grid.check
def _(grid: Grid, coarse: CellField) -> None:
    if (halvings := coarse.shift - grid.shift) > 1:
        raise ValueError(f"a field can be enlarged once at a time, not {halvings} times")


@band_kernel
def project(band: Band, grid: Grid, source: int, frames: Float32) -> None:
    """Write PROJECTED: the field times `frames`, with each vector moved on by itself.

    Where two land on one cell, the one that is less like the camera's is taken to be in front.
    Where none lands, the background has come into view.
    """
    cells, width, per_pixel = grid.cells, band.width, frames / grid.stride
    for y in range(band.top, band.bottom):
        for x in range(0, width, GROUP):
            store(cells, PROJECTED, y, x, load(cells, CAMERA, y, x) * frames)
            store(cells, PROJECTED + 1, y, x, load(cells, CAMERA + 1, y, x) * frames)
            store(cells, RANK, y, x, fill8(0))
    for y in range(band.height):
        for x in range(0, width, GROUP):
            dx, dy = get_vectors(cells, source, y, x)
            rank = distance(cells, CAMERA, y, x, dx, dy)
            row = dy * per_pixel + (y + 0.5)
            if not some((rank > _AS_CAMERA) & (row >= band.top - 1) & (row < band.bottom + 1)):
                continue
            for at in range(MARGIN + x, MARGIN + min(x + GROUP, width)):
                u, v = cells[y, source, at], cells[y, source + 1, at]
                own = abs(u - cells[y, CAMERA, at]) + abs(v - cells[y, CAMERA + 1, at])
                to_y, to_x = y + 0.5 + v * per_pixel, at + 0.5 + u * per_pixel
                if band.top <= to_y < band.bottom and MARGIN <= to_x < MARGIN + width:
                    to_row, to = int(to_y), int(to_x)
                    if own > max(cells[to_row, RANK, to], _AS_CAMERA):
                        cells[to_row, RANK, to] = own
                        cells[to_row, PROJECTED, to] = u * frames
                        cells[to_row, PROJECTED + 1, to] = v * frames
