"""The block search and the candidate search."""

import numpy as np
from support.twins import fast
from support.twins.planes import at, l1, neighbour, neighbour_or_zero

ACROSS, DOWN = 8, 6  # px from the camera's motion
GROUP = 8  # cells of a row that share one search window

# What is compared for 2 x 2 cells: four pixels from each of eight lines, as offsets from the first.
_RIGHT = np.add.outer([-2, 2, -1, 1, -1, 1, -2, 2], range(4)).ravel()
_DOWN = np.arange(-2, 6).repeat(4)


def _best_vector(frames, camera, x, y):
    """For the 2 x 2 cells at (x, y). The window keeps the first cell of the group in the frame."""
    (height, width), first = frames.current.shape, x - x % GROUP
    corner = 2 * np.array([first, y])
    middle_x, middle_y = np.clip(corner - camera[:, y, first], 0, [width, height]).astype(int)
    rows, columns = np.mgrid[
        max(middle_y - DOWN, -2) : min(middle_y + DOWN, height - 2) + 1,
        max(middle_x - ACROSS, -12) : min(middle_x + ACROSS, width - 2) + 1,
    ].reshape(2, -1, 1)
    dx, dy = corner[0] - columns, corner[1] - rows
    x, y = 2 * x + _RIGHT, 2 * y + _DOWN
    best = abs(at(frames.current, x, y) - at(frames.previous, x - dx, y - dy)).sum(axis=1).argmin()
    return dx[best, 0], dy[best, 0]


def search(frames, field, camera, noise, rule):
    """The even rows are tested, and each cell that fits badly takes the one below with it."""
    sad, inside = frames.sad(field)
    bad = inside & (sad > rule.noise * noise + rule.contrast * frames.contrast())
    found = field.copy()
    for row, x in np.argwhere(bad[::2]):
        y = 2 * row
        found[:, y : y + 2, x] = np.c_[list(_best_vector(frames, camera, x - x % 2, y))]
    return found


def _gather(plane, edges):
    """A sum over 3 x 3 cells, weighed by the links. The first row stands in for the one above."""
    right, lower = edges
    across = plane + right * neighbour(plane, 1, 0) + neighbour_or_zero(right * plane, -1, 0)
    return across + lower * neighbour(across, 0, 1) + neighbour(lower * across, 0, -1)


def choose(frames, field, candidates, camera, warm, edges, noise, warm_share, rule):
    """`candidates` are pairs of a field and its bias."""
    contrast = frames.contrast()
    floor = rule.floor + rule.noise * noise + rule.contrast * contrast
    outside = rule.outside_noise * noise + rule.outside_contrast * contrast

    def cost(vectors):
        sad, inside = frames.sad(vectors)
        return (
            fast.log2(np.where(inside, sad, outside) + floor)
            - rule.warm * warm_share * fast.inverse(1 + l1(vectors - warm) / rule.near)
            + rule.camera * fast.log2(1 + l1(vectors - camera))
        )

    own = cost(field)
    fields, losses = [field], [np.zeros_like(own)]
    for vectors, bias in candidates:
        loss = np.where(l1(vectors - field) > rule.alike, cost(vectors) - own, 0)
        fields.append(vectors)
        losses.append(_gather(loss + bias, edges))
    return np.choose(np.argmin(losses, axis=0), fields)
