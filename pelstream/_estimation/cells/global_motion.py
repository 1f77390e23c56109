"""What EM learns of a frame as a whole: two global motions, how far each holds, and the noise.

A global motion is a quadratic in x and y for each component, which covers a plane in perspective.
One is the camera's. The other is what has to be added to the last pair's field to give this one.
"""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import Float32, OutPlane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, total
from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN, Numbering, Rows
from pelstream._compute.simd import fast_inverse, fill8, load_row, store_row
from pelstream._estimation.pyramid.grid import CAMERA, ERROR, TEXTURE, WARM, Grid
from pelstream._field.cells import GROUP

# Rows of the table of global parameters. A motion takes two, for x and y, in pixels of the picture.
CAMERA_MOTION, CORRECTION = 0, 2
TERMS = 6  # its first columns, the factors of 1, x, y, xx, xy and yy
SHARE = TERMS  # the next column of its first row: the share of textured cells that it explains
NOISE = 4  # this row starts with the usual RMS DFD of a block that fits, in levels
HD = 1  # the next column of that row: 1 for a large frame, which a codec has most likely damaged
Globals = OutPlane

MOST_SAMPLES = 1024  # cells that are looked at
_ROUNDS = 3
WORK = Size(1, MOST_SAMPLES)  # the size of the step

_rows = Numbering()  # of the scratch; all but the last two hold a number for each of those cells
_X, _Y, _WEIGHT, _ERROR = _rows.take(), _rows.take(), _rows.take(), _rows.take()
_VECTORS = _rows.take(4)  # what each of the two motions leaves of the field
_ROBUST = _rows.take()  # the weight, lowered for a large residual
_SOLUTION, _SYSTEM = _rows.take(), _rows.take(TERMS)


class Fit(NamedTuple):
    texture: Float32 = 0.33  # squared levels a pixel, at which a cell has half its weight
    widest: Float32 = 1.6  # px; the error that quarters a cell's weight, in the first round
    narrowest: Float32 = 0.26  # and in the last
    explained: Float32 = 1  # px; and when the share is counted
    stiffness: Float32 = 0.003  # the pull of the squared terms to zero, as a share of all weight


def new_params(*, hd: bool = False) -> Globals:
    params = np.zeros((NOISE + 1, TERMS + 1), np.float32)
    params[NOISE, HD] = hd
    return params


@band_kernel
def carry_over(band: Band, params: Globals, gain: Float32) -> None:
    """Prepare for a pair whose motion is the last one's times `gain`; with 0, for a cold start."""
    for row in range(2):
        for term in range(TERMS):
            params[CAMERA_MOTION + row, term] *= gain
            params[CORRECTION + row, term] = 0
    if gain == 0:
        params[CAMERA_MOTION, SHARE], params[CORRECTION, SHARE], params[NOISE, 0] = 0, 0, 1


@inlined
def place(grid: Grid, index: Lanes) -> Lanes:
    """The x or y of cells, with the picture's longer side from -1 to 1."""
    return (index + 0.5) * (2 * grid.stride / max(grid.width, grid.height)) - 1


@inlined
def evaluate(params: Globals, row: int, x: Lanes, y: Lanes) -> Lanes:
    c0, c1, c2 = params[row, 0], params[row, 1], params[row, 2]
    c3, c4, c5 = params[row, 3], params[row, 4], params[row, 5]
    return (c0 + y * (c2 + y * c5)) + x * ((c1 + y * c4) + x * c3)


@inlined
def _gather(rows: Rows, grid: Grid, source: int, size: Size, rule: Fit) -> int:
    """Copy evenly spread cells into scratch rows, and return how many lanes that fills."""
    cells, (height, width), count, step = grid.cells, size, 0, 1
    while ((height + step - 1) // step) * ((width + step - 1) // step) > MOST_SAMPLES:
        step += 1
    for y in range(min(step // 2, height - 1), height, step):
        for x in range(min(step // 2, width - 1), width, step):
            at, to = MARGIN + x, MARGIN + count
            rows[_X, to], rows[_Y, to] = x, y
            rows[_WEIGHT, to], rows[_ERROR, to] = cells[y, TEXTURE, at], cells[y, ERROR, at]
            for axis in range(2):
                own = cells[y, source + axis, at]
                rows[_VECTORS + axis, to] = own - cells[y, CAMERA + axis, at]
                rows[_VECTORS + 2 + axis, to] = own - cells[y, WARM + axis, at]
            count += 1
    for row in range(_ROBUST):
        store_row(rows, row, count, fill8(0))
    for x in range(0, count, GROUP):
        store_row(rows, _X, x, place(grid, load_row(rows, _X, x)))
        store_row(rows, _Y, x, place(grid, load_row(rows, _Y, x)))
        texture = load_row(rows, _WEIGHT, x)
        store_row(rows, _WEIGHT, x, texture / (texture + rule.texture))
    return count


@inlined
def _weigh(rows: Rows, count: int, vectors: int, spread: float) -> float:
    """Weigh each cell by its texture and its residual. Returns the share of weight that is left."""
    whole = left = fill8(0)
    for x in range(0, count, GROUP):
        u, v = load_row(rows, vectors, x), load_row(rows, vectors + 1, x)
        near = fast_inverse(1 + (u * u + v * v) * (1 / (spread * spread)))
        weight = load_row(rows, _WEIGHT, x)
        store_row(rows, _ROBUST, x, weight * near * near)
        whole, left = whole + weight, left + weight * near * near
    return total(left) / (total(whole) + 1e-3)  # type: ignore[no-any-return]


@inlined
def _normal_equations(rows: Rows, count: int, vectors: int) -> None:
    """The weighted least squares system: TERMS rows, each with two right-hand sides."""
    for term in range(TERMS):
        a = b = c = d = e = f = u = v = fill8(0)
        for at in range(0, count, GROUP):
            x, y = load_row(rows, _X, at), load_row(rows, _Y, at)
            weight = load_row(rows, _ROBUST, at)
            if term > 0:
                weight *= y if term == 2 or term == 5 else x
            if term > 2:
                weight *= x if term == 3 else y
            wx, wy = weight * x, weight * y
            a, b, c, d, e, f = a + weight, b + wx, c + wy, d + wx * x, e + wx * y, f + wy * y
            u += weight * load_row(rows, vectors, at)
            v += weight * load_row(rows, vectors + 1, at)
        for column, summed in enumerate((a, b, c, d, e, f, u, v)):
            rows[_SYSTEM + term, column] = total(summed)


@inlined
def _improve(rows: Rows, count: int, motion: int, scale: float, rule: Fit, out: Globals) -> None:
    """One weighted fit to the residuals, which is added to the motion and taken from them."""
    vectors = _VECTORS + motion
    _normal_equations(rows, count, vectors)
    weight = rows[_SYSTEM, 0]
    for term in range(TERMS):
        pull = 1e-3 + weight * (rule.stiffness if term > 2 else 1e-4 if term else 0)
        rows[_SYSTEM + term, term] += pull
        for axis in range(2):
            rows[_SYSTEM + term, TERMS + axis] -= pull * out[motion + axis, term] / scale
    for pivot in range(TERMS):  # Gauss-Jordan, on a matrix that the pulls keep positive definite
        line = load_row(rows, _SYSTEM + pivot, -MARGIN) / max(rows[_SYSTEM + pivot, pivot], 1e-4)
        for row in range(_SYSTEM, _SYSTEM + TERMS):
            store_row(rows, row, -MARGIN, load_row(rows, row, -MARGIN) - rows[row, pivot] * line)
        store_row(rows, _SYSTEM + pivot, -MARGIN, line)
    for axis in range(2):
        for term in range(TERMS):
            rows[_SOLUTION, term] = rows[_SYSTEM + term, TERMS + axis]
            out[motion + axis, term] += scale * rows[_SOLUTION, term]
        for at in range(0, count, GROUP):
            fitted = evaluate(rows, _SOLUTION, load_row(rows, _X, at), load_row(rows, _Y, at))
            store_row(rows, vectors + axis, at, load_row(rows, vectors + axis, at) - fitted)


@inlined
def _usual_error(rows: Rows, count: int) -> float:
    """A mean of the cells' errors that gives large ones little weight, and blank cells none."""
    usual = 1e3
    for _ in range(3):
        summed = weights = fill8(0)
        for x in range(0, count, GROUP):
            error, relative = load_row(rows, _ERROR, x), load_row(rows, _ERROR, x) * (1 / usual)
            weight = min(1e3 * load_row(rows, _WEIGHT, x), 1) / (1 + relative * relative)
            summed, weights = summed + weight * error, weights + weight
        usual = total(summed) / (total(weights) + 1e-3) + 1e-3
    return usual


@band_kernel
def fit_global(
    band: Band, grid: Grid, source: int, size: Size, motions: int, rule: Fit, out: Globals
) -> None:
    """Improve the first one or two motions by reweighted least squares, and measure the noise."""
    rows = band.scratch
    count = _gather(rows, grid, source, size, rule)
    narrowing = (rule.narrowest / rule.widest) ** (1 / (_ROUNDS - 1))
    for motion in range(0, 2 * motions, 2):
        spread = rule.widest
        for _ in range(_ROUNDS):
            _weigh(rows, count, _VECTORS + motion, spread)
            _improve(rows, count, motion, grid.scale, rule, out)
            spread *= narrowing
        out[motion, SHARE] = _weigh(rows, count, _VECTORS + motion, rule.explained)
    out[NOISE, 0] = _usual_error(rows, count)
