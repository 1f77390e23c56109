"""Cut detection: whether two frames belong to one scene.

Each cell's gradients are correlated with the last frame's twice: once moved by the field, and once
left still. Where the motion was followed, the first correlation is high. Where nothing changes, as
in a logo, the second is high, and the cell is ignored. A cell counts only if it has detail both
across and down, which excludes the edges of black bars.

Frames that fail this test may still be of one scene in very fast motion, which `overlap.py` finds.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, OutPlane
from pelstream._compute.bands import Band, Step, band_kernel
from pelstream._compute.blocks import PIXELS, Blocks, dot
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, sqrt, total, where
from pelstream._compute.planes import Size
from pelstream._compute.scheduler import Program, SizedStep
from pelstream._compute.simd import count8, fill8
from pelstream._estimation.cells.overlap import best_overlap
from pelstream._estimation.pyramid.blocks import UNIT, gradients, previous_blocks
from pelstream._estimation.pyramid.grid import Grid
from pelstream._field.cells import GROUP, get_vectors
from pelstream._media.luma import Luma

MOST_PIXELS = 20_000  # in the octave that is compared; it shows the scene but little noise

# At a cut, the mean correlation of the cells that changed is less than the first number plus the
# second number times the share of cells that changed.
_LEAST_CORRELATION = 0.1, 0.15
_LEAST_LIKENESS = 0.29  # of one scene: that correlation, if positive, plus the best overlap
_CHANCE = 0.15  # a smaller overlap shows nothing; vectors can fit any two smooth textures a little
_UNCHANGED = 0.8  # the correlation, when left still, of a cell that has not changed
_LEAST_CHANGED = 0.6  # the share of cells with detail; a smaller change is an object or a caption
_LEAST_DETAIL = 0.04  # the share of cells that need detail; a fade or a flash has fewer
_BLANK = 1.0  # squared levels over two pixels, at which a cell counts for half
_MOST_NOISE = 15**2  # squared nominal levels; past this it is the scene's own texture

# Each row of cells has five sums. Four are of weights: the unchanged cells, the changed cells, and
# the changed cells that have detail before and that have it now. The last is of correlations.
_SUMS = 5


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
            gx, gy = gradients(grid, y, x)
            dx, dy = get_vectors(grid.cells, source, y, x)
            best = still = detail = fill8(-1)
            for moved in range(1, -1, -1):
                still, detail = _correlate(grid, y, x, gx, gy, dx * moved, dy * moved)
                best = max(best, still)
            real, changed = where(count8(x) < band.width, 1, 0), where(still < _UNCHANGED, 1, 0)
            before = real * _weight(detail, blank)
            now = real * _weight(min(dot(gx, gx), dot(gy, gy)), blank)
            either = max(before, now) * changed
            kept = max(before, now) - either
            sums = kept, either, before * changed, now * changed, either * best
            for index, own in enumerate(sums):
                out[index, row] += total(own)


class CutTest:
    """The test for a cut, on one grid of `size` cells."""

    def __init__(self, size: Size, stride: int) -> None:
        self._size = Size(-(-size.height * stride // 4), size.width)
        self._sums = np.zeros((_SUMS, self._size.height), np.float32)

    def step(self, grid: Grid, source: int, noise: float = 0.0) -> tuple[Size, Step]:
        return self._size, compare(grid, source, _BLANK + noise, self._sums)

    def is_cut(self, step: SizedStep, previous: Luma, current: Luma, gain: float) -> bool:
        """Call this after the step has run. Only a pair that looks like a cut costs any more."""
        if not self._looks_cut():
            return False
        grid, source, *_ = step[1].arguments
        noise = min(_noise_variance(current.samples) * current.gain**2, _MOST_NOISE) * gain**2
        Program([self.step(grid, source, 1.5 * noise / grid.scale**2)], threads=1).run()
        if not self._looks_cut():
            return False
        _, changed, _, _, correlation = self._sums.sum(axis=1).tolist()
        overlap = best_overlap(previous, current, gain)
        return bool(overlap < max(_CHANCE, _LEAST_LIKENESS - max(correlation / changed, 0)))

    def _looks_cut(self) -> bool:
        kept, changed, before, now, correlation = self._sums.sum(axis=1).tolist()
        share, (least, more) = changed / (kept + changed + 1e-9), _LEAST_CORRELATION
        return bool(
            share > _LEAST_CHANGED
            and min(before, now) > _LEAST_DETAIL * self._size.pixels
            and correlation < (least + more * share) * changed
        )


def _noise_variance(samples: NDArray[Any]) -> float:
    """Estimated from the median diagonal detail of 2 x 2 pixels, which is mostly noise."""
    if min(samples.shape) < 2:
        return 0.0
    stride = max(min(samples.shape) // 50, 2)
    top, bottom = (samples[first : len(samples) - 1 + first : stride] for first in (0, 1))
    down = top.astype(np.float32) - bottom
    diagonal = np.abs(down[:, :-1:stride] - down[:, 1::stride])
    return float(np.median(diagonal) / (2 * 0.6745)) ** 2
