"""EM on a grid, with a 2 x 2 matrix for each cell."""

from typing import NamedTuple

import numpy as np
from support.twins import fast
from support.twins.planes import EIGHT, neighbour, neighbour_or_zero, squared

SLOPE, RELAXATION, DAMPING, FINEST_STEP = 0.88, 1.82, 1e-4, 1 / 4096
PIXELS = 16  # in a block


def _times(matrices, field):
    return np.einsum("ij...,j...->i...", matrices, field)


def _inverse(matrices):
    return np.linalg.inv(matrices.transpose(2, 3, 0, 1)).transpose(2, 3, 0, 1)


class Blocks(NamedTuple):
    """Means over each block for t = G u + n, where u is the field less the camera's motion."""

    gg: np.ndarray  # (2, 2, rows, columns)
    gt: np.ndarray
    tt: np.ndarray


def linearise(frames, field, camera, warm, edges):
    """The unknown, its `Blocks`, the warm start in its terms, the edges, texture and error."""
    u, (before, inside) = field - camera, frames.before(field)
    z = (frames.now() - before) * inside[..., None]
    g = -SLOPE * frames.differences() / 2 * inside[..., None]
    t = z + (g * u[..., None]).sum(axis=0)
    gg, zz = (g[:, None] * g).mean(axis=-1), (z * z).mean(axis=-1)
    texture = np.linalg.det(gg.transpose(2, 3, 0, 1)) * fast.inverse(np.trace(gg) + 1e-6)
    blocks = Blocks(gg, (g * t).mean(axis=-1), (t * t).mean(axis=-1))
    return u, *blocks, warm - camera, edges, texture, zz * fast.rsqrt(zz + 1e-6)


def _precision(square, least, broken):
    """1 / deviation, with a floor, and halved again where the error is `broken`."""
    return fast.rsqrt((square + least**2) * (1 + 3 * square / broken**2))


def _links(u, edges, model):
    """To the right, and down."""
    if model.wiener_mu:
        return (edges > 0) * model.wiener_mu / (4 * PIXELS)
    jumps = np.array([squared(neighbour(u, *way) - u) for way in ((1, 0), (0, 1))])
    return model.smoothness * edges * _precision(jumps, model.least_jump, model.broken_jump)


def _from_neighbours(links, values):
    """The sum, over a cell's four links, of the link times the value at its other end."""
    return sum(
        link * neighbour(values, right, down) + neighbour_or_zero(link * values, -right, -down)
        for link, (right, down) in zip(links, ((1, 0), (0, 1)), strict=True)
    )


def _block_weight(u, blocks, covariance, noise, model):
    gg, gt, tt = blocks
    if model.wiener_mu:
        return 1
    error = np.maximum(tt + (u * (_times(gg, u) - 2 * gt)).sum(axis=0), 0)
    error += (covariance * gg).sum(axis=(0, 1)) / PIXELS
    floor, gradient = np.hypot(model.floor, model.noise * noise), np.trace(gg)
    textured = gradient * fast.inverse(gradient + model.faint**2)
    return textured * _precision(error, floor, model.outlier * floor)


def m_step(u, blocks, warm, edges, covariance, noise, camera_share, warm_share, model):
    """The links, each cell's covariance, and the pull of its block and its priors."""

    def prior(weight, share, mean):
        precision = _precision(squared(u - mean), model.least_offset, model.broken_offset)
        return model.smoothness * weight * share**2 * precision

    links, data = _links(u, edges, model), _block_weight(u, blocks, covariance, noise, model)
    to_camera, to_warm = prior(model.camera, camera_share, 0), prior(model.warm, warm_share, warm)
    held = _from_neighbours(links, np.ones_like(u[0])) + to_camera + to_warm + DAMPING
    precision = data * blocks.gg + np.multiply.outer(np.eye(2), held)
    return links, _inverse(precision), data * blocks.gt + to_warm * warm + DAMPING * u


def e_step(u, links, covariance, pull, colour):
    mean = _times(covariance, pull + _from_neighbours(links, u))
    moves = np.indices(u.shape[1:]).sum(axis=0) % 2 == colour
    return u + moves * RELAXATION * (mean - u)


def finish(u, camera, longest):
    median = np.median([u, *(neighbour(u, *way) for way in EIGHT)], axis=0)
    return np.rint((median + camera).clip(-longest, longest) / FINEST_STEP) * FINEST_STEP
