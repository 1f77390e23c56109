"""Reading pictures and fields between their samples."""

from pelstream._compute.arguments import Planes
from pelstream._compute.jit import inlined
from pelstream._compute.lanes import (
    LANES,
    Lanes,
    count_from,
    every,
    fill,
    to_float,
    total,
    truncate,
)
from pelstream._compute.memory import gather_pairs, get
from pelstream._compute.samples import Samples, sample

FULL = 0xFFFF  # a weight or a variance of 1, in 16 bits

Five = tuple[Lanes, Lanes, Lanes, Lanes, Lanes]


@inlined
def held(value: Lanes) -> Lanes:
    """Ready to be stored in 16 bits."""
    return min(max(value + 0.5, 0), FULL)


@inlined
def vector_near(field: Planes, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """The nearest vectors: between two motions, a mean would be one that nothing has."""
    columns = truncate(min(max(x + 0.5, 0), field.shape[1] - 1))
    rows = truncate(min(max(y + 0.5, 0), field.shape[0] - 1))
    return gather_pairs(field, 4, (rows, columns + columns))  # type: ignore[no-any-return]


@inlined
def within(plane: Samples, x: Lanes, y: Lanes) -> Lanes:
    """1 in the plane, falling to 0 a pixel outside it."""
    room = min(min(x + 1, plane.width - x), min(y + 1, len(plane.data) - y))
    return min(max(room, 0), 1)


@inlined
def _around(plane: Samples, y: int, x: int) -> Five:
    """The lanes from (x, y), with those from one and two samples to each side."""
    data = plane.data
    a, b, c, d, e = (y, x - 2), (y, x - 1), (y, x), (y, x + 1), (y, x + 2)
    if plane.size == 1:
        return get(data, 1, a), get(data, 1, b), get(data, 1, c), get(data, 1, d), get(data, 1, e)
    if plane.size == 2:
        return get(data, 2, a), get(data, 2, b), get(data, 2, c), get(data, 2, d), get(data, 2, e)
    return get(data, 4, a), get(data, 4, b), get(data, 4, c), get(data, 4, d), get(data, 4, e)


@inlined
def _along(five: Five, offset: Lanes) -> tuple[Lanes, Lanes]:
    """Up to 1 from the middle of five samples: the linear value, and the linear curvature."""
    a, b, c, d, e = five
    before, after, middle = max(-offset, 0), max(offset, 0), 1 - abs(offset)
    value = before * b + middle * c + after * d
    return value, before * (a + c) + middle * (b + d) + after * (c + e) - 2 * value


@inlined
def _blur(offset: Lanes, sharpness: float) -> Lanes:
    return sharpness * abs(offset) * (1 - abs(offset))


@inlined
def _from_block(plane: Samples, x: int, y: int, dx: Lanes, dy: Lanes, sharpness: float) -> Lanes:
    """For lanes that lie within 1 of a run of samples, so that plain loads serve them all."""
    a = b = c = d = e = near = here = far = farthest = fill(0)
    for row in range(y - 2, y + 3):
        value, curvature = _along(_around(plane, min(max(row, 0), len(plane.data) - 1), x), dx)
        a, b, c, d, e = b, c, d, e, value
        near, here, far, farthest = here, far, farthest, curvature
    value, down = _along((a, b, c, d, e), dy)
    across = _along((near, near, here, far, far), dy)[0]
    return value - _blur(dx, sharpness) * across - _blur(dy, sharpness) * down


@inlined
def sample_sharply(plane: Samples, x: Lanes, y: Lanes, sharpness: float) -> Lanes:
    """`sample`, less the blur that it adds, which is the curvature times f (1 - f) / 2.

    With a sharpness of 1/2 this is the Catmull-Rom cubic along each axis.
    """
    x, y = min(max(x, 0), plane.width - 1), min(max(y, 0), len(plane.data) - 1)
    left, row = int(total(x - count_from(0)) / LANES + 0.5), int(total(y) / LANES + 0.5)
    dx, dy = x - count_from(left), y - row
    if 2 <= left <= plane.width - LANES - 2 and every(max(abs(dx), abs(dy)) <= 1):
        return _from_block(plane, left, row, dx, dy, sharpness)
    blur_x = _blur(x - to_float(truncate(x)), sharpness)
    blur_y = _blur(y - to_float(truncate(y)), sharpness)
    result = fill(0)
    for right, down in ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)):
        weight = -blur_x if right else -blur_y if down else 1 + 2 * (blur_x + blur_y)
        result += weight * sample(plane, x + right, y + down)
    return result
