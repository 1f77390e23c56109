"""A lattice of arrows over the dimmed frame."""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, Plane
from pelstream._compute.jit import kernel
from pelstream._compute.planes import Size
from pelstream._field.sampling import vectors_at
from pelstream._field.vectors import Vectors
from pelstream._views import legends, wheel
from pelstream._views.canvas import Bytes, Canvas, OutCanvas

_CELLS = 1100  # arrows in a large picture: dense enough to outline an object
_LEAST_SPACING = 12  # pixels; closer arrows have no room for heads
_LONGEST = 1.5  # spacings; a faster vector is cut to this, so that outliers hide nothing
_HEAD = 0.28  # spacings
_BARB_TURN = np.complex64(np.exp(1j * math.radians(152)))  # from the shaft's direction
_THICKNESS = 1 / 14  # spacings
_SATURATION = 0.55  # pure blue would be lost on a dark picture


def draw_arrows(
    canvas: Canvas, dvf: Vectors, speed: float, *, dim: bool = True, for_each: bool = False
) -> None:
    """An arrow for `speed` is one spacing long. `for_each` gives each vector one of its own."""
    size = Size.of(canvas)
    spacing = max(_LEAST_SPACING, math.sqrt(size.width * size.height / _CELLS))
    spacing = size.width / dvf.width if for_each else spacing
    radius = max(0.55, spacing * _THICKNESS / 2)
    centres, vectors = _lattice(dvf, size, dvf.size if for_each else _counts(size, spacing))
    # Below a tenth of the scale the colour fades to white, as the direction is mostly noise.
    strength = np.maximum(abs(vectors), f32(speed / 10))
    hues = (vectors / strength).view(f32).reshape(1, -1, 2)
    colors = np.ascontiguousarray(wheel.paint(hues, 1 / _SATURATION)[:, 0].T)
    # Arrows point along the picture as it is drawn, which may be stretched.
    stretch = size.width * dvf.height / (size.height * dvf.width)
    shafts: NDArray[Any] = (vectors.real * stretch + 1j * vectors.imag) / max(stretch, 1) / speed
    shafts *= spacing / np.maximum(abs(shafts) / _LONGEST, 1)
    if dim:
        canvas >>= 1
        canvas -= canvas >> 2  # three eighths of the brightness, in all
    stroke(canvas, _segments(centres, shafts, spacing), colors.repeat(3, axis=0), radius)
    _key(canvas, spacing, radius, speed)


def _counts(size: Size, spacing: float) -> Size:
    return Size(*(max(1, round(side / spacing)) for side in size))


def _lattice(
    dvf: Vectors, size: Size, counts: Size
) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
    """Evenly spread points of the canvas, and the vectors there, as complex numbers."""
    down, across = ((np.arange(count) + 0.5) / count for count in counts)
    rows, columns = (down * dvf.height).astype(int), (across * dvf.width).astype(int)
    centres = np.floor(across * size.width) + 1j * np.floor(down * size.height)[:, None]
    vectors = vectors_at(dvf, rows, columns).view(np.complex64)
    return centres.astype(np.complex64).ravel(), vectors.ravel()


def _segments(
    centres: NDArray[np.complex64], shafts: NDArray[np.complex64], spacing: float
) -> NDArray[f32]:
    """Rows of x0, y0, x1, y1: a shaft and two barbs for each arrow."""
    tips = centres + shafts / 2
    heads = shafts / np.maximum(abs(shafts) / (_HEAD * spacing), 2)
    ends = (tips - shafts, tips + heads * _BARB_TURN, tips + heads / _BARB_TURN)
    points = np.stack([point for end in ends for point in (tips, end)], axis=1)
    return points.astype(np.complex64).view(f32).reshape(-1, 4)


def _key(canvas: Canvas, spacing: float, radius: float, speed: float) -> None:
    width, height = round(spacing + 4 * radius + 2), round(spacing / 2) | 1
    centre = np.array([complex(width - 1, height - 1) / 2], np.complex64)
    arrow = _segments(centre, np.array([spacing], np.complex64), spacing)
    sample = np.zeros((3, height, width), np.uint8)
    stroke(sample, arrow, np.full((3, 3), 255, np.uint8), radius)
    font = legends.font_for(Size.of(canvas))
    opacity = sample[0] / f32(255)
    legends.key(canvas, font, np.full_like(sample, 255), opacity, legends.speed_text(speed))


@kernel
def stroke(canvas: OutCanvas, segments: Plane, colors: Bytes, radius: Float32) -> None:
    """Smooth lines with round ends: a pixel is covered as far as it is within the radius."""
    _, height, width = canvas.shape
    reach = radius + f32(0.5)
    for index in range(len(segments)):
        x0, y0, x1, y1 = segments[index]
        dx, dy = x1 - x0, y1 - y0
        inverse = f32(1) / max(dx * dx + dy * dy, f32(1e-6))
        left, right = max(int(min(x0, x1) - reach), 0), min(int(max(x0, x1) + reach), width - 1)
        top, bottom = max(int(min(y0, y1) - reach), 0), min(int(max(y0, y1) + reach), height - 1)
        for y in range(top, bottom + 1):
            for x in range(left, right + 1):
                u, v = f32(x) - x0, f32(y) - y0
                along = min(max((u * dx + v * dy) * inverse, f32(0)), f32(1))
                u, v = u - along * dx, v - along * dy
                square = u * u + v * v
                if square < reach * reach:
                    cover = min(reach - np.sqrt(square), f32(1))
                    for channel in range(3):
                        under = f32(canvas[channel, y, x])
                        over = f32(colors[index, channel])
                        canvas[channel, y, x] = int(under + (over - under) * cover + f32(0.5))
