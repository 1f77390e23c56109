"""How the motion curves and speeds up within a pair of frames, from the pairs on either side.

It is kept on a coarse grid and passed through a median, since it is a difference of fields,
and so is wild wherever one of them is wrong.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pelstream._core.motion import Motion
from pelstream._filters.interpolate.kernels.between import CELL
from pelstream._media.field import Field

_MEDIAN = 3  # cells


def acceleration(before: Motion | None, scene: tuple[Motion, ...]) -> Field:
    """Between the scene's first two frames, in px for each span squared, at the corners of cells.

    `before` is the frame that the first follows on from, if there is one.
    """
    first, second, *rest = scene
    height, width = second.dvf.shape[:2]
    corners = (np.arange(0, side + CELL, CELL, dtype=np.float32) for side in (width, height))
    middles = np.dstack(np.meshgrid(*corners))  # of the paths that are read
    velocity = _at(second.dvf, middles + _at(second.dvf, middles) / 2)
    span = second.time - first.time
    total = np.zeros_like(velocity)
    # With one neighbour, half of its estimate is used. A repeated frame says nothing of the speed.
    if before is not None and _comparable(first, other := first.time - before.time, span):
        earlier = _at(first.dvf, middles - velocity / 2)
        total += (velocity - earlier * (span / other)) * (span / (span + other))
    if rest and _comparable(rest[0], other := rest[0].time - second.time, span):
        places = middles + velocity / 2
        later = _at(rest[0].dvf, places + _at(rest[0].dvf, places + velocity))
        total += (later * (span / other) - velocity) * (span / (span + other))
    return _median(_median(total, 0), 1)


def _comparable(neighbour: Motion, seconds: float, span: float) -> bool:
    """Whether a pair shows motion over a time that is anything like the span's."""
    return neighbour._fields.energy.plain > 0 and span / 3 < seconds < 3 * span


def _at(field: Field, places: Field) -> Field:
    """The nearest vectors."""
    x, y = np.moveaxis(np.rint(places).astype(np.intp), -1, 0)
    return np.asarray(field[y.clip(0, field.shape[0] - 1), x.clip(0, field.shape[1] - 1)])


def _median(field: Field, axis: int) -> Field:
    margins = [(_MEDIAN // 2,) * 2 if each == axis else (0, 0) for each in range(field.ndim)]
    windows = sliding_window_view(np.pad(field, margins, "symmetric"), _MEDIAN, axis)
    return np.ascontiguousarray(np.sort(windows)[..., _MEDIAN // 2])
