"""The places of a plane whose values are not known, and filling them in from around.

The filling is pull-push: the known values are averaged down a pyramid, and each hole is then
interpolated from the finest level that knows something there.
"""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import OutPlane, Plane
from pelstream._compute.inlining import single
from pelstream._compute.jit import kernel
from pelstream._compute.planes import Size

Marks = NDArray[np.bool_]

_SURROUND = 8  # samples around the holes that are read


@kernel
def pull(values: Plane, weights: Plane, means: OutPlane, coarse_weights: OutPlane) -> None:
    """The weighted mean of each 2 x 2 samples."""
    height, width = values.shape
    for y in range(len(means)):
        top, bottom = 2 * y, min(2 * y + 1, height - 1)
        for x in range(means.shape[1]):
            left, right = 2 * x, min(2 * x + 1, width - 1)
            a, b = weights[top, left], weights[top, right]
            c, d = weights[bottom, left], weights[bottom, right]
            upper = a * values[top, left] + b * values[top, right]
            lower = c * values[bottom, left] + d * values[bottom, right]
            means[y, x] = (upper + lower) / max(a + b + c + d, single(1e-20))
            coarse_weights[y, x] = min(a + b + c + d, single(1))


@kernel
def push(coarse: Plane, weights: Plane, values: OutPlane) -> None:
    """Where the weight is 0, interpolate the coarser level."""
    height, width = coarse.shape
    near, far = single(0.75), single(0.25)
    for y in range(len(values)):
        own, other = coarse[y >> 1], coarse[min(max((y >> 1) + 2 * (y & 1) - 1, 0), height - 1)]
        for x in range(values.shape[1]):
            if weights[y, x] == 0:
                at, beside = x >> 1, min(max((x >> 1) + 2 * (x & 1) - 1, 0), width - 1)
                first = near * own[at] + far * own[beside]
                values[y, x] = near * first + far * (near * other[at] + far * other[beside])


KERNELS = pull, push


class Holes:
    """`marks` is true at the holes, of which there is at least one. It is never written to."""

    def __init__(self, marks: Marks) -> None:
        self.marks, self.size = np.ascontiguousarray(marks), Size.of(marks)
        self._in_blocks: dict[tuple[int, int], Marks] = {}

    @classmethod
    def of(cls, marks: Marks) -> "Holes | None":
        return cls(marks) if marks.any() else None

    def __repr__(self) -> str:
        """It differs whenever the holes do, so a batch's fingerprint can take it."""
        digest = hashlib.sha256(self.marks.data).hexdigest()[:16]
        return f"<Holes {self.size.width}x{self.size.height} {digest}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (np.packbits(self.marks), self.size)

    @cached_property
    def are_everywhere(self) -> bool:
        return bool(self.marks.all())

    def joined(self, other: "Holes | None") -> "Holes":
        return Holes(self.marks | other.marks) if other and other is not self else self

    def resized(self, size: Size) -> "Holes":
        """A sample of the result is a hole if it overlaps one."""
        marks = self.marks
        for axis, (old, new) in enumerate(zip(self.size, size, strict=True)):
            starts, lasts = np.arange(new) * old // new, (np.arange(1, new + 1) * old - 1) // new
            marks = np.logical_or.reduceat(marks, starts, axis) | marks.take(lasts, axis)
        return Holes(marks)

    def in_blocks(self, side: int, margin: int) -> Marks:
        """For each square block, whether holes take over a quarter of it or of one within `margin`.

        Smaller holes are filled in well enough, and may be scattered over the whole plane.
        """
        if (side, margin) not in self._in_blocks:
            counts: NDArray[Any] = self.marks
            for _ in range(2):
                sums = np.zeros((-(-len(counts) // side), counts.shape[1]), np.uint16)
                for row in range(side):
                    sums[: len(counts[row::side])] += counts[row::side]
                counts = np.ascontiguousarray(sums.T)
            marks = counts > side * side // 4
            for lines in (marks, marks.T) * margin:
                lines[1:] |= lines[:-1].copy()
                lines[:-1] |= lines[1:].copy()
            self._in_blocks[side, margin] = marks
        return self._in_blocks[side, margin]

    def filled(self, plane: NDArray[Any]) -> NDArray[Any]:
        """A copy of a plane of that size, which does not depend on what its holes held."""
        box, weights = self._around
        values = plane[box].astype(np.float32, order="C")
        _fill(values, weights)
        filled = plane.copy()
        filled[box] = values if plane.dtype.kind == "f" else np.rint(values, out=values)
        return filled

    @cached_property
    def _around(self) -> tuple[tuple[slice, ...], Plane]:
        """The box that has the holes and some samples around them, and the weights in it."""
        lines = (np.flatnonzero(self.marks.any(axis)) for axis in (1, 0))
        box = tuple(slice(max(at[0] - _SURROUND, 0), at[-1] + 1 + _SURROUND) for at in lines)
        return box, np.logical_not(self.marks[box]).astype(np.float32)


def _fill(values: Plane, weights: Plane) -> None:
    if values.size > 1:
        means, coarse_weights = np.empty((2, *Size.of(values).in_blocks(2)), np.float32)
        pull(values, weights, means, coarse_weights)
        if not coarse_weights.all():
            _fill(means, coarse_weights)
        push(means, weights, values)


def _unpacked(bits: NDArray[np.uint8], size: Size) -> Holes:
    return Holes(np.unpackbits(bits, count=size.pixels).view(np.bool_).reshape(size))
