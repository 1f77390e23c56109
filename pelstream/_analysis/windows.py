"""The mean over the neighbourhood of each sample, in NumPy alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def local_mean(plane: NDArray[Any], radius: int) -> NDArray[np.float32]:
    """Over the square around each sample, with the edges repeated."""
    sums = np.pad(plane.astype(np.float32, copy=False), radius, "edge")
    for _ in range(2):
        count = len(sums) - 2 * radius
        result = sums[:count].copy(order="K")
        for start in range(1, 2 * radius + 1):
            result += sums[start : start + count]
        sums = result.T
    return sums * np.float32(1 / (2 * radius + 1) ** 2)
