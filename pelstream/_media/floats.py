"""Float pictures, as from EXR. White is 1, and highlights lie above it.

FFmpeg's scaler clips floats to 0..1, so what must keep the highlights is done here.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.holes import Holes
from pelstream._compute.planes import Size
from pelstream._media.picture import FLOAT_DEPTH, Array, Layout, Picture

FloatPlane = NDArray[np.float32]

_LARGEST = 2.0**20  # times white; past the sun's disc, and sums of its squares still fit a float32
_WHITE = 65535  # in 16 bits


def float_picture(planes: Sequence[Array], layout: Layout) -> Picture:
    """With finite samples. Pixels that were NaN are ignored, unless all of them were."""
    unknown = [np.isnan(plane) for plane in planes if np.isnan(plane.min())]
    holes = Holes(np.logical_or.reduce(unknown)) if unknown else None
    ignored = None if holes and holes.are_everywhere else holes
    return Picture(tuple(map(finite, planes)), layout, ignored)


def finite(samples: Array) -> FloatPlane:
    """A float32 copy, with 0 for NaN, and the plane's own extremes for the infinities."""
    plane = np.array(samples, np.float32, order="C")
    if not -_LARGEST <= plane.min() <= plane.max() <= _LARGEST:  # true of NaN as well
        known = plane[np.isfinite(plane)]
        plane[np.isnan(plane)] = 0
        low, high = known.min(initial=0), known.max(initial=1)
        plane.clip(max(low, -_LARGEST), min(high, _LARGEST), out=plane)
    return plane


def in_16_bits(picture: Picture) -> Picture:
    """A float picture clipped at black and white; any other as it is."""
    if picture.layout.depth != FLOAT_DEPTH:
        return picture
    planes = (np.rint(plane.clip(0, 1) * _WHITE).astype(np.uint16) for plane in picture.planes)
    return Picture(tuple(planes), replace(picture.layout, depth=16))


def in_floats(picture: Picture, layout: Layout) -> Picture:
    """A full-range grey or RGB picture in a float layout."""
    planes = picture.planes
    if layout.family == "grey":
        planes = (picture.luma.samples,)
    elif picture.layout.family == "grey":
        planes *= 3
    return Picture(tuple(plane / np.float32(picture.layout.peak) for plane in planes), layout)


def resized_plane(plane: FloatPlane, size: Size) -> FloatPlane:
    """Bicubically, with no overshoot: that would draw a black ring around each highlight."""
    for count in size:
        plane = np.ascontiguousarray(_resized_down(plane, count).T)
    return plane


def _resized_down(plane: FloatPlane, height: int) -> FloatPlane:
    ratio = len(plane) / height
    spread = max(ratio, 1)  # the cubic widens when shrinking, against aliasing
    places = (np.arange(height) + 0.5) * ratio - 0.5
    reach = math.ceil(2 * spread)
    taps = np.floor(places).astype(np.intp) + np.arange(1 - reach, reach + 1)[:, None]
    weights = _catmull_rom(np.abs(taps - places) / spread)
    weights /= weights.sum(axis=0)
    total = np.zeros((height, plane.shape[1]), np.float32)
    low, high = total + np.inf, total - np.inf
    for tap, weight in zip(taps, weights, strict=True):
        rows = plane.take(tap, axis=0, mode="clip")
        total += weight[:, None] * rows
        np.minimum(low, rows, out=low)
        np.maximum(high, rows, out=high)
    return total.clip(low, high, out=total)


def _catmull_rom(distance: Array) -> FloatPlane:
    near = (1.5 * distance - 2.5) * distance**2 + 1
    far = ((2.5 - 0.5 * distance) * distance - 4) * distance + 2
    return np.asarray(np.select([distance < 1, distance < 2], [near, far]), np.float32)
