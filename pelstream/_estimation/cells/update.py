"""The EM update of a whole grid, on the paper's model z = G u + n.

`linearise` warps once, and takes the paper's EM step on each block alone to estimate its noise. The
M step adds a variance for each link between neighbours. The network scales both, and gives the
variance of the update's prior. The E step gives each cell the paper's 2 x 2 update under those, by
red-black SOR.

The unknown is the field less the camera's motion, so that a zoom costs the links nothing. In the
planes of the E step a row holds its even cells and then its odd ones, so that the cells of one
colour fill the lanes.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32, Plane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.blocks import PIXELS
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, evens, odds, rint, where, zip_high, zip_low
from pelstream._compute.rows import MARGIN, clamp
from pelstream._compute.simd import count8, fast_rsqrt, fill8, load_row, store_row
from pelstream._estimation.cells.global_motion import NOISE, Globals
from pelstream._estimation.em import Phi, em_step
from pelstream._estimation.learned.outputs import (
    BLOCK_WEIGHT,
    LOWER_WEIGHT,
    RIGHT_WEIGHT,
    START_WEIGHT,
    weight,
)
from pelstream._estimation.pyramid.blocks import block_sums, current_blocks, previous_blocks
from pelstream._estimation.pyramid.grid import (
    A_XX,
    A_XY,
    A_YY,
    CAMERA,
    CHOSEN,
    ERROR,
    LOWER_LINK,
    PULL,
    RIGHT_LINK,
    SUMS,
    Grid,
    U,
    V,
)
from pelstream._field.cells import GROUP, Cells, extend, get_vectors, load, store
from pelstream._network.kernels import Activations

SWEEPS = 5  # of SOR in an E step; the networks are trained for this many
RELAXATION = 1.6
_FIRST_PRIOR = 0.5  # Phi0 for both components of a block's own update
LEAST_PRECISION = 1e-4  # of the prior on the update
_FINEST_STEP = 1 / 4096  # px; results are rounded to this, so that none decays to a denormal

# The M step's scales, which are trained with each network. Each precision is 1 / deviation, not
# 1 / variance. That is the M step for heavy-tailed errors, which let an object break away from its
# neighbours. Brightness is in levels, and vectors are in pixels of the octave.
(
    FLOOR,  # under the variance of a block's noise,
    NOISE_FLOOR,  # and this many times the variance of the frame's
    OUTLIER,  # how fast a block loses weight again, as its variance passes that floor
    LEAST_JUMP,  # a floor under the variance between neighbours
    BROKEN_JUMP,  # how fast a link weakens again with that variance
) = range(5)


class Model(NamedTuple):
    smoothness: Float32 = 1  # multiplies the weights of the links and the prior
    wiener_mu: Float32 = 0  # if positive, all blocks weigh the same, and the links add up to this


@inlined
def _start(cells: Cells, parity: int) -> int:
    """Where the even or the odd cells of a row begin."""
    return parity * int(cells.shape[2] >> 1) - MARGIN // 2


@band_kernel
def linearise(band: Band, grid: Grid) -> None:
    """Write SUMS and ERROR, around the CHOSEN field."""
    cells, prior = grid.cells, fill8(_FIRST_PRIOR)
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, GROUP):
            dx, dy = get_vectors(cells, CHOSEN, y, x)
            before, inside = previous_blocks(grid, y, x, dx, dy)
            sums = block_sums(grid, y, x, current_blocks(grid, y, x, 0, 0) - before, inside)
            xx, xy, yy, xz, yz, zz = sums
            # The sums are means, so this is as one pixel with a noise that is PIXELS times less.
            noise = em_step(sums, fill8(1), Phi(prior, prior, (zz + 0.01) * (1 / PIXELS)))[2].noise
            xx, xy, yy = where(inside, xx, 0), where(inside, xy, 0), where(inside, yy, 0)
            for index, values in enumerate((xx, xy, yy, xz, yz, noise)):
                store(cells, SUMS + index, y, x, values)
            store(cells, ERROR, y, x, zz * fast_rsqrt(zz + 1e-6))


@inlined
def _precision(squared: Lanes, least: float, broken: float) -> Lanes:
    return fast_rsqrt((squared + least) * (1 + squared * broken))


@inlined
def _unknown(cells: Cells, y: int, x: int) -> tuple[Lanes, Lanes]:
    (dx, dy), (camera_x, camera_y) = (
        get_vectors(cells, CHOSEN, y, x),
        get_vectors(cells, CAMERA, y, x),
    )
    return dx - camera_x, dy - camera_y


@inlined
def _link(
    cells: Cells, outputs: Activations, scales: Plane, model: Model, y: int, x: int, down: int
) -> Lanes:
    """The precision of the link to the right, or with `down` of that to the row below."""
    if model.wiener_mu > 0:
        return fill8(model.wiener_mu / (4 * PIXELS))
    (u, v), (other_u, other_v) = _unknown(cells, y, x), _unknown(cells, y + down, x + 1 - down)
    squared = (other_u - u) * (other_u - u) + (other_v - v) * (other_v - v)
    scaled = weight(outputs, LOWER_WEIGHT if down else RIGHT_WEIGHT, y, x) * model.smoothness
    return scaled * _precision(squared, scales[0, LEAST_JUMP], scales[0, BROKEN_JUMP])


@band_kernel
def m_step(
    band: Band, cells: Cells, outputs: Activations, scales: Plane, model: Model, params: Globals
) -> None:
    """The variances, and from them each cell's covariance. A scratch row is kept for each plane."""
    rows, width, right, lower = band.scratch, band.width, RIGHT_LINK - U, LOWER_LINK - U
    floor = scales[0, FLOOR] + scales[0, NOISE_FLOOR] * params[NOISE, 0] ** 2
    outlier = scales[0, OUTLIER] / floor
    store_row(rows, right, -GROUP, fill8(0))
    for x in range(0, width, GROUP):
        upper = _link(cells, outputs, scales, model, band.top - 1, x, 1) if band.top else fill8(0)
        store_row(rows, lower, x, upper)
    for y in range(band.top, band.bottom):
        for x in range(0, width, GROUP):
            on = _link(cells, outputs, scales, model, y, x, 0)
            store_row(rows, right, x, where(count8(x) < width - 1, on, 0))
        for x in range(0, width, GROUP):
            down = (
                _link(cells, outputs, scales, model, y, x, 1) if y + 1 < band.height else fill8(0)
            )
            held = (
                down
                + load_row(rows, lower, x)
                + load_row(rows, right, x)
                + load_row(rows, right, x - 1)
            )
            data = weight(outputs, BLOCK_WEIGHT, y, x) * _precision(
                load(cells, SUMS + 5, y, x), floor, outlier
            )
            if model.wiener_mu > 0:
                data = fill8(1)
            yz = load(cells, SUMS + 4, y, x) * data
            xx, xy = load(cells, SUMS, y, x) * data, load(cells, SUMS + 1, y, x) * data
            yy, (u, v) = load(cells, SUMS + 2, y, x) * data, _unknown(cells, y, x)
            stay = weight(outputs, START_WEIGHT, y, x) * model.smoothness
            stay += LEAST_PRECISION * (1 + xx + yy)  # or rounding could make a pure edge singular
            xx, yy = xx + stay, yy + stay
            pull_u = load(cells, SUMS + 3, y, x) * data + xx * u + xy * v
            pull_v = yz + xy * u + yy * v
            xx, yy = xx + held, yy + held
            scale = 1 / max(xx * yy - xy * xy, stay * stay)
            store_row(rows, 0, x, u)
            store_row(rows, 1, x, v)
            for row, values in enumerate(
                (down, yy * scale, -xy * scale, xx * scale, pull_u, pull_v)
            ):
                store_row(rows, lower + row, x, values)
        for row in range(PULL + 2 - U):
            store_row(rows, row, width, fill8(0))
            store_row(rows, row, width + GROUP, fill8(0))
            for x in range(0, (width + 1) >> 1, GROUP):
                low, high = load_row(rows, row, 2 * x), load_row(rows, row, 2 * x + GROUP)
                store(cells, U + row, y, _start(cells, 0) + x, evens(low, high))
                store(cells, U + row, y, _start(cells, 1) + x, odds(low, high))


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
            store(cells, U, y, x, u + RELAXATION * (mean_u - u))
            store(cells, V, y, x, v + RELAXATION * (mean_v - v))


@band_kernel
def finish(band: Band, grid: Grid, plane: int) -> None:
    """Write a field: the unknown, plus the camera's motion."""
    cells, longest = grid.cells, max(grid.width, grid.height)
    for y in range(band.top, band.bottom):
        for axis in range(2):
            for x in range(0, (band.width + 1) >> 1, GROUP):
                even = load(cells, U + axis, y, _start(cells, 0) + x)
                odd = load(cells, U + axis, y, _start(cells, 1) + x)
                for half, unknown in enumerate((zip_low(even, odd), zip_high(even, odd))):
                    at = 2 * x + half * GROUP
                    own = unknown + load(cells, CAMERA + axis, y, at)
                    own = rint(min(max(own, -longest), longest) * (1 / _FINEST_STEP)) * _FINEST_STEP
                    store(cells, plane + axis, y, at, own)
        extend(cells, plane, y, band.width)
