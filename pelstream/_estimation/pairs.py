"""Estimates of a single pair of frames, outside a video's chain of warm starts."""

import threading
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from pelstream._compute.loading import expect, limit_compiling
from pelstream._compute.planes import Size
from pelstream._estimation.fitting import Fitter
from pelstream._estimation.options import Options
from pelstream._estimation.pixels import finishing
from pelstream._estimation.solver import KERNELS, Solver, new_solver
from pelstream._field.dense import Field
from pelstream._field.vectors import Vectors
from pelstream._media.luma import Luma

if TYPE_CHECKING:
    from pelstream._estimation.paper.solve import Solution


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
        self._lock = threading.Lock()

    def flow(self, previous: Luma, current: Luma, dvf: Vectors) -> Field:
        """The same estimate with the frames swapped."""
        if self.options.preset == "paper":
            return -estimate_pair(current, previous, self.options)
        with self._lock:
            self._solver.begin(current)
            self._solver.suggest(dvf)
            backward = _advance_in_full(self._solver, previous, -1)
        return np.negative(backward, out=backward)

    def fitted(self, previous: Luma, current: Luma, dvf: Vectors) -> tuple[Vectors, Vectors]:
        """A flow and a dvf to draw pictures with, which follow the brightness more closely."""
        with self._lock:
            return self._fitter.fit(previous, current, dvf)

    @cached_property
    def _solver(self) -> Solver:
        return new_solver(self.size, self.options)

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self.size, partial(new_solver, options=self.options, fitting=True))


def _advance_in_full(solver: Solver, luma: Luma, warm_gain: float) -> Field:
    dvf = np.empty((*luma.samples.shape, 2), np.float32)
    if solver.advance(luma, warm_gain, dvf).dvf is None:
        dvf.fill(0)
    return dvf


def solve_paper(previous: Luma, current: Luma, options: Options, warm: Field | None) -> "Solution":
    from pelstream._estimation.paper.solve import solve  # which no other preset waits for

    planes, wiener = (previous.levels(), current.levels()), options.update == "wiener"
    return solve(*planes, options.paper, warm, wiener=wiener, threads=options.thread_count)
