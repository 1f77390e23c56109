"""RANSAC with soft inliers: the motion that the most vectors agree on."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from pelstream._analysis.camera.kernels.patches import Complexes
from pelstream._compute.arguments import array
from pelstream._compute.inlining import inlined
from pelstream._compute.jit import kernel

Weights = Annotated[NDArray[np.float64], array(np.float64, 1, writable=True)]
OutComplexes = Annotated[NDArray[np.complex128], array(np.complex128, 1, writable=True)]
Pairs = Annotated[NDArray[np.int64], array(np.int64, 2)]

_AGREEMENT = 0.4  # px; a vector this far from a motion supports it with half its weight
_ROUNDS = 3
_INLIER_RADIUS = 1.5  # px; a vector this near the best motion keeps half its weight


@inlined
def _squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def ransac(
    points: Complexes, vectors: Complexes, pairs: Pairs, weights: Weights, out: OutComplexes
) -> None:
    """Write the slope and offset with the most support, of those that the pairs of points propose.

    Its inliers' weights are then lowered, so that another call finds another motion.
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
            support += weights[at] / (miss + _AGREEMENT**2)
        if support > most:
            slope, offset, most = its_slope, its_offset, support
    for _ in range(_ROUNDS):
        slope, offset = _refit(points, vectors, weights, slope, offset)
    for at in range(len(points)):
        miss = _squared(vectors[at] - slope * points[at] - offset)
        weights[at] *= miss / (miss + _INLIER_RADIUS**2)
    out[0], out[1] = slope, offset


@inlined
def _refit(
    points: Complexes, vectors: Complexes, weights: Weights, slope: complex, offset: complex
) -> tuple[complex, complex]:
    """A step of least squares, weighted as Geman and McClure's loss has it."""
    mass, spread, middle, mean, moment = 1e-12, 0.0, 0j, 0j, 0j
    for at in range(len(points)):
        point = points[at]
        miss = vectors[at] - slope * point - offset
        doubt = 1 + _squared(miss) / (2 * _AGREEMENT) ** 2
        weight = weights[at] / (doubt * doubt)
        mass, spread = mass + weight, spread + weight * _squared(point)
        middle, mean = middle + weight * point, mean + weight * miss
        moment += weight * miss * point.conjugate()
    middle, mean = middle * (1 / mass), mean * (1 / mass)
    # The 1 keeps the slope as it is when one point has all the weight.
    change = (moment * (1 / mass) - mean * middle.conjugate()) * (
        1 / (spread / mass - _squared(middle) + 1)
    )
    return slope + change, offset + mean - change * middle
