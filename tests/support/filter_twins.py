"""The kernels of denoising, in plain NumPy. The last axis is (x, y)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def grid(shape):
    return np.dstack(np.indices(shape[:2])[::-1]).astype(float)


def clamped(places, shape):
    return places.clip(0, [shape[1] - 1, shape[0] - 1])


def bilinear(plane, places):
    if plane.ndim == 3:
        return np.dstack([bilinear(plane[..., axis], places) for axis in range(2)])
    x, y = np.moveaxis(clamped(places, plane.shape), -1, 0)
    padded, left, top = np.pad(plane.astype(float), (0, 1)), x.astype(int), y.astype(int)
    return sum(
        padded[row, column] * (1 - abs(x - column)) * (1 - abs(y - row))
        for row in (top, top + 1)
        for column in (left, left + 1)
    )


def sharply(plane, places, sharpness):
    places = clamped(places, plane.shape)
    result = middle = bilinear(plane, places)
    for axis, step in enumerate(np.eye(2)):
        curvature = bilinear(plane, places - step) - 2 * middle + bilinear(plane, places + step)
        part = places[..., axis] % 1
        result = result - sharpness * part * (1 - part) * curvature
    return result


def inside(places, shape):
    return (1 - abs(places - clamped(places, shape)).max(axis=-1)).clip(0)


def window_mean(plane):
    return sliding_window_view(np.pad(plane, 3, "edge"), (7, 7)).mean(axis=(-2, -1))


def nearest(field, places):
    x, y = np.moveaxis(clamped(places + 0.5, field.shape).astype(int), -1, 0)
    return field[y, x].astype(float)


def fixed_point(field, places):
    vectors = 0
    for _ in range(3):
        vectors = nearest(field, places + vectors)
    return vectors


def accumulate(own, value, variance, other, other_variance, dvf, error, rule):
    """The mean and its variance, with one more frame in them."""
    places = grid(own.shape) - dvf
    found, spread = sharply(other, places, rule.sharpness), bilinear(other_variance, places)
    excess = window_mean((found - own) ** 2 / rule.noise - 1 - spread).clip(0)
    doubt = rule.per_excess * excess + rule.per_error * (error / rule.usual_error - 1).clip(0)
    weight = 1 / ((spread + rule.floor) / inside(places, own.shape).clip(1e-4) + doubt)
    total = 1 / variance + weight
    return (value / variance + found * weight) / total, 1 / total


def extend_path(so_far, dvf, error):
    places = grid(error.shape) - so_far
    vectors = fixed_point(dvf, places)
    return so_far - vectors, bilinear(error, places + vectors)


def shrink_dct(value, variance, limit):
    height, width = value.shape
    frequency, place = np.indices((4, 4))
    dct = np.cos(np.pi * frequency * (place + 0.5) / 4)
    dct /= np.linalg.norm(dct, axis=1, keepdims=True)
    blocks = dct @ sliding_window_view(np.pad(value, 3, "edge"), (4, 4)) @ dct.T
    limits = limit * np.pad(variance, (2, 1), "edge")[..., None, None]
    gains = blocks**4 / (blocks**4 + limits**2)
    gains[..., 0, 0] = 1
    blocks = dct.T @ (blocks * gains) @ dct
    parts = (blocks[3 - y :, 3 - x :, y, x][:height, :width] for y, x in np.ndindex(4, 4))
    return sum(parts) / 16
