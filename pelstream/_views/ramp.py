"""Values in 0..1 as colours whose brightness rises evenly, so that they read in grey too."""

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.jit import Plane, kernel
from pelstream._compute.planes import Size
from pelstream._compute.threads import in_bands
from pelstream._views.canvas import Bytes, Canvas, OutCanvas, new_canvas

_STOPS = ((12, 10, 38), (48, 66, 142), (32, 144, 150), (124, 204, 110), (252, 246, 170))
_TABLE = np.array(
    [
        np.interp(np.linspace(0, 1, 256), np.linspace(0, 1, len(_STOPS)), channel).round()
        for channel in zip(*_STOPS, strict=True)
    ],
    np.uint8,
)


def paint(values: NDArray[np.float32], threads: int = 1) -> Canvas:
    """Dark blue for 0, through teal, to pale yellow for 1."""
    canvas = new_canvas(Size.of(values))
    in_bands(_paint, len(values), threads, np.ascontiguousarray(values), _TABLE, canvas)
    return canvas


@kernel
def _paint(values: Plane, table: Bytes, canvas: OutCanvas, top: int, bottom: int) -> None:
    reds, greens, blues = table[0], table[1], table[2]
    for y in range(top, bottom):
        row, red, green, blue = values[y], canvas[0, y], canvas[1, y], canvas[2, y]
        for x in range(row.size):
            entry = np.uint8(min(max(int(row[x] * np.float32(255) + np.float32(0.5)), 0), 255))
            red[x], green[x], blue[x] = reds[entry], greens[entry], blues[entry]
