"""The paper's linear model, z = G u + n, built from two frames around a vector."""

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Plane
from pelstream._compute.inlining import inlined
from pelstream._estimation.em import Sums

Point = tuple[int, int]
Vector = tuple[float, float]


@inlined
def _patch(position: float, size: int) -> tuple[int, int, float]:
    """The two samples that enclose a position on one axis, and how far it is between them.

    Beyond the frame the edge repeats, so both are the edge. That holds for NaN too.
    """
    if 0 <= position <= size - 1:
        low = max(min(int(position), size - 2), 0)
        return low, min(low + 1, size - 1), position - low
    edge = size - 1 if position > 0 else 0
    return edge, edge, 0.0


@inlined
def observe(previous: Plane, current: Plane, pixel: Point, d: Vector) -> tuple[float, float, float]:
    """A pixel's DFD and its row of G, all from one bilinear patch of `previous`."""
    x, y = pixel
    left, right, across = _patch(x - d[0], previous.shape[1])
    top, bottom, down = _patch(y - d[1], previous.shape[0])
    top_left, bottom_left = np.float64(previous[top, left]), np.float64(previous[bottom, left])
    top_slope = previous[top, right] - top_left
    bottom_slope = previous[bottom, right] - bottom_left
    upper = top_left + across * top_slope
    lower = bottom_left + across * bottom_slope
    dfd = current[y, x] - (upper + down * (lower - upper))
    # G is minus the gradient, since a larger d samples further back. The paper omits the sign.
    return dfd, -(top_slope + down * (bottom_slope - top_slope)), -(lower - upper)


@inlined
def linearise(
    previous: Plane, current: Plane, pixel: Point, mask: NDArray[np.int64], d: Vector
) -> tuple[Sums, int]:
    """G'G, G'z and z'z at d, and N: the members of the mask that are inside the frame."""
    height, width = current.shape
    xx = xy = yy = xz = yz = zz = 0.0
    count = 0
    for member in range(len(mask)):
        x, y = pixel[0] + mask[member, 0], pixel[1] + mask[member, 1]
        if 0 <= x < width and 0 <= y < height:
            z, gx, gy = observe(previous, current, (x, y), d)
            xx += gx * gx
            xy += gx * gy
            yy += gy * gy
            xz += gx * z
            yz += gy * z
            zz += z * z
            count += 1
    return Sums(xx, xy, yy, xz, yz, zz), count
