"""The fill: a mean of the trusted vectors that reach each cell, or a plane that fits them."""

import numpy as np
from support.twins.matrices import diagonal, inverse, times

STIFFNESS = 2  # squared cells


def _share(weight):
    return weight / (weight + 1)


def _places(shape):
    """The x and y of each cell, from the middle one."""
    y, x = np.indices(shape)
    return np.array([x - shape[1] // 2, y - shape[0] // 2])


def _each_way(values, links):
    onward, back, shares = values.copy(), values.copy(), _share(links)
    for x in range(1, values.shape[-1]):
        onward[..., x] += shares[..., x - 1] * onward[..., x - 1]
        back[..., -1 - x] += shares[..., -1 - x] * back[..., -x]
    return onward, back


def spread(values, links):
    """Along the last axis: the sum of every cell's value times the share of each link between."""
    return sum(_each_way(values, links)) - values


def terms(field, camera, trust, planar):
    (u, v), (x, y) = field - camera, _places(trust.shape)
    of_plane = x, x * u, x * v, x * x, y, y * u, y * v, x * y, y * y
    return trust * np.array([x**0, u, v, *(of_plane if planar else ())])


def fill_across(field, camera, said, planar):
    return spread(terms(field, camera, said.trust, planar), said.links[0])


def _slant(means):
    """What a plane adds to the mean at each cell, by ridge regression on the place."""
    u, v, x, xu, xv, xx, y, yu, yv, xy, yy = means
    middle = np.array([x, y])
    variance = np.array([[xx, xy], [xy, yy]]) - middle[:, None] * middle
    covariance = np.array([[xu, yu], [xv, yv]]) - np.array([u, v])[:, None] * middle
    ridge = diagonal(np.full_like(x, STIFFNESS))
    return times(covariance, times(inverse(variance + ridge), _places(x.shape) - middle))


def fill_inward(said, along):
    down, up = _each_way(along.swapaxes(1, 2), said.links[1].T)
    return np.where(np.arange(along.shape[1]) < along.shape[1] // 2, down, up).swapaxes(1, 2)


def fill_outward(field, camera, said, along):
    trust, *sums = spread(along.swapaxes(1, 2), said.links[1].T).swapaxes(1, 2)
    means = sums / trust
    fitted = camera + means[:2] + (_slant(means) if len(means) > 2 else 0)
    return field + _share(said.filled) * (fitted - field)
