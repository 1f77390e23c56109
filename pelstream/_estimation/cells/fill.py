"""The fill: a cell that is not trusted takes its vector from trusted cells on its own surface.

This is a normalised convolution with a recursive filter, along the rows and then the columns. Each
link passes on a share of what reaches it, so trust travels far over a surface and stops at its
outline. The network gives each cell's trust, each link's share, and how much of the result to take.

The result is the weighted mean of the vectors. Or it is a weighted fit of a plane to them, which
takes more work, but goes on where a surface slants out of view.
"""

from typing import NamedTuple

import numpy as np

from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, truncate, where
from pelstream._compute.planes import Size
from pelstream._compute.rows import Rows, row_length
from pelstream._compute.scheduler import SizedStep
from pelstream._compute.simd import count8, fill8, load_row, permute, store_row
from pelstream._estimation.learned.outputs import (
    FILLED,
    LOWER_WEIGHT,
    RIGHT_WEIGHT,
    TRUST,
    share,
    weight,
)
from pelstream._estimation.pyramid.grid import CAMERA, CHOSEN
from pelstream._field.cells import GROUP, Cells, get_vectors, load, put_vectors, store
from pelstream._network.kernels import Activations

STIFFNESS = 2.0  # squared cells, added to the variance of the trusted places to keep a plane level
_TINY = 1e-15  # added to each weighted value, so that none decays to a denormal

# What is summed, each times the trust. The first three give a mean. (u, v) is a vector less the
# camera's motion, and (x, y) is its place from the middle of the grid.
_ONE, _U, _V, _X, _XU, _XV, _XX, _Y, _YU, _YV, _XY, _YY = range(12)
_FOR_MEAN, _FOR_PLANE = _X, _YY + 1
_SHARES = _FOR_PLANE  # the scratch row of the links
_RUNNING = _FOR_PLANE  # the first of those that `fill_outward` carries from row to row

Three = tuple[Lanes, Lanes, Lanes]


class Sums(NamedTuple):
    along: Cells  # what reaches each cell from its own row
    inward: Cells  # and from the rows between it and the nearer of the top and the bottom too


def sums_in(memory: Activations, size: Size, *, planar: bool) -> Sums:
    """They take the place of activations that are no longer needed."""
    shape = 2, size.height, _FOR_PLANE if planar else _FOR_MEAN, row_length(size.width)
    return Sums(*np.ndarray(shape, np.float32, memory.data))


@inlined
def _scanned(values: Three, shares: Lanes, carried: Three, way: int) -> Three:
    """Each cell plus all that reaches it, going right if `way` is 1 and left if it is -1.

    `shares` are of the link that leads to each cell, and `carried` is the last group's result.
    """
    x, y, trust = values
    for reach in 1, 2, 4:
        other = count8(-way * reach)
        inside, order = (other >= 0) & (other < GROUP), truncate(other) & 7
        passed = where(inside, shares, 0)
        x, y = x + passed * permute(x, order), y + passed * permute(y, order)
        trust += passed * permute(trust, order)
        shares *= where(inside, permute(shares, order), 1)
    last = truncate(fill8(7 if way > 0 else 0))
    x, y = x + shares * permute(carried[0], last), y + shares * permute(carried[1], last)
    return x, y, trust + shares * permute(carried[2], last)


@inlined
def _scan_three(band: Band, first: int, y: int, along: Cells) -> None:
    rows, carried = band.scratch, (fill8(0), fill8(0), fill8(0))
    for x in range(0, band.width, GROUP):
        values = (
            load_row(rows, first, x),
            load_row(rows, first + 1, x),
            load_row(rows, first + 2, x),
        )
        carried = _scanned(values, load_row(rows, _SHARES, x - 1), carried, 1)
        for at in range(3):
            store(along, first + at, y, x, carried[at] - values[at])
    carried = fill8(0), fill8(0), fill8(0)
    for x in range((band.width - 1) // GROUP * GROUP, -1, -GROUP):
        values = (
            load_row(rows, first, x),
            load_row(rows, first + 1, x),
            load_row(rows, first + 2, x),
        )
        carried = _scanned(values, load_row(rows, _SHARES, x), carried, -1)
        for at in range(3):
            store(along, first + at, y, x, load(along, first + at, y, x) + carried[at])


@band_kernel
def fill_across(band: Band, cells: Cells, outputs: Activations, sums: Sums) -> None:
    """Sum the CHOSEN vectors along the rows."""
    rows, width, along = band.scratch, band.width, sums.along
    planar = along.shape[1] == _FOR_PLANE
    store_row(rows, _SHARES, -GROUP, fill8(0))
    for y in range(band.top, band.bottom):
        for x in range(0, width, GROUP):
            real, across = count8(x) < width, count8(x - width // 2)
            (dx, dy), trust = get_vectors(cells, CHOSEN, y, x), weight(outputs, TRUST, y, x)
            u, v = dx - load(cells, CAMERA, y, x), dy - load(cells, CAMERA + 1, y, x)
            for row, values in enumerate((trust, trust * u, trust * v)):
                store_row(rows, row, x, where(real, values, 0) + _TINY)
                if planar:
                    store_row(rows, _X + row, x, where(real, values * across, 0) + _TINY)
                    store_row(rows, _XX + row, x, where(real, values * across * across, 0) + _TINY)
            store_row(rows, _SHARES, x, share(outputs, RIGHT_WEIGHT, y, x))
        for first in range(0, _Y if planar else _FOR_MEAN, 3):
            _scan_three(band, first, y, along)
        down = fill8(y - band.height // 2)
        for x in range(0, width if planar else 0, GROUP):
            for row in range(_X + 1):
                store(along, _Y + row, y, x, load(along, row, y, x) * down)
            store(along, _YY, y, x, load(along, _Y, y, x) * down)


def in_halves(size: Size) -> Size:
    """The size of the steps along the columns. A row of it is a column's top or bottom half.

    So each of two threads works on the cells that it has in its cache from the other steps.
    """
    return Size(2 * size.width, size.width)


@inlined
def _columns(band: Band, half: int) -> tuple[int, int]:
    """The groups whose top half (0) or bottom half (1) the band has."""
    first = max(band.top - half * band.width, 0)
    return (first + GROUP - 1) // GROUP * GROUP, min(band.bottom - half * band.width, band.width)


@band_kernel
def fill_inward(band: Band, outputs: Activations, sums: Sums) -> None:
    """Sum along the columns, from each end to the middle."""
    (along, inward), height = sums, len(sums.along)
    for half in range(2):
        (first, stop), way, end = _columns(band, half), 1 - 2 * half, half * (height - 1)
        for y in range(end, (height >> 1) - half, way):
            for x in range(first, stop, GROUP):
                passed = share(outputs, LOWER_WEIGHT, y - 1 + half, x)
                for plane in range(along.shape[1]):
                    outer = passed * load(inward, plane, y - way, x) if y != end else fill8(0)
                    store(inward, plane, y, x, load(along, plane, y, x) + outer)


@inlined
def _fitted(rows: Rows, planar: bool, size: Size, y: int, x: int) -> tuple[Lanes, Lanes]:
    """From the whole sums, which are in the scratch rows."""
    per_trust = 1 / load_row(rows, _ONE, x)
    u, v = load_row(rows, _U, x) * per_trust, load_row(rows, _V, x) * per_trust
    if not planar:
        return u, v
    mean_x, mean_y = load_row(rows, _X, x) * per_trust, load_row(rows, _Y, x) * per_trust
    xx = max(load_row(rows, _XX, x) * per_trust - mean_x * mean_x, 0) + STIFFNESS
    yy = max(load_row(rows, _YY, x) * per_trust - mean_y * mean_y, 0) + STIFFNESS
    xy = load_row(rows, _XY, x) * per_trust - mean_x * mean_y
    scale = 1 / max(xx * yy - xy * xy, STIFFNESS * STIFFNESS)
    right, down = count8(x - size.width // 2) - mean_x, (y - size.height // 2) - mean_y
    by_x, by_y = (yy * right - xy * down) * scale, (xx * down - xy * right) * scale
    rest = 1 - by_x * mean_x - by_y * mean_y
    slant_u = by_x * load_row(rows, _XU, x) + by_y * load_row(rows, _YU, x)
    slant_v = by_x * load_row(rows, _XV, x) + by_y * load_row(rows, _YV, x)
    return u * rest + slant_u * per_trust, v * rest + slant_v * per_trust


@band_kernel
def fill_outward(band: Band, cells: Cells, outputs: Activations, sums: Sums) -> None:
    """Sum from the middle to each end, and move each CHOSEN vector towards the result."""
    (along, inward), rows, size = sums, band.scratch, Size(len(cells), band.width)
    planes = along.shape[1]
    for half in range(2):
        (first, stop), way = _columns(band, half), 2 * half - 1
        across = (size.height >> 1) - half  # the other half's nearest row
        for x in range(first, stop, GROUP):
            for plane in range(planes):
                other = load(inward, plane, across, x) if across >= 0 else fill8(0)
                store_row(rows, _RUNNING + plane, x, other)
        for y in range(across + way, size.height if half else -1, way):
            for x in range(first, stop, GROUP):
                passed = share(outputs, LOWER_WEIGHT, y - half, x)
                for plane in range(planes):
                    inner = passed * load_row(rows, _RUNNING + plane, x)
                    store_row(rows, _RUNNING + plane, x, inner + load(along, plane, y, x))
                    store_row(rows, plane, x, inner + load(inward, plane, y, x))
                u, v = _fitted(rows, planes == _FOR_PLANE, size, y, x)
                (dx, dy), taken = get_vectors(cells, CHOSEN, y, x), share(outputs, FILLED, y, x)
                u, v = u + load(cells, CAMERA, y, x), v + load(cells, CAMERA + 1, y, x)
                put_vectors(cells, CHOSEN, y, x, dx + taken * (u - dx), dy + taken * (v - dy))


def filling(size: Size, cells: Cells, outputs: Activations, sums: Sums) -> list[SizedStep]:
    return [
        (size, fill_across(cells, outputs, sums)),
        (in_halves(size), fill_inward(outputs, sums)),
        (in_halves(size), fill_outward(cells, outputs, sums)),
    ]
