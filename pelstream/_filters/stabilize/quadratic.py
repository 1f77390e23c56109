"""A small quadratic programme, solved in its dual by Lawson and Hanson's active-set method."""

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]

_TOLERANCE = 1e-4  # in the constraints' own unit
_RIDGE = 1e-9  # of the diagonal, since constraints may repeat each other
_MOST_ROUNDS = 100


def multipliers(coupling: Numbers, excess: Numbers) -> Numbers:
    """The Lagrange multipliers m >= 0 that leave no `excess - coupling @ m` above zero.

    `excess` is how far the free optimum breaks each constraint, and `coupling` is how far a unit
    of one multiplier mends each of them.
    """
    coupling = coupling + _RIDGE * np.diag(coupling.diagonal())
    found, active = np.zeros(len(excess)), np.zeros(len(excess), np.bool_)
    for _ in range(_MOST_ROUNDS):
        left = np.where(active, 0, excess - coupling @ found)
        if left.max() < _TOLERANCE:
            break
        active[left.argmax()] = True
        while True:
            (at,) = active.nonzero()
            wanted, now = np.linalg.solve(coupling[at[:, None], at], excess[at]), found[at]
            (negative,) = (wanted < 0).nonzero()
            if not len(negative):
                found[at] = wanted
                break
            # Go as far as keeps all at zero or more, and drop the one that gets there.
            reach = now[negative] / (now - wanted)[negative]
            found[at] = np.maximum(now + reach.min() * (wanted - now), 0)
            dropped = at[negative[reach.argmin()]]
            found[dropped], active[dropped] = 0, False
    return found
