"""From frame to frame: the warm start, the cuts that end it, and the choice of path."""

import threading
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from pelstream._compute.planes import Size
from pelstream._compute.pool import BufferPool
from pelstream._estimation.confidence import variances_of
from pelstream._estimation.fields import Energy, Fields, Variances
from pelstream._estimation.options import Options
from pelstream._estimation.presets import PRESETS
from pelstream._estimation.scoring import measure
from pelstream._estimation.solver import Solver
from pelstream._estimation.tuning import FITTING_FACTORS, PRESET_FACTORS, TUNING
from pelstream._media.field import Field
from pelstream._media.luma import Luma

if TYPE_CHECKING:
    from pelstream._estimation.paper.solve import Solution


def estimate_pair(previous: Luma, current: Luma, options: Options) -> Field:
    """The dvf of one pair, from a cold start."""
    if options.preset == "paper":
        return _solve_paper(previous, current, options, None).dvf
    size = _size(current)
    solver = _new_solver(size, options)
    solver.begin(previous)
    dvf = np.empty((*size, 2), np.float32)
    solver.advance(current, 0, dvf)
    return dvf


class Tracker:
    """Estimates each frame of a video against the one before."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._extras: _Extras | None = None
        self.reset()

    def reset(self) -> None:
        """The next frame is a first one."""
        self._previous: Luma | None = None
        self._warm_frames = 0  # that the last field spans; none if it is not to be started from
        self._paper_field: Field | None = None

    def advance(self, luma: Luma, frames: int = 1) -> tuple[Fields, bool]:
        """The fields of a picture that came `frames` after the last, and whether it is a cut."""
        options, previous, size = self._options, self._previous, _size(luma)
        if self._extras is None or self._extras.size != size:
            self._solver, self._extras = _new_solver(size, options), _Extras(size, options)
            self._pool = BufferPool((*size, 2))
        self._previous = luma
        if previous is None:
            self._solver.begin(luma)
            self._solver.plan_ahead(warm=options.warm_start)
            return self._start_scene(size, Energy()), True
        dvf = self._pool.take()
        energy = self._solver.advance(luma, self._warm_frames and frames / self._warm_frames, dvf)
        if energy.plain and self._solver.is_cut():
            return self._start_scene(size, Energy(energy.plain, energy.plain)), True
        self._warm_frames = frames if options.warm_start else 0
        iterations = failed = None
        if options.preset == "paper":
            dvf, iterations, failed = _solve_paper(previous, luma, options, self._paper_field)
            energy = measure(previous, luma, dvf, options.thread_count)
            self._paper_field = dvf.copy() if options.warm_start else None
        flow = partial(self._extras.flow, previous, luma, dvf)
        variances = partial(variances_of, previous, luma, dvf, options.thread_count)
        fitted = (
            None if options.preset == "paper" else partial(self._extras.fitted, previous, luma, dvf)
        )
        threads = options.thread_count
        return Fields(dvf, energy, threads, flow, variances, iterations, failed, fitted), False

    def _start_scene(self, size: Size, energy: Energy) -> Fields:
        self._warm_frames, self._paper_field = 0, None

        def still() -> Field:
            return np.zeros((*size, 2), np.float32)

        def unknown() -> Variances:
            return Variances(np.zeros(size, np.float32), np.zeros(size, np.float32))

        paper = self._options.preset == "paper"
        return Fields(
            still(),
            energy,
            self._options.thread_count,
            still,
            unknown,
            np.zeros(size, np.int32) if paper else None,
            np.zeros(size, np.bool_) if paper else None,
        )


class _Extras:
    """Finds the fields that few callers ask for. Any thread may ask, about any pair."""

    def __init__(self, size: Size, options: Options) -> None:
        self.size, self._options = size, options
        self._lock = threading.Lock()

    def flow(self, previous: Luma, current: Luma, dvf: Field) -> Field:
        """The same estimate with the frames swapped."""
        if self._options.preset == "paper":
            return -estimate_pair(current, previous, self._options)
        with self._lock:
            backward = _solve_again(self._solver, current, previous, dvf, -1)
        return np.negative(backward, out=backward)

    def fitted(self, previous: Luma, current: Luma, dvf: Field) -> tuple[Field, Field]:
        with self._lock:
            backward = _solve_again(self._fitter, current, previous, dvf, -1)
            forward = _solve_again(self._fitter, previous, current, dvf, 1)
        return np.negative(backward, out=backward), forward

    @cached_property
    def _solver(self) -> Solver:
        return _new_solver(self.size, self._options)

    @cached_property
    def _fitter(self) -> Solver:
        return _new_solver(self.size, self._options, fitting=True)


def _solve_again(solver: Solver, first: Luma, second: Luma, dvf: Field, sign: int) -> Field:
    """The dvf from one frame to another, for which `dvf` times the sign is a good guess."""
    found = np.empty_like(dvf)
    solver.begin(first)
    solver.suggest(dvf)
    solver.advance(second, sign, found)
    return found


def _new_solver(size: Size, options: Options, *, fitting: bool = False) -> Solver:
    # The paper has no test for cuts, so its loop borrows the cheapest preset's.
    if options.preset == "paper":
        options = Options(preset="fast", threads=options.threads)
    name = options.preset
    preset, tuning = PRESETS[name], TUNING.times(PRESET_FACTORS[name])
    if fitting:
        preset, tuning = preset.for_fitting(), TUNING.times(FITTING_FACTORS)
    if options.masks == 1:
        preset = preset._replace(masks=0)
    if options.update == "wiener":
        tuning = tuning.with_wiener(options.paper.wiener_mu)
    return Solver(size, preset, tuning, options.thread_count)


def _solve_paper(previous: Luma, current: Luma, options: Options, warm: Field | None) -> "Solution":
    from pelstream._estimation.paper.solve import solve  # so that no other preset compiles it

    return solve(previous.levels(), current.levels(), options, warm)


def _size(luma: Luma) -> Size:
    return Size(*luma.samples.shape)
