"""The time from one frame of the input to the next, and any moment in it."""

from functools import cached_property
from typing import NamedTuple

from pelstream._analysis.confidence import Variances
from pelstream._core.pair import MovedPair, Pair
from pelstream._field.cells import CellField
from pelstream._field.composing import carried
from pelstream._field.finished import Finished
from pelstream._field.vectors import Vectors
from pelstream._filters.synthesis.keyframe import Keyframe
from pelstream._filters.synthesis.renderer import Renderer
from pelstream._media.picture import Picture


class Moment(NamedTuple):
    picture: Picture
    phase: float  # from 0 at the span's first frame to 1 at the next
    velocity: CellField | None  # on this picture, in px for the whole span; None if it is held
    pair: Pair  # that it was drawn from

    def since(self, phase: float) -> CellField | None:
        """The motion from an earlier phase to this one."""
        if phase == self.phase or self.velocity is None:
            return None
        return self.velocity.times(self.phase - phase)


class RetimedPair(MovedPair):
    """Two moments. Their pixels are not refined, since they were drawn along these vectors."""

    def __init__(self, previous: Picture, moment: Moment, dvf: Vectors, source: Pair) -> None:
        super().__init__(previous, moment.picture, dvf, source)
        self._drawn_from = moment.pair

    def find_variances(self) -> Variances:
        return self._drawn_from.variances

    def find_finished(self) -> Finished:
        return self.scored()


class Span:
    """The time from the first keyframe of `scene` to the second. With no second, the first is held.

    `before` is the keyframe that precedes them in the same scene, if there is one.
    """

    def __init__(self, before: Keyframe | None, scene: tuple[Keyframe, ...]) -> None:
        self._before, self._scene = before, scene

    def at(self, phase: float) -> Moment:
        first = self._scene[0]
        if not phase or len(self._scene) == 1:
            return Moment(first.picture, phase, None, first.pair)
        second = self._scene[1]
        if phase == 1:
            return Moment(second.picture, phase, second.dvf, second.pair)
        velocity = carried(second.dvf, 1 - phase)
        return Moment(self._renderer.render(phase), phase, velocity, second.pair)

    @cached_property
    def _renderer(self) -> Renderer:
        return Renderer(self._before, self._scene)
