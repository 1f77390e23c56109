"""Pictures of any layout, put on a canvas at any size."""

from dataclasses import replace
from functools import lru_cache
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import array
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.planes import Size
from pelstream._compute.scheduler import Program
from pelstream._compute.simd import fill16, get16_clipped, put16_clipped, scale_shorts
from pelstream._media.floats import in_16_bits
from pelstream._media.picture import Layout, Picture
from pelstream._media.rgb import mixing
from pelstream._views.canvas import Canvas, OutBytes, as_rows, new_canvas
from pelstream._views.export import rgb_picture
from pelstream._views.resizing import resize, resizing
from pelstream._views.tonemap import is_hdr, tone_mapped

_WEIGHT_ONE = 1 << 12
_Weights = Annotated[NDArray[np.int16], array(np.int16, 2)]


def canvas_from_picture(picture: Picture, size: Size) -> Canvas:
    """A new canvas that shows the picture, in SDR."""
    if is_hdr(picture.layout):
        return tone_mapped(picture, size)
    picture, canvas = in_16_bits(picture), new_canvas(size)
    layout, pairs = picture.layout, zip((picture.colour * 3)[:3], canvas, strict=True)
    steps = [step for plane, out in pairs for step in resizing(plane, layout.depth, out)]
    if layout.family == "yuv" or not layout.full_range:
        steps.append((size, _to_rgb(_weights(layout), as_rows(canvas))))
    Program(steps, threads=1).run()
    return canvas


def resized(canvas: Canvas, size: Size) -> Canvas:
    """The canvas at another size; itself, if it has that size."""
    return canvas if Size.of(canvas) == size else canvas_from_picture(rgb_picture(canvas), size)


@lru_cache(16)
def _weights(layout: Layout) -> NDArray[np.int16]:
    """For samples less 128. The last column is in sixteenths of a level."""
    matrix = mixing(replace(layout, depth=8))
    middle = matrix @ (128, 128, 128, 1)
    return np.array(np.column_stack([matrix[:, :3] * _WEIGHT_ONE, 16 * middle]).round(), np.int16)


@band_kernel
def _to_rgb(band: Band, by: _Weights, planes: OutBytes) -> None:
    """In place. Each plane's rows follow the last one's."""
    for y in range(band.top, band.bottom):
        rows = y, y + band.height, y + 2 * band.height
        for x in range(0, band.width, 16):
            a = (get16_clipped(planes, 1, (rows[0], x)) - 128) << 7
            b = (get16_clipped(planes, 1, (rows[1], x)) - 128) << 7
            c = (get16_clipped(planes, 1, (rows[2], x)) - 128) << 7
            for out in range(3):
                mixed = scale_shorts(a, fill16(by[out, 0])) + scale_shorts(b, fill16(by[out, 1]))
                mixed += scale_shorts(c, fill16(by[out, 2])) + by[out, 3]
                put16_clipped(planes, 1, (rows[out], x, mixed >> 4))


KERNELS = resize, _to_rgb
