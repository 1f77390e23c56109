"""A plane made smaller by a whole factor."""

from pelstream._compute.arguments import OutPlane
from pelstream._compute.inlining import inlined
from pelstream._compute.jit import kernel
from pelstream._compute.lanes import LANES, fill
from pelstream._compute.memory import get, put
from pelstream._compute.samples import Samples, known, read, write


@inlined
def _sum_down(plane: Samples, top: int, count: int, scratch: OutPlane) -> None:
    for x in range(0, plane.width, LANES):
        sums = fill(0)
        for y in range(top, top + count):
            sums = sums + read(plane, y, x)
        put(scratch, 4, (0, x, sums))


@inlined
def _sum_across(scratch: OutPlane, factor: int, count: int) -> None:
    for column in range(count):
        square = scratch[0, column * factor]
        for x in range(1, factor):
            square += scratch[0, column * factor + x]
        scratch[1, column] = square


@kernel
def downscale(plane: Samples, factor: int, scratch: OutPlane, out: Samples) -> None:
    """The mean of each square of `factor` samples a side.

    `scratch` is two rows of the plane, padded to whole lanes. The common cases are given constants,
    so that their loops unroll.
    """
    for row in range(len(out.data)):
        if plane.size == 1 and factor == 3:
            _sum_down(known(plane, 1), row * 3, 3, scratch)
        else:
            _sum_down(plane, row * factor, factor, scratch)
        if factor == 2:
            _sum_across(scratch, 2, out.width)
        elif factor == 3:
            _sum_across(scratch, 3, out.width)
        else:
            _sum_across(scratch, factor, out.width)
        for x in range(0, out.width, LANES):
            write(out, row, x, get(scratch, 4, (1, x)) * (1 / (factor * factor)))
