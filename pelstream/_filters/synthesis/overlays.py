"""Subtitles, logos and HUDs. They stay where they are, and hide what moves behind them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.windows import local_mean
from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program
from pelstream._field.cells import CellField
from pelstream._filters.synthesis.kernels.job import Overlays
from pelstream._filters.synthesis.kernels.overlays import (
    Lumas,
    Staying,
    count_still_edges,
    mark_overlays,
)
from pelstream._filters.tiles import TILE, cubic

KERNELS = count_still_edges, mark_overlays


class Evidence(NamedTuple):
    """Signs of an overlay. Each counts in full at the value given, and as 0 at half of it."""

    moving: float  # the share of the picture that moves,
    nearby: float  # or the share of what is nearby
    edges: float  # still edge pixels in a block, as a mean over it and its neighbours


STAYING = Staying(noise=5, ringing=0.1, edge=28)
EVIDENCE = Evidence(moving=0.5, nearby=0.8, edges=0.45)
_ALONE = 8  # times the edges, for a pair with no neighbours
_TINY = np.float32(1e-6)
_MOVING = 1.0  # px
_NEARBY, _AROUND_EDGES = 6, 2  # blocks
_LASTING = 0.6  # an overlay is in a neighbouring frame if this share of its edges is
_SOFT = cubic(0, softness=1)  # since an overlay's edge rings
_NONE = Overlays(source(np.zeros((0, 2), np.uint8)), np.zeros((1, 1), np.float32), _SOFT)


def find_overlays(lumas: Lumas, dvf: CellField, threads: int, *, alone: bool) -> Overlays:
    """A pair that is `alone` has no neighbours, and needs more edges to rule out chance."""
    size = Size(len(lumas.later.data), lumas.later.width)
    grid = size.in_blocks(TILE)
    edges = np.empty((2, *grid), np.float32)
    Program([(grid, count_still_edges(lumas, _ways(dvf, grid), STAYING, edges))], threads).run()
    if not edges.any():
        return _NONE
    since, until = (local_mean(each, _AROUND_EDGES) for each in edges)
    most = np.maximum(since, until)
    likely = _ramp(most, EVIDENCE.edges * (_ALONE if alone else 1))
    blocks = np.array(
        [likely, *(_ramp(each / (most + _TINY), _LASTING) for each in (since, until))]
    )
    alpha = np.zeros(size, np.uint8)
    Program([(grid, mark_overlays(lumas, blocks, STAYING, target(alpha)))], threads).run()
    return Overlays(source(alpha), blocks[0], _SOFT)


def _ways(dvf: CellField, grid: Size) -> NDArray[np.float32]:
    """The direction of the motion around each block, with a length of 1 if much moves there; and
    the block's own vector.

    A small thing that moves may well pass in front of what stands still.
    """
    rows, columns = (
        np.minimum((np.arange(count) + 0.5) * TILE * 0.5**dvf.shift, cells - 1).astype(int)
        for count, cells in zip(grid, dvf.size, strict=True)
    )
    x, y = (dvf.view()[..., axis][rows][:, columns] for axis in range(2))
    moving = x * x + y * y > _MOVING**2
    whole = np.rint(x) * moving, np.rint(y) * moving
    nearby, x, y = (
        _nearby(each) + part * each.mean() for each, part in ((moving, 0), (x, 1 / 8), (y, 1 / 8))
    )
    share = np.maximum(
        _ramp(nearby, EVIDENCE.nearby), _ramp(moving.mean(keepdims=True), EVIDENCE.moving)
    )
    share /= np.sqrt(x * x + y * y + _TINY)
    return np.array([x * share, y * share, *whole], np.float32)


def _nearby(plane: NDArray[Any]) -> NDArray[np.float32]:
    """The mean around each block. It varies slowly, so one block in each 2 x 2 is read."""
    rows, columns = plane.shape
    return local_mean(plane[::2, ::2], _NEARBY // 2).repeat(2, 1)[:, :columns].repeat(2, 0)[:rows]


def _ramp(values: NDArray[np.floating], full: float) -> NDArray[np.float32]:
    return np.asarray(np.clip(values * (2 / full) - 1, 0, 1), np.float32)
