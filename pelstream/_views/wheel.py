"""The Middlebury colour wheel: hue is direction, and saturation is speed.

From Baker et al., "A Database and Evaluation Methodology for Optical Flow" (2011).
"""

import math

import numpy as np

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, sqrt, where
from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN
from pelstream._compute.scheduler import Program
from pelstream._compute.simd import put8_clipped
from pelstream._field.dense import Field
from pelstream._field.sampling import Places, check_places
from pelstream._field.vectors import LINE_X, LINE_Y, Vectors, from_dense, line_at, read_line
from pelstream._views.canvas import Canvas, OutBytes, as_rows, new_canvas, spread

# Where the pure hues lie among the wheel's 55 steps, clockwise from red at step 0.
_YELLOW, _GREEN, _CYAN, _BLUE, _MAGENTA, _RED = 15, 21, 25, 36, 49, 55
_TURN = 54  # Middlebury's turn ends one step short of red
_OVER_SCALE = 0.75  # the brightness of a vector that is well beyond the scale
# Brightness lost for each further scale's length. Middlebury's sudden step would flicker in video.
_DIMMING = 0.5
# atan(t) ~ t (a + b t^2 + c t^4 + d t^6) on 0..1, in steps; the error is under 0.1 level.
_ATAN = tuple(term * _TURN / math.tau for term in (0.999215, -0.321182, 0.146277, -0.038993))


def paint(field: Field, speed: float) -> Canvas:
    """An array's colours, saturated at `speed` pixels a frame."""
    vectors = from_dense(field)
    return paint_vectors(vectors, vectors.size, speed, threads=1)


def paint_vectors(vectors: Vectors, size: Size, speed: float, threads: int) -> Canvas:
    """The same for a dvf, at a size that is no larger. Each pixel shows the nearest vector."""
    canvas = new_canvas(size)
    step = colour(vectors, *spread(vectors.size, size), 1 / speed, as_rows(canvas))
    Program([(Size(size.height, vectors.width), step)], threads).run()
    return canvas


@inlined
def _step(x: Lanes, y: Lanes) -> Lanes:
    """A direction's place on the wheel."""
    across, down = abs(x), abs(y)
    ratio = min(across, down) / max(max(across, down), 1e-20)
    square = ratio * ratio
    step = ratio * (_ATAN[0] + square * (_ATAN[1] + square * (_ATAN[2] + square * _ATAN[3])))
    step = where(down > across, _TURN / 4 - step, step)
    step = where(x < 0, _TURN / 2 - step, step)
    return where(y < 0, _TURN - step, step)


@inlined
def _ramp(step: Lanes, none: int, full: int) -> Lanes:
    return step * (1 / (full - none)) - none / (full - none)


@band_kernel
def colour(
    band: Band, vectors: Vectors, rows: Places, columns: Places, gain: Float32, out: OutBytes
) -> None:
    """The band has the canvas's rows and the field's width."""
    scratch, ready = band.scratch, -1
    for y in range(band.top, band.bottom):
        ready = read_line(band, vectors, rows[y], ready)
        for x in range(len(columns) if len(columns) < band.width else 0):
            scratch[LINE_X, MARGIN + x] = scratch[LINE_X, MARGIN + columns[x]]
            scratch[LINE_Y, MARGIN + x] = scratch[LINE_Y, MARGIN + columns[x]]
        for x in range(0, len(columns), 8):
            dx, dy = line_at(scratch, x)
            radius, step = sqrt(dx * dx + dy * dy) * gain, _step(dx, dy)
            # A short vector is faded towards white, and a long one is dimmed.
            white = 255.5 - 255 * min(radius, 1)
            hue = 255 * min(radius, min(max(1 + _DIMMING - _DIMMING * radius, _OVER_SCALE), 1))
            red = max(_ramp(step, _GREEN, _YELLOW), _ramp(step, _BLUE, _MAGENTA))
            green = min(_ramp(step, 0, _YELLOW), _ramp(step, _BLUE, _CYAN))
            blue = min(_ramp(step, _GREEN, _CYAN), _ramp(step, _RED, _MAGENTA))
            for plane, pure in enumerate((red, green, blue)):
                level = white + hue * min(max(pure, 0), 1)
                put8_clipped(out, 1, (y + plane * band.height, x, level))


@colour.check
def _(vectors: Vectors, rows: Places, columns: Places) -> None:
    check_places(vectors, rows, columns)
    if (columns < np.arange(len(columns))).any():
        raise ValueError("a field is painted at its own width or less")
