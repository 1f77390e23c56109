"""The evidence that a network is given for each cell, before it is rounded down to bytes."""

from typing import NamedTuple

import numpy as np
from support.twins.candidates import ways
from support.twins.claims import strength_of, to_bidder
from support.twins.fast import log2
from support.twins.matching import Match
from support.twins.network import MOST
from support.twins.planes import at, bilinear, l1, neighbour

ALIKE = 0.35  # px
LEAST_SAD = 0.12  # levels
ZERO = 64  # in a feature that has a sign


class Evidence(NamedTuple):
    """What the earlier steps have found."""

    candidates: np.ndarray
    reach: int
    shades: np.ndarray  # of the previous frame and the current one, with a pixel for each cell
    matched: Match
    claims: np.ndarray
    covered: np.ndarray
    beliefs: np.ndarray
    searched: np.ndarray | None  # the misfit and the peak


def _length(distance):
    return 18 * log2(1 + 3 * distance)


def _signed(value):
    return ZERO + 12 * np.sign(value) * log2(1 + 2 * abs(value))


def _contrast(difference):
    return 16 * log2(1 + abs(difference))


def _edge(shade, right, down):
    return _contrast(neighbour(shade, right, down) - shade)


def _source(frames, given, field):
    """Where each cell came from: its contrast with the cell, its rival, and its way to the edge."""
    (previous, current), (height, width) = given.shades, given.claims.shape
    y, x = np.indices(current.shape) - field[::-1] / frames.stride
    inward = np.min([x, y, width - 1 - x, height - 1 - y], axis=0)
    bids = at(given.claims, np.rint(x).astype(int), np.rint(y).astype(int))
    distant = abs(to_bidder(bids)).max(axis=0) > 1
    rival = np.select(
        [inward < -0.5, bids == 0, distant], [MOST, 0, 44 + 80 * strength_of(bids)], 24
    )
    return _contrast(bilinear(previous, x, y)[0] - current), rival, inward


def _of_candidates(frames, given):
    own, *others = given.candidates
    cost = log2(given.matched.sad + LEAST_SAD)
    contrast, rival, inward = _source(frames, given, own)
    yield 84 + 18 * (cost - log2(given.matched.size + LEAST_SAD))
    yield from (contrast, rival, ZERO + 16 * np.minimum(inward, 3))
    for index, field in enumerate(others):
        differs = l1(field - own) > ALIKE
        its_contrast, its_rival, _ = _source(frames, given, field)
        yield ZERO + 0.5 + differs * 20 * (log2(frames.sad(field) + LEAST_SAD) - cost)
        yield ZERO + 0.5 + differs * 0.7 * (its_contrast - contrast)
        if index < 4:
            yield _edge(given.shades[1], *ways(given.reach)[index])
        else:
            yield ZERO + differs * (its_rival - rival) / 2
        yield _length(l1(field - own))


def _of_cells(given):
    matched, (expected, hidden) = given.matched, given.beliefs
    own, left, right, above, below = given.candidates[:5]
    yield from (36 + 12 * log2(matched.size + LEAST_SAD), 50 + 7 * log2(matched.texture + 0.007))
    yield from (_edge(given.shades[1], 1, 0), _edge(given.shades[1], 0, 1))
    yield from (_signed(right[0] - left[0]), _signed(below[1] - above[1]))
    yield from (MOST * given.covered, 0.8 * _length(l1(own)))
    yield from (ZERO + 12 * expected, 80 + 10 * hidden)
    yield from _signed(10 * matched.step)
    yield from (-24 * log2(matched.left_over), 64 * matched.upright)


def _of_search(given):
    """How the match stands out, and how near the searches two cells away came on each axis."""
    if given.searched is None:
        return 0, 0, 0, 0
    found, (_, peak) = given.candidates[-1], given.searched
    left, right, above, below = (l1(neighbour(found, *way) - found) for way in ways(2))
    nearest = np.sort([np.minimum(left, right), np.minimum(above, below)], axis=0)
    return *(-32 * log2(given.searched)), *((110 - _length(nearest)) * (peak < 1))


def describe(frames, given, noise, shares, start, final, hd):
    camera_share, warm_share = shares
    of_pair = (
        *(ZERO + 14 * log2(noise + 0.05), 32 * final),
        *(80 * warm_share * (start > 0), 48 * (start < 0)),
        *(16 * log2(given.reach), 16 * frames.stride),
        *(40 * hd, 64 * camera_share),
    )
    features = *_of_candidates(frames, given), *_of_cells(given), *_of_search(given), *of_pair
    return np.clip(np.broadcast_arrays(*features), 0, MOST)
