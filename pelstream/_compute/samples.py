"""Arrays inside kernels: one compiled form reads and writes 8-bit, 16-bit and float planes."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Planes, array
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import (
    LANES,
    Lanes,
    Wholes,
    evens,
    every,
    first,
    odds,
    to_float,
    truncate,
    where,
)
from pelstream._compute.memory import (
    CAN_PICK,
    WINDOW,
    gather_corners,
    get_clipped,
    pick_pairs,
    put_clipped,
)

_WINDOW_ROWS = 4


class Samples(NamedTuple):
    """A plane of uint8, uint16 or float32."""

    data: Annotated[NDArray[np.uint8], array(np.uint8, 2)]  # its rows, as bytes
    size: int  # bytes in a sample
    width: int


def source(plane: NDArray[Any]) -> Samples:
    """A C-contiguous plane, for a kernel to read."""
    width = plane.shape[1]
    pairs = plane if width > 1 else np.repeat(plane, 2, axis=1)  # `sample` reads two at a time
    return Samples(_as_bytes(pairs), plane.itemsize, width)


def target(plane: NDArray[Any]) -> Samples:
    """A C-contiguous plane, for a kernel to write."""
    return Samples(_as_bytes(plane), plane.itemsize, plane.shape[1])


def _as_bytes(plane: NDArray[Any]) -> NDArray[np.uint8]:
    data = plane.view(np.uint8)
    data.setflags(write=False)  # so that numba sees one type, whoever owns the plane
    return data


@inlined
def known(plane: Samples, size: int) -> Samples:
    """The same plane with its size as a constant, so that a loop over it has no cases."""
    return Samples(plane.data, size, plane.width)


@inlined
def read(plane: Samples, y: int, x: int) -> Lanes:
    """Samples from (x, y) on. Lanes past the end of the row hold nothing of use."""
    if plane.size == 1:
        return get_clipped(plane.data, 1, (y, x))
    if plane.size == 2:
        return get_clipped(plane.data, 2, (y, x))
    return get_clipped(plane.data, 4, (y, x))


@inlined
def write(plane: Samples, y: int, x: int, values: Lanes) -> None:
    """Write as many lanes as the row has room for. Whole samples are rounded and clipped."""
    if plane.size == 1:
        put_clipped(plane.data, 1, (y, x, min(max(values + 0.5, 0), 0xFF)))
    elif plane.size == 2:
        put_clipped(plane.data, 2, (y, x, min(max(values + 0.5, 0), 0xFFFF)))
    else:
        put_clipped(plane.data, 4, (y, x, values))


@inlined
def read_vectors(field: Planes, y: int, x: int) -> tuple[Lanes, Lanes]:
    """The x and y of a (height, width, 2) field from (x, y) on; zero past the end of the row."""
    low, high = get_clipped(field, 4, (y, 2 * x)), get_clipped(field, 4, (y, 2 * x + LANES))
    return evens(low, high), odds(low, high)


@inlined
def _pick(plane: Samples, y: int, x: int, offsets: Wholes) -> Wholes:
    if plane.size == 1:
        return pick_pairs(plane.data, 1, (y, x, offsets))
    return pick_pairs(plane.data, 2, (y, x, offsets))


@inlined
def _gather(plane: Samples, rows: Wholes, columns: Wholes) -> Any:
    """The 2 x 2 samples from each lane's own place: the upper pair, then the lower."""
    places = rows, columns, min(len(plane.data) - 1, 1)
    if plane.size == 1:
        return gather_corners(plane.data, 1, places)
    if plane.size == 2:
        return gather_corners(plane.data, 2, places)
    return gather_corners(plane.data, 4, places)


@inlined
def _pick_or_gather(plane: Samples, rows: Wholes, columns: Wholes) -> Any:
    """The same. Neighbours mostly move alike, so their samples mostly lie in one small window."""
    height, length = plane.data.shape[0], plane.data.shape[1] >> (plane.size >> 1)
    if plane.size <= 2 and height >= _WINDOW_ROWS and length >= WINDOW:
        top = min(max(first(rows) - 1, 0), height - _WINDOW_ROWS)
        left = min(max(first(columns) - LANES // 2, 0), length - WINDOW)
        down, across = rows - top, columns - left
        if every((min(down, across) >= 0) & (down < _WINDOW_ROWS - 1) & (across < WINDOW - 1)):
            second, third = _pick(plane, top + 1, left, across), _pick(plane, top + 2, left, across)
            high, low = down == 0, down == 2
            upper = where(high, _pick(plane, top, left, across), where(low, third, second))
            lower = where(low, _pick(plane, top + 3, left, across), where(high, second, third))
            return (
                to_float(upper & 0xFFFF),
                to_float((upper >> 16) & 0xFFFF),
                to_float(lower & 0xFFFF),
                to_float((lower >> 16) & 0xFFFF),
            )
    return _gather(plane, rows, columns)


_corners = _pick_or_gather if CAN_PICK else _gather


@inlined
def sample(plane: Samples, x: Lanes, y: Lanes) -> Lanes:
    """The plane at each lane's own place, bilinearly, with edges repeated. Any place is safe."""
    height = plane.data.shape[0]
    x, y = min(max(x, 0), plane.width - 1), min(max(y, 0), height - 1)
    columns = min(truncate(x), max(plane.width - 2, 0))
    rows = min(truncate(y), max(height - 2, 0))
    across, down = x - to_float(columns), y - to_float(rows)
    upper_left, upper_right, lower_left, lower_right = _corners(plane, rows, columns)
    upper = upper_left + across * (upper_right - upper_left)
    lower = lower_left + across * (lower_right - lower_left)
    return upper + down * (lower - upper)
