"""An input frame from which in-between frames are drawn."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pelstream._core.inputs import Input
from pelstream._field.cells import CellField
from pelstream._field.sampling import cells_of
from pelstream._filters.synthesis.kernels.fields import Fields, Pair
from pelstream._filters.synthesis.sharpness import detail_of

_HALTED = 0.1  # a step with less than this share of its neighbour's motion is a halt


@dataclass(frozen=True, eq=False)
class Keyframe(Input):
    time: Fraction  # of the moment that it shows, which is not always its timestamp
    paused: bool = False  # whether it is known to repeat the keyframe before, in a pause

    @cached_property
    def dvf(self) -> CellField:
        return cells_of(self.pair.unrefined)

    @cached_property
    def fields(self) -> Pair:
        found = self.pair.fitted
        fitted = Fields(cells_of(found.fitted_flow), cells_of(found.fitted_dvf))
        flow = cells_of(found.flow) if found.thorough else fitted.flow
        return Pair(Fields(flow, self.dvf), fitted)

    @cached_property
    def detail(self) -> list[NDArray[np.float32]]:
        """The fine detail of the blocks in rising order, for the luma or for each of R, G and B."""
        planes = self.picture.planes[: 3 if self.picture.layout.family == "rgb" else 1]
        return [np.sort(detail_of(plane, self.pair.threads), axis=None) for plane in planes]

    @cached_property
    def distance(self) -> float:
        """How far the picture moved since the keyframe before: a mean, in px along an axis."""
        return float(np.abs(self.dvf.in_pixels(3)).mean())

    def keeps_moving_with(self, other: "Keyframe") -> bool:
        """Whether neither keyframe's step is a halt beside the other's."""
        shorter, longer = sorted([self.distance, other.distance])
        return shorter > _HALTED * longer


def keyframes(inputs: Iterator[Input]) -> Iterator[Keyframe]:
    """Every frame, at its own time."""
    return (Keyframe(each.motion, each.follows, each.frame.time) for each in inputs)
