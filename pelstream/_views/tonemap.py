"""HDR pictures (PQ and HLG, as BT.2100 defines them) brought down to SDR."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, Plane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, first, from_bits, sqrt, to_float, truncate
from pelstream._compute.planes import Size
from pelstream._compute.samples import Samples, source, target
from pelstream._compute.scheduler import Program
from pelstream._compute.simd import (
    count8,
    fill8,
    gather8,
    load_row,
    permute,
    read8,
    sample8,
    store_row,
    write8,
)
from pelstream._media.floats import in_16_bits
from pelstream._media.picture import Layout, Picture
from pelstream._media.rgb import mixing
from pelstream._views.canvas import Canvas, as_rows, new_canvas

_PQ, _HLG = 16, 18  # FFmpeg's codes for the transfer curves
_NARROW_PRIMARIES = (1, 5, 6)  # BT.709 and its near twins; HDR with any other tag is BT.2020
_WHITE = 203  # cd/m2: paper white in HDR, by BT.2408
_KNEE = single(0.5)  # of white: darker tones stay as they are, and highlights share what is left
# A cubic in the fourth root of light, which is within 0.32 levels of a screen's gamma of 2.2.
_LINEAR, _SQUARE, _CUBE = single(14.014), single(279.944), single(-39.271)
_TABLE_BITS = 12
_TOP_ENTRY = f32(2**_TABLE_BITS - 1)
_BT2020_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], f32
)

_HALF = single(0.5)


def is_hdr(layout: Layout) -> bool:
    return layout.transfer in (_PQ, _HLG)


class _Plane(NamedTuple):
    samples: Samples
    across: Float32  # its samples for each pixel of the canvas
    down: Float32


class _Planes(NamedTuple):
    first: _Plane
    second: _Plane
    third: _Plane


class _Mapping(NamedTuple):
    mixing: Plane  # from samples to entries of the light table
    light: Plane
    gamut: Plane


def tone_mapped(picture: Picture, size: Size) -> Canvas:
    """A new canvas that shows an HDR picture."""
    picture, canvas = in_16_bits(picture), new_canvas(size)
    layout = picture.layout
    planes = (
        _Plane(source(each), each.shape[1] / size.width, len(each) / size.height)
        for each in (picture.colour * 3)[:3]
    )
    to_table = mixing(layout) * (_TOP_ENTRY / f32(255 if layout.depth == 8 else 65535))
    gamut = np.eye(3, dtype=f32) if layout.primaries in _NARROW_PRIMARIES else _BT2020_TO_BT709
    mapping = _Mapping(to_table, _light_table(layout.transfer), gamut)
    step = _tone_map(_Planes(*planes), mapping, target(as_rows(canvas)))
    Program([(size, step)], threads=1).run()
    return canvas


@cache
def _light_table(transfer: int) -> NDArray[f32]:
    """Signal to light, where 1 is paper white."""
    signal = np.linspace(0, 1, 2**_TABLE_BITS)
    if transfer == _PQ:
        root = signal ** (1 / 78.84375)
        ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
        nits = 10000 * ratio ** (1 / 0.1593017578125)
    else:
        bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        nits = 1000 * np.where(signal <= 0.5, signal**2 / 3, bright) ** 1.2
    return np.asarray(nits / _WHITE, f32)[None]


@inlined
def _resized_row(band: Band, row: int, plane: _Plane, y: int) -> None:
    """Into a scratch row. Where eight pixels come from eight samples or fewer, with no gather."""
    samples, last = plane.samples, len(plane.samples.data) - 1
    place = min(max((single(y) + _HALF) * plane.down - _HALF, single(0)), single(last))
    upper, lower = int(place), min(int(place) + 1, last)
    for x in range(0, band.width, 8):
        places = min(max((count8(x) + _HALF) * plane.across - _HALF, 0), samples.width - 1)
        left = int(first(places))
        if plane.across <= 1 and left + 9 <= samples.width:
            share, order = place - single(upper), truncate(places)
            own, following = read8(samples, upper, left), read8(samples, upper, left + 1)
            own += share * (read8(samples, lower, left) - own)
            following += share * (read8(samples, lower, left + 1) - following)
            own, following = permute(own, order - left), permute(following, order - left)
            found = own + (places - to_float(order)) * (following - own)
        else:
            found = sample8(samples, places, fill8(place))[0]
        store_row(band.scratch, row, x, found)


@inlined
def _look_up(table: Plane, places: Lanes) -> Lanes:
    entries = truncate(min(max(places, 0), _TOP_ENTRY))
    return from_bits(gather8(table, 4, (entries - entries, entries)))


@inlined
def _mixed(matrix: Plane, row: int, a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return matrix[row, 0] * a + matrix[row, 1] * b + matrix[row, 2] * c


@band_kernel
def _tone_map(band: Band, planes: _Planes, by: _Mapping, out: Samples) -> None:
    """In `out`, each plane's rows follow the last one's."""
    rows, room = band.scratch, single(1) - _KNEE
    for y in range(band.top, band.bottom):
        for index in range(3):
            _resized_row(band, index, planes[index], y)
        for x in range(0, band.width, 8):
            a, b, c = load_row(rows, 0, x), load_row(rows, 1, x), load_row(rows, 2, x)
            for index in range(3):
                signal = _mixed(by.mixing, index, a, b, c) + by.mixing[index, 3]
                store_row(rows, index, x, _look_up(by.light, signal))
        for x in range(0, band.width, 8):
            a, b, c = load_row(rows, 0, x), load_row(rows, 1, x), load_row(rows, 2, x)
            red, green = _mixed(by.gamut, 0, a, b, c), _mixed(by.gamut, 1, a, b, c)
            blue = _mixed(by.gamut, 2, a, b, c)
            # One gain for all three channels, so that a highlight keeps its hue.
            peak = max(max(red, green), max(blue, _KNEE))
            over = peak - _KNEE
            gain = (_KNEE * (room + over) + room * over) / ((room + over) * peak)
            for index in range(3):
                light = (red, green, blue)[index] * gain
                root = sqrt(sqrt(min(max(light, 0), 1)))
                level = root * (_LINEAR + root * (_SQUARE + root * _CUBE))
                write8(out, y + index * band.height, x, level)
