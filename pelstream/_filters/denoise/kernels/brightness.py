"""How bright a tile is, and what depends on that."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, array
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import total
from pelstream._compute.rows import Rows, clamp_float
from pelstream._compute.samples import Samples, source
from pelstream._compute.simd import fill8
from pelstream._filters.denoise.kernels.compensation import copy_tile
from pelstream._filters.tiles import AREA, TILE, get_line
from pelstream._media.picture import Picture


class Light(NamedTuple):
    """The plane that tells another's brightness: luma for chroma, and otherwise itself."""

    plane: Samples
    across: int  # log2 of its samples for each of the other's
    down: int

    @classmethod
    def of(cls, picture: Picture, index: int) -> "Light":
        own = picture.layout.family == "rgb"
        return cls(source(picture.planes[index if own else 0]), *picture.shift(index))


class Curve(NamedTuple):
    """Straight lines between evenly spaced values, and level beyond the ends."""

    values: Annotated[NDArray[np.float32], array(np.float32, 1)]
    start: Float32  # the brightness of the first
    per_unit: Float32  # values in a unit of brightness


@inlined
def mean_at(work: Rows, spare: int, plane: Samples, x: int, y: int) -> float:
    """Of the tile whose corner is (x, y)."""
    copy_tile(work, spare, plane, x, y)
    summed = fill8(0)
    for line in range(TILE):
        summed += get_line(work, spare, line)
    return total(summed) * single(1 / AREA)  # type: ignore[no-any-return]


@inlined
def light_at(work: Rows, spare: int, light: Light, x: int, y: int) -> float:
    """The brightness in the middle of the tile whose corner is (x, y)."""
    half = TILE // 2
    left, top = ((x + half) << light.across) - half, ((y + half) << light.down) - half
    return mean_at(work, spare, light.plane, left, top)


@inlined
def curve_at(curve: Curve, brightness: float) -> float:
    values, last = curve.values, len(curve.values) - 1
    place = clamp_float((brightness - curve.start) * curve.per_unit, single(0), single(last))
    low, high = values[int(place)], values[min(int(place) + 1, last)]
    return low + (place - single(int(place))) * (high - low)  # type: ignore[no-any-return]
