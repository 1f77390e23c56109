"""The pixels of a frame that the previous one did not show.

Every pixel of the previous frame is moved along the flow and added up where it lands. This gives
the coverage, which is about 1 on what both frames show and falls to 0 on what is new. The coverage
places an outline only to a few pixels, so the DFD decides where it is low but not zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.arguments import Float32, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.jit import kernel
from pelstream._compute.lanes import (
    LANES,
    Lanes,
    count_from,
    every,
    fill,
    first,
    some,
    sqrt,
    to_float,
    truncate,
    where,
)
from pelstream._compute.planes import Size, new_rows
from pelstream._compute.rows import MARGIN, Rows, box_at, clamp, extend, load_wide, store_wide
from pelstream._compute.samples import Samples, read, read_vectors, target, write
from pelstream._compute.scheduler import Program
from pelstream._field.cells import CellField
from pelstream._field.dense import Field
from pelstream._field.sampling import expanded
from pelstream._field.scoring import Pictures, pictures_of
from pelstream._field.vectors import LINE_X, LINE_Y, Vectors, check_cells, from_cells, read_line
from pelstream._field.warp import warp_planes
from pelstream._media.luma import Luma

_COVERAGE_RADIUS = 2
_ERROR_RADIUS = 1
_SAMPLES = 4000  # of the DFD, for its median and its spread
_LEAST_ERROR = 1.0  # levels, added to the spread

# Scratch rows: two of sums down columns, and the mean coverage. The later ones are `read_line`'s.
_COVERAGE, _ERROR, _MEAN = range(3)


class Threshold(NamedTuple):
    """A pixel is new if its coverage is under `least + slope * sqrt(DFD / usual)` and `most`."""

    change: Float32  # the median DFD, which a change of exposure leaves; in the frame's samples
    usual: Float32  # the median distance from that
    least: Float32 = 0.1
    slope: Float32 = 0.33
    most: Float32 = 0.95  # under 1, so that no change of brightness alone makes a pixel new


@inlined
def _add(coverage: Rows, y: int, x: int, shares: Lanes) -> None:
    store_wide(coverage, y, x, load_wide(coverage, y, x) + shares)


@inlined
def _splat_one(flow: Planes, y: int, x: int, coverage: Rows) -> None:
    height, width = flow.shape[0], flow.shape[1]
    across, down = single(x + 1) + flow[y, x, 0], single(y + 1) + flow[y, x, 1]
    if 0 <= across < width + 1 and 0 <= down < height + 1:
        column, row = int(across), int(down)
        right, lower = across - single(column), down - single(row)
        left, upper, at = single(1) - right, single(1) - lower, MARGIN + column - 1
        coverage[row, at] += upper * left
        coverage[row, at + 1] += upper * right
        coverage[row + 1, at] += lower * left
        coverage[row + 1, at + 1] += lower * right


@kernel
def splat(flow: Planes, coverage: Rows) -> None:
    """Add each pixel, bilinearly. The coverage has a spare row above the frame, and one below."""
    height, width = flow.shape[0], flow.shape[1]
    for y in range(height):
        for x in range(0, width, LANES):
            dx, dy = read_vectors(flow, y, x)
            across, down = count_from(x + 1) + dx, y + 1 + dy
            inside = (min(across, down) >= 0) & (across < width + 1) & (down < height + 1)
            columns, rows = truncate(where(inside, across, 0)), truncate(where(inside, down, 0))
            column, row = first(columns), first(rows)
            in_line = (to_float(columns) == count_from(column)) & (rows == row)
            if x + LANES <= width and every(inside & in_line):
                right, lower = across - to_float(columns), down - to_float(rows)
                _add(coverage, row, column - 1, (1 - lower) * (1 - right))
                _add(coverage, row + 1, column - 1, lower * (1 - right))
                _add(coverage, row, column, (1 - lower) * right)
                _add(coverage, row + 1, column, lower * right)
            else:
                for each in range(x, min(x + LANES, width)):
                    _splat_one(flow, y, each, coverage)


@inlined
def _average_coverage(band: Band, coverage: Rows, y: int) -> None:
    rows, share = band.scratch, single(1 / (2 * _COVERAGE_RADIUS + 1) ** 2)
    for x in range(0, band.width, LANES):
        covered = fill(0)
        for row in range(y - _COVERAGE_RADIUS, y + _COVERAGE_RADIUS + 1):
            covered += load_wide(coverage, 1 + clamp(row, band.height), x)
        store_wide(rows, _COVERAGE, x, covered)
    extend(rows, _COVERAGE, band.width)
    for x in range(0, band.width, LANES):
        store_wide(rows, _MEAN, x, box_at(rows, _COVERAGE, x, _COVERAGE_RADIUS) * share)


@inlined
def _sum_errors(band: Band, pictures: Pictures, rule: Threshold, y: int) -> None:
    """Only around the few places where the DFD can decide."""
    done = 0
    for x in range(0, band.width, LANES):
        if not some(load_wide(band.scratch, _MEAN, x) < rule.most):
            continue
        for at in range(max(x - LANES, done), min(x + 2 * LANES, band.width), LANES):
            error = fill(0)
            for row in range(y - _ERROR_RADIUS, y + _ERROR_RADIUS + 1):
                line = clamp(row, band.height)
                guess = pictures.gain * read(pictures.previous, line, at) + pictures.offset
                error += abs(read(pictures.current, line, at) - guess - rule.change)
            store_wide(band.scratch, _ERROR, at, error)
        done = x + 2 * LANES
    extend(band.scratch, _ERROR, band.width)


@band_kernel
def mark_occluded(
    band: Band, pictures: Pictures, dvf: Vectors, coverage: Rows, rule: Threshold, out: Samples
) -> None:
    """In `pictures`, the prediction stands in place of the previous frame."""
    rows, ready = band.scratch, -1
    per_error = single(1 / (2 * _ERROR_RADIUS + 1) ** 2 / rule.usual)
    for y in range(band.top, band.bottom):
        _average_coverage(band, coverage, y)
        _sum_errors(band, pictures, rule, y)
        ready = read_line(band, dvf, y, ready)
        for x in range(0, band.width, LANES):
            covered = load_wide(rows, _MEAN, x)
            new = covered < rule.most
            if some(new):
                error = box_at(rows, _ERROR, x, _ERROR_RADIUS) * per_error
                new = new & (covered < rule.least + rule.slope * sqrt(error))
            across = count_from(x + 0.5) - load_wide(rows, LINE_X, x)
            down = y + 0.5 - load_wide(rows, LINE_Y, x)
            outside = (min(across, down) < 0) | (across > band.width) | (down > band.height)
            write(out, y, x, where(new | outside, fill(1), 0))


@mark_occluded.check
def _(dvf: Vectors) -> None:
    check_cells(dvf.field)


KERNELS = splat, mark_occluded


def coverage_of(flow: Field) -> Rows:
    coverage = new_rows(Size(len(flow) + 2, flow.shape[1]))
    splat(flow, coverage)
    return coverage


def _threshold(prediction: Luma, current: Luma) -> Threshold:
    stride = max(int((current.samples.size / _SAMPLES) ** 0.5), 1)
    guess, now = (
        luma._replace(samples=luma.samples[::stride, ::stride]).levels()
        for luma in (prediction, current)
    )
    change = float(np.median(now - guess))
    usual = float(np.median(abs(now - guess - change))) + _LEAST_ERROR
    return Threshold(change / current.gain, usual / current.gain)


def find_occluded(
    previous: Luma, current: Luma, dvf: Vectors, flow: Field, threads: int
) -> NDArray[np.bool_]:
    """True on each pixel of the current frame that was hidden or off the frame.

    `dvf` should be unrefined, since a pixel that was hidden is refined until it seems to match.
    """
    (moved,) = warp_planes(dvf, [(previous.samples, (0, 0))], threads)
    prediction, marks = previous._replace(samples=moved), np.empty(dvf.size, np.uint8)
    pictures, rule = pictures_of(prediction, current), _threshold(prediction, current)
    step = mark_occluded(pictures, dvf, coverage_of(flow), rule, target(marks))
    Program([(Size.of(marks), step)], threads).run()
    return marks.view(np.bool_)


def preview_occluded(
    previous: Luma, current: Luma, dvf: CellField, flow: CellField, threads: int
) -> NDArray[np.bool_]:
    """The same for every second pixel of every second row."""
    before, now = (
        each._replace(samples=each.samples[::2, ::2].copy()) for each in (previous, current)
    )
    own, forward = (
        from_cells(Size.of(now.samples), each._replace(shift=each.shift - 1, scale=each.scale / 2))
        for each in (dvf, flow)
    )
    return find_occluded(before, now, own, expanded(forward, threads), threads)
