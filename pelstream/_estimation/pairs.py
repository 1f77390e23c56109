"""Estimates of a single pair of frames, outside a video's chain of warm starts."""

import threading
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pelstream._compute.loading import expect, limit_compiling
from pelstream._compute.planes import Size
from pelstream._compute.pool import BufferPool
from pelstream._estimation.fitting import Fitter
from pelstream._estimation.ignoring import replace_ignored
from pelstream._estimation.options import Options
from pelstream._estimation.pixels import finishing
from pelstream._estimation.presets import for_outlines, preset_for
from pelstream._estimation.solver import KERNELS, Solver, new_solver
from pelstream._field.cells import CellField
from pelstream._field.dense import Field
from pelstream._field.vectors import Vectors, from_cells
from pelstream._media.luma import Luma

if TYPE_CHECKING:
    from pelstream._estimation.paper.solve import Solution


class DrawingFields(NamedTuple):
    """What in-between frames are drawn with, beside the dvf."""

    flow: Vectors  # the fitted one, unless the preset takes the time for another
    fitted_flow: Vectors
    fitted_dvf: Vectors

    @property
    def thorough(self) -> bool:
        return self.flow is not self.fitted_flow


def estimate_pair(previous: Luma, current: Luma, options: Options) -> Field:
    """The dvf of one pair, from a cold start."""
    limit_compiling(options.threads)
    if options.preset == "paper":
        return solve_paper(previous, current, options, None).dvf
    expect(*KERNELS, *finishing.KERNELS)
    solver = new_solver(Size.of(current.samples), options)
    solver.begin(previous)
    return _advance_in_full(solver, current, 0)


class PairSolver:
    """Finds the flow and the fitted fields of any pair of one video, from any thread."""

    def __init__(self, size: Size, options: Options) -> None:
        self.size, self.options, self.threads = size, options, options.thread_count
        self.fields = BufferPool((*size, 2))  # for the video's dvfs
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared, (self.size, self.options)

    def flow(self, previous: Luma, current: Luma, dvf: Vectors | None) -> Field:
        """The same estimate with the frames swapped. It starts from the dvf, if that is given."""
        if self.options.preset == "paper":
            return -estimate_pair(current, previous, self.options)
        with self._lock:
            solver = self._turned(current, dvf)
            backward = _advance_in_full(solver, previous, 0 if dvf is None else -1)
        return np.negative(backward, out=backward)

    def outlined_flow(self, previous: Luma, current: Luma, dvf: Vectors) -> Field:
        """A flow to find occlusion with. Every outline is placed to the pixel, and no vector is
        bent to fit the brightness, which would close the gaps that show what is new."""
        if self.options.preset == "paper":
            return self.flow(previous, current, dvf)
        with self._lock:
            solver = self._turned(current, dvf)
            field, rule = solver.advance_cells(previous, -1), solver.rule()
        rule = rule._replace(refinement=for_outlines(rule.refinement, field.shift))
        backward = finishing.finish(rule, self.threads, field, current, previous)
        return np.negative(dense := backward.in_full(self.threads), out=dense)

    def cell_flow(self, previous: Luma, current: Luma, dvf: Vectors) -> CellField:
        """The flow with no work on pixels."""
        with self._lock:
            back = self._turned(current, dvf).advance_cells(previous, -1)
        return back._replace(scale=-back.scale)

    def _turned(self, current: Luma, dvf: Vectors | None) -> Solver:
        self._solver.begin(current)
        if dvf is not None:
            self._solver.suggest(dvf)
        return self._solver

    def drawing_fields(
        self, previous: Luma, current: Luma, dvf: Vectors, *, cold: bool
    ) -> DrawingFields:
        """`cold` says that the dvf was found from these two frames alone."""
        with self._lock:
            flow, forward = self._fitter.fit(previous, current, dvf)
            if not preset_for(self.options.preset, self.size).thorough:
                return DrawingFields(flow, flow, forward)
            back = self._turned(current, None if cold else dvf).advance_cells(previous, -(not cold))
        return DrawingFields(from_cells(self.size, back._replace(scale=-back.scale)), flow, forward)

    @cached_property
    def _solver(self) -> Solver:
        return new_solver(self.size, self.options)

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self.size, partial(new_solver, options=self.options, fitting=True))


@lru_cache(maxsize=2)
def _shared(size: Size, options: Options) -> PairSolver:
    """One for all the pairs that come from another process, since its planes are slow to make."""
    return PairSolver(size, options)


def _advance_in_full(solver: Solver, luma: Luma, warm_gain: float) -> Field:
    dvf = np.empty((*luma.samples.shape, 2), np.float32)
    return solver.advance(luma, warm_gain, dvf).in_full(threads=1)


def solve_paper(previous: Luma, current: Luma, options: Options, warm: Field | None) -> "Solution":
    from pelstream._estimation.paper.solve import solve  # which no other preset waits for

    planes, wiener = (previous.levels(), current.levels()), options.update == "wiener"
    solution = solve(*planes, options.paper, warm, wiener=wiener, threads=options.thread_count)
    if previous.ignored or current.ignored:
        replace_ignored(solution.dvf, previous, current, pitch=1)
    return solution
