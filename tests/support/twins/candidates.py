"""The vectors that each cell may take, and their weighted mean."""

import numpy as np
from support.twins import fast
from support.twins.network import ONE
from support.twins.planes import neighbour, neighbour_or_zero

MOST_ADDED = 48  # to the log2 of a weight


def ways(reach):
    """To the neighbours on the left, on the right, above and below."""
    return (-reach, 0), (reach, 0), (0, -reach), (0, reach)


def offered(field, warm, camera, found, reach):
    return np.array([field, *(neighbour(field, *way) for way in ways(reach)), warm, camera, found])


def _mismatches(features):
    """log2 of each candidate's SAD over the first one's, as a mean over 3 x 3 cells."""
    logs = (features[4:32:4] - 64) / 20
    down = sum(neighbour(logs, 0, step) for step in (-1, 0, 1))
    means = sum(neighbour_or_zero(down, step, 0) for step in (-1, 0, 1)) / 9
    return np.array([0 * means[0], *means])


def choose(candidates, features, said, matching):
    """The chosen field, and the beliefs."""
    lost = (matching * _mismatches(features)).clip(-MOST_ADDED, MOST_ADDED)
    weights = fast.exp2(said.scores - np.trunc(lost * ONE) / ONE)[:, None]
    return (weights * candidates).sum(axis=0) / weights.sum(axis=0), said.beliefs
