"""The motion that the most vectors agree on."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._camera.kernels.patches import Complexes
from pelstream._compute.jit import array, inlined, kernel

Votes = Annotated[NDArray[np.float64], array(np.float64, 1, writable=True)]
Pairs = Annotated[NDArray[np.int64], array(np.int64, 2)]

_AGREEMENT = 0.4  # px; a vector this far from a motion gives it half its vote
_ROUNDS = 3
_SPENT = 1.5  # px; a vector this near the winner has half its vote left


@inlined
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def elect(
    points: Complexes, vectors: Complexes, pairs: Pairs, votes: Votes
) -> tuple[complex, complex]:
    """The slope and offset with the most support, among those that the pairs of points propose.

    Its supporters' votes are then spent, so that another call finds another motion.
    """
    slope, offset, most = 0j, 0j, -1.0
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        span = points[first] - points[second]
        its_slope = (
            (vectors[first] - vectors[second]) * span.conjugate() * (1 / (_squared(span) + 1))
        )
        its_offset = vectors[first] - its_slope * points[first]
        support = 0.0
        for at in range(len(points)):
            miss = _squared(vectors[at] - its_slope * points[at] - its_offset)
            support += votes[at] / (miss + _AGREEMENT**2)
        if support > most:
            slope, offset, most = its_slope, its_offset, support
    for _ in range(_ROUNDS):
        slope, offset = _refit(points, vectors, votes, slope, offset)
    for at in range(len(points)):
        miss = _squared(vectors[at] - slope * points[at] - offset)
        votes[at] *= miss / (miss + _SPENT**2)
    return slope, offset


@inlined
def _refit(
    points: Complexes, vectors: Complexes, votes: Votes, slope: complex, offset: complex
) -> tuple[complex, complex]:
    """A step of least squares, weighted as Geman and McClure's loss has it."""
    mass, spread, middle, mean, moment = 1e-12, 0.0, 0j, 0j, 0j
    for at in range(len(points)):
        point = points[at]
        miss = vectors[at] - slope * point - offset
        doubt = 1 + _squared(miss) / (2 * _AGREEMENT) ** 2
        weight = votes[at] / (doubt * doubt)
        mass, spread = mass + weight, spread + weight * _squared(point)
        middle, mean = middle + weight * point, mean + weight * miss
        moment += weight * miss * point.conjugate()
    middle, mean = middle * (1 / mass), mean * (1 / mass)
    # The 1 keeps the slope as it is when one point has all the weight.
    change = (moment * (1 / mass) - mean * middle.conjugate()) * (
        1 / (spread / mass - _squared(middle) + 1)
    )
    return slope + change, offset + mean - change * middle
