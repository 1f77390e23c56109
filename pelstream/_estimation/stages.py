"""The planes of the pyramid and of the grids on it, for one size of frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pelstream._compute.holes import Holes
from pelstream._compute.planes import Size, new_rows
from pelstream._compute.rows import MARGIN, ShortRows
from pelstream._compute.scheduler import SizedStep
from pelstream._estimation.cells.features import Shades
from pelstream._estimation.presets import Preset
from pelstream._estimation.pyramid.blocks import new_padded
from pelstream._estimation.pyramid.brightness import (
    convert,
    halve,
    halve_bytes,
    halving,
    high_pass,
    suits_bytes,
)
from pelstream._estimation.pyramid.grid import IGNORED, Grid, new_cells
from pelstream._field.cells import CellField, Cells
from pelstream._media.luma import Brightness

KERNELS = convert, halve_bytes, halve, high_pass
_LONGEST_TOP = 20  # cells; the most that the longer side of the coarsest grid may be


class Frames(NamedTuple):
    """Both frames, as the steps on one grid read them."""

    grid: Grid
    searched: Grid  # the same cells, on the octave where they are 2 px apart
    shades: Shades


class Stage(NamedTuple):
    """A grid of cells on one octave of the pyramid."""

    octave: int  # the times that the frame was halved
    size: Size  # in cells
    frames: tuple[Frames, ...]  # for each of the two buffers that may hold the current frame

    @property
    def cells(self) -> Cells:
        return self.frames[0].grid.cells

    @property
    def stride(self) -> int:
        return self.frames[0].grid.stride

    @property
    def shift(self) -> int:
        return self.frames[0].grid.shift

    def field(self, plane: int) -> CellField:
        return CellField(self.cells, plane, self.size.width, self.shift, 2.0**self.octave)


def _ladder(size: Size, preset: Preset) -> list[tuple[int, int]]:
    """The octave and the stride of each grid, finest first."""
    ladder = list(enumerate(preset.strides, preset.finest_octave))
    while max(size) > _LONGEST_TOP * ladder[-1][1] << ladder[-1][0]:
        ladder.append((ladder[-1][0] + 1, ladder[-1][1]))
    return ladder


class Pyramid:
    """Two frames. They take turns in two buffers, so that each frame is prepared once."""

    def __init__(self, size: Size, preset: Preset) -> None:
        ladder, self._finest = _ladder(size, preset), preset.finest_octave
        top = ladder[-1][0] + ladder[-1][1] // 2
        self._sizes = [size.in_blocks(1 << octave) for octave in range(top + 1)]
        self._whole: ShortRows | None = None  # octave 0 of the brightness, which is not kept
        self._brightness = [
            {at: new_rows(self._sizes[at], np.int16) for at in range(1, top + 1)} for _ in range(2)
        ]
        self._details = [
            {at: new_padded(self._sizes[at]) for at in range(self._finest, top)} for _ in range(2)
        ]
        self.stages = [self._stage(*each) for each in ladder]  # finest first

    def ignore(self, holes: Holes | None) -> None:
        """Mark the cells of every grid that lie on these pixels."""
        for stage in self.stages:
            marks = holes.in_blocks(1 << stage.shift, int(stage is self.stages[0])) if holes else 0
            stage.cells[:, IGNORED, MARGIN : MARGIN + stage.size.width] = marks

    def _stage(self, octave: int, stride: int) -> Stage:
        shift = octave + stride // 2
        cells = new_cells(self._sizes[shift])

        def grid(index: int, at: int) -> Grid:
            planes = self._details[1 - index][at], self._details[index][at]
            return Grid(cells, *planes, *self._sizes[at].xy, 1 << (shift - at), 2.0**at, shift)

        def frames(index: int) -> Frames:
            shades = Shades(self._brightness[1 - index][shift], self._brightness[index][shift])
            return Frames(grid(index, octave), grid(index, shift - 1), shades)

        return Stage(octave, self._sizes[shift], (frames(0), frames(1)))

    def preparing(self, picture: Brightness, buffer_index: int) -> Iterator[SizedStep]:
        """The steps from a frame's samples to its brightness and its high-pass at each octave."""
        sizes, brightness = self._sizes, dict(self._brightness[buffer_index])
        if not (self._finest and suits_bytes(picture)):
            if self._whole is None:
                self._whole = new_rows(sizes[0], np.int16)
            brightness[0] = self._whole
        yield from halving(picture, sizes, brightness)
        for octave, out in self._details[buffer_index].items():
            yield sizes[octave], high_pass(brightness[octave], out)
