"""Means and extremes over the neighbourhood of each sample, in NumPy alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Marks = NDArray[np.bool_]
Plane = NDArray[np.float32]


def over_squares(combine: np.ufunc, plane: NDArray[Any], radius: int) -> NDArray[Any]:
    """`np.add` or `np.maximum` over the square around each sample, with the edges repeated."""
    plane = np.pad(plane, radius, "edge")
    for _ in range(2):
        count = len(plane) - 2 * radius
        result = plane[:count].copy(order="K")
        for start in range(1, 2 * radius + 1):
            combine(result, plane[start : start + count], out=result)
        plane = result.T
    return plane


def local_mean(plane: NDArray[Any], radius: int) -> Plane:
    sums: Plane = over_squares(np.add, plane.astype(np.float32, copy=False), radius)
    return sums * np.float32(1 / (2 * radius + 1) ** 2)


def local_variance(plane: Plane, radius: int) -> Plane:
    return local_mean(plane * plane, radius) - local_mean(plane, radius) ** 2


def sides_met(marks: Marks, reach: int) -> NDArray[np.uint8]:
    """In how many of the four directions a mark lies within `reach`, which is a power of two."""
    count = np.zeros(marks.shape, np.uint8)
    for quarter_turns in range(4):
        seen = np.rot90(marks, quarter_turns).copy()
        for doubling in range(reach.bit_length() - 1):
            seen[1 << doubling :] |= seen[: -(1 << doubling)]
        count += np.rot90(seen, -quarter_turns)
    return count


def enlarged(marks: Marks, factor: int, shape: tuple[int, int]) -> Marks:
    """Marks on every `factor`th pixel, brought to all the pixels with their outline smoothed."""
    radius = min(factor // 2, 7)  # more would overflow a byte
    across = _window_sums(np.ascontiguousarray(marks.T).view(np.uint8), factor, radius)
    sums = _window_sums(np.ascontiguousarray(across[: shape[1]].T), factor, radius)
    return sums[: shape[0]] > (2 * radius + 1) ** 2 // 2


def _window_sums(rows: NDArray[np.uint8], factor: int, radius: int) -> NDArray[np.uint8]:
    """Repeat each row `factor` times, and sum over a vertical window of this radius."""
    padded = np.concatenate([rows[:1], rows, rows[-1:]])
    sums = np.empty((len(rows), factor, rows.shape[1]), np.uint8)
    for phase in range(factor):
        above, below = max(radius - phase, 0), max(phase + radius + 1 - factor, 0)
        np.multiply(rows, 2 * radius + 1 - above - below, out=sums[:, phase])
        if above or below:
            sums[:, phase] += padded[:-2] * above if above else padded[2:] * below
    return sums.reshape(-1, rows.shape[1])
