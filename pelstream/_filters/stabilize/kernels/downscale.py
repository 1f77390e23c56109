"""A plane made smaller by a whole factor."""

from pelstream._compute.arguments import OutPlane
from pelstream._compute.jit import kernel
from pelstream._compute.lanes import LANES, fill
from pelstream._compute.memory import get_clipped, put_clipped
from pelstream._compute.samples import Samples, read, write


@kernel
def downscale(plane: Samples, factor: int, scratch: OutPlane, out: Samples) -> None:
    """The mean of each square of `factor` samples a side. `scratch` is one row of the plane."""
    for row in range(len(out.data)):
        for x in range(0, plane.width, LANES):
            sums = fill(0)
            for y in range(row * factor, (row + 1) * factor):
                sums = sums + read(plane, y, x)
            put_clipped(scratch, 4, (0, x, sums))
        for column in range(out.width):
            square = scratch[0, column * factor]
            for x in range(column * factor + 1, (column + 1) * factor):
                square += scratch[0, x]
            scratch[0, column] = square
        for x in range(0, out.width, LANES):
            write(out, row, x, get_clipped(scratch, 4, (0, x)) * (1 / (factor * factor)))
