"""The time from one frame of the input to the next, and any moment in it."""

from functools import cached_property
from typing import NamedTuple

from pelstream._estimation.fields import Fields, Variances
from pelstream._filters.cells import CellVectors, carried
from pelstream._filters.synthesis.keyframe import Keyframe
from pelstream._filters.synthesis.renderer import Renderer
from pelstream._media.picture import Picture


class Moment(NamedTuple):
    picture: Picture
    phase: float  # from 0 at the span's first frame to 1 at the next
    velocity: CellVectors | None  # on this picture, in px for the whole span; None if it is held
    fields: Fields  # the estimate that it was drawn from

    def since(self, phase: float) -> CellVectors | None:
        """The motion from an earlier phase to this one."""
        if phase == self.phase or self.velocity is None:
            return None
        return self.velocity.times(self.phase - phase)

    def variances(self) -> Variances:
        return self.fields.variances


class Span:
    """The time from the first keyframe of `scene` to the second. With no second, the first is held.

    `before` is the keyframe that precedes them in the same scene, if there is one.
    """

    def __init__(self, before: Keyframe | None, scene: tuple[Keyframe, ...]) -> None:
        self._before, self._scene = before, scene

    def at(self, phase: float) -> Moment:
        first = self._scene[0]
        if not phase or len(self._scene) == 1:
            return Moment(first.picture, phase, None, first.motion._fields)
        second = self._scene[1]
        if phase == 1:
            return Moment(second.picture, phase, second.dvf, second.motion._fields)
        velocity = carried(second.dvf, 1 - phase)
        return Moment(self._renderer.render(phase), phase, velocity, second.motion._fields)

    @cached_property
    def _renderer(self) -> Renderer:
        return Renderer(self._before, self._scene)
