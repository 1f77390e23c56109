"""Two pictures in a row, and everything that is found from them."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis import occlusion
from pelstream._analysis.confidence import Variances, preview_confidence, variances_of
from pelstream._compute.loading import expect
from pelstream._estimation.pairs import DrawingFields, PairSolver
from pelstream._estimation.pixels.finishing import finish
from pelstream._estimation.presets import LARGE
from pelstream._estimation.tracker import Estimate
from pelstream._field.cells import CellField
from pelstream._field.dense import Field
from pelstream._field.finished import Finished, scored
from pelstream._field.scoring import Energy
from pelstream._field.vectors import Vectors, from_dense, still
from pelstream._field.warp import warp_planes
from pelstream._media.contrast import normalised
from pelstream._media.luma import Luma
from pelstream._media.picture import Picture

_REMEMBERED = 4  # frames; a reader may be a few behind the estimator


class Pair:
    """The motion from `previous` to `current`. Each result is computed when it is first read.

    A subclass that knows a better way to a result overrides its `find_` method.
    """

    def __init__(
        self, previous: Picture, current: Picture, estimate: Estimate, solver: PairSolver
    ) -> None:
        self.previous, self.current = previous, current  # one picture, for a video's first frame
        self.estimate, self.solver = estimate, solver
        self.cut, self.threads = estimate.cut, solver.threads

    def __getstate__(self) -> dict[str, Any]:
        """Without what can be computed again, which is most of its memory."""
        state = {name: each for name, each in vars(self).items() if not hasattr(type(self), name)}
        if finished := self.estimate.finished:
            compact = Finished(finished.vectors, finished.energy)
            state["estimate"] = self.estimate._replace(finished=compact)
        return state

    @property
    def unrefined(self) -> Vectors:
        """The dvf before any pixel is refined, which is there at no cost."""
        return self.estimate.unrefined

    @property
    def vectors(self) -> Vectors:
        """The dvf in its compact form."""
        return self.finished.vectors

    @property
    def energy(self) -> Energy:
        return self.finished.energy

    @property
    def lumas(self) -> tuple[Luma, Luma]:
        return self.previous.evidence, self.current.evidence

    @property
    def measured(self) -> "Pair":
        """The pair whose pictures show what moves: this one, unless a user has replaced them."""
        return self

    @cached_property
    def finished(self) -> Finished:
        return self.estimate.finished or self.find_finished()

    @cached_property
    def dvf(self) -> Field:
        return self.find_dvf()

    @cached_property
    def flow(self) -> Field:
        return np.zeros((*self.current.size, 2), np.float32) if self.cut else self.find_flow()

    @cached_property
    def fitted(self) -> DrawingFields:
        return self.find_fitted()

    @cached_property
    def variances(self) -> Variances:
        if self.cut:
            return Variances(*np.zeros((2, *self.current.size), np.float32))
        variances = self.find_variances()
        if self.current.ignored:
            variances.confidence[self.current.ignored.marks] = 0
        return variances

    @cached_property
    def predicted(self) -> Picture:
        """The previous picture, moved along the dvf."""
        return self.previous if self.cut else self.find_predicted()

    @cached_property
    def occluded(self) -> NDArray[np.bool_]:
        if self.cut:
            return np.ones(self.current.size, np.bool_)
        expect(*occlusion.KERNELS)
        previous, current, _ = normalised(self.previous, self.current)
        flow = self.find_outlined_flow()
        return occlusion.find_occluded(previous, current, self.unrefined, flow, self.threads)

    def confidence_preview(self) -> NDArray[np.float32]:
        """The confidence, for display. It may have fewer rows."""
        return self.variances.confidence

    def occlusion_preview(self) -> NDArray[np.bool_]:
        """`occluded`, for the window. In HD it is found at half size, from the cells alone."""
        dvf = self.unrefined
        is_large = self.current.size.pixels > LARGE and dvf.field.shift > 0
        if self.cut or len(dvf.dense) or not is_large:
            return self.occluded
        expect(*occlusion.KERNELS)
        previous, current, _ = normalised(self.previous, self.current)
        flow = self.solver.cell_flow(*self.lumas, dvf)
        return occlusion.preview_occluded(previous, current, dvf.field, flow, self.threads)

    def beliefs(self) -> CellField | None:
        return self.estimate.beliefs.field() if self.estimate.beliefs else None

    def scored(self) -> Finished:
        """The unrefined dvf as it is. Nothing moves at a cut, or between two equal pictures."""
        finished = scored(self.unrefined, *self.lumas, self.threads)
        plain = finished.energy.plain
        if self.cut or not plain:
            return Finished(still(self.current.size), Energy(plain, plain))
        return finished

    def find_finished(self) -> Finished:
        rule = self.estimate.rule
        if rule is None or len(self.unrefined.dense):
            return self.scored()
        return finish(rule, self.threads, self.unrefined.field, *self.lumas)

    def find_dvf(self) -> Field:
        return self.finished.in_full(self.threads)

    def find_flow(self) -> Field:
        # A cold dvf knows no more than the two frames show, and would only pass on what it lost.
        return self.solver.flow(*self.lumas, None if self.estimate.cold else self.unrefined)

    def find_outlined_flow(self) -> Field:
        return self.flow

    def find_fitted(self) -> DrawingFields:
        if self.estimate.convergence:  # the paper's loop follows the brightness closely already
            return DrawingFields(flow := from_dense(self.flow), flow, self.vectors)
        shown = self.previous.luma, self.current.luma  # ignored pixels have to be drawn too
        return self.solver.drawing_fields(*shown, self.unrefined, cold=self.estimate.cold)

    def find_variances(self) -> Variances:
        dvf = self.finished.in_full(self.threads)
        return variances_of(*self.lumas, dvf, self.beliefs(), self.threads)

    def find_predicted(self) -> Picture:
        previous, luma = self.previous, self.finished.prediction
        made = [] if luma is None or previous.layout.family == "rgb" else [luma]
        planes = [(plane, previous.shift(index)) for index, plane in enumerate(previous.planes)]
        made += warp_planes(self.vectors, planes[len(made) :], self.threads)
        return Picture(tuple(made), previous.layout)


class Demand:
    """Records whether a result was read in the last few frames.

    If it was, it will probably be read again, and the estimator can make it more cheaply.
    """

    _left = 0  # frames

    def note(self) -> None:
        self._left = _REMEMBERED

    def for_next_frame(self) -> bool:
        self._left -= 1
        return self._left >= 0


class Demands:
    def __init__(self) -> None:
        self.dvf, self.prediction, self.fitted = Demand(), Demand(), Demand()


class EstimatedPair(Pair):
    """A pair straight from the estimator, which it tells what is being read."""

    _fitted: DrawingFields | None = None

    def __init__(
        self,
        previous: Picture,
        current: Picture,
        estimate: Estimate,
        solver: PairSolver,
        demands: Demands,
    ) -> None:
        super().__init__(previous, current, estimate, solver)
        self._demands = demands

    def fit_ahead(self) -> None:
        """Find the fitted fields now, without counting that as a reading."""
        self._fitted = super().find_fitted()

    def confidence_preview(self) -> NDArray[np.float32]:
        if self.estimate.rule is None or self.current.ignored:
            return super().confidence_preview()
        return preview_confidence(*self.lumas, self.vectors, self.beliefs(), self.threads)

    def find_dvf(self) -> Field:
        self._demands.dvf.note()
        return self.finished.in_full(self.threads, self.solver.fields)

    def find_outlined_flow(self) -> Field:
        return self.solver.outlined_flow(*self.lumas, self.unrefined)

    def find_fitted(self) -> DrawingFields:
        self._demands.fitted.note()
        return self._fitted or super().find_fitted()

    def find_predicted(self) -> Picture:
        if self.previous.layout.family != "rgb":  # so its first plane is the luma
            self._demands.prediction.note()
        return super().find_predicted()


class UnmovedPair(Pair):
    """Other pictures with the motion of `source`. Its cells are refined afresh against them."""

    def __init__(self, previous: Picture, current: Picture, source: Pair) -> None:
        super().__init__(previous, current, source.estimate._replace(finished=None), source.solver)
        self.source = source

    def confidence_preview(self) -> NDArray[np.float32]:
        return self.source.confidence_preview()

    def find_flow(self) -> Field:
        return self.source.flow

    def find_outlined_flow(self) -> Field:
        return self.source.find_outlined_flow()

    def find_fitted(self) -> DrawingFields:
        return self.source.fitted

    def find_variances(self) -> Variances:
        return self.source.variances


class RepaintedPair(UnmovedPair):
    """A user's pictures, which may show anything. Only the prediction and its score are new."""

    @property
    def measured(self) -> Pair:
        return self.source

    def find_finished(self) -> Finished:
        if self.cut:
            return self.scored()
        return scored(self.source.vectors, *self.lumas, self.threads)

    def find_dvf(self) -> Field:
        return self.source.dvf


class MovedPair(Pair):
    """Other pictures with a dvf of their own, which a filter derived from that of `source`."""

    def __init__(self, previous: Picture, current: Picture, dvf: Vectors, source: Pair) -> None:
        estimate = Estimate(dvf, None, source.estimate.rule)
        super().__init__(previous, current, estimate, source.solver)
        self.source = source
