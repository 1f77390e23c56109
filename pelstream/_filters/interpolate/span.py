"""The time from one frame of the input to the next, and any moment in it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pelstream._core.motion import Motion
from pelstream._estimation.fields import Fields, Variances
from pelstream._filters.interpolate.renderer import Renderer, ScratchPlanes
from pelstream._media.field import Field
from pelstream._media.picture import Picture
from pelstream._media.warp import warp_plane


class Moment(NamedTuple):
    picture: Picture
    phase: float  # from 0 at the span's first frame to 1 at the next
    velocity: Field | None  # on this picture, in px for the whole span; None if it is held
    fields: Fields  # the estimate that it was drawn from

    def since(self, phase: float) -> Field | None:
        """The motion from an earlier phase to this one."""
        if phase == self.phase or self.velocity is None:
            return None
        part = self.phase - phase
        return self.velocity if part == 1 else self.velocity * np.float32(part)

    def variances(self) -> Variances:
        return self.fields.variances


class Span:
    """`scene` is the first frame and those that follow on from it; with none, it is held.

    `before` is the frame that the first follows on from, if any.
    """

    def __init__(
        self, before: Motion | None, scene: tuple[Motion, ...], scratch: ScratchPlanes
    ) -> None:
        self._before, self._scene, self._scratch = before, scene, scratch

    def at(self, phase: float) -> Moment:
        first = self._scene[0]
        if not phase or len(self._scene) == 1:
            return Moment(first._frame.picture, phase, None, first._fields)
        second = self._scene[1]
        if phase == 1:
            return Moment(second._frame.picture, phase, second.dvf, second._fields)
        picture, velocity = self._renderer.render(phase)
        return Moment(picture, phase, velocity, second._fields)

    @cached_property
    def _renderer(self) -> Renderer:
        return Renderer(self._before, self._scene, self._scratch)


def join(earlier: Field | None, later: Field | None) -> Field | None:
    """One dvf for two steps in a row. None is no motion."""
    if earlier is None or later is None:
        return later if earlier is None else earlier
    joined = np.empty_like(later)
    for axis in range(2):
        moved = warp_plane(np.ascontiguousarray(earlier[..., axis]), later, (0, 0), 1)
        np.add(later[..., axis], moved, out=joined[..., axis])
    return joined
