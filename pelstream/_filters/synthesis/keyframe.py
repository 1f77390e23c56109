"""An input frame from which in-between frames are drawn."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from pelstream._core.inputs import Input
from pelstream._field.cells import CellField
from pelstream._field.sampling import cells_of


@dataclass(frozen=True, eq=False)
class Keyframe(Input):
    time: Fraction  # of the moment that it shows, which is not always its timestamp
    paused: bool = False  # whether it is known to repeat the keyframe before, in a pause

    @cached_property
    def dvf(self) -> CellField:
        return cells_of(self.pair.unrefined)

    @cached_property
    def fitted(self) -> tuple[CellField, CellField]:
        """The flow and the dvf to draw with."""
        flow, dvf = map(cells_of, self.pair.fitted)
        return flow, dvf

    @cached_property
    def distance(self) -> float:
        """How far the picture moved since the keyframe before: a mean, in px along an axis."""
        return float(np.abs(self.dvf.in_pixels(3)).mean())


def keyframes(inputs: Iterator[Input]) -> Iterator[Keyframe]:
    """Every frame, at its own time."""
    return (Keyframe(each.motion, each.follows, each.frame.time) for each in inputs)
