"""The bars of a letterbox or a pillarbox, and any other blank margin."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._media.luma import Luma

_FLAT = 3  # the most that a bar's samples differ by, in levels or in last bits if those are finer
_RINGING = 2  # px; this much of the picture beside a bar is blurred into it
_CHUNK = 32  # lines that are read at a time


class Box(NamedTuple):
    """A part of a frame, in pixels."""

    top: int
    left: int
    height: int
    width: int


def inside_bars(luma: Luma, step: float, least_side: int) -> Box:
    """The picture within its bars. Bars that would leave less than `least_side` are kept.

    `step` is the levels in a sample's last bit.
    """
    tolerance = _FLAT * min(step, 1) / luma.gain
    top, height = _between_bars(luma.samples, tolerance, least_side)
    left, width = _between_bars(luma.samples[top : top + height].T, tolerance, least_side)
    if width < luma.samples.shape[1]:  # bars at the sides may have hidden others of another shade
        top, height = _between_bars(luma.samples[:, left : left + width], tolerance, least_side)
    return Box(top, left, height, width)


def _between_bars(lines: NDArray[Any], tolerance: float, least: int) -> tuple[int, int]:
    """The first line of the picture, and the number of its lines."""
    first = _thickness(lines, tolerance)
    count = len(lines) - first - _thickness(lines[::-1], tolerance)
    return (first, count) if count >= least else (0, len(lines))


def _thickness(lines: NDArray[Any], tolerance: float) -> int:
    """How many lines, from the first on, are all of one shade."""
    shade = float(lines[0, 0])
    if np.ptp(lines[0]) > tolerance:
        return 0
    for start in range(0, len(lines), _CHUNK):
        chunk = lines[start : start + _CHUNK]
        other = (chunk.min(axis=1) < shade - tolerance) | (chunk.max(axis=1) > shade + tolerance)
        if other.any():
            return start + int(other.argmax()) + _RINGING
    return len(lines)
