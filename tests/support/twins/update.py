"""EM on a grid, with a 2 x 2 matrix for each cell. `u` is the field less the camera's motion."""

from typing import NamedTuple

import numpy as np
from support.twins import fast
from support.twins.matrices import diagonal, inverse, times
from support.twins.planes import neighbour, neighbour_or_zero, squared

RELAXATION, FIRST_PRIOR, LEAST_PRECISION, FINEST_STEP = 1.6, 0.5, 1e-4, 1 / 4096
PIXELS = 16  # in a block
_WAYS = (1, 0), (0, 1)  # of the links


class Scales(NamedTuple):
    floor: float
    noise_floor: float
    outlier: float
    least_jump: float
    broken_jump: float


def linearise(frames, field):
    """G'G, G'z, the sn that one EM step leaves in each block alone, and its RMS DFD."""
    sums, inside = frames.sums(field), frames.before(field)[1]
    first = (sums.zz + 0.01) / PIXELS
    covariance = inverse(sums.gg / first + np.eye(2)[..., None, None] / FIRST_PRIOR)
    step = times(covariance, sums.gz) / first
    sn = (covariance * sums.gg).sum(axis=(0, 1)) + sums.squared_error(step)
    return sums.gg * inside, sums.gz, sn, sums.zz * fast.rsqrt(sums.zz + 1e-6)


def _precision(variance, least, broken):
    """1 / deviation, with a floor. It falls faster once the variance passes 1 / `broken`."""
    return fast.rsqrt((variance + least) * (1 + broken * variance))


def _from_neighbours(links, values):
    """The sum, over a cell's four links, of the link times the value at its other end."""
    return sum(
        link * neighbour(values, right, down) + neighbour_or_zero(link * values, -right, -down)
        for link, (right, down) in zip(links, _WAYS, strict=True)
    )


def m_step(u, gg, gz, sn, said, noise, scales, model):
    """The unknown, the links, each cell's covariance, and the pull of its block and its prior."""
    floor, ones = scales.floor + scales.noise_floor * noise**2, np.ones_like(sn)
    jumps = np.array([squared(neighbour(u, *way) - u) for way in _WAYS])
    links = model.smoothness * said.links * _precision(jumps, scales.least_jump, scales.broken_jump)
    data = said.block * _precision(sn, floor, scales.outlier / floor)
    if model.wiener_mu:
        links, data = model.wiener_mu / (4 * PIXELS), 1
    links = links * np.array([neighbour_or_zero(ones, *way) for way in _WAYS])
    prior = model.smoothness * said.start + LEAST_PRECISION * (1 + data * np.trace(gg))
    own = data * gg + diagonal(prior)
    covariance = inverse(own + diagonal(_from_neighbours(links, ones)))
    return u, links, covariance, data * gz + times(own, u)


def e_step(u, links, covariance, pull, colour):
    mean = times(covariance, pull + _from_neighbours(links, u))
    moves = np.indices(u.shape[1:]).sum(axis=0) % 2 == colour
    return u + moves * RELAXATION * (mean - u)


def finish(u, camera, longest):
    return np.rint((u + camera).clip(-longest, longest) / FINEST_STEP) * FINEST_STEP
