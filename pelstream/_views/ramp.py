"""Values in 0..1 as colours whose brightness rises evenly, so that they read in grey too."""

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Plane
from pelstream._compute.jit import kernel
from pelstream._compute.planes import Size
from pelstream._field.sampling import Places
from pelstream._views.canvas import Bytes, Canvas, OutCanvas, new_canvas, spread

_STOPS = ((12, 10, 38), (48, 66, 142), (32, 144, 150), (124, 204, 110), (252, 246, 170))
_TABLE = np.array(
    [
        np.interp(np.linspace(0, 1, 256), np.linspace(0, 1, len(_STOPS)), channel).round()
        for channel in zip(*_STOPS, strict=True)
    ],
    np.uint8,
)


def paint(values: NDArray[np.float32], size: Size | None = None) -> Canvas:
    """Dark blue for 0, through teal, to pale yellow for 1. Each pixel shows the nearest value."""
    canvas = new_canvas(size or Size.of(values))
    look_up(np.ascontiguousarray(values), *spread(Size.of(values), Size.of(canvas)), _TABLE, canvas)
    return canvas


@kernel
def look_up(values: Plane, rows: Places, columns: Places, table: Bytes, canvas: OutCanvas) -> None:
    reds, greens, blues = table[0], table[1], table[2]
    for y in range(len(rows)):
        row, red, green, blue = values[rows[y]], canvas[0, y], canvas[1, y], canvas[2, y]
        for x in range(len(columns)):
            level = int(row[np.uint64(columns[x])] * np.float32(255) + np.float32(0.5))
            entry = np.uint8(min(max(level, 0), 255))
            red[x], green[x], blue[x] = reds[entry], greens[entry], blues[entry]
