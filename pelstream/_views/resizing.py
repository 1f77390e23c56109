"""Bilinear resizing of planes to 8 bits, at a fraction of the cost of FFmpeg's scaler."""

from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import array
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.planes import Size
from pelstream._compute.samples import Samples, source
from pelstream._compute.scheduler import SizedStep
from pelstream._compute.simd import (
    Q15,
    Shorts,
    dot_bytes,
    fill16,
    get16,
    get16_clipped,
    pick_bytes,
    put16,
    put16_clipped,
    scale_shorts,
)
from pelstream._views.canvas import OutBytes

_BITS = 14  # of a sample, while it is worked on
_ONE = 1 << (_BITS - 8)


class Columns(NamedTuple):
    """Where a row's samples come from. Each eight lie within 16 of the source's."""

    starts: Annotated[NDArray[np.int64], array(np.int64, 1)]  # for each eight
    picks: Annotated[NDArray[np.int16], array(np.int16, 2)]  # the pairs' places, and their weights


@lru_cache(maxsize=16)
def _columns(before: int, after: int) -> Columns:
    places = (np.arange(after + -after % 16) + 0.5) * (before / after) - 0.5
    steps = np.rint(places.clip(0, before - 1) * _ONE).astype(np.int64)
    lefts, shares = np.divmod(steps, _ONE)
    starts = lefts[::8].copy()
    order = (lefts - starts.repeat(8)) * 0x101 + 0x100
    return Columns(starts, np.array([order, shares * 0xFF + _ONE], np.int16))


@inlined
def _read(plane: Samples, depth: int, y: int, x: int) -> Shorts:
    if plane.size == 1:
        return get16_clipped(plane.data, 1, (y, x)) * _ONE
    words = get16_clipped(plane.data, 2, (y, x))
    return (words >> max(depth - _BITS, 0) << max(_BITS - depth, 0)) & ((1 << _BITS) - 1)


@band_kernel
def resize(band: Band, plane: Samples, depth: int, columns: Columns, out: OutBytes) -> None:
    """The band has the result's height and the plane's width, which is at most twice its own."""
    last, ratio = len(plane.data) - 1, len(plane.data) / band.height
    for y in range(band.top, band.bottom):
        place = min(max((y + 0.5) * ratio - 0.5, 0.0), last)
        upper, lower = int(place), min(int(place) + 1, last)
        share = fill16(int((place - upper) * Q15))
        for x in range(0, band.width, 16):
            above, below = _read(plane, depth, upper, x), _read(plane, depth, lower, x)
            between = above + scale_shorts(below - above, share)
            put16(band.scratch, 1, (0, x, (between + _ONE // 2) >> (_BITS - 8)))
        for x in range(0, out.shape[1], 16):
            low, high = columns.starts[x >> 3], columns.starts[(x >> 3) + 1]
            pairs = pick_bytes(band.scratch, 1, (0, low, high, get16(columns.picks, 2, (0, x))))
            mixed = dot_bytes(pairs, get16(columns.picks, 2, (1, x)))
            put16_clipped(out, 1, (y, x, (mixed + _ONE // 2) >> (_BITS - 8)))


def resizing(plane: NDArray[Any], depth: int, out: NDArray[np.uint8]) -> list[SizedStep]:
    """The steps from a plane of whole numbers to `out`. None shrinks it by more than half."""
    size, steps = Size.of(out), []
    while plane is not out:
        sides = zip(size, Size.of(plane).in_blocks(2), strict=True)
        after = Size(*(max(wanted, half) for wanted, half in sides))
        made = out if after == size else np.empty(after, np.uint8)
        step = resize(source(plane), depth, _columns(plane.shape[1], after.width), made)
        steps.append((Size(after.height, plane.shape[1]), step))
        plane, depth = made, 8
    return steps
