"""EM's variances for a finished field, found at full size and only when someone asks.

A vector is trusted if one EM step over its 7 x 7 mask would remove much of its prior variance and
leave a small sn, and if the estimator's network expects it to be right and not hidden. For a field
that no network has seen, the differences from the vectors around it stand for its error.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, OutPlane, Plane, Planes
from pelstream._compute.bands import Band, band_kernel, check_reach
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import LANES, Lanes, count_from, fill, from_bits, truncate, where
from pelstream._compute.memory import put_clipped
from pelstream._compute.planes import Size
from pelstream._compute.rows import Numbering, Rows, box_at, clamp, extend, load_wide, store_wide
from pelstream._compute.samples import Samples, read, read_vectors, sample
from pelstream._compute.scheduler import Program
from pelstream._estimation.em import Phi, Sums, em_step
from pelstream._estimation.presets import LARGE
from pelstream._estimation.pyramid.exposure import exposure_for, quick_range
from pelstream._field.cells import CellField
from pelstream._field.dense import Field
from pelstream._field.sampling import expanded
from pelstream._field.scoring import Pictures, pictures_of
from pelstream._field.vectors import (
    LINE_X,
    LINE_Y,
    SCRATCH_USED,
    Vectors,
    check_cells,
    from_cells,
    read_line,
    still,
)
from pelstream._media.luma import Luma

RADIUS = 3
COUNT = (2 * RADIUS + 1) ** 2
_PREVIEW_STRIDE = 3
_LOG2_E = 1.442695


class Variances(NamedTuple):
    """How far EM trusts each vector of a dvf, as (height, width) planes."""

    noise: NDArray[np.float32]  # sn, the error that the vector leaves, in squared levels
    confidence: NDArray[np.float32]  # 0..1, from sn and the vector's covariance


class Calibration(NamedTuple):
    """The constants of the confidence. Brightness is in levels, and vectors are in pixels."""

    reach: int  # the distance to the eight vectors that each vector is compared with
    prior: Float32 = 0.002  # Phi0 for both components of the update
    floor: Float32 = 0.5  # added to sn
    doubt: Float32 = 0.005  # trust is quartered if EM removes this times the variance it leaves,
    misfit: Float32 = 200  # and again when sn reaches this
    blank: Float32 = 0.03  # the trust in a blank area, which has its vectors from the priors
    spread: Float32 = 0.7  # the error that quarters the confidence,
    relative_spread: Float32 = 0.02  # and as a share of the vector's length
    outside: Float32 = 30  # the DFD that is charged for a pixel from beyond the frame
    belief_unit: Float32 = 0  # px in a unit of the network's expected error; 0 if there is none
    stride: int = 1  # the field, the band and the results hold every so many rows of the frame


_rows = Numbering()  # of the scratch
_rows.take(SCRATCH_USED)
_COLUMNS = _rows.take(4)  # sums down columns
_FIELD = _rows.take(6)  # the x and y of three rows of the field
_NOW = _rows.take()  # the current frame
_TERMS = _rows.take(3 * (2 * RADIUS + 1))  # a ring of z, gx and gy


@inlined
def _inside(frame: Samples, across: Lanes, down: Lanes) -> Lanes:
    return (min(across, down) > -1) & (across < frame.width) & (down < len(frame.data))


@inlined
def _terms(
    band: Band, pictures: Pictures, dvf: Planes, unit: float, rule: Calibration, line: int, out: int
) -> None:
    rows, y = band.scratch, line * rule.stride
    above, below = max(y - 1, 0), clamp(y + 1, len(pictures.current.data))
    for x in range(0, band.width, LANES):
        store_wide(rows, _NOW, x, read(pictures.current, y, x))
    extend(rows, _NOW, band.width)
    for x in range(0, band.width, LANES):
        dx, dy = read_vectors(dvf, line, x)
        across, down = count_from(x) - dx, y - dy
        guess = pictures.gain * sample(pictures.previous, across, down) + pictures.offset
        z = (load_wide(rows, _NOW, x) - guess) * unit
        gx = load_wide(rows, _NOW, x + 1) - load_wide(rows, _NOW, x - 1)
        gy = read(pictures.current, below, x) - read(pictures.current, above, x)
        store_wide(rows, out, x, where(_inside(pictures.current, across, down), z, rule.outside))
        store_wide(rows, out + 1, x, gx * (unit / 2))
        store_wide(rows, out + 2, x, gy * (unit / 2))


@inlined
def _sum_columns(rows: Rows, width: int, oldest: int, ring: int) -> None:
    for x in range(0, width, LANES):
        xx = xy = yy = zz = fill(0)
        for row in range(oldest, oldest + ring):  # in order, so rounding is the same in any band
            term = _TERMS + 3 * (row - ring if row >= ring else row)
            z = load_wide(rows, term, x)
            gx, gy = load_wide(rows, term + 1, x), load_wide(rows, term + 2, x)
            xx, xy, yy, zz = xx + gx * gx, xy + gx * gy, yy + gy * gy, zz + z * z
        for index, summed in enumerate((xx, xy, yy, zz)):
            store_wide(rows, _COLUMNS + index, x, summed * single((2 * RADIUS + 1) / ring))


@inlined
def _belief(rows: Rows, row: int, x: int, power: float) -> Lanes:
    """2 ** (power * belief), with straight lines between the powers of two."""
    logs = min(max(load_wide(rows, row, x), -20), 20)
    return from_bits(truncate(logs * (power * (1 << 23))) + (127 << 23))


@inlined
def _squared_error(rows: Rows, x: int, dx: Lanes, dy: Lanes, rule: Calibration) -> Lanes:
    if rule.belief_unit:
        return rule.belief_unit**2 * _belief(rows, LINE_X, x, 2.0)
    spread = fill(0)
    for row in range(_FIELD, _NOW, 2):
        for right in range(-1, 2):
            at = x + right * rule.reach
            ex, ey = load_wide(rows, row, at) - dx, load_wide(rows, row + 1, at) - dy
            spread += ex * ex + ey * ey
    return spread * (1 / 8)


@band_kernel
def rate_vectors(
    band: Band,
    pictures: Pictures,
    dvf: Planes,
    beliefs: Vectors,
    unit: Float32,
    gain: Float32,
    rule: Calibration,
    noise: OutPlane,
    confidence: OutPlane,
) -> None:
    """`unit` is the levels in a sample's step, and `gain` those in a nominal level, sn's unit."""
    rows, width, prior, zero = band.scratch, band.width, fill(rule.prior), fill(0)
    radius, reach = RADIUS // rule.stride, rule.reach // rule.stride
    ring, ready = 2 * radius + 1, -1
    for y in range(band.top - 2 * radius, band.bottom):
        entering, slot = clamp(y + radius, band.height), (y + 2 * radius) % ring
        _terms(band, pictures, dvf, unit, rule, entering, _TERMS + 3 * slot)
        if y < band.top:
            continue
        _sum_columns(rows, width, y % ring, ring)
        if rule.belief_unit:
            ready = read_line(band, beliefs, y * rule.stride, ready)
        for line in range(3):
            for x in range(0, width, LANES):
                dx, dy = read_vectors(dvf, clamp(y + (line - 1) * reach, band.height), x)
                store_wide(rows, _FIELD + 2 * line, x, dx)
                store_wide(rows, _FIELD + 2 * line + 1, x, dy)
        for row in range(_COLUMNS, _NOW):
            extend(rows, row, width)
        for x in range(0, width, LANES):
            xx, xy = box_at(rows, _COLUMNS, x, RADIUS), box_at(rows, _COLUMNS + 1, x, RADIUS)
            yy, zz = box_at(rows, _COLUMNS + 2, x, RADIUS), box_at(rows, _COLUMNS + 3, x, RADIUS)
            sn = zz * (1 / COUNT)
            sums, phi = Sums(xx, xy, yy, zero, zero, zz), Phi(prior, prior, sn + rule.floor)
            left = em_step(sums, fill(COUNT), phi)[3]
            removed = max(2 * rule.prior - left, 0)
            fixed = removed / (removed + rule.doubt * left + 1e-12)
            dx, dy = load_wide(rows, _FIELD + 2, x), load_wide(rows, _FIELD + 3, x)
            allowed = rule.spread**2 + rule.relative_spread**2 * (dx * dx + dy * dy)
            fit = allowed / (allowed + _squared_error(rows, x, dx, dy, rule))
            fit *= rule.misfit / (rule.misfit + sn)
            if rule.belief_unit:  # the chance that the previous frame shows it
                fit /= 1 + _belief(rows, LINE_Y, x, _LOG2_E)
            trust = min(max(fixed * fixed, rule.blank) * fit * fit, 1)
            inside = _inside(pictures.current, count_from(x) - dx, y * rule.stride - dy)
            put_clipped(confidence, 4, (y, x, where(inside, trust, 0)))
            put_clipped(noise, 4, (y, x, sn * (1 / (gain * gain))))


@rate_vectors.check
def _(beliefs: Vectors, rule: Calibration) -> None:
    check_cells(beliefs.field)
    check_reach("the confidence", rule.reach)


def variances_of(
    previous: Luma,
    current: Luma,
    dvf: Field,
    beliefs: CellField | None,
    threads: int,
    stride: int = 1,
) -> Variances:
    """`beliefs` are what the network said of the cells that the dvf came from."""
    size = Size(*dvf.shape[:2])
    gain = exposure_for(quick_range(previous), quick_range(current)).gain
    found = Variances(np.empty(size, np.float32), np.empty(size, np.float32))
    rule = Calibration(reach=16 if current.samples.size > LARGE else 6, stride=stride)
    whole, pictures = Size.of(current.samples), pictures_of(previous, current)
    logs = still(whole) if beliefs is None else from_cells(whole, beliefs._replace(scale=1))
    if beliefs is not None:  # the network has allowed for the texture and the speed already
        rule = rule._replace(doubt=0.0002, blank=0.08, spread=0.4, relative_spread=0)
        rule = rule._replace(belief_unit=beliefs.scale)
    step = rate_vectors(pictures, dvf, logs, current.gain * gain, gain, rule, *found)
    Program([(size, step)], threads).run()
    return found


def preview_confidence(
    previous: Luma, current: Luma, dvf: Vectors, beliefs: CellField | None, threads: int
) -> Plane:
    """A quicker confidence, for display. For a large frame it has only every third row."""
    stride = _PREVIEW_STRIDE if dvf.size.pixels > LARGE else 1
    return variances_of(
        previous, current, expanded(dvf, threads, stride), beliefs, threads, stride
    )[1]
