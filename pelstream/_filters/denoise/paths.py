"""Where a plane's tiles lie in the frames around it."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from pelstream._compute.arguments import Planes
from pelstream._compute.planes import Size
from pelstream._compute.scheduler import SizedStep
from pelstream._field.cells import CellField
from pelstream._filters.denoise.kernels.compensation import follow

NO_CORNERS = np.empty((0, 0, 2), np.float32)


@lru_cache(maxsize=8)
def grid(count: Size, pitch: int) -> Planes:
    """The corners of tiles that are `pitch` samples apart."""
    rows, columns = np.indices(count, np.float32) * np.float32(pitch)
    corners: Planes = np.dstack((columns, rows))
    corners.setflags(write=False)
    return corners


def followed(
    corners: Planes,
    dvfs: Iterable[CellField],
    shift: tuple[int, int],
    steps: list[SizedStep],
    *,
    ahead: bool,
) -> list[Planes]:
    """The corners after each dvf in turn. Adds to `steps` those that fill them in.

    Going ahead by the later frame's dvf does as well here as estimating the flow.
    """
    path = [corners]
    for dvf in dvfs:
        path.append(np.empty_like(corners))
        step = follow(path[-2], dvf, ahead, 1 << shift[0], 1 << shift[1], path[-1])
        steps.append((Size(*corners.shape[:2]), step))
    return path[1:]
