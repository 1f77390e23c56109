"""Whether two frames are of one scene.

Each cell's gradients are correlated with the last frame's, both moved by the field and left still.
Followed motion leaves the first high. What never changes, such as a logo, leaves the second high
and is set aside. A cell counts only if it has detail both across and down, which bars have not.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, OutPlane
from pelstream._compute.bands import Band, Step, band_kernel
from pelstream._compute.blocks import PIXELS, Blocks, dot
from pelstream._compute.jit import inlined
from pelstream._compute.lanes import Lanes, sqrt, total, where
from pelstream._compute.planes import Size
from pelstream._compute.scheduler import Program, SizedStep
from pelstream._compute.simd import count8, fill8
from pelstream._estimation.blocks import UNIT, current_blocks, previous_blocks
from pelstream._estimation.cells import GROUP, Grid, load
from pelstream._media.luma import Luma

MOST_PIXELS = 20_000  # of the level to compare at: enough for a scene, and little of its noise

# Of the cells that changed. At a cut it is under the first, plus the second times their share.
_LEAST_CORRELATION = 0.1, 0.15
_UNCHANGED = 0.8  # the correlation, when left still, of a cell that has not changed
_LEAST_CHANGED = 0.5  # of the cells with detail; less is something that moves in the scene
_LEAST_DETAIL = 0.04  # of all cells; a frame with fewer, as in a fade or a flash, is no scene
_BLANK = 1.0  # squared levels over two pixels, at which a cell counts for half
_MOST_NOISE = 15**2  # squared nominal levels; past this it is the scene's own texture

# The sums for a row of cells. All but the last are of weights.
_KEPT, _CHANGED, _BEFORE, _NOW, _CORRELATION = range(5)


@inlined
def _correlate(
    grid: Grid, y: int, x: int, gx: Blocks, gy: Blocks, dx: Lanes, dy: Lanes
) -> tuple[Lanes, Lanes]:
    """The lesser of the two directions' correlations, and of the last frame's detail in them."""
    least, detail = fill8(1), fill8(3e38)
    for axis in range(2):
        now = gy if axis else gx
        before = previous_blocks(grid, y, x, dx - (1 - axis), dy - axis)[0]
        before -= previous_blocks(grid, y, x, dx + (1 - axis), dy + axis)[0]
        energy = dot(before, before)
        least = min(least, dot(now, before) / sqrt(energy * dot(now, now) + 1))
        detail = min(detail, energy)
    return least, detail


@inlined
def _weight(detail: Lanes, blank: float) -> Lanes:
    relative = detail * (1 / (blank * PIXELS * UNIT**2))
    return relative * relative / (1 + relative * relative)


@band_kernel
def compare(band: Band, grid: Grid, source: int, blank: Float32, out: OutPlane) -> None:
    """A row of the band is a row of cells whose blocks do not overlap the last one's."""
    for row in range(band.top, band.bottom):
        y = row * (4 // grid.stride)
        for index in range(len(out)):
            out[index, row] = 0
        for x in range(0, band.width, GROUP):
            gx = current_blocks(grid, y, x, 0, 1) - current_blocks(grid, y, x, 0, -1)
            gy = current_blocks(grid, y, x, 1, 0) - current_blocks(grid, y, x, -1, 0)
            dx, dy = load(grid.cells, source, y, x), load(grid.cells, source + 1, y, x)
            best = still = detail = fill8(-1)
            for moved in range(1, -1, -1):
                still, detail = _correlate(grid, y, x, gx, gy, dx * moved, dy * moved)
                best = max(best, still)
            real, changed = where(count8(x) < band.width, 1, 0), where(still < _UNCHANGED, 1, 0)
            before = real * _weight(detail, blank)
            now = real * _weight(min(dot(gx, gx), dot(gy, gy)), blank)
            either = max(before, now) * changed
            kept = max(before, now) - either
            for index, own in enumerate(
                (kept, either, before * changed, now * changed, either * best)
            ):
                out[index, row] += total(own)


class CutTest:
    """For one grid, of `size` cells."""

    def __init__(self, size: Size, stride: int) -> None:
        self._size = Size(-(-size.height * stride // 4), size.width)
        self._sums = np.zeros((_CORRELATION + 1, self._size.height), np.float32)

    def step(self, grid: Grid, source: int, noise: float = 0.0) -> tuple[Size, Step]:
        return self._size, compare(grid, source, _BLANK + noise, self._sums)

    def is_cut(self, step: SizedStep, luma: Luma, gain: float) -> bool:
        """Once the step has run. The noise is measured only if it could change the answer."""
        if not self._looks_cut():
            return False
        grid, source, *_ = step[1].arguments
        noise = min(_noise_variance(luma.samples) * luma.gain**2, _MOST_NOISE) * gain**2
        Program([self.step(grid, source, 1.5 * noise / grid.scale**2)], threads=1).run()
        return self._looks_cut()

    def _looks_cut(self) -> bool:
        kept, changed, before, now, correlation = self._sums.sum(axis=1).tolist()
        share, (least, more) = changed / (kept + changed + 1e-9), _LEAST_CORRELATION
        return bool(
            share > _LEAST_CHANGED
            and min(before, now) > _LEAST_DETAIL * self._size.pixels
            and correlation < (least + more * share) * changed
        )


def _noise_variance(samples: NDArray[Any]) -> float:
    """From the median size of the diagonal detail of 2 x 2 pixels, which scenes have little of."""
    if min(samples.shape) < 2:
        return 0.0
    stride = max(min(samples.shape) // 50, 2)
    top, bottom = (samples[first : len(samples) - 1 + first : stride] for first in (0, 1))
    down = top.astype(np.float32) - bottom
    diagonal = np.abs(down[:, :-1:stride] - down[:, 1::stride])
    return float(np.median(diagonal) / (2 * 0.6745)) ** 2
