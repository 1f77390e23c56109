"""The fields that a grid starts from."""

import numpy as np
from support.twins import fast
from support.twins.global_motion import field_of
from support.twins.planes import bilinear, l1, neighbour, within

AS_CAMERA = 0.05  # px


def edges(guide, rule):
    """The link from each cell to the one on its right and the one below; none leaves the grid."""
    y, x = np.indices(guide.shape)

    def link(right, down):
        step = (neighbour(guide, right, down) - guide) / rule.contrast
        return fast.inverse(1 + step**2) * within(guide, x + right, y + down)

    return np.array([link(1, 0), link(0, 1)])


def start_grid(frames, coarse, last, camera, correction, guide, rule):
    """The field, the camera's, the edges and, if there is a `last` field, the warm start.

    `coarse` and `last` are each a field, the ratio of its grid to this one, and a gain.
    """
    field, ratio, gain = coarse
    y, x = (np.indices(guide.shape) + 0.5) / ratio - 0.5
    found = gain * bilinear(field, x, y)[0], field_of(frames, camera), edges(guide, rule)
    field, ratio, gain = last
    if not gain:
        return found
    return *found, gain * field[:, ::ratio, ::ratio] + field_of(frames, correction)


def landings(moves):
    """The cell in which each cell's centre lands, as x and y, for moves in cells."""
    y, x = np.floor(np.indices(moves.shape[1:]) + 0.5 + moves[::-1]).astype(int)
    return x, y


def scatter(field, moves, ranks, least, background):
    """The highest rank over `least` that lands on each cell, and its vector. The first wins."""
    best, vectors = np.full(ranks.shape, float(least)), background.copy()
    x, y = landings(moves)
    for cell in zip(*np.nonzero(within(ranks, x, y) & (ranks > least)), strict=True):
        if ranks[cell] > best[y[cell], x[cell]]:
            best[y[cell], x[cell]], vectors[:, y[cell], x[cell]] = ranks[cell], field[:, *cell]
    return best, vectors


def project(field, camera, frames, stride):
    moves = field * frames / stride
    return frames * scatter(field, moves, l1(field - camera), AS_CAMERA, camera)[1]
