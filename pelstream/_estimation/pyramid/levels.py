"""The planes of the pyramid and of the grids on it, for one size of frame."""

from collections.abc import Iterator
from typing import NamedTuple

from pelstream._compute.planes import Size
from pelstream._compute.rows import ShortRows
from pelstream._compute.scheduler import SizedStep
from pelstream._estimation.cells.grid import Grid, new_cells
from pelstream._estimation.presets import Preset
from pelstream._estimation.pyramid.blocks import new_padded
from pelstream._estimation.pyramid.brightness import (
    Brightness,
    convert,
    halve,
    halve_bytes,
    high_pass,
    new_brightness,
    suits_bytes,
)
from pelstream._estimation.tuning import Constants, Tuning
from pelstream._field.cells import Cells

KERNELS = convert, halve_bytes, halve, high_pass
_LONGEST_TOP = 40  # px; the most that the longer side of the coarsest level may be


class Level(NamedTuple):
    """A grid of cells on one level of the pyramid."""

    index: int  # type: ignore[assignment]  # the times that the frame was halved
    stride: int  # from one cell to the next, in pixels of the level
    size: Size  # in cells
    cells: Cells
    guide: ShortRows  # the current frame's brightness, with a pixel for each cell
    grids: tuple[Grid, Grid]  # for each of the two planes that may hold the current frame
    tuning: Constants

    @property
    def shift(self) -> int:
        """log2 of the frame's pixels from one cell to the next."""
        return self.index + self.stride // 2


def _ladder(size: Size, preset: Preset) -> list[tuple[int, int]]:
    """The level and the stride of each grid, finest first."""
    finest = preset.level_for(size)
    ladder = [(finest, 4), (finest + 1, preset.cell), (finest + 2, 2)]
    if preset.cell == 2:
        ladder.insert(0, (finest, 2))
    while max(size) > _LONGEST_TOP << ladder[-1][0]:
        ladder.append((ladder[-1][0] + 1, 2))
    return ladder


class Pyramid:
    """Two frames. They take turns in two sets of planes, so that each frame is prepared once."""

    def __init__(self, size: Size, preset: Preset, tuning: Tuning) -> None:
        ladder = _ladder(size, preset)
        self._finest, self._sizes = ladder[0][0], [size]
        while len(self._sizes) < ladder[-1][0] + 2:
            self._sizes.append(self._sizes[-1].halved())
        kept = range(min(self._finest, 1), len(self._sizes))
        self._brightness = {at: new_brightness(self._sizes[at]) for at in kept}
        planes = {at: [new_padded(self._sizes[at]) for _ in range(2)] for at, _ in ladder}
        self.levels: list[Level] = []  # finest first
        for depth, (index, stride) in enumerate(ladder, -(preset.cell == 2)):
            count, (one, other) = self._sizes[index + stride // 2], planes[index]
            cells, shape = new_cells(count), (*self._sizes[index].xy, stride, 2.0**index)
            grids = Grid(cells, other, one, *shape), Grid(cells, one, other, *shape)
            guide, own = self._brightness[index + stride // 2], tuning.of_grid(size, depth)
            self.levels.append(Level(index, stride, count, cells, guide, grids, own))

    def reading(self, picture: Brightness) -> list[SizedStep]:
        """The steps from a frame's samples to the first level or two."""
        size, half = self._sizes[0], self._brightness[1]
        halving = Size(self._sizes[1].height, size.width)
        if self._finest and suits_bytes(picture):
            return [(halving, halve_bytes(picture, half))]
        if 0 not in self._brightness:
            self._brightness[0] = new_brightness(size)
        whole = self._brightness[0]
        return [(size, convert(picture, whole)), (halving, halve(whole, half))]

    def reducing(self, buffer_index: int) -> Iterator[SizedStep]:
        """The steps from there to the other levels, and to the high-pass of each."""
        for index in range(2, len(self._sizes)):
            size = Size(self._sizes[index].height, self._sizes[index - 1].width)
            yield size, halve(self._brightness[index - 1], self._brightness[index])
        for index, level in {level.index: level for level in self.levels}.items():
            out = level.grids[buffer_index].current
            yield self._sizes[index], high_pass(self._brightness[index], out)
