"""The input and the filtered video in one picture, divided by a line."""

import numpy as np

from pelstream._compute.planes import Size
from pelstream._media.picture import Picture
from pelstream._views import legends
from pelstream._views.canvas import Canvas


def compare_picture(left: Picture, right: Picture) -> Picture:
    """In the pictures' own layout. The line is white, or as near as changing the luma makes it."""
    layout, middle = right.layout, right.width // 4 * 2
    white = layout.peak if layout.full_range else (layout.peak + 1) * 235 // 256
    planes = []
    for index, (before, after) in enumerate(zip(left.planes, right.planes, strict=True)):
        edge = middle >> right.shift(index)[0]
        planes.append(np.hstack([before[:, :edge], after[:, edge:]]))
        if index < (3 if layout.family == "rgb" else 1):
            planes[-1][:, max(middle - 1, 0) : middle + 1] = white
    return Picture(tuple(planes), layout)


def compared(left: Canvas, right: Canvas, share: float) -> Canvas:
    """For people: with labels, and divided at a share of the width. It draws on both canvases."""
    size = Size.of(left)
    edge, font = round(share * size.width), legends.font_for(size)
    legends.label(left, font, "input")
    legends.label(right, font, "filtered", at_right=True)
    left[:, :, edge:] = right[:, :, edge:]
    left[:, :, max(edge - 1, 0) : edge + 1] = 255
    return left
