"""The fields that a grid starts from."""

import numpy as np
from support.twins.global_motion import field_of
from support.twins.planes import at, neighbour


def _slope(field, right, down):
    """The gentler of the slopes on the two sides of each cell, or none if their signs differ."""
    back, on = field - neighbour(field, -right, -down), neighbour(field, right, down) - field
    return np.where(abs(back) < abs(on), back, on) * (back * on > 0)


def enlarge(field, beliefs, ratio, gain, shape):
    """Onto a grid that is `ratio` times as fine, in pixels that are `gain` times as small."""
    y, x = places = np.indices(shape)
    down, right = (places % ratio + 0.5) / ratio - 0.5
    field, across, along, (expected, hidden) = (
        each[:, y // ratio, x // ratio]
        for each in (field, _slope(field, 1, 0), _slope(field, 0, 1), beliefs)
    )
    enlarged = gain * (field + right * across + down * along)
    return enlarged, np.array([expected + np.log2(gain), hidden])


def start_grid(frames, coarse, last, camera, correction):
    """The field, the beliefs, the camera's field, the warm start, and how well that is covered.

    `coarse` is what `enlarge` takes. `last` is a field, its cover, and the same ratio and gain.
    """
    camera, (field, covered, ratio, gain) = field_of(frames, camera), last
    y, x = np.indices(camera.shape[1:]) * ratio + ratio // 2
    warm = gain * at(field, x, y) + field_of(frames, correction), at(covered, x, y)
    return *enlarge(*coarse, y.shape), camera, *(each * (gain != 0) for each in warm)
