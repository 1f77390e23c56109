"""Places and sampling, for the twins of the filters' kernels. The last axis is (x, y)."""

import numpy as np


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


def inside(places, shape):
    return (1 - abs(places - clamped(places, shape)).max(axis=-1)).clip(0)
