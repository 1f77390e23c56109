"""Giving a drawn frame back the fine detail that blending took from it.

A mean of two frames has half their grain, so new frames would be softer than real ones and the
picture would pulse. The blocks are ranked by their detail, and each is compared with the block of
the same rank in the real frames. So flat, grainy blocks gain most, and edges hardly at all.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program
from pelstream._filters.synthesis.kernels.detail import BLOCK, add_detail, measure_detail
from pelstream._filters.synthesis.kernels.job import Layer

KERNELS = measure_detail, add_detail

_WANTED = 0.85  # of the real frames' mean square
_UNSEEN = 1.0  # a mean square in levels, which is added to both; so fainter detail is left alone
_PASSED = 0.7  # the share of what is added that is itself fine detail
_MOST_GAIN = 1.2
_LEAST_GAIN = 0.02  # a plane whose mean gain is less is left as it is


def detail_of(plane: NDArray[Any], threads: int) -> NDArray[np.float32]:
    """The mean square of each block's fine detail."""
    squares = np.empty(Size.of(plane).in_blocks(BLOCK), np.float32)
    size = Size(len(squares), plane.shape[1])
    Program([(size, measure_detail(source(plane), squares))], threads).run()
    return squares


def sharpened(
    plane: NDArray[Any], layer: Layer, usual: NDArray[np.float32], gain: float, threads: int
) -> NDArray[Any]:
    """`usual` is the real frames' detail in rising order, and `gain` the levels in a step."""
    squares, unseen = detail_of(plane, threads), _UNSEEN / gain**2
    order = np.argsort(squares, axis=None, kind="stable")
    with np.errstate(over="ignore", invalid="ignore"):  # floats may be too large to square
        wanted = np.sqrt((_WANTED * usual + unseen) / (squares.ravel()[order] + unseen))
    gains = np.empty_like(squares)
    gains.ravel()[order] = np.nan_to_num((wanted - 1) / _PASSED).clip(0, _MOST_GAIN)
    if gains.mean() < _LEAST_GAIN:
        return plane
    out = np.empty_like(plane)
    step = add_detail(source(plane), gains, layer._replace(out=target(out)))
    Program([(Size.of(plane), step)], threads).run()
    return out
