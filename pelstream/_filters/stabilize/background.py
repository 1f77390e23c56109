"""Which rigid layer of the picture is the background.

The one that was chosen last keeps its place until another is clearly better, so the choice does not
flicker, and outlasts a subject that grows to cover most of the frame.
"""

from typing import NamedTuple

from pelstream._analysis.camera.similarity import Similarity
from pelstream._filters.stabilize.regression import ROBUST, agreement, correction, share
from pelstream._filters.stabilize.tracking import Numbers, Points, Tracks

_HYSTERESIS = 1.5  # times the support of the last layer, which another needs to replace it
_ENOUGH_SUPPORT = 0.6  # with this much, no other layer is looked for
_LEAST_SUPPORT = 0.15  # if no layer has this much, the picture is not rigid


class Layer(NamedTuple):
    step: Similarity  # into the next frame
    members: Numbers  # for each patch, from 0 to 1
    support: float  # their share of the weight


class Steps(NamedTuple):
    chosen: Similarity  # the background's, into this frame
    found: Similarity  # RANSAC's, into this frame
    next: Similarity  # RANSAC's, into the next


def find_background(
    points: Points, back: Tracks, ahead: Tracks, weights: Numbers, steps: Steps
) -> Layer:
    """Choose the best of three layers: the last choice, RANSAC's, and a fit to the rest."""

    def following(origins: Points) -> Layer:
        members = agreement(back, origins)
        step = correction(ahead, steps.next(points), weights * members, ROBUST) @ steps.next
        members = members * agreement(ahead, step(points))
        return Layer(step, members, share(weights, members))

    def score(layer: Layer) -> float:
        return layer.support * (_HYSTERESIS if layer is last else 1)

    best = last = following(steps.chosen.inverse(points))
    if best.support > _ENOUGH_SUPPORT:
        return best
    origins = steps.found.inverse(points)
    if share(weights, agreement(back, origins)) > max(score(best), _LEAST_SUPPORT):
        best = max(best, following(origins), key=score)
    if not _LEAST_SUPPORT < best.support < _ENOUGH_SUPPORT:
        return best
    rest = correction(back, origins, weights * (1 - best.members), ROBUST)
    return max(best, following(rest(origins)), key=score)
