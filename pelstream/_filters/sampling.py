"""Reading pictures between their samples."""

from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes
from pelstream._compute.samples import Samples


@inlined
def within(plane: Samples, x: Lanes, y: Lanes) -> Lanes:
    """1 in the plane, falling to 0 a pixel outside it."""
    room = min(min(x + 1, plane.width - x), min(y + 1, len(plane.data) - y))
    return min(max(room, 0), 1)
