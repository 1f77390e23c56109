"""An input frame from which in-between frames are drawn."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import takewhile

import numpy as np

from pelstream._core.motion import Motion
from pelstream._filters.cells import CellVectors
from pelstream._filters.inputs import follows
from pelstream._media.picture import Picture


@dataclass(frozen=True, eq=False)
class Keyframe:
    motion: Motion
    time: Fraction  # of the moment that it shows, which is not always its timestamp
    follows: bool  # whether its fields lead on from the keyframe before
    paused: bool = False  # whether it is known to repeat that one, in a pause

    @property
    def picture(self) -> Picture:
        return self.motion._frame.picture

    @cached_property
    def dvf(self) -> CellVectors:
        return CellVectors.of(self.motion._fields.rough)

    @cached_property
    def fitted(self) -> tuple[CellVectors, CellVectors]:
        """The flow and the dvf to draw with."""
        flow, dvf = map(CellVectors.of, self.motion._fields.fitted)
        return flow, dvf

    @cached_property
    def distance(self) -> float:
        """How far the picture moved since the keyframe before: a mean, in px along an axis."""
        return float(np.abs(self.dvf.vectors[::3, ::3]).mean())


def keyframes(motions: Iterator[Motion]) -> Iterator[Keyframe]:
    """Every frame, at its own time."""
    before = None
    for motion in motions:
        yield Keyframe(motion, motion._frame.time, follows(motion, before))
        before = motion


def scene_of(window: tuple[Keyframe, ...]) -> tuple[Keyframe, ...]:
    """The start of a window, up to the first cut or gap.

    `inputs.same_scene` cannot serve here: it would take a repeat that was left out for a gap.
    """
    return window[0], *takewhile(lambda each: each.follows, window[1:])
