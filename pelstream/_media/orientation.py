"""Turning and mirroring a picture as its display matrix asks."""

import struct
from dataclasses import dataclass, replace

import av
import numpy as np

from pelstream._compute.holes import Holes
from pelstream._media.avframes import converted
from pelstream._media.avsidedata import side_data_of
from pelstream._media.picture import Array, Picture


@dataclass(frozen=True)
class Orientation:
    """Any quarter turn or mirror: swap the axes or not, then run along each by 1 or -1."""

    swap: bool = False
    across: int = 1
    down: int = 1

    def apply(self, picture: Picture) -> Picture:
        if self == Orientation():
            return picture
        layout = picture.layout
        if self.swap and len(set(layout.chroma_shift)) > 1:  # few formats hold 4:2:2 on its side
            picture = converted(picture, replace(layout, chroma_shift=(0, 0)))
        ignored = picture.ignored and Holes(self._plane(picture.ignored.marks))
        return Picture(tuple(map(self._plane, picture.planes)), picture.layout, ignored)

    def _plane(self, plane: Array) -> Array:
        return np.ascontiguousarray((plane.T if self.swap else plane)[:: self.down, :: self.across])


def orientation_of(frame: av.VideoFrame) -> Orientation | None:
    """The quarter turn nearest to the frame's matrix, if it has one."""
    matrix = side_data_of(frame).get("DISPLAYMATRIX")
    if matrix is None:
        return None
    # The sample at (x, y) is shown at (a x + c y, b x + d y).
    a, b, _, c, d = struct.unpack_from("5i", bytes(matrix))
    swap = abs(b) > abs(a)
    across, down = (c, b) if swap else (a, d)
    return Orientation(swap, -1 if across < 0 else 1, -1 if down < 0 else 1)
