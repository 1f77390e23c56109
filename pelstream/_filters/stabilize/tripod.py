"""Whether the camera stands still, however much moves in front of it.

One frame cannot always tell, since a subject may hide the background or leave only blank parts of
it. So the patches that stood still are remembered, until they are seen to move.
"""

import math

import numpy as np

from pelstream._filters.stabilize.regression import share
from pelstream._filters.stabilize.thumbnail import Thumbnail
from pelstream._filters.stabilize.tracking import Numbers, Points, Tracks

_STILL_SHARE = 0.3  # of the evidence, mostly from the edges; if this much is still, so is all
_LEAST_STILL = 0.12  # of the patches; fewer may be a caption, unless RANSAC's fit is still too
_FEWEST_STILL = 0.004  # of the patches: a few specks on a blank road
_COMPACT = 0.7  # of the spread of all patches
_HYSTERESIS = 0.15  # the camera stays still while this share of the most ever still is remembered
_MOVES = (0.3, 0.8)  # evidence that a patch moved: what noise gives, and what leaves no doubt
_LEAST_FRAMES = 5  # frames; a hand may well pause for fewer
_DECAY_TIME = 5.0  # seconds in which the memory of a blank patch fades by a factor of e


class TripodDetector:
    """Judges the frames of one scene, in order."""

    def __init__(self) -> None:
        self._points: Points = np.zeros(1, np.complex128)
        self._was_still: Numbers = np.zeros(1)  # from 0 to 1, at each of those points
        self._most = self._time = 0.0
        self._frames = 0  # for which it has been still

    def update(
        self, frame: Thumbnail, tracks: Tracks, weights: Numbers, still: Numbers, fitting: Numbers
    ) -> bool:
        """`still` and `fitting` are each patch's agreement with no motion, and with the fit."""
        points, clear = frame.grid.points, weights.mean(axis=0)
        seconds, self._time = max(frame.time - self._time, 0), frame.time
        stays = clear * still
        moves = np.maximum(clear - stays, tracks.texture * (1 - still * tracks.likeness))
        kept = np.interp(moves, _MOVES, (1, 0)) * math.exp(-seconds / _DECAY_TIME)
        was_still = np.maximum(self._remembered(points) * kept, stays)
        looks_still = share(clear * frame.periphery, still) > _STILL_SHARE and (
            stays.mean() > _LEAST_STILL or share(stays, fitting) > 0.5
        )
        looks_still |= (  # one subject moves, and what little shows all round it is still
            stays.mean() > _FEWEST_STILL
            and _spread(points, clear - stays) < _COMPACT < _spread(points, stays)
        )
        amount = float(was_still.mean())
        goes_on = self._frames >= _LEAST_FRAMES and amount > _HYSTERESIS * self._most
        on_tripod = bool(looks_still or goes_on)
        self._frames = (self._frames + 1) * on_tripod
        self._points, self._was_still = points, was_still * on_tripod
        self._most = max(self._most, amount) * on_tripod
        return on_tripod

    def _remembered(self, points: Points) -> Numbers:
        """The grid changes when bars come or go."""
        if points is self._points:
            return self._was_still
        nearest: Numbers = self._was_still[np.abs(points[:, None] - self._points).argmin(axis=1)]
        return nearest


def _spread(points: Points, evidence: Numbers) -> float:
    """The RMS distance of the clearer points from their middle, over that of all points."""
    weights = evidence**2 + 1e-12
    away = points - np.average(points, weights=weights)
    return float(np.sqrt(np.average(np.abs(away) ** 2, weights=weights) / (points.var() + 1e-12)))
