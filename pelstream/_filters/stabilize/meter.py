"""Measuring at the finest scale at which the picture stands out from its noise.

Halving a thumbnail halves white noise, and puts more of the scene in each patch.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from pelstream._core.inputs import Input
from pelstream._filters.stabilize.readout import Readout
from pelstream._filters.stabilize.reference import DriftFreeMeter
from pelstream._filters.stabilize.regression import agreement, share
from pelstream._filters.stabilize.shake import ShakeMeter, Step
from pelstream._filters.stabilize.thumbnail import Thumbnail

# Clarities.
_UNCLEAR = 0.5  # under this, a coarser scale is tried
_BETTER = 0.05  # and is taken if it adds this much
_CLEAR, _PATIENCE = 0.92, 12  # after so many frames over this, a finer scale is tried again
# A step is trusted as far as anything shows, and either it shows clearly or many patches agree.
_SHOWS, _SHOWS_CLEARLY = (0.1, 0.2), (0.6, 0.75)
_AGREED = (0.15, 0.35)  # of the patches
_BY_CHANCE = 6  # patches, which some fit would suit even in pure noise


class Meter:
    """Measures the frames of one scene, in order."""

    def __init__(self, kind: Callable[[], ShakeMeter | DriftFreeMeter]) -> None:
        self._kind, self._meter = kind, kind()
        self._inputs: deque[tuple[Input, Readout | None]] = deque(maxlen=3)
        self._last: Thumbnail | None = None
        self._coarseness = 1
        self._clear_for = 0  # frames

    def push(self, source: Input, readout: Readout | None) -> Step:
        self._inputs.append((source, readout))
        last, self._last = self._last, Thumbnail(source, self._coarseness, readout)
        if last is None or not last.has_room:
            return self._meter.push(self._last, 1)
        frames, coarseness = [last, self._last], self._coarseness
        self._clear_for = (self._clear_for + 1) * (_clarity(frames) > _CLEAR)
        if coarseness > 1 and self._clear_for > _PATIENCE:
            coarseness, self._clear_for = coarseness // 2, 0
            frames = self._at(coarseness)
        tried, trial = frames, coarseness
        while _clarity(frames) < _UNCLEAR and tried[-1].can_be_coarser:
            trial *= 2
            if _clarity(tried := self._at(trial)) > _clarity(frames) + _BETTER:
                frames, coarseness = tried, trial
        if coarseness != self._coarseness:
            self._coarseness, self._meter = coarseness, self._kind()
            for index, each in enumerate(frames[:-1]):
                self._meter.push(each, _trust(frames[: index + 1]))
        self._last, trust = frames[-1], _trust(frames)
        return self._meter.push(frames[-1], trust)._replace(trust=trust)

    def _at(self, coarseness: int) -> list[Thumbnail]:
        return [Thumbnail(each, coarseness, readout) for each, readout in self._inputs]


def _clarity(frames: list[Thumbnail]) -> float:
    """Of the last two."""
    return frames[-2].track_ahead(frames[-1]).clarity if len(frames) > 1 else 1


def _trust(frames: list[Thumbnail]) -> float:
    """In the step between the last two, from 0 to 1."""
    clarity = _clarity(frames)
    if clarity > _SHOWS_CLEARLY[1]:
        return 1
    before, after = frames[-2:]
    tracks = before.track_ahead(after)
    shows, clearly = (np.interp(clarity, each, (0, 1)) for each in (_SHOWS, _SHOWS_CLEARLY))
    if not (tracks.noisy or after.is_coarse):  # it is plain, and no chance match misleads
        return float(shows)
    agreed = share(tracks.likeness, agreement(tracks, after.fit(before.grid.points)))
    agreed -= _BY_CHANCE / len(tracks.points)
    return float(shows * max(clearly, np.interp(agreed, _AGREED, (0, 1))))
