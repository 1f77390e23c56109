"""What a grid starts from: the coarser grid's field, the warm start, and the camera's motion."""

from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, zip_high, zip_low
from pelstream._compute.rows import MARGIN, clamp
from pelstream._compute.simd import count8, fill8
from pelstream._estimation.cells.global_motion import (
    CAMERA_MOTION,
    CORRECTION,
    Globals,
    evaluate,
    place,
)
from pelstream._estimation.pyramid.grid import (
    CAMERA,
    COVERED,
    EXPECTED,
    FIELD,
    HIDDEN,
    WARM,
    Grid,
)
from pelstream._field.cells import GROUP, CellField, Cells, extend, load, store


@inlined
def _slope(before: Lanes, here: Lanes, after: Lanes) -> Lanes:
    """The minmod limiter: the gentler of two slopes, or none. So no two motions are blended."""
    one, other = here - before, after - here
    return max(min(one, other), min(max(one, other), 0))


@inlined
def _enlarge_field(coarse: CellField, y: int, width: int, grid: Grid) -> None:
    cells, source, halvings = grid.cells, coarse.cells, coarse.shift - grid.shift
    row, gain = y >> halvings, coarse.scale / grid.scale
    above, below, down = max(row - 1, 0), clamp(row + 1, len(source)), fill8((y & 1) / 2 - 0.25)
    for plane in range(FIELD, FIELD + 2):
        for x in range(0, (width + halvings) >> halvings, GROUP):
            here = load(source, plane, row, x)
            if not halvings:
                store(cells, plane, y, x, here * gain)
                continue
            across = 0.25 * _slope(
                load(source, plane, row, x - 1), here, load(source, plane, row, x + 1)
            )
            here += down * _slope(
                load(source, plane, above, x), here, load(source, plane, below, x)
            )
            even, odd = (here - across) * gain, (here + across) * gain
            store(cells, plane, y, 2 * x, zip_low(even, odd))
            store(cells, plane, y, 2 * x + GROUP, zip_high(even, odd))


@inlined
def _enlarge_beliefs(coarse: CellField, y: int, width: int, grid: Grid) -> None:
    cells, halvings = grid.cells, coarse.shift - grid.shift
    for plane in EXPECTED, HIDDEN:
        added = fill8(plane == EXPECTED and coarse.scale > grid.scale)
        for x in range(0, (width + halvings) >> halvings, GROUP):
            own = load(coarse.cells, plane, y >> halvings, x) + added
            if halvings:
                store(cells, plane, y, 2 * x, zip_low(own, own))
                store(cells, plane, y, 2 * x + GROUP, zip_high(own, own))
            else:
                store(cells, plane, y, x, own)


@inlined
def _pick(
    fine: CellField, plane: int, halvings: int, cells: Cells, out: int, y: int, width: int
) -> None:
    """The cell nearest to each one's middle, since a mean would invent motions that nothing has."""
    half, last = 1 << halvings >> 1, MARGIN + fine.width - 1
    row = min((y << halvings) + half, len(fine.cells) - 1)
    for x in range(width):
        cells[y, out, MARGIN + x] = fine.cells[
            row, plane, min(MARGIN + (x << halvings) + half, last)
        ]


@band_kernel
def start_grid(band: Band, grid: Grid, coarse: CellField, warm: CellField, params: Globals) -> None:
    """Write FIELD, CAMERA, WARM and COVERED, and the network's beliefs.

    `coarse` is on this grid or the next coarser. `warm` is on this one or any finer. It has a scale
    of 0 for a cold start, which offers no motion in its place.
    """
    cells, width, shrink = grid.cells, band.width, 1 / grid.scale
    halvings, gain = grid.shift - warm.shift, warm.scale / grid.scale
    finer = warm.cells.ctypes.data != cells.ctypes.data
    for y in range(band.top, band.bottom):
        _enlarge_field(coarse, y, width, grid)
        _enlarge_beliefs(coarse, y, width, grid)
        down = place(grid, fill8(y))
        for axis in range(2):
            plane = warm.plane + axis
            if gain and finer:
                _pick(warm, plane, halvings, cells, WARM + axis, y, width)
                plane = WARM + axis
            for x in range(0, width, GROUP):
                across, own = place(grid, count8(x)), fill8(0)
                camera = evaluate(params, CAMERA_MOTION + axis, across, down)
                store(cells, CAMERA + axis, y, x, camera * shrink)
                if gain:
                    change = evaluate(params, CORRECTION + axis, across, down)
                    own = load(cells, plane, y, x) * gain + change * shrink
                else:
                    store(cells, COVERED, y, x, own)
                store(cells, WARM + axis, y, x, own)
        if gain and finer:
            _pick(warm, COVERED, halvings, cells, COVERED, y, width)
        extend(cells, FIELD, y, width)


@start_grid.check
def _(grid: Grid, coarse: CellField) -> None:
    if (halvings := coarse.shift - grid.shift) > 1:
        raise ValueError(f"a field can be enlarged once at a time, not {halvings} times")
