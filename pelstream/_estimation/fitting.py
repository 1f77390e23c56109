"""The two fields that in-between frames are drawn with, which follow the brightness closely.

A large frame is fitted at half size, which loses small things such as a player's limbs. So where
the error gathers in a few places, a window around each is fitted again at full size.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pelstream._compute.planes import Size
from pelstream._estimation.presets import LARGE
from pelstream._estimation.solver import Solver
from pelstream._field.cells import CellField, cell_field
from pelstream._field.dense import Field
from pelstream._field.sampling import on_cells
from pelstream._field.vectors import Vectors, from_cells
from pelstream._media.luma import Luma

_STEP = 32  # px; windows are placed on a grid of this pitch, and their outermost ring is not used
_SPAN = 10  # steps along a window's side
_MOST_COVERAGE = 0.15  # the largest share of a frame that the windows may cover
_FASTEST = 24  # px; what moves further is blurred, and is found better in the whole frame
_LEAST_SHARE = 2.5  # a window has at least this many times its share of the frame's error,
_LEAST_ERROR = 0.3  # and this mean square, in levels,
_MOST_MEDIAN = 0.7  # and a median under this share of its mean; even error is water or leaves


class Fitter:
    """Fits the fields of frames of one size. `new_solver` makes a solver for a given size."""

    def __init__(self, size: Size, new_solver: Callable[[Size], Solver]) -> None:
        self._size, self._new_solver = size, new_solver
        self._whole = new_solver(size)

    def fit(self, previous: Luma, current: Luma, dvf: Vectors) -> tuple[Vectors, Vectors]:
        """The flow and the dvf."""
        fields = _both_ways(self._whole, previous, current, dvf)
        coarse, fine = self._whole.shift, self._whole.shift - 1
        windows = list(_windows(self._whole.errors(), coarse)) if self._size.pixels > LARGE else []
        if windows:
            vectors = [self._doubled(each) for each in fields]
            for corner in windows:
                self._fit_window(previous, current, corner, vectors)
            fields = [cell_field(each, fine) for each in vectors]
        flow, forward = (from_cells(self._size, each) for each in fields)
        return flow, forward

    @cached_property
    def _window(self) -> Solver:
        return self._new_solver(Size(_SPAN * _STEP, _SPAN * _STEP))

    def _doubled(self, field: CellField) -> Field:
        rows, columns = self._size.in_blocks(1 << (field.shift - 1))
        pairs = field.in_pixels().view(np.complex64)
        return pairs.repeat(2, 1)[:, :columns].repeat(2, 0)[:rows].view(np.float32)

    def _fit_window(
        self, previous: Luma, current: Luma, corner: tuple[int, int], fields: list[Field]
    ) -> None:
        shift = self._whole.shift - 1

        def part(pitch: int, inset: int = 0) -> tuple[slice, ...]:
            return tuple(slice((at + inset) * pitch, (at + _SPAN - inset) * pitch) for at in corner)

        first, second = (
            each._replace(samples=each.samples[part(_STEP)].copy()) for each in (previous, current)
        )
        ring = _STEP >> shift
        start = from_cells(Size.of(first.samples), cell_field(fields[1][part(ring)], shift))
        for whole, own in zip(fields, _both_ways(self._window, first, second, start), strict=True):
            fine = on_cells(from_cells(start.size, own), shift).in_pixels()[ring:-ring, ring:-ring]
            kept = whole[part(ring, 1)]
            slow = np.abs(kept.view(np.complex64)) < _FASTEST
            np.copyto(kept, fine, where=slow)


def _both_ways(solver: Solver, previous: Luma, current: Luma, dvf: Vectors) -> list[CellField]:
    solver.begin(current)
    solver.suggest(dvf)
    backward = solver.advance_cells(previous, -1)
    return [backward._replace(scale=-backward.scale), solver.advance_cells(current, -1)]


def _windows(errors: NDArray[np.float32], shift: int) -> Iterator[tuple[int, int]]:
    """Each window's corner, as a row and a column of steps. `errors` is each cell's RMS DFD."""
    cells, inner = _STEP >> shift, _SPAN - 2
    rows, columns = (side // cells for side in np.subtract(errors.shape, 1))
    if min(rows, columns) < _SPAN:
        return
    squares = np.square(errors[: rows * cells, : columns * cells])
    steps = squares.reshape(rows, cells, -1).sum(axis=1).reshape(rows, columns, cells).sum(axis=2)
    least = max(_LEAST_SHARE * steps.mean(), _LEAST_ERROR * cells**2) * inner**2
    for _ in range(round(_MOST_COVERAGE * rows * columns / _SPAN**2)):
        sums = steps[1:-1, 1:-1]
        for axis in range(2):
            sums = sliding_window_view(sums, inner, axis).sum(axis=-1)
        row, column = map(int, np.unravel_index(sums.argmax(), sums.shape))
        own = steps[row + 1 : row + _SPAN - 1, column + 1 : column + _SPAN - 1]
        if own.sum() < least or np.median(own) > _MOST_MEDIAN * own.mean():
            return
        yield row, column
        own[:] = 0
