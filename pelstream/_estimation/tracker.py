"""From frame to frame: the warm start, the cuts that end it, and the choice of path."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.loading import expect, limit_compiling
from pelstream._compute.planes import Size
from pelstream._compute.pool import BufferPool
from pelstream._estimation import finishing
from pelstream._estimation.confidence import sketch_confidence, variances_of
from pelstream._estimation.fields import Demand, Energy, Fields, Finished, Variances
from pelstream._estimation.fitting import Fitter
from pelstream._estimation.lattice import pick
from pelstream._estimation.options import Options
from pelstream._estimation.presets import PRESETS
from pelstream._estimation.scoring import measure, score
from pelstream._estimation.solver import KERNELS, Solver
from pelstream._estimation.tuning import FITTING_FACTORS, PRESET_FACTORS, TUNING
from pelstream._estimation.vectors import CellField, Vectors, from_cells, from_dense, still
from pelstream._media.field import Field
from pelstream._media.luma import Luma

if TYPE_CHECKING:
    from pelstream._estimation.paper.solve import Solution


_GLANCE = np.s_[::61, ::67]  # a few samples, which nearly always tell two frames apart


def estimate_pair(previous: Luma, current: Luma, options: Options) -> Field:
    """The dvf of one pair, from a cold start."""
    limit_compiling(options.threads)
    if options.preset == "paper":
        return _solve_paper(previous, current, options, None).dvf
    expect(*KERNELS, *finishing.KERNELS)
    solver = _new_solver(Size.of(current.samples), options)
    solver.begin(previous)
    return _advance_in_full(solver, current, 0)


class Tracker:
    """Estimates each frame of a video against the one before.

    With `rough`, the work on a frame's pixels waits until its result is read, if it ever is.
    """

    def __init__(self, options: Options, *, rough: bool = False) -> None:
        self._options, self._threads = options, options.thread_count
        self._rough = rough and options.preset != "paper"
        self._extras: _Extras | None = None
        self._dvf_demand, self._prediction_demand = Demand(), Demand()
        self._fitted_demand = Demand()
        limit_compiling(options.threads)
        expect(*KERNELS, *finishing.KERNELS, pick)
        if options.preset == "paper":
            from pelstream._estimation.paper.loop import scan_rows

            expect(scan_rows, score)
        self.reset()

    def reset(self) -> None:
        """The next frame is a first one."""
        self._previous: Luma | None = None
        self._warm_frames = 0  # the frames that the last field spans, or 0 for a cold start
        self._paper_field: Field | None = None

    def advance(self, luma: Luma, frames: int = 1) -> tuple[Fields, bool]:
        """The fields of a picture that came `frames` after the last, and whether it is a cut."""
        options, previous, size = self._options, self._previous, Size.of(luma.samples)
        if self._extras is None or self._extras.size != size:
            self._solver, self._extras = _new_solver(size, options), _Extras(size, options)
            self._pool: BufferPool | None = None
        self._previous, solver = luma, self._solver
        if previous is None:
            solver.begin(luma)
            solver.plan_ahead(warm=options.warm_start, finished=not self._rough)
            return self._start_scene(size, Energy()), True
        warmth = self._warm_frames and frames / self._warm_frames
        finish: Callable[[], Finished]
        if self._rough and _differ(previous, luma):
            field = solver.advance_roughly(luma, warmth)
            refine = partial(finishing.finish, solver.rule(), self._threads)
            rough, finish = from_cells(size, field), cache(lambda: refine(field, previous, luma))
            differ = True
        else:
            finished = solver.advance(luma, warmth, *self._outputs(size, previous))
            refine = partial(finishing.finish, solver.rule(), self._threads)
            rough, finish = from_cells(size, finished.vectors.field), lambda: finished
            differ = finished.energy.plain > 0
        if differ and solver.is_cut():
            plain = finish().energy.plain
            return self._start_scene(size, Energy(plain, plain)), True
        self._warm_frames = frames if options.warm_start else 0
        if options.preset == "paper":
            return self._paper_fields(previous, luma), False
        return self._fields(previous, luma, rough, finish, refine), False

    def _outputs(self, size: Size, previous: Luma) -> tuple[Field | None, NDArray[Any] | None]:
        """Room for the dvf and for the prediction, if the last frames' were read."""
        dvf = prediction = None
        if self._dvf_demand.for_next_frame():
            self._pool = self._pool or BufferPool((*size, 2))
            dvf = self._pool.take()
        else:
            self._pool = None
        if self._prediction_demand.for_next_frame():
            prediction = np.empty_like(previous.samples)
        return dvf, prediction

    def _fields(
        self,
        previous: Luma,
        current: Luma,
        rough: Vectors,
        finish: Callable[[], Finished],
        refine: Callable[[CellField, Luma, Luma], Finished],
    ) -> Fields:
        extras, threads = self._extras, self._threads
        assert extras
        fitted = cache(partial(extras.fitted, previous, current, rough))
        demand = self._fitted_demand
        if self._rough and threads > 1 and demand.for_next_frame():
            fitted()  # on this thread, while the filter's own is drawing

        def find_fitted() -> tuple[Vectors, Vectors]:
            demand.note()
            return fitted()

        return Fields(
            rough,
            finish,
            threads,
            partial(extras.flow, previous, current, rough),
            lambda: variances_of(previous, current, finish().in_full(threads), threads),
            find_fitted=find_fitted,
            sketch=lambda: sketch_confidence(previous, current, finish().vectors, threads),
            refine=refine,
            extras=extras,
            dvf_demand=self._dvf_demand,
            prediction_demand=self._prediction_demand,
        )

    def _paper_fields(self, previous: Luma, current: Luma) -> Fields:
        options, threads = self._options, self._threads
        dvf, iterations, failed = _solve_paper(previous, current, options, self._paper_field)
        self._paper_field = dvf.copy() if options.warm_start else None
        finished = Finished(from_dense(dvf), measure(previous, current, dvf, threads))
        assert self._extras
        return Fields(
            finished.vectors,
            lambda: finished,
            threads,
            partial(self._extras.flow, previous, current, finished.vectors),
            partial(variances_of, previous, current, dvf, threads),
            iterations,
            failed,
            extras=self._extras,
        )

    def _start_scene(self, size: Size, energy: Energy) -> Fields:
        self._warm_frames, self._paper_field = 0, None
        paper = self._options.preset == "paper"
        return replace(
            no_motion(size, energy, self._threads),
            iterations=np.zeros(size, np.int32) if paper else None,
            failed=np.zeros(size, np.bool_) if paper else None,
            extras=self._extras,
            dvf_demand=self._dvf_demand,
            prediction_demand=self._prediction_demand,
        )


def no_motion(size: Size, energy: Energy, threads: int) -> Fields:
    """The fields of a frame that begins a scene."""
    finished = Finished(still(size), energy)
    return Fields(
        finished.vectors,
        lambda: finished,
        threads,
        lambda: np.zeros((*size, 2), np.float32),
        lambda: Variances(np.zeros(size, np.float32), np.zeros(size, np.float32)),
    )


def _differ(previous: Luma, current: Luma) -> bool:
    """Whether two frames certainly differ. It is False if their samples cannot be compared."""
    if previous[1:] != current[1:]:
        return False
    one, other = previous.samples, current.samples
    return not (np.array_equal(one[_GLANCE], other[_GLANCE]) and np.array_equal(one, other))


class _Extras:
    """Finds the flow and the fitted fields, for any pair and from any thread."""

    def __init__(self, size: Size, options: Options) -> None:
        self.size, self._options = size, options
        self._lock = threading.Lock()

    def flow(self, previous: Luma, current: Luma, dvf: Vectors) -> Field:
        """The same estimate with the frames swapped."""
        if self._options.preset == "paper":
            return -estimate_pair(current, previous, self._options)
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
        return _new_solver(self.size, self._options)

    @cached_property
    def _fitter(self) -> Fitter:
        return Fitter(self.size, partial(_new_solver, options=self._options, fitting=True))


def _advance_in_full(solver: Solver, luma: Luma, warmth: float) -> Field:
    dvf = np.empty((*luma.samples.shape, 2), np.float32)
    if solver.advance(luma, warmth, dvf).dvf is None:
        dvf.fill(0)
    return dvf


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
    from pelstream._estimation.paper.solve import solve  # which no other preset waits for

    return solve(previous.levels(), current.levels(), options, warm)
