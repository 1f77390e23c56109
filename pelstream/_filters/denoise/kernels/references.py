"""The other frames that a plane is averaged with.

The past comes in as one running mean, which reaches back as far as the motion holds. The frames
ahead come in one by one.
"""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import OutPlane, Planes
from pelstream._compute.inlining import inlined
from pelstream._compute.planes import Size, aligned
from pelstream._compute.samples import Samples
from pelstream._filters.denoise.kernels.compensation import Reference
from pelstream._filters.tiles import TILE

LOOK_AHEAD = 3  # frames; a fourth adds under 0.1 dB


class History(NamedTuple):
    """The mean of the frames up to some frame, laid out as a picture."""

    value: OutPlane
    variance: OutPlane  # one for each tile

    @classmethod
    def for_plane(cls, size: Size) -> "History":
        rows, columns = count = size.in_blocks(TILE)
        return cls(aligned((TILE * rows, TILE * columns), np.float32), aligned(count, np.float32))


class References(NamedTuple):
    past: History
    behind: Planes  # the corners of this frame's tiles in the past; empty if there is none
    first: Reference  # of the frames ahead
    second: Reference
    third: Reference
    check: Reference  # a frame with other noise, so that whatever is the same in it has none
    # For the past and each frame ahead, the gain and the offset that give it this frame's exposure.
    exposures: OutPlane


def no_exposures() -> OutPlane:
    return np.tile(np.array([1, 0], np.float32), (1 + LOOK_AHEAD, 1))


@inlined
def ahead_of(others: References, frames: int) -> Reference:
    return others.first if frames == 1 else others.second if frames == 2 else others.third


def check_references(name: str, others: References, plane: Samples) -> None:
    rows, columns = count = Size(len(plane.data), plane.width).in_blocks(TILE)
    shapes = others.past.value.shape, others.past.variance.shape, others.exposures.shape
    if shapes != ((TILE * rows, TILE * columns), count, (1 + LOOK_AHEAD, 2)):
        raise ValueError(f"{name} needs a history of the plane's size, and every exposure")
    references = others.first, others.second, others.third, others.check
    for corners in others.behind, *(each.corners for each in references):
        if len(corners) and corners.shape != (*count, 2):
            raise ValueError(f"{name} needs a corner for every tile")
