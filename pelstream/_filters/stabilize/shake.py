"""The camera's shake, measured as the acceleration that the whole picture shares.

Near and far scenery and passing objects all have speeds of their own, so a fit to two frames must
choose among them, and each change of choice looks like a jolt. But a real jolt changes all their
speeds alike. So patches are tracked through three frames, and the fit is to the change.
"""

from typing import NamedTuple

import numpy as np

from pelstream._analysis.camera.similarity import Similarity
from pelstream._filters.stabilize.background import Steps, find_background
from pelstream._filters.stabilize.regression import (
    ROBUST,
    agreement,
    correction,
    evidence,
    misses,
    share,
)
from pelstream._filters.stabilize.thumbnail import Thumbnail
from pelstream._filters.stabilize.tracking import Numbers, Points, Tracks
from pelstream._filters.stabilize.tripod import TripodDetector

# Each pair is two shares of the evidence. A group of patches that has less than the first counts
# like any others, and a group that has more than the second is the only one that counts.
_BACKGROUND = (0.25, 0.45)  # those of the background
_STEADY = (0.25, 0.4)  # those that keep their speed
_CAPTION = 0.9  # the weight that a patch loses if it is still and as bold as text
_SIGNIFICANT = 12  # measurements' worth of misses that a step must explain; chance explains 2
_UNSEEN = 0.025  # px; a camera that seems still, and moves less than this, is still
_FASTEST_STOP = 1.0  # px; a fit that stops from a higher speed was following a subject
_SAME_LAYER = (0.1, 0.25)  # px of slip: what noise gives, and what a change of layer does


class Step(NamedTuple):
    """How the picture moved from the frame before.

    `slip` is how far the fit fell behind whatever the last one followed: the true change of speed,
    less the change of the fit. It is in a similarity's `terms`.
    """

    time: float
    fit: Similarity
    slip: tuple[complex, complex] = (0j, 0j)
    trust: float = 1.0  # under 1 if it was taken only in part


class ShakeMeter:
    """Measures the frames of one scene, in order."""

    def __init__(self) -> None:
        self._frames: list[Thumbnail] = []  # the last two
        self._last_fit = Similarity()
        self._tripod = TripodDetector()

    def push(self, frame: Thumbnail, trust: float) -> Step:
        fit, measured = map(frame.in_frame, self.measure(frame, trust))
        return Step(frame.time, fit, tuple(measured.terms - fit.terms))

    def measure(self, frame: Thumbnail, trust: float) -> tuple[Similarity, Similarity]:
        """A new frame's fit, and the last fit plus the true change of speed.

        As far as the frame is not trusted, the camera is taken to keep its speed.
        """
        fit = measured = frame.fit
        if len(self._frames) == 1 and frame.has_room:
            fit = measured = self._first_step(self._frames[0], frame)
        elif len(self._frames) == 2 and frame.has_room:
            fit, measured = self._measure(self._frames[0], self._frames[1], frame)
        if trust < 1:
            fit = measured = self._last_fit.towards(measured, trust)
        self._frames, self._last_fit = [*self._frames[-1:], frame], fit
        return fit, measured

    def _first_step(self, first: Thumbnail, second: Thumbnail) -> Similarity:
        """The step between the first two frames, which have no earlier frame to compare with."""
        points, tracks, fit = first.grid.points, first.track_ahead(second), second.fit
        still, fitting = agreement(tracks, points), agreement(tracks, fit(points))
        weights = _weights(tracks, still)
        outer = weights * first.periphery
        if self._tripod.update(first, tracks, weights, still, fitting):
            return _tremor(tracks, points, outer * still)
        layer = find_background(points, tracks, tracks, outer, Steps(fit.inverse, fit.inverse, fit))
        return layer.step if layer.support > _BACKGROUND[0] else fit

    def _measure(
        self, before: Thumbnail, middle: Thumbnail, after: Thumbnail
    ) -> tuple[Similarity, Similarity]:
        points, last, gap = middle.grid.points, self._last_fit, after.time - middle.time
        origins, ends = middle.fit.inverse(points), after.fit(points)
        guesses = origins, points - middle.dvf_at(points), points
        back = middle.track(before, guesses, 1 / middle.fit.rotzoom)
        ahead = middle.track_ahead(after)
        tracks = ahead._replace(
            variances=(back.variances + ahead.variances) / 2,
            likeness=back.likeness * ahead.likeness,
        )
        # Where each patch would be if it, and the camera, had kept their speeds.
        longer = _ratio(gap, middle.time - before.time)
        going_on = Similarity().towards(last, longer)
        expected = going_on(points + longer * (points - last(back.points)))

        still = agreement(back, points) * agreement(ahead, points)
        fitting = agreement(back, origins) * agreement(ahead, ends)
        weights = _weights(tracks, still)
        outer = weights * middle.periphery
        if self._tripod.update(middle, tracks, weights, still, fitting):
            swaying = agreement(back, last.inverse(points)) * agreement(ahead, last(points))
            votes = still if share(outer, still) > _BACKGROUND[0] else np.maximum(still, swaying)
            fit, rigid = _tremor(ahead, points, outer * votes), 1.0
            if fit == Similarity():
                return fit, fit if _distance(last, fit, points) < _FASTEST_STOP else going_on
        else:
            layer = find_background(points, back, ahead, outer, Steps(last, middle.fit, after.fit))
            fit = layer.step if layer.support > _BACKGROUND[0] else after.fit
            rigid = float(np.interp(layer.support, _BACKGROUND, (0, 1)))
            # With no background, what fills the middle is steadied, unless enough else is steady.
            votes = middle.centrality + rigid * (layer.members - middle.centrality)
            steady = agreement(tracks, expected)
            rivals = share(weights, steady * (1 - rigid * layer.members))
            votes += np.interp(rivals, _STEADY, (0, 1)) * (steady - votes)
        measured = correction(tracks, expected, weights * votes, ROBUST) @ going_on
        # An error in an acceleration adds up twice over, so a fit that kept to its layer is better.
        kept = rigid * np.interp(_distance(measured, fit, points), _SAME_LAYER, (1, 0))
        return fit, measured.towards(fit, kept)


def _weights(tracks: Tracks, still: Numbers) -> Numbers:
    return evidence(tracks) * (1 - _CAPTION * tracks.boldness * still)


def _tremor(tracks: Tracks, points: Points, weights: Numbers) -> Similarity:
    """The step of a camera that seems still: none, unless it stands out from the noise."""
    step = correction(tracks, points, weights, ROBUST)
    before = (weights * np.abs(misses(tracks, points))).sum()
    after = (weights * np.abs(misses(tracks, step(points)))).sum()
    count = weights.sum() ** 2 / (np.square(weights).sum() + 1)  # Kish's effective number
    significant = (before - after) * count > _SIGNIFICANT * before
    return step if significant and _distance(step, Similarity(), points) > _UNSEEN else Similarity()


def _distance(one: Similarity, other: Similarity, points: Points) -> float:
    return float(np.abs(one(points) - other(points)).mean())


def _ratio(gap: float, last_gap: float) -> float:
    """`gap / last_gap`, rounded to a whole number or its inverse: timestamps are inexact."""
    if min(gap, last_gap) <= 0:
        return 1
    return round(gap / last_gap) if gap > last_gap else 1 / round(last_gap / gap)
