"""Which frames bring new noise. One that repeats the last, or was only encoded anew, does not."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from pelstream._core.inputs import Input

_SAMPLES = 10_000  # of a plane
_REMEMBERED = 12  # pairs of frames
# A repeat's mean squared change is under both of these.
_OF_LARGEST = 0.04  # of the largest that is remembered
_OF_ROUNDING = 24  # times the variance of rounding


class Renewals:
    """Judges the frames of one scene, in order."""

    def __init__(self) -> None:
        self._changes: deque[float] = deque(maxlen=_REMEMBERED)
        self._known = 0  # of the frames in sight

    def push(self, scene: Sequence[Input], rounding: float) -> list[bool]:
        """For each frame, whether its noise differs from that of the frame before."""
        self._changes.extend(_change(each) if each.follows else 0 for each in scene[self._known :])
        self._known = len(scene) - 1
        limit = min(_OF_LARGEST * max(self._changes), _OF_ROUNDING * rounding)
        return [each > limit for each in list(self._changes)[-len(scene) :]]


def _change(each: Input) -> float:
    """In the plane that changes most."""
    changes = []
    for now, before in zip(each.picture.colour, each.pair.previous.colour, strict=True):
        step = math.isqrt(now.size // _SAMPLES) | 1
        change = np.subtract(now[::step, ::step], before[::step, ::step], dtype=np.float32)
        changes.append(float(np.square(change).mean()))
    return max(changes)
