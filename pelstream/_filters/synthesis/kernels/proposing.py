"""Proposing the paths that may pass through each node of a frame between two others.

A path runs from the earlier frame to the later. Each field proposes a vector, and a node gets a
path for each one that differs from the others.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32, OutPlanes, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined, single
from pelstream._compute.lanes import Lanes, from_bits, to_float, truncate
from pelstream._compute.rows import MARGIN, Numbering
from pelstream._compute.simd import count8, fill8, gather8, store_row
from pelstream._field.cells import CellField, put_vectors, store
from pelstream._filters.synthesis.kernels.fields import Moment, node_place, vectors_at
from pelstream._network.members import Members

FOLLOWED, LANDED = 4, 4  # how many proposals a node has of each kind
SCROLL = FOLLOWED + LANDED  # the number of the last proposal, which is the scroll
MOST_PATHS, SURE_PATHS = 7, 4  # of a node; a row that runs out of room still allows the second

# The planes of the proposals: an x and a y for each that is followed, and four for each landed.
GAP, ARRIVALS = 2, 3  # after its vector: how far it is from the followed ones, and of how many
PROPOSAL_PLANES = 2 * FOLLOWED + 4 * LANDED

_planes = Numbering()  # of the lists of paths
VECTOR = _planes.take(2)  # for the whole span, in px
BACKERS = _planes.take()  # a bit for each proposal that agrees with it
APART = _planes.take()  # px from the node's first path
MISSES = _planes.take(4)  # from its vector to that of the fitted field at each end
CURVES = _planes.take(8)  # the bend that each field of each neighbour shows, beyond the usual one
LEVEL = _planes.take()  # the mean brightness at its ends, in levels from the middle
PATH_PLANES = _planes.count

# Vectors are one path if they differ by less than so many pitches, plus a share of their length.
_ALIKE, _ALIKE_LANDED, _ALIKE_SHARE = map(single, (0.15, 0.3, 0.06))
_ONE = single(1)


class Scroll(NamedTuple):
    """The vector of any credits, or else no motion."""

    x: Float32
    y: Float32


class Source(NamedTuple):
    """A field whose vectors, times `scale` and plus the change, are landed on the nodes."""

    field: CellField
    reach: Float32  # the time from the moment to the field's frame, in spans
    scale: Float32  # 0 if there is no such field
    change_x: Float32
    change_y: Float32


class Sources(NamedTuple):
    flow: Source
    dvf: Source
    before: Source
    after: Source


@inlined
def landed_plane(source: int) -> int:
    return 2 * FOLLOWED + 4 * source


@band_kernel
def follow(band: Band, moment: Moment, proposals: OutPlanes) -> None:
    """From each field of the pair: a vector that leads from each node to itself."""
    for row in range(band.top, band.bottom):
        for number in range(FOLLOWED):
            field, reach = moment.own[number >> 1][number & 1], single(number & 1) - moment.phase
            for column in range(0, band.width, 8):
                x, y = node_place(moment, count8(column), fill8(row))
                dx = dy = fill8(0)
                for _ in range(3):  # it is a fixed point
                    dx, dy = vectors_at(field, x + reach * dx, y + reach * dy)
                put_vectors(proposals, 2 * number, row, column, dx, dy)


@inlined
def _gap(proposals: Planes, rows: Lanes, columns: Lanes, dx: Lanes, dy: Lanes) -> Lanes:
    """From the nearer of the true fields' vectors that were followed from some nodes."""
    gap, length = fill8(1e30), proposals.shape[2]
    for side in range(2):
        at = columns + (2 * side * length + MARGIN)
        there_x = from_bits(gather8(proposals, 4, (rows, at)))
        there_y = from_bits(gather8(proposals, 4, (rows, at + length)))
        gap = min(gap, max(abs(there_x - dx), abs(there_y - dy)))
    return gap


@inlined
def _aim(band: Band, moment: Moment, source: Source, proposals: Planes, row: int) -> None:
    """In the scratch, for a row of a source's vectors: each one, its gap, and its node."""
    per_pixel, last_row = _ONE / moment.pitch, len(proposals) - 1
    for column in range(0, band.width, 8):
        x, y = (count8(column) + 0.5) * moment.pitch, (fill8(row) + 0.5) * moment.pitch
        dx, dy = vectors_at(source.field, x, y)
        dx, dy = dx * source.scale + source.change_x, dy * source.scale + source.change_y
        x, y = x - source.reach * dx - moment.bend_x, y - source.reach * dy - moment.bend_y
        columns = truncate(min(max(x * per_pixel, 0), band.width - 1))
        rows = truncate(min(max(y * per_pixel, 0), last_row))
        gap = _gap(proposals, rows, columns, dx, dy)
        for index, values in enumerate((dx, dy, gap, to_float(rows), to_float(columns))):
            store_row(band.scratch, index, column, values)


@band_kernel
def land(band: Band, moment: Moment, sources: Sources, proposals: OutPlanes) -> None:
    """Carry each vector to the node that it passes. The band's rows are the sources.

    A node keeps the one that is least like those it has: so a small, fast thing is found.
    """
    aimed = band.scratch
    for number in range(band.top, band.bottom):
        source, plane = sources[number], landed_plane(number)
        for row in range(len(proposals)):
            for column in range(0, band.width, 8):
                store(proposals, plane + GAP, row, column, fill8(-1))
                store(proposals, plane + ARRIVALS, row, column, fill8(0))
        for row in range(len(proposals) if source.scale else 0):
            _aim(band, moment, source, proposals, row)
            for at in range(MARGIN, MARGIN + band.width):
                y, x = int(aimed[3, at]), MARGIN + int(aimed[4, at])
                proposals[y, plane + ARRIVALS, x] += _ONE
                if aimed[2, at] > proposals[y, plane + GAP, x]:
                    for each in range(ARRIVALS):
                        proposals[y, plane + each, x] = aimed[each, at]


@inlined
def _place_for(row: Planes, first: int, end: int, dx: float, dy: float, alike: float) -> int:
    """The first of a node's paths that resembles a vector, or else `end`."""
    alike += _ALIKE_SHARE * max(abs(dx), abs(dy))
    for at in range(first, end):
        if max(abs(row[VECTOR, at] - dx), abs(row[VECTOR + 1, at] - dy)) < alike:
            return at
    return end


@band_kernel
def propose(
    band: Band,
    proposals: Planes,
    pitch: Float32,
    scroll: Scroll,
    members: Members,
    paths: OutPlanes,
) -> None:
    """List each row's paths. No motion is proposed only where the fields disagree."""
    room, fewest = members.columns.shape[1], 1 if scroll.x or scroll.y else 2
    for y in range(band.top, band.bottom):
        row, given, end = paths[y], proposals[y], 0
        for column in range(band.width):
            first, x = end, MARGIN + column
            limit = min(first + MOST_PATHS, room - SURE_PATHS * (band.width - 1 - column))
            members.starts[y, column] = first
            for number in range(SCROLL + 1):
                dx, dy = scroll
                if number < FOLLOWED:
                    dx, dy = given[2 * number, x], given[2 * number + 1, x]
                elif number < SCROLL:
                    plane = landed_plane(number - FOLLOWED)
                    if given[plane + GAP, x] < 0:
                        continue
                    dx, dy = given[plane, x], given[plane + 1, x]
                alike = pitch * (_ALIKE if number < FOLLOWED else _ALIKE_LANDED)
                at = _place_for(row, first, end, dx, dy, alike)
                if at < end:
                    row[BACKERS, at] += single(1 << number)
                    if number < FOLLOWED:
                        row[VECTOR, at] += (dx - row[VECTOR, at]) / single(number + 1)
                        row[VECTOR + 1, at] += (dy - row[VECTOR + 1, at]) / single(number + 1)
                elif end < limit - 1 if number < SCROLL else end >= first + fewest:
                    row[VECTOR, at], row[VECTOR + 1, at], row[BACKERS, at] = dx, dy, 1 << number
                    row[APART, at] = abs(row[VECTOR, first] - dx) + abs(row[VECTOR + 1, first] - dy)
                    members.columns[y, at] = column
                    end += 1
        for column in range(band.width, members.starts.shape[1]):
            members.starts[y, column] = end
        for at in range(end, (end + 15) & -16):
            members.columns[y, at] = band.width - 1
            row[VECTOR, at] = row[VECTOR + 1, at] = row[BACKERS, at] = row[APART, at] = 0


@propose.check
def _(proposals: Planes, members: Members, paths: OutPlanes) -> None:
    if paths.shape[1] != PATH_PLANES or paths.shape[2] < members.room:
        raise ValueError("the lists of paths must have the room that their members have")
