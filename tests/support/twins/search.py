"""The block search, on frames that have a cell every 2 pixels."""

import numpy as np
from support.twins.planes import at, neighbour

GROUP = 8  # cells of a row that share one search window
LEAST_SAD = 2  # levels, over all that is compared
DAMPING = 0.1
STEPS = 16  # in a level

# What is compared for 2 x 2 cells: four pixels from each of eight lines, as offsets from the first.
_RIGHT = np.add.outer([-2, 2, -1, 1, -1, 1, -2, 2], range(4)).ravel()
_DOWN = np.arange(-2, 6).repeat(4)


def _best_vector(frames, middle, x, y, rule):
    """Its x and y, misfit and peak. The window keeps the first cell of the group in the frame."""
    (height, width), first = frames.current.shape, x - x % GROUP
    corner = 2 * np.array([first, y])
    middle_x, middle_y = np.clip(corner - middle[:, y, first], 0, [width, height]).astype(int)
    rows, columns = np.mgrid[
        max(middle_y - rule.down, -2) : min(middle_y + rule.down, height - 2) + 1,
        max(middle_x - rule.across, -12) : min(middle_x + rule.across, width - 2) + 1,
    ].reshape(2, -1, 1)
    dx, dy = corner[0] - columns, corner[1] - rows
    x, y = 2 * x + _RIGHT, 2 * y + _DOWN
    now = at(frames.current, x, y)
    sads = abs(now - at(frames.previous, x - dx, y - dy)).sum(axis=1) + LEAST_SAD
    away = np.minimum(abs(rows - middle_y) + abs(columns - middle_x), 12).ravel()
    costs = sads + np.floor(sads * away / 64 * STEPS) / STEPS
    best, size = costs.argmin(), abs(now).sum() + LEAST_SAD
    return dx[best, 0], dy[best, 0], costs[best] / size, costs[best] / sads.mean()


def search(frames, field, middle, sad, size, gain, noise, rule):
    """The field, the misfit and the peak. Each 2 x 2 cells share one whole-pixel vector.

    A cell takes it if it fits badly, or if the other cell in its column of that square does.
    """
    bad = sad > rule.noise * noise + rule.contrast * size
    bad = (bad | neighbour(bad, 0, 1))[::2].repeat(2, axis=0)[: len(bad)]
    best = np.ones((4, *bad.shape))
    for y, x in np.unique(np.argwhere(bad) // 2 * 2, axis=0):
        found = _best_vector(frames, middle / gain, x, y, rule)
        best[:, y : y + 2, x : x + 2] = np.reshape(found, (4, 1, 1))
    sums = frames.sums(best[:2])
    step = sums.wiener_step(DAMPING * np.trace(sums.gg) + 1e-3).clip(-0.5, 0.5)
    return np.where(bad, gain * (best[:2] + step), field), *np.where(bad, best[2:], 1)
