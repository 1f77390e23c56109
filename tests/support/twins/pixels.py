"""The field at full size, its error and its confidence.

`previous` has been brought to the units of `current`, and `unit` is the levels in one of those.
"""

import numpy as np
from support.twins import fast
from support.twins.planes import EIGHT, bilinear_in_steps, look_back, neighbour, squared

STEP = 1 / 64  # px; what vectors are rounded to
SQUARE = 8  # of a square


def in_steps(vectors):
    return np.rint(vectors / STEP) * STEP


def score(previous, current, dvf):
    """For each row, the sums of the squared plain difference and of the squared DFD."""
    return (np.array([current - previous, current - look_back(previous, dvf)[0]]) ** 2).sum(axis=2)


def _by_square(plane):
    rows, columns = (np.arange(0, side, SQUARE) for side in plane.shape)
    return np.add.reduceat(np.add.reduceat(plane, rows, axis=0), columns, axis=1)


def _on_pixels(cells, pitch, shape):
    y, x = (np.indices(shape) + 0.5) / pitch - 0.5
    return bilinear_in_steps(in_steps(cells), x, y, STEP)


def expand(previous, current, field, pitch):
    """The dvf, the squared DFD of each square, and `score` for each row of squares."""
    dvf = _on_pixels(field, pitch, current.shape)
    plain = _by_square((current - previous) ** 2)
    displaced = _by_square((current - look_back(previous, dvf)[0]) ** 2)
    return dvf, displaced, np.array([plain, displaced]).sum(axis=2)


def with_patches(dvf, patches):
    """`patches` has NaN wherever there is none."""
    return np.where(np.isnan(patches), dvf, patches)


def warp(plane, dvf, across=0, down=0):
    """Of a plane that has been halved `across` and `down` times."""
    own = dvf[:, :: 1 << down, :: 1 << across] / np.reshape([1 << across, 1 << down], (2, 1, 1))
    return look_back(plane, own)[0]


def rate_vectors(previous, current, dvf, beliefs, pitch, unit, gain, rule):
    """sn and the confidence, from the covariance of an EM step over 7 x 7 pixels.

    With a stride, the window has only the rows that are kept, which then weigh more. `beliefs` are
    a network's log2 error and log odds of being hidden, on cells that are `pitch` apart.
    """
    rows, kept = np.s_[..., :: rule.stride, :], range(-(3 // rule.stride), 3 // rule.stride + 1)

    def window_mean(plane):
        return np.mean([neighbour(plane[rows], x, y) for x in range(-3, 4) for y in kept], axis=0)

    guess, inside = look_back(previous, dvf)
    z = np.where(inside, (current - guess) * unit, rule.outside)
    ways = (1, 0), (0, 1)
    g = np.array([neighbour(current, x, y) - neighbour(current, -x, -y) for x, y in ways])
    g *= unit / 2
    gg, sn = 49 * window_mean(g[:, None] * g), window_mean(z * z)
    precision = (gg / (sn + rule.floor)).transpose(2, 3, 0, 1) + np.eye(2) / rule.prior
    left = np.linalg.trace(np.linalg.inv(precision))
    removed = 2 * rule.prior - left
    fixed = np.maximum((removed / (removed + rule.doubt * left)) ** 2, rule.blank)

    dvf, down = dvf[rows], rule.reach // rule.stride
    others = (neighbour(dvf, x * rule.reach, y * down) for x, y in EIGHT)
    spread = np.mean([squared(other - dvf) for other in others], axis=0)
    shown = 1
    if rule.belief_unit:
        logs, hidden = _on_pixels(beliefs, pitch, current.shape)[rows].clip(-20, 20)
        shown = 1 / (1 + fast.exp2(hidden / np.log(2)))
        spread = rule.belief_unit**2 * fast.exp2(2 * logs)
    allowed = rule.spread**2 + rule.relative_spread**2 * squared(dvf)
    fit = shown / (1 + spread / allowed) / (1 + sn / rule.misfit)
    return sn / gain**2, fixed * fit**2 * inside[rows]
