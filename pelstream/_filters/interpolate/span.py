"""The time from one frame of the input to the next, and any moment in it."""

from fractions import Fraction
from functools import cached_property
from itertools import pairwise, takewhile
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

_HELD = 1.9  # a scene's last picture is held if it lasts this many times the step before it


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
    """The time that a keyframe is on screen. In this class its picture is held."""

    def __init__(self, first: Keyframe) -> None:
        self._first = first

    def prepare(self) -> None:
        """Do the work that its moments share, so that `at` has only its own left."""

    def at(self, phase: float) -> Moment:
        return Moment(self._first.picture, phase, None, self._first.pair)

    def rest(self, phase: float) -> CellField | None:
        """The motion from a phase to the scene's next keyframe."""
        return None


class _Between(Span):
    """From the first keyframe of `scene` to the second. `before` is the one that moved to them."""

    def __init__(self, before: Keyframe | None, scene: tuple[Keyframe, ...]) -> None:
        super().__init__(scene[0])
        self._before, self.scene = before, scene

    def prepare(self) -> None:
        self._renderer.prepare()

    def at(self, phase: float) -> Moment:
        if not phase:
            return super().at(phase)
        second = self.scene[1]
        velocity = carried(second.dvf, 1 - phase)
        return Moment(self._renderer.render(phase), phase, velocity, second.pair)

    def rest(self, phase: float) -> CellField | None:
        return self.scene[1].dvf.times(1 - phase)

    @property
    def is_steady(self) -> bool:
        """Whether its motion can be expected to go on: it is no pause, nor a jump out of one."""
        first, second, *_ = self.scene
        earlier = first if self._before else second
        return second.keeps_moving_with(earlier) and not (first.paused or second.paused)

    @cached_property
    def _renderer(self) -> Renderer:
        return Renderer(self._before, self.scene)


class _RunOn(Span):
    """After a scene's last keyframe, in which the motion goes on for `share` of the span before."""

    def __init__(self, last: _Between, share: float) -> None:
        super().__init__(last.scene[1])
        self._last, self._share = last, share

    def prepare(self) -> None:
        self._last.prepare()

    def at(self, phase: float) -> Moment:
        if not phase:
            return super().at(phase)
        moment = self._last.at(1 + phase * self._share)
        return moment._replace(
            phase=phase, velocity=moment.velocity and moment.velocity.times(self._share)
        )


def span_after(last: Span | None, scene: tuple[Keyframe, ...], seconds: Fraction) -> Span:
    """The span of the first keyframe of `scene`. `last` is the one before it in that scene."""
    first, moved = scene[0], last if isinstance(last, _Between) else None
    # A held picture's repeat is the same Motion again, and no motion leads to it.
    steps = takewhile(lambda pair: pair[0].motion is not pair[1].motion, pairwise(scene))
    if later := [second for _, second in steps]:
        return _Between(moved.scene[0] if moved else None, (first, *later))
    if moved and len(scene) == 1 and moved.is_steady:
        step = first.time - moved.scene[0].time
        if 0 < seconds < _HELD * step:  # a renderer goes one step on at most, so it may slow down
            return _RunOn(moved, min(float(seconds / step), 1))
    return Span(first)
