"""The Middlebury colour wheel: hue is direction, and saturation is speed.

From Baker et al., "A Database and Evaluation Methodology for Optical Flow" (2011).
"""

import math

import numpy as np
from numpy import float32 as f32

from pelstream._compute.jit import Float32, Plane, Real, inlined, kernel
from pelstream._compute.planes import Size
from pelstream._compute.threads import in_bands
from pelstream._media.field import Field
from pelstream._views.canvas import Canvas, OutCanvas, new_canvas

# Where the pure hues lie among the wheel's 55 steps, clockwise from red at step 0.
_YELLOW, _GREEN, _CYAN, _BLUE, _MAGENTA, _RED = map(f32, (15, 21, 25, 36, 49, 55))
_TURN = f32(54)  # Middlebury's turn ends one step short of red
_OVER_SCALE = f32(0.75)  # the brightness of a vector that is well beyond the scale
# Brightness lost for each further scale's length. Middlebury's sudden step would flicker in video.
_DIMMING = f32(0.5)
_ZERO, _ONE = f32(0), f32(1)
# atan(t) ~ t (a + b t^2 + c t^4 + d t^6) on 0..1, in steps; the error is under 0.1 level.
_ATAN = tuple(f32(term * 54 / math.tau) for term in (0.999215, -0.321182, 0.146277, -0.038993))


def paint(field: Field, speed: float, threads: int = 1) -> Canvas:
    """A field's colours, saturated at `speed` pixels a frame."""
    height, width, _ = field.shape
    canvas = new_canvas(Size(height, width))
    rows = np.ascontiguousarray(field).reshape(height, 2 * width)
    in_bands(_paint, height, threads, rows, 1 / speed, canvas)
    return canvas


@inlined
def _step(x: Real, y: Real) -> Real:
    """A direction's place on the wheel. A call to atan2 would keep the loop from vectorising."""
    across, down = abs(x), abs(y)
    ratio = min(across, down) / max(across, down, f32(1e-20))
    square = ratio * ratio
    step = ratio * (_ATAN[0] + square * (_ATAN[1] + square * (_ATAN[2] + square * _ATAN[3])))
    step = _TURN / f32(4) - step if down > across else step
    step = _TURN / f32(2) - step if x < _ZERO else step
    return _TURN - step if y < _ZERO else step


@inlined
def _level(pure: Real, radius: Real) -> Real:
    """One channel of a hue: faded towards white for a short vector, dimmed for a long one."""
    pure = min(max(pure, _ZERO), _ONE)
    brightness = max(_ONE - _DIMMING * (radius - _ONE), _OVER_SCALE)
    level = _ONE - radius * (_ONE - pure) if radius <= _ONE else pure * brightness
    return np.int32(level * f32(255) + f32(0.5))


@kernel
def _paint(rows: Plane, gain: Float32, canvas: OutCanvas, top: int, bottom: int) -> None:
    for y in range(top, bottom):
        row, red, green, blue = rows[y], canvas[0, y], canvas[1, y], canvas[2, y]
        for x in range(red.size):
            dx, dy = row[2 * x], row[2 * x + 1]
            radius = np.sqrt(dx * dx + dy * dy) * gain
            step = _step(dx, dy)
            red[x] = _level(
                max((_GREEN - step) / (_GREEN - _YELLOW), (step - _BLUE) / (_MAGENTA - _BLUE)),
                radius,
            )
            green[x] = _level(min(step / _YELLOW, (_BLUE - step) / (_BLUE - _CYAN)), radius)
            blue[x] = _level(
                min((step - _GREEN) / (_CYAN - _GREEN), (_RED - step) / (_RED - _MAGENTA)), radius
            )
