"""The speed that a view draws at full strength, kept steady from frame to frame."""

import math
import weakref
from collections import deque

import numpy as np
from numpy.typing import NDArray

from pelstream._core.motion import Motion
from pelstream._core.parts import pair_of
from pelstream._field.sampling import vectors_at
from pelstream._field.vectors import Vectors

_SAMPLES = 64  # vectors looked at along each side: enough for a percentile, and nearly free
_TOP_SHARE = 0.99  # of the picture; the fastest hundredth is often wrong vectors at an edge
_BORDER = 1 / 16  # of each side, left out: what is new to the frame has no true vector
_HEADROOM = 1.3  # lets the motion quicken a little without moving the scale
_HYSTERESIS = 2.0  # the scale stays until it is this many times too large
_RISE, _FALL = 1.06, 0.98  # how far it moves in one frame
_SURGE = 1.25  # the same, once something has been far off the scale for `_LASTING` frames
_LASTING = 3  # frames; a flash or a jolt is over sooner
_LEAST = 1.0  # pixels a frame; below this, the noise of a still scene would show as colour
_LEAST_SHARE = 1 / 1000  # of the diagonal, for the same reason in large pictures


class Scale:
    """Fixed if a speed is given. Otherwise each scene's first motion sets it, and it adapts."""

    def __init__(self, fixed: float | None) -> None:
        self.fixed = fixed
        self._speed = _LEAST
        self._settled = False
        self._tops: deque[float] = deque(maxlen=_LASTING)
        self._last: weakref.ref[Motion] | None = None

    def follow(self, motion: Motion) -> float:
        """The scale for this frame, in pixels a frame. Asking twice does not move it twice."""
        if self.fixed is not None:
            return self.fixed
        if self._last is None or self._last() is not motion:
            self._last = weakref.ref(motion)
            self.advance(*speeds_of(motion), cut=motion.cut)
        return self._speed

    def advance(self, least: float, top: float, *, cut: bool) -> float:
        """The scale for the next frame, from its `speeds_of`."""
        wanted = max(least, top * _HEADROOM)
        moving = top > least / _HYSTERESIS
        self._tops.append(top)
        if cut or not self._settled:
            # The picture has been all but white so far, so no colour is seen to jump.
            self._speed = wanted
            self._settled = moving
        elif min(self._tops) > self._speed * _HYSTERESIS:
            self._speed *= _SURGE
        elif top > self._speed:
            self._speed *= _RISE
        elif moving and wanted * _HYSTERESIS < self._speed:  # a still scene keeps its scale
            self._speed *= _FALL
        return self._speed


def speeds_of(motion: Motion) -> tuple[float, float]:
    """The least scale that suits a frame, and the speed of its fastest parts."""
    dvf = pair_of(motion).vectors
    return max(_LEAST, _LEAST_SHARE * math.hypot(*dvf.size)), _top_speed(dvf)


def _top_speed(dvf: Vectors) -> float:
    sample = vectors_at(dvf, *map(_sampled, dvf.size))
    speeds = np.hypot(sample[..., 0], sample[..., 1]).ravel()
    rank = int(_TOP_SHARE * speeds.size)
    return float(np.partition(speeds, rank)[rank])


def _sampled(side: int) -> NDArray[np.intp]:
    border = int(side * _BORDER)
    step = max(1, (side - 2 * border) // _SAMPLES)
    return np.arange(border + step // 2, side - border, step)
