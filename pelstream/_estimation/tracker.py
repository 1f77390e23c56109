"""From frame to frame: the warm start, the cuts that end it, and the choice of path.

Two chains of warm starts that begin at different frames never become equal, and on hard video they
stay visibly apart. So at each *sync frame* the chain is begun again, a few frames back. Whoever
starts there gets the very same fields as a run from the first frame.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.loading import expect, limit_compiling
from pelstream._compute.planes import Size
from pelstream._compute.pool import BufferPool
from pelstream._estimation.learned.beliefs import Beliefs
from pelstream._estimation.options import Options
from pelstream._estimation.pairs import solve_paper
from pelstream._estimation.pixels import finishing
from pelstream._estimation.pixels.finishing import PairRefinement
from pelstream._estimation.solver import KERNELS, new_solver
from pelstream._field.dense import Field
from pelstream._field.finished import Finished
from pelstream._field.sampling import pick
from pelstream._field.scoring import Energy, measure, score
from pelstream._field.vectors import Vectors, from_cells, from_dense, still
from pelstream._media.luma import Luma

_PROBE_SAMPLES = np.s_[::61, ::67]  # these few nearly always tell two frames apart
SYNC_INTERVAL = 120  # frames
SYNC_LEAD = 3  # frames before a sync frame, from which its chain begins


class Convergence(NamedTuple):
    """How the paper's loop fared at each pixel."""

    iterations: NDArray[np.int32]
    failed: NDArray[np.bool_]


class Estimate(NamedTuple):
    """One frame's motion since the frame before."""

    unrefined: Vectors  # the dvf before any pixel is refined
    finished: Finished | None  # None if the work on pixels was left for later
    rule: PairRefinement | None = None  # how that work is done; None if there is none
    cut: bool = False
    convergence: Convergence | None = None
    beliefs: Beliefs | None = None  # the network's, if it found this very field
    cold: bool = False  # whether it was found from these two frames alone


class Tracker:
    """Estimates each frame of a video against the one before."""

    def __init__(self, options: Options) -> None:
        self._options, self._threads = options, options.thread_count
        self._paper = options.preset == "paper"
        self._size: Size | None = None
        limit_compiling(options.threads)
        expect(*KERNELS, *finishing.KERNELS, pick)
        if self._paper:
            from pelstream._estimation.paper.loop import scan_rows

            expect(scan_rows, score)
        self.reset()

    def reset(self) -> None:
        """The next frame is a first one."""
        self._lead: deque[tuple[Luma, int]] = deque(maxlen=SYNC_LEAD)  # with the frames of each
        self._previous: Luma | None = None
        self._warm_frames = 0  # the frames that the last field spans, or 0 for a cold start
        self._paper_field: Field | None = None

    def advance(
        self,
        luma: Luma,
        frames: int = 1,
        *,
        number: int | None = None,
        cells_only: bool = False,
        fields: BufferPool | None = None,
        prediction: bool = False,
    ) -> Estimate:
        """Estimate a picture that came `frames` after the last.

        Its `number` in the video tells whether it is a sync frame. With `cells_only`, the work on
        pixels is left to whoever needs its result. With `fields`, the dvf is written into one of
        those in the pass that scores. `prediction` asks the same for the predicted frame.
        """
        syncs = number is not None and self._options.warm_start
        until_sync = -(number or 0) % SYNC_INTERVAL if syncs else SYNC_INTERVAL
        if not until_sync:
            self._begin_again()
        elif self._lead or until_sync <= SYNC_LEAD:
            self._lead.append((luma, frames))
        return self._estimate(luma, frames, cells_only, fields, prediction)

    def _begin_again(self) -> None:
        if lead := self._lead:
            self.reset()
            for luma, frames in lead:
                self._estimate(luma, frames, cells_only=True)

    def _estimate(
        self,
        luma: Luma,
        frames: int,
        cells_only: bool,
        fields: BufferPool | None = None,
        prediction: bool = False,
    ) -> Estimate:
        cells_only = cells_only and not self._paper
        previous, size = self._previous, Size.of(luma.samples)
        if size != self._size:
            self._size, self._solver = size, new_solver(size, self._options)
        self._previous, solver = luma, self._solver
        if previous is None:
            solver.begin(luma)
            solver.plan_ahead(warm=self._options.warm_start, finished=not cells_only)
            return self._start_scene(size, 0.0)
        warm_gain = self._warm_frames and frames / self._warm_frames
        if cells_only and _differ(previous, luma):
            field, finished = solver.advance_cells(luma, warm_gain), None
        else:
            whole = fields.take() if fields else None
            predicted = np.empty_like(previous.samples) if prediction else None
            finished = solver.advance(luma, warm_gain, whole, predicted)
            field = finished.vectors.field
        rule = solver.rule()
        may_be_cut = self._options.cuts and (finished is None or finished.energy.plain > 0)
        if may_be_cut and solver.is_cut(previous):
            finished = finished or finishing.finish(rule, self._threads, field, previous, luma)
            return self._start_scene(size, finished.energy.plain)
        self._warm_frames = frames if self._options.warm_start else 0
        if self._paper:
            return self._paper_estimate(previous, luma)
        vectors, beliefs = from_cells(size, field), solver.beliefs()
        return Estimate(vectors, finished, rule, beliefs=beliefs, cold=not warm_gain)

    def _paper_estimate(self, previous: Luma, current: Luma) -> Estimate:
        dvf, iterations, failed = solve_paper(previous, current, self._options, self._paper_field)
        self._paper_field = dvf.copy() if self._options.warm_start else None
        finished = Finished(from_dense(dvf), measure(previous, current, dvf, self._threads))
        return Estimate(finished.vectors, finished, convergence=Convergence(iterations, failed))

    def _start_scene(self, size: Size, plain: float) -> Estimate:
        """`plain` is the sum of the squared differences from the frame before."""
        self._warm_frames, self._paper_field = 0, None
        finished, idle = Finished(still(size), Energy(plain, plain)), None
        if self._paper:
            idle = Convergence(np.zeros(size, np.int32), np.zeros(size, np.bool_))
        return Estimate(finished.vectors, finished, cut=True, convergence=idle)


def _differ(previous: Luma, current: Luma) -> bool:
    """Whether two frames certainly differ. It is False if their samples cannot be compared."""
    if (previous.gain, previous.black) != (current.gain, current.black):
        return False
    one, other = previous.samples, current.samples
    return not (
        np.array_equal(one[_PROBE_SAMPLES], other[_PROBE_SAMPLES]) and np.array_equal(one, other)
    )
