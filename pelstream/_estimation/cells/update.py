"""The EM update of a whole grid, on the paper's model z = G u + n.

`linearise` warps once and takes each block's six sums. The M step then estimates a variance for
each cell's noise, for each link between neighbours, and for the priors from the camera and the
last field. The E step gives each cell the paper's 2 x 2 update under those, by red-black SOR.

The unknown is the field less the camera's motion, so that a zoom costs the links nothing. In the
planes of this module a row holds its even cells and then its odd ones, so that the cells of one
colour fill the lanes.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.blocks import PIXELS, dot
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, evens, odds, rint, where, zip_high, zip_low
from pelstream._compute.rows import MARGIN, Rows, clamp
from pelstream._compute.simd import extend_row, fast_inverse, fast_rsqrt, fill8, load_row, store_row
from pelstream._estimation.cells.global_motion import (
    CAMERA_MOTION,
    CORRECTION,
    NOISE,
    SHARE,
    Globals,
)
from pelstream._estimation.em import Sums, squared_error
from pelstream._estimation.pyramid.blocks import UNIT, current_blocks, gradients, previous_blocks
from pelstream._estimation.pyramid.grid import (
    A_XX,
    A_XY,
    A_YY,
    CAMERA,
    ERROR,
    LOWER,
    LOWER_EDGE,
    LOWER_LINK,
    PULL,
    RIGHT,
    RIGHT_EDGE,
    RIGHT_LINK,
    SUMS,
    TEXTURE,
    WARM,
    WARM_UV,
    Grid,
    U,
    V,
)
from pelstream._field.cells import GROUP, Cells, extend, get_vectors, load, store

_SLOPE = 0.88  # of the central differences; under 1, so that a step goes a little further
_RELAXATION = 1.82
_FINEST_STEP = 1 / 4096  # px; results are rounded to this, so that none decays to a denormal


class Model(NamedTuple):
    """Brightness is in levels, and vectors in pixels of the octave.

    Each precision is 1 / deviation, not 1 / variance. That is the M step for heavy-tailed errors,
    which let an object break away from its neighbours.
    """

    smoothness: Float32  # the weight of a link, against that of a block
    least_jump: Float32  # a floor under the deviation between neighbours
    broken_jump: Float32  # the difference between neighbours that halves their link again
    floor: Float32  # under the deviation of a block's noise
    noise: Float32  # and this many times the frame's noise
    faint: Float32  # the gradient, in levels a pixel, at which a block has half its weight
    outlier: Float32  # a block's weight is halved again when its RMS DFD is this many floors
    camera: Float32  # the weight of each prior against a link's, if it explains every cell
    warm: Float32
    least_offset: Float32  # a floor under the deviation from a prior
    broken_offset: Float32  # the distance from a prior that halves its weight again
    wiener_mu: Float32 = 0  # if positive, all blocks weigh the same, and the links add up to this


@inlined
def _start(cells: Cells, parity: int) -> int:
    """Where the even or the odd cells of a row begin."""
    return parity * int(cells.shape[2] >> 1) - MARGIN // 2


@band_kernel
def linearise(band: Band, grid: Grid, source: int) -> None:
    cells, rows = grid.cells, band.scratch
    per_z, per_g = 1 / (UNIT * PIXELS**0.5), -_SLOPE / (2 * UNIT * PIXELS**0.5)
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, GROUP):
            dx, dy = get_vectors(cells, source, y, x)
            before, inside = previous_blocks(grid, y, x, dx, dy)
            z = current_blocks(grid, y, x, 0, 0) - before
            gx, gy = gradients(grid, y, x)
            seen = where(inside, 1, 0)
            gg, gz = seen * (per_g * per_g), seen * (per_g * per_z)
            xx, xy, yy = dot(gx, gx) * gg, dot(gx, gy) * gg, dot(gy, gy) * gg
            xz, yz, zz = dot(gx, z) * gz, dot(gy, z) * gz, dot(z, z) * (seen * (per_z * per_z))
            store(cells, TEXTURE, y, x, max(xx * yy - xy * xy, 0) * fast_inverse(xx + yy + 1e-6))
            store(cells, ERROR, y, x, zz * fast_rsqrt(zz + 1e-6))
            camera_x, camera_y = get_vectors(cells, CAMERA, y, x)
            u, v = dx - camera_x, dy - camera_y
            xt, yt = xz + xx * u + xy * v, yz + xy * u + yy * v
            tt = zz + u * (xt + xz) + v * (yt + yz)
            warm_u, warm_v = get_vectors(cells, WARM, y, x)
            warm_u, warm_v = warm_u - camera_x, warm_v - camera_y
            edges = load(cells, RIGHT_EDGE, y, x), load(cells, LOWER_EDGE, y, x)
            for row, values in enumerate((u, v, xx, xy, yy, xt, yt, tt, warm_u, warm_v, *edges)):
                store_row(rows, row, x, values)
        for row in range(RIGHT_LINK - U):
            store_row(rows, row, band.width, fill8(0))
            store_row(rows, row, band.width + GROUP, fill8(0))
            for x in range(0, (band.width + 1) >> 1, GROUP):
                low, high = load_row(rows, row, 2 * x), load_row(rows, row, 2 * x + GROUP)
                store(cells, U + row, y, _start(cells, 0) + x, evens(low, high))
                store(cells, U + row, y, _start(cells, 1) + x, odds(low, high))


@inlined
def _precision(du: Lanes, dv: Lanes, least: float, broken: float) -> Lanes:
    squared = du * du + dv * dv
    return fast_rsqrt((squared + least * least) * (1 + squared * (3 / (broken * broken))))


@inlined
def _link(cells: Cells, model: Model, u: Lanes, v: Lanes, y: int, x: int, edge: Lanes) -> Lanes:
    if model.wiener_mu > 0:
        return where(edge > 0, model.wiener_mu / (4 * PIXELS), 0)
    du, dv = load(cells, U, y, x) - u, load(cells, V, y, x) - v
    return (edge * model.smoothness) * _precision(du, dv, model.least_jump, model.broken_jump)


@band_kernel
def m_step(band: Band, cells: Cells, model: Model, params: Globals, first: int) -> None:
    """The variances, and from them each cell's covariance. The `first` step has no A yet."""
    floor = model.floor**2 + (model.noise * params[NOISE, 0]) ** 2
    per_outlier = 3 / (floor * model.outlier**2)
    camera = model.smoothness * model.camera * params[CAMERA_MOTION, SHARE] ** 2
    warm = model.smoothness * model.warm * params[CORRECTION, SHARE] ** 2
    for row in range(2 * band.top, 2 * band.bottom):
        y, parity = row >> 1, row & 1
        above, below = max(y - 1, 0), clamp(y + 1, band.height)
        start, to_left = _start(cells, parity), _start(cells, 1 - parity) + parity - 1
        for column in range(0, (band.width + 1) >> 1, GROUP):
            x, left = start + column, to_left + column
            u, v = load(cells, U, y, x), load(cells, V, y, x)
            right = _link(cells, model, u, v, y, left + 1, load(cells, RIGHT, y, x))
            lower = _link(cells, model, u, v, below, x, load(cells, LOWER, y, x))
            held = right + lower + _link(cells, model, u, v, y, left, load(cells, RIGHT, y, left))
            if y > 0:
                held += _link(cells, model, u, v, above, x, load(cells, LOWER, above, x))
            store(cells, RIGHT_LINK, y, x, right)
            store(cells, LOWER_LINK, y, x, lower)

            xx, xy = load(cells, SUMS, y, x), load(cells, SUMS + 1, y, x)
            yy, xt = load(cells, SUMS + 2, y, x), load(cells, SUMS + 3, y, x)
            yt, tt = load(cells, SUMS + 4, y, x), load(cells, SUMS + 5, y, x)
            noise = max(squared_error(Sums(xx, xy, yy, xt, yt, tt), u, v), 0)
            if not first:  # trace(A G'G)
                spread = load(cells, A_XX, y, x) * xx + load(cells, A_YY, y, x) * yy
                noise += max(spread + 2 * load(cells, A_XY, y, x) * xy, 0) * (1 / PIXELS)
            data = fast_rsqrt((noise + floor) * (1 + noise * per_outlier))

            warm_u, warm_v = get_vectors(cells, WARM_UV, y, x)
            least, broken = model.least_offset, model.broken_offset
            to_warm = warm * _precision(u - warm_u, v - warm_v, least, broken)
            held += to_warm + camera * _precision(u, v, least, broken)
            data *= (xx + yy) * fast_inverse(xx + yy + model.faint**2)
            if model.wiener_mu > 0:
                data = fill8(1)
            held += 1e-4
            xx, xy, yy = xx * data + held, xy * data, yy * data + held
            scale = 1 / max(xx * yy - xy * xy, held * held)
            store(cells, A_XX, y, x, yy * scale)
            store(cells, A_XY, y, x, -xy * scale)
            store(cells, A_YY, y, x, xx * scale)
            store(cells, PULL, y, x, xt * data + to_warm * warm_u + 1e-4 * u)
            store(cells, PULL + 1, y, x, yt * data + to_warm * warm_v + 1e-4 * v)


@band_kernel
def e_step(band: Band, cells: Cells, colour: int) -> None:
    """Half a sweep of SOR: update the cells of one colour of a chessboard pattern."""
    for y in range(band.top, band.bottom):
        parity, above, below = (y + colour) & 1, max(y - 1, 0), clamp(y + 1, band.height)
        start, to_left = _start(cells, parity), _start(cells, 1 - parity) + parity - 1
        for column in range(0, (band.width + 1) >> 1, GROUP):
            x, left = start + column, to_left + column
            up = load(cells, LOWER_LINK, above, x) if y > 0 else fill8(0)
            down = load(cells, LOWER_LINK, y, x)
            back, on = load(cells, RIGHT_LINK, y, left), load(cells, RIGHT_LINK, y, x)
            pull_u = load(cells, PULL, y, x) + up * load(cells, U, above, x)
            pull_u += down * load(cells, U, below, x) + back * load(cells, U, y, left)
            pull_u += on * load(cells, U, y, left + 1)
            pull_v = load(cells, PULL + 1, y, x) + up * load(cells, V, above, x)
            pull_v += down * load(cells, V, below, x) + back * load(cells, V, y, left)
            pull_v += on * load(cells, V, y, left + 1)
            u, v, a_xy = load(cells, U, y, x), load(cells, V, y, x), load(cells, A_XY, y, x)
            mean_u = load(cells, A_XX, y, x) * pull_u + a_xy * pull_v
            mean_v = a_xy * pull_u + load(cells, A_YY, y, x) * pull_v
            store(cells, U, y, x, u + _RELAXATION * (mean_u - u))
            store(cells, V, y, x, v + _RELAXATION * (mean_v - v))


@inlined
def _sorted(a: Lanes, b: Lanes, c: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    low, high = min(a, b), max(a, b)
    return min(low, c), max(low, min(high, c)), max(high, c)


@inlined
def _sorted_down(cells: Cells, plane: int, y: int, x: int) -> tuple[Lanes, Lanes, Lanes]:
    above, below = max(y - 1, 0), clamp(y + 1, len(cells))
    upper, middle = load(cells, plane, above, x), load(cells, plane, y, x)
    return _sorted(upper, middle, load(cells, plane, below, x))


@inlined
def _three(rows: Rows, row: int, x: int) -> tuple[Lanes, Lanes, Lanes]:
    return load_row(rows, row, x - 1), load_row(rows, row, x), load_row(rows, row, x + 1)


@band_kernel
def finish(band: Band, grid: Grid, out: int) -> None:
    """Write the field: a 3 x 3 median of the unknown, plus the camera's motion."""
    cells, rows, longest = grid.cells, band.scratch, max(grid.width, grid.height)
    for y in range(band.top, band.bottom):
        for axis in range(2):
            for x in range(0, (band.width + 1) >> 1, GROUP):
                even = _sorted_down(cells, U + axis, y, _start(cells, 0) + x)
                odd = _sorted_down(cells, U + axis, y, _start(cells, 1) + x)
                for rank in range(3):
                    store_row(rows, rank, 2 * x, zip_low(even[rank], odd[rank]))
                    store_row(rows, rank, 2 * x + GROUP, zip_high(even[rank], odd[rank]))
            for rank in range(3):
                extend_row(rows, rank, band.width)
            for x in range(0, band.width, GROUP):
                (a, b, c), (d, e, f) = _three(rows, 0, x), _three(rows, 2, x)
                left, middle, right = _three(rows, 1, x)
                middle = _sorted(left, middle, right)[1]
                own = _sorted(max(max(a, c), b), middle, min(min(d, f), e))[1]
                own += load(cells, CAMERA + axis, y, x)
                own = rint(min(max(own, -longest), longest) * (1 / _FINEST_STEP)) * _FINEST_STEP
                store(cells, out + axis, y, x, own)
        extend(cells, out, y, band.width)
