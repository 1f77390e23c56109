"""The cases of the kernels that build the pyramid."""

from functools import partial

import numpy as np
from support.twins import pyramid as twins
from support.twins.cases import layout
from support.twins.cases.case import Case, Result, case_of
from support.twins.cases.footage import CODINGS
from support.twins.planes import round_to

from pelstream._compute.planes import Size, new_rows
from pelstream._compute.samples import source
from pelstream._estimation.pyramid import brightness as pyramid
from pelstream._estimation.pyramid.blocks import new_padded

_ROUNDING = 1 / 16 + 1e-4  # levels; half of what brightness is held in


def _brightness(size, within=_ROUNDING):
    out = new_rows(size, np.int16)
    return out, [Result("brightness", partial(layout.read_brightness, out, size.width), within)]


def _halving(size):
    return Size(size.in_blocks(2).height, size.width)


def _stretched(footage):
    """The current frame, with black and white at the extremes that can be held."""
    return round_to((footage.pictures[1] - 127.5) / 127.5 * twins.BRIGHTEST, 1 / 8)


@case_of(pyramid.convert, dtype=CODINGS, gain=(4, 1e6))
def _convert(footage, dtype, gain):
    samples, (step, black) = footage.samples(dtype)[1], CODINGS[dtype]
    coding = float(np.float32(black + 128 / step)), step * gain
    out, results = _brightness(footage.size)
    return Case(
        footage.size,
        pyramid.convert(pyramid.Brightness(source(samples), *coding), out),
        partial(twins.convert, samples, *coding),
        results,
        lambda levels: {"compressed": abs(levels) > twins.KNEE} if gain < 100 else {},
    )


@case_of(pyramid.halve_bytes, coding=("full", "studio"))
def _halve_bytes(footage, coding):
    samples = footage.samples(np.uint8)[1]
    middle, gain = (128, 1) if coding == "full" else (126, 255 / 219)
    picture = pyramid.Brightness(source(samples), middle, gain)
    assert pyramid.suits_bytes(picture)
    # The gain is folded into whole-number taps, which moves white by up to 0.02 levels.
    out, results = _brightness(footage.size.in_blocks(2), _ROUNDING + 0.02 * (gain != 1))
    twin = partial(twins.halve_bytes, samples, middle, gain)
    return Case(_halving(footage.size), pyramid.halve_bytes(picture, out), twin, results)


@case_of(pyramid.halve)
def _halve(footage):
    picture, (out, results) = _stretched(footage), _brightness(footage.size.in_blocks(2))
    step = pyramid.halve(layout.brightness_rows(picture), out)
    return Case(_halving(footage.size), step, partial(twins.halve, picture), results)


@case_of(pyramid.high_pass)
def _high_pass(footage):
    picture, out = _stretched(footage), new_padded(footage.size)
    # Nine roundings to 1/16 level, and 1/49 is held to four figures.
    detail = Result("detail", partial(layout.read_detail, out, footage.size.width), 0.45)
    step = pyramid.high_pass(layout.brightness_rows(picture), out)
    return Case(footage.size, step, partial(twins.high_pass, picture), [detail])
