"""The candidate search: each cell keeps its vector, or takes a candidate with a lower SAD.

A candidate is a whole field, such as the camera's or the estimate itself moved by a few cells. Its
gain over the estimate is averaged over 3 x 3 cells, stopping at edges in the picture.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32, Plane
from pelstream._compute.bands import Band, band_kernel, check_reach, check_scratch
from pelstream._compute.blocks import Blocks
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, some, where
from pelstream._compute.rows import clamp
from pelstream._compute.simd import fast_inverse, fast_log2, fill8, load_row, store_row
from pelstream._estimation.cells.global_motion import CORRECTION, NOISE, SHARE, Globals
from pelstream._estimation.pyramid.blocks import current_blocks, mean_size, previous_blocks
from pelstream._estimation.pyramid.grid import CAMERA, LOWER_EDGE, RIGHT_EDGE, WARM, Grid
from pelstream._field.cells import GROUP, distance, extend, get_vectors, load, put_vectors

OWN = -1  # as a candidate's plane, this means the current estimate


class Candidate(NamedTuple):
    plane: int = OWN
    right: int = 0  # where to take it from, in cells
    down: int = 0
    bias: float = 0.0  # how much lower its cost must be than that of the cell's own vector


_PLANE, _RIGHT, _DOWN, _BIAS = range(4)


class Biases(NamedTuple):
    """The bias of each kind of candidate."""

    neighbour: float
    warm: float
    camera: float
    found: float


class Matching(NamedTuple):
    """A vector's cost is log2 of its SAD plus a floor, so contrast does not matter."""

    alike: Float32  # px; a candidate this near the cell's own vector is not tried
    floor: Float32  # the floor is this many levels,
    noise: Float32  # plus this many times the noise,
    contrast: Float32  # plus this share of the block's own mean size
    outside_noise: Float32  # the SAD that is charged beyond the frame: times the noise,
    outside_contrast: Float32  # plus this share of the block's mean size
    warm: Float32  # the cost of being far from the warm start, if that explains every cell
    near: Float32  # px; the distance that costs half of that
    camera: Float32  # the cost of each doubling of the distance from the camera's motion


@inlined
def _cost(
    grid: Grid, y: int, x: int, now: Blocks, dx: Lanes, dy: Lanes, terms: tuple[Lanes, ...]
) -> Lanes:
    floor, outside, warm, near, camera = terms
    before, inside = previous_blocks(grid, y, x, dx, dy)
    cost = fast_log2(where(inside, mean_size(now - before), outside) + floor)
    cost -= warm * fast_inverse(1 + distance(grid.cells, WARM, y, x, dx, dy) * near)
    return cost + camera * fast_log2(1 + distance(grid.cells, CAMERA, y, x, dx, dy))


@inlined
def _vectors(
    grid: Grid, source: int, table: Plane, index: int, y: int, x: int
) -> tuple[Lanes, Lanes]:
    plane = int(table[index, _PLANE])
    plane = source if plane == OWN else plane
    y, x = clamp(y + int(table[index, _DOWN]), len(grid.cells)), x + int(table[index, _RIGHT])
    return get_vectors(grid.cells, plane, y, x)


# Scratch rows: the cost of each cell's own vector, its floor and its charge for leaving the frame;
# a flag for each group that has those; one candidate's losses; then a ring of three rows for the
# weights, and one for each candidate.
_OWN, _FLOOR, _OUTSIDE, _KNOWN, _LOSSES, _RINGS = range(6)


@inlined
def _sum_across(band: Band, grid: Grid, y: int, row: int) -> None:
    rows, cells = band.scratch, grid.cells
    store_row(rows, _LOSSES, -GROUP, fill8(0))
    store_row(rows, _LOSSES, band.width, fill8(0))
    for x in range(0, band.width, GROUP):
        left = load(cells, RIGHT_EDGE, y, x - 1) * load_row(rows, _LOSSES, x - 1)
        right = load(cells, RIGHT_EDGE, y, x) * load_row(rows, _LOSSES, x + 1)
        store_row(rows, row, x, left + right + load_row(rows, _LOSSES, x))


@inlined
def _compare_row(
    band: Band, grid: Grid, source: int, table: Plane, rule: Matching, params: Globals, y: int
) -> None:
    """Fill each candidate's ring with its losses on a row."""
    rows, cells, noise = band.scratch, grid.cells, params[NOISE, 0]
    warm, near = fill8(rule.warm * params[CORRECTION, SHARE]), fill8(1 / rule.near)
    camera = fill8(rule.camera)
    for x in range(0, band.width, GROUP):
        rows[_KNOWN, x] = 0
        store_row(rows, _LOSSES, x, fill8(1))
    _sum_across(band, grid, y, _RINGS + y % 3)
    for index in range(len(table)):
        for x in range(0, band.width, GROUP):
            own_x, own_y = get_vectors(cells, source, y, x)
            dx, dy = _vectors(grid, source, table, index, y, x)
            differs = abs(dx - own_x) + abs(dy - own_y) > rule.alike
            loss = fill8(0)
            if some(differs):
                now = current_blocks(grid, y, x, 0, 0)
                if not rows[_KNOWN, x]:
                    size = mean_size(now)
                    floor = rule.floor + rule.noise * noise + rule.contrast * size
                    outside = rule.outside_noise * noise + rule.outside_contrast * size
                    own = _cost(grid, y, x, now, own_x, own_y, (floor, outside, warm, near, camera))
                    store_row(rows, _OWN, x, own)
                    store_row(rows, _FLOOR, x, floor)
                    store_row(rows, _OUTSIDE, x, outside)
                    rows[_KNOWN, x] = 1
                terms = load_row(rows, _FLOOR, x), load_row(rows, _OUTSIDE, x), warm, near, camera
                cost = _cost(grid, y, x, now, dx, dy, terms)
                loss = where(differs, cost - load_row(rows, _OWN, x), 0)
            store_row(rows, _LOSSES, x, loss)
        _sum_across(band, grid, y, _RINGS + 3 * (index + 1) + y % 3)


@inlined
def _choose_row(band: Band, grid: Grid, source: int, table: Plane, y: int, out: int) -> None:
    rows, cells = band.scratch, grid.cells
    above, below = max(y - 1, 0), clamp(y + 1, band.height)
    top, middle, bottom = _RINGS + above % 3, _RINGS + y % 3, _RINGS + below % 3
    for x in range(0, band.width, GROUP):
        up, down = load(cells, LOWER_EDGE, above, x), load(cells, LOWER_EDGE, y, x)
        weight = up * load_row(rows, top, x) + down * load_row(rows, bottom, x)
        weight += load_row(rows, middle, x)
        best, (best_x, best_y) = fill8(0), get_vectors(cells, source, y, x)
        for index in range(len(table)):
            ring = 3 * (index + 1)
            loss = up * load_row(rows, top + ring, x) + down * load_row(rows, bottom + ring, x)
            loss += load_row(rows, middle + ring, x) + table[index, _BIAS] * weight
            better = loss < best
            if some(better):
                dx, dy = _vectors(grid, source, table, index, y, x)
                best = min(loss, best)
                best_x, best_y = where(better, dx, best_x), where(better, dy, best_y)
        put_vectors(cells, out, y, x, best_x, best_y)
    extend(cells, out, y, band.width)


@band_kernel
def choose(
    band: Band, grid: Grid, source: int, table: Plane, rule: Matching, params: Globals, out: int
) -> None:
    """Give each cell the best of the candidates. `table` has a row for each `Candidate`."""
    for y in range(max(band.top - 1, 0), band.bottom + 1):
        if y < band.height:
            _compare_row(band, grid, source, table, rule, params, y)
        if y > band.top:
            _choose_row(band, grid, source, table, y - 1, out)


@choose.check
def _(table: Plane) -> None:
    check_scratch("the candidate search", _RINGS + 3 * (len(table) + 1))
    check_reach("a candidate", abs(table[:, _RIGHT]).max(), GROUP)
