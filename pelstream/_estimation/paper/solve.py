"""A pair of frames through the paper's loop: allocate, start, and share out the rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.threads import in_bands
from pelstream._estimation.paper.loop import Rules, scan_rows
from pelstream._estimation.paper.masks import offsets
from pelstream._estimation.paper.parameters import Parameters
from pelstream._field.dense import Field


class Solution(NamedTuple):
    dvf: Field
    iterations: NDArray[np.int32]  # for each pixel, over every mask and Phi0 that was tried
    failed: NDArray[np.bool_]  # no mask converged, so the vector is zero


def solve(
    previous: NDArray[np.float32],
    current: NDArray[np.float32],
    paper: Parameters,
    warm: Field | None,
    *,
    wiener: bool,
    threads: int,
) -> Solution:
    """Estimate from two planes on the 0..255 scale; `warm` is the previous frame's dvf, if any."""
    shape = current.shape
    if previous.shape != shape:
        raise ValueError(f"planes of shapes {previous.shape} and {shape} are not a pair")
    found = Solution(
        np.zeros((*shape, 2), np.float32), np.zeros(shape, np.int32), np.zeros(shape, np.bool_)
    )
    if np.array_equal(previous, current):
        return found  # or step 1 would keep a stale warm start wherever the picture is flat

    if paper.start_from == "previous" and warm is not None:
        found.dvf[:] = warm
    rules = Rules(
        dfd_threshold=paper.dfd_threshold,
        max_iterations=paper.max_iterations,
        variance_tolerance=paper.variance_tolerance,
        vector_tolerance=paper.vector_tolerance,
        wiener_mu=paper.wiener_mu,
        wiener=wiener,
        first_wins=paper.mask_rule == "first",
        from_neighbour=paper.start_from == "neighbour",
    )
    masks = [offsets(mask) for mask in paper.mask_list]
    members = np.concatenate(masks, dtype=np.int64)
    bounds = np.cumsum([0, *map(len, masks)], dtype=np.int64)
    # Wiener has no use for Phi, and a second start would only repeat its work.
    phis = np.array(paper.start_variances[: 1 if rules.wiener else None])
    planes = np.ascontiguousarray(previous), np.ascontiguousarray(current)
    in_bands(scan_rows, shape[0], threads, *planes, members, bounds, phis, rules, *found)
    return found
