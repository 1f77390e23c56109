"""The planes of the pyramid and of the grids on it, for one size of frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pelstream._compute.planes import Size, new_rows
from pelstream._compute.rows import ShortRows
from pelstream._compute.scheduler import SizedStep
from pelstream._estimation.presets import Preset
from pelstream._estimation.pyramid.blocks import new_padded
from pelstream._estimation.pyramid.brightness import (
    convert,
    halve,
    halve_bytes,
    high_pass,
    suits_bytes,
)
from pelstream._estimation.pyramid.grid import Grid, new_cells
from pelstream._estimation.tuning import Constants, Tuning
from pelstream._field.cells import CellField, Cells
from pelstream._media.luma import Brightness

KERNELS = convert, halve_bytes, halve, high_pass
_LONGEST_TOP = 40  # px; the most that the longer side of the coarsest octave may be


class Stage(NamedTuple):
    """A grid of cells on one octave of the pyramid, with all that solving it needs."""

    octave: int  # the times that the frame was halved
    stride: int  # from one cell to the next, in pixels of the octave
    size: Size  # in cells
    cells: Cells
    guide: ShortRows  # the current frame's brightness, with a pixel for each cell
    grids: tuple[Grid, Grid]  # for each of the two planes that may hold the current frame
    tuning: Constants

    @property
    def shift(self) -> int:
        return self.grids[0].shift

    def field(self, plane: int) -> CellField:
        return CellField(self.cells, plane, self.size.width, self.shift, self.grids[0].scale)


def _ladder(size: Size, preset: Preset) -> list[tuple[int, int]]:
    """The octave and the stride of each grid, finest first."""
    finest = preset.octave_for(size)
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
            self._sizes.append(self._sizes[-1].in_blocks(2))
        kept = range(min(self._finest, 1), len(self._sizes))
        self._brightness = {at: new_rows(self._sizes[at], np.int16) for at in kept}
        planes = {at: [new_padded(self._sizes[at]) for _ in range(2)] for at, _ in ladder}
        self.stages: list[Stage] = []  # finest first
        for depth, (octave, stride) in enumerate(ladder, -(preset.cell == 2)):
            shift, (one, other) = octave + stride // 2, planes[octave]
            cells = new_cells(self._sizes[shift])
            shape = *self._sizes[octave].xy, stride, 2.0**octave, shift
            grids = Grid(cells, other, one, *shape), Grid(cells, one, other, *shape)
            guide, own = self._brightness[shift], tuning.of_grid(size, depth)
            self.stages.append(Stage(octave, stride, self._sizes[shift], cells, guide, grids, own))

    def reading(self, picture: Brightness) -> list[SizedStep]:
        """The steps from a frame's samples to the first octave or two."""
        size, half = self._sizes[0], self._brightness[1]
        halving = Size(self._sizes[1].height, size.width)
        if self._finest and suits_bytes(picture):
            return [(halving, halve_bytes(picture, half))]
        if 0 not in self._brightness:
            self._brightness[0] = new_rows(size, np.int16)
        whole = self._brightness[0]
        return [(size, convert(picture, whole)), (halving, halve(whole, half))]

    def reducing(self, buffer_index: int) -> Iterator[SizedStep]:
        """The steps from there to the other octaves, and to the high-pass of each."""
        for octave in range(2, len(self._sizes)):
            size = Size(self._sizes[octave].height, self._sizes[octave - 1].width)
            yield size, halve(self._brightness[octave - 1], self._brightness[octave])
        for octave, stage in {stage.octave: stage for stage in self.stages}.items():
            out = stage.grids[buffer_index].current
            yield self._sizes[octave], high_pass(self._brightness[octave], out)
