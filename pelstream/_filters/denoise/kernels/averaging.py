"""A running mean of one plane over frames, in which each counts by how far it can be trusted.

Variances are in units of the noise's own, so a frame by itself has 1.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32, OutPlane, OutPlanes, Plane, Planes
from pelstream._compute.bands import Band, band_kernel, check_radius, check_scratch
from pelstream._compute.jit import inlined
from pelstream._compute.lanes import LANES, count_from, fill, zip_high, zip_low
from pelstream._compute.memory import get_clipped, put_clipped
from pelstream._compute.rows import Rows, box_at, clamp, extend, load, store
from pelstream._compute.samples import Samples, read, read_vectors, sample, write
from pelstream._filters.sampling import FULL, held, sample_sharply, vector_near, within

RADIUS = 3  # px, of the window in which a frame is compared with this one
_SIDE = 2 * RADIUS + 1
# Scratch rows: a ring each of the other frame's samples, their variances, and what noise leaves
# unexplained of the squared difference; then the last of those, summed down the window.
_VALUE, _VARIANCE, _EXCESS, _COLUMN = 0, _SIDE, 2 * _SIDE, 3 * _SIDE


class Mean(NamedTuple):
    value: Rows
    variance: Rows


class Reference(NamedTuple):
    """A reference frame: another frame, with the motion that maps this one onto it."""

    plane: Samples
    gain: Float32  # to this frame's units
    averaged: bool  # it is a mean itself, so `variance` holds; else it is a frame as it came
    variance: Samples  # uint16
    dvf: Planes  # this(r) ~ plane(r - dvf(r))
    error: Plane  # EM's sn for those vectors, on this frame


class Weighting(NamedTuple):
    noise: Float32  # the variance of this plane's noise, in its own units
    usual_error: Float32  # the sn that noise alone would leave
    per_error: Float32  # the variance that a reference is charged for each further such sn,
    per_excess: Float32  # and for each unit of difference that noise does not explain
    floor: Float32  # charged always, so that the oldest frames fade from the mean
    sharpness: Float32


@band_kernel
def start_mean(band: Band, own: Samples, mean: Mean) -> None:
    """The mean of this frame alone."""
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, LANES):
            store(mean.value, y, x, read(own, y, x))
            store(mean.variance, y, x, fill(1))
        extend(mean.value, y, band.width)
        extend(mean.variance, y, band.width)


@inlined
def _fetch_row(
    band: Band, own: Samples, other: Reference, rule: Weighting, y: int, slot: int
) -> None:
    for x in range(0, band.width, LANES):
        dx, dy = read_vectors(other.dvf, y, x)
        across, down = count_from(x) - dx, y - dy
        value = sample_sharply(other.plane, across, down, rule.sharpness) * other.gain
        variance = fill(1)
        if other.averaged:
            words = Samples(other.variance.data, 2, other.variance.width)  # a known size
            variance = sample(words, across, down) * (1 / FULL)
        change = value - read(own, y, x)
        store(band.scratch, _VALUE + slot, x, value)
        store(band.scratch, _EXCESS + slot, x, change * change * (1 / rule.noise) - (1 + variance))
        inside = max(within(other.plane, across, down), 1e-4)
        store(band.scratch, _VARIANCE + slot, x, (variance + rule.floor) / inside)


@band_kernel
def accumulate(band: Band, own: Samples, other: Reference, rule: Weighting, mean: Mean) -> None:
    """Add a reference frame to the mean, weighted by the inverse of its variance."""
    rows = band.scratch
    for y in range(band.top - 2 * RADIUS, band.bottom):
        _fetch_row(band, own, other, rule, clamp(y + RADIUS, band.height), (y + RADIUS) % _SIDE)
        if y < band.top:
            continue
        for x in range(0, band.width, LANES):
            column = fill(0)
            for slot in range(_SIDE):
                column += load(rows, _EXCESS + slot, x)
            store(rows, _COLUMN, x, column)
        extend(rows, _COLUMN, band.width)
        for x in range(0, band.width, LANES):
            excess = max(box_at(rows, _COLUMN, x, RADIUS) * (1 / _SIDE**2), 0)
            error = max(get_clipped(other.error, 4, (y, x)) * (1 / rule.usual_error) - 1, 0)
            doubt = rule.per_excess * excess + rule.per_error * error
            value, variance = load(mean.value, y, x), load(mean.variance, y, x)
            share = variance / (variance + load(rows, _VARIANCE + y % _SIDE, x) + doubt)
            store(mean.value, y, x, value + share * (load(rows, _VALUE + y % _SIDE, x) - value))
            store(mean.variance, y, x, variance * (1 - share))
        extend(mean.value, y, band.width)
        extend(mean.variance, y, band.width)


@accumulate.check
def _check_accumulate(own: Samples, other: Reference, rule: Weighting, mean: Mean) -> None:
    check_radius("accumulate", RADIUS)
    check_scratch("accumulate", _COLUMN + 1)


@band_kernel
def store_mean(band: Band, mean: Mean, gain: Float32, value: Samples, variance: Samples) -> None:
    """Keep the mean times a gain, and its variance in uint16."""
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, LANES):
            write(value, y, x, load(mean.value, y, x) * gain)
            put_clipped(variance.data, 2, (y, x, held(load(mean.variance, y, x) * FULL)))


@band_kernel
def extend_path(
    band: Band, so_far: Planes, dvf: Planes, error: Samples, out: OutPlanes, out_error: OutPlane
) -> None:
    """Extend a reference's field to the next frame, whose dvf and sn these are."""
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, LANES):
            back_x, back_y = read_vectors(so_far, y, x)
            across, down = count_from(x) - back_x, y - back_y
            dx = dy = fill(0)
            for _ in range(3):  # the dvf sits on the next frame, so its vector is a fixed point
                dx, dy = vector_near(dvf, across + dx, down + dy)
            put_clipped(out, 4, (y, 2 * x, zip_low(back_x - dx, back_y - dy)))
            put_clipped(out, 4, (y, 2 * x + LANES, zip_high(back_x - dx, back_y - dy)))
            floats = Samples(error.data, 4, error.width)
            put_clipped(out_error, 4, (y, x, sample(floats, across + dx, down + dy)))
