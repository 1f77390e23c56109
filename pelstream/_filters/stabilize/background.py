"""Which rigid layer of the picture is the background.

The one that was chosen last keeps its place until another is clearly better, so the choice does not
flicker, and outlasts a subject that grows to cover most of the frame.
"""

from typing import NamedTuple

from pelstream._camera.similarity import Similarity
from pelstream._filters.stabilize.regression import ROBUST, agreement, correction, share
from pelstream._filters.stabilize.tracking import Numbers, Points, Tracks

_INCUMBENCY = 1.5  # times the support of the last layer, which another needs to replace it
_UNRIVALLED = 0.6  # of the support; with this much, no other layer is looked for
_LEAST = 0.15  # of the support; if no layer has this much, the picture is not rigid


class Layer(NamedTuple):
    step: Similarity  # into the next frame
    members: Numbers  # for each patch, from 0 to 1


def find_background(
    points: Points, back: Tracks, ahead: Tracks, weights: Numbers, last: Similarity, fit: Layer
) -> Layer:
    """Of the layer that made the `last` step, the camera fit's, and the best of what they leave."""

    def following(origins: Points) -> Layer:
        members = agreement(back, origins)
        step = correction(ahead, fit.step(points), weights * members, ROBUST) @ fit.step
        return Layer(step, members * agreement(ahead, step(points)))

    def support(layer: Layer) -> float:
        return share(weights, layer.members) * (_INCUMBENCY if layer is incumbent else 1)

    origins = last.inverse(points)
    incumbent = following(origins)
    best = max(incumbent, fit, key=support)
    if not _LEAST < share(weights, best.members) < _UNRIVALLED:
        return best
    rest = correction(back, origins, weights * (1 - best.members), ROBUST)
    return max(best, following(rest(origins)), key=support)
