"""The camera's shake, measured as the acceleration that the whole picture shares.

Near and far scenery and passing objects all have speeds of their own, so a fit to two frames must
choose among them, and each change of choice looks like a jolt. But a real jolt changes all their
speeds alike. So patches are tracked through three frames, and the fit is to the change.
"""

from typing import NamedTuple

import numpy as np

from pelstream._camera.similarity import Similarity
from pelstream._core.motion import Motion
from pelstream._filters.stabilize.regression import MEDIAN, MODE, agreement, correction, evidence
from pelstream._filters.stabilize.tracking import Numbers, Thumbnail

_ROUNDS = (MEDIAN,) * 8
_LAST_ROUNDS = (MODE,) * 2
# The share of the evidence that follows the camera fit: under the first it has no privilege, and
# over the second nothing else counts.
_BACKGROUND = (0.35, 0.7)
_TRIPOD = 0.3  # of the evidence; if this much is still, so is the camera
_LEAST_STILL = 0.12  # of the patches; fewer may be a caption, unless the camera fit agrees
_COVERED = 0.25  # of the most that was still; a tripod shot goes on while this much of it shows


class Step(NamedTuple):
    """How the picture moved from the frame before.

    `slip` is how far the fit fell behind whatever the last one followed: the true change of speed,
    less the change of the fit. It is a difference of maps, as `Similarity.terms` gives them.
    """

    time: float
    fit: Similarity
    slip: tuple[complex, complex] = (0j, 0j)


class ShakeMeter:
    """Measures the frames of one scene, in order."""

    def __init__(self) -> None:
        self._frames: list[tuple[float, Thumbnail]] = []  # the last two
        self._most_still = 0.0  # the evidence that stood still, while the camera is on a tripod

    def push(self, motion: Motion) -> Step:
        frame = Thumbnail(motion)
        fit, measured = self.measure(motion.time, frame)
        slip = frame.in_frame(measured).terms - frame.in_frame(fit).terms
        return Step(motion.time, frame.in_frame(fit), tuple(slip))

    def measure(self, time: float, after: Thumbnail) -> tuple[Similarity, Similarity]:
        """A new frame's fit, and the last fit plus the true change of speed."""
        earlier, self._frames = self._frames, [*self._frames[-1:], (time, after)]
        if len(earlier) < 2 or not after.has_room:
            return after.fit, after.fit
        (first, before), (second, middle) = earlier
        points, last, fit = middle.grid.points, middle.fit, after.fit
        guesses = last.inverse(points), points - middle.dvf_at(points), points
        back = middle.track(before, guesses, last.inverse.rotzoom)
        flow = after.dvf_at(points + after.dvf_at(fit(points)))
        ahead = middle.track(after, (fit(points), points + flow, points), fit.rotzoom)
        both = ahead._replace(
            variances=(back.variances + ahead.variances) / 2,
            likeness=back.likeness * ahead.likeness,
        )
        weights = evidence(both)
        still = agreement(back, points) * agreement(ahead, points)
        fitting = agreement(back, last.inverse(points)) * agreement(ahead, fit(points))
        if self._on_tripod(weights, still, fitting):
            background, others = still, 0.0
        else:
            background = fitting
            others = float(np.interp(_share(weights, fitting), _BACKGROUND, (1, 0)))
        weights *= background + others * (1 - background)

        longer = _ratio(time - second, second - first)
        going_on = Similarity.of(Similarity().terms * (1 - longer) + last.terms * longer)
        expected = going_on(points + longer * (points - last(back.points)))
        return fit, correction(both, expected, weights, _ROUNDS + _LAST_ROUNDS) @ going_on

    def _on_tripod(self, weights: Numbers, still: Numbers, fitting: Numbers) -> bool:
        """Whether the background stands still, however much else moves in front of it."""
        amount = float((weights * still).mean())
        begins = _share(weights, still) > _TRIPOD and (
            amount > _LEAST_STILL or _share(weights * still, fitting) > 0.5
        )
        goes_on = 0 < _COVERED * self._most_still < amount
        self._most_still = max(self._most_still, amount) if begins or goes_on else 0.0
        return begins or goes_on


def _share(weights: Numbers, members: Numbers) -> float:
    return float((weights * members).sum() / (weights.sum() + 1e-12))


def _ratio(gap: float, last_gap: float) -> float:
    """Of two times between frames, as a whole number or its inverse: timestamps are rounded."""
    if min(gap, last_gap) <= 0:
        return 1
    return round(gap / last_gap) if gap > last_gap else 1 / round(last_gap / gap)
