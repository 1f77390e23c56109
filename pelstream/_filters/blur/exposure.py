"""A frame as the mean of the moments around it."""

import math

import numpy as np

from pelstream._filters.synthesis.renderer import Renderer
from pelstream._media.picture import FLOAT_DEPTH, Picture

# A few moments are drawn on each side of the frame, and each is swept along its paths as far as the
# next. The sweep blurs the inside of an object, and the moments spread its outline.
_APART = 2.5  # px that the fastest thing may move from one moment to the next,
_MOST_MOMENTS = 5  # unless a side would need more than this
_UNSEEN = 0.2  # px; a blur that is shorter is left out


def exposed(
    picture: Picture, behind: Renderer | None, ahead: Renderer | None, share: float
) -> Picture:
    """The shutter is open for `share` of a frame, half before the picture and half after it.

    The renderers are for those two spans. At either end of a scene, the motion of the one span
    that there is goes on past the picture.
    """
    spans = [(each, end) for each, end in ((behind, 1), (ahead, 0)) if each]
    length = share * max((each.fastest for each, _ in spans), default=0)
    if length < _UNSEEN:
        return picture
    count = min(math.ceil(length / 2 / _APART), _MOST_MOMENTS)
    sweep = share / 2 / count
    sums = [np.zeros(plane.shape, np.float32) for plane in picture.planes]
    for index in range(-count, count):
        renderer, phase = spans[0 if index < 0 else -1]
        moment = renderer.render(phase + (index + 0.5) * sweep, sweep)
        for summed, plane in zip(sums, moment.planes, strict=True):
            summed += plane
    means = (summed / np.float32(2 * count) for summed in sums)
    if picture.layout.depth != FLOAT_DEPTH:
        means = (np.rint(mean).astype(picture.planes[0].dtype) for mean in means)
    return Picture(tuple(means), picture.layout)
