"""Which cell has the best claim to each place in the other frame.

Two cells cannot both have come from one place, so the loser was hidden or has the wrong vector. The
same claims carry a field from one frame onto the next.

A bid is a whole number of three bytes: its strength, and the low bytes of its cell's row and
column. So the highest bid is the same in any order, and says where it came from.
"""

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import (
    Lanes,
    Wholes,
    every,
    first,
    from_bits,
    rint,
    some,
    to_float,
    truncate,
    where,
)
from pelstream._compute.rows import MARGIN, clamp
from pelstream._compute.simd import count8, fast_log2, fill8, gather8, put8
from pelstream._estimation.pyramid.grid import (
    BID,
    CAMERA,
    CLAIMS,
    COVERED,
    FIELD,
    PROJECTED,
)
from pelstream._field.cells import GROUP, Cells, distance, get_vectors, load, put_vectors, store

_GAP = 0.5  # multiplies the strength of a neighbour's bid, for a place that had none


@inlined
def bid_of(strength: Lanes, y: int, x: int) -> Lanes:
    """`strength` is from 0 to 1."""
    steps = truncate(min(max(strength * 255, 1), 255))
    return to_float((steps << 16) + ((y & 255) << 8) + (truncate(count8(x)) & 255))


@inlined
def strength_of(bids: Wholes) -> Lanes:
    return to_float(bids >> 16) * (1 / 255)


@inlined
def bidder(bids: Wholes, y: int, x: int) -> tuple[Wholes, Wholes]:
    """The columns and rows from each cell to the one that made a bid."""
    return ((bids - truncate(count8(x))) << 24) >> 24, (((bids >> 8) - (y & 255)) << 24) >> 24


@inlined
def gathered(cells: Cells, plane: int, rows: Wholes, columns: Wholes) -> Lanes:
    return from_bits(gather8(cells, 4, (rows, columns + (plane * cells.shape[2] + MARGIN))))


@band_kernel
def bid_by_speed(band: Band, cells: Cells) -> None:
    """For a frame that is yet to come: what moves less like the camera is taken to be in front."""
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, GROUP):
            dx, dy = get_vectors(cells, FIELD, y, x)
            strength = 0.3 + 0.1 * fast_log2(1 + distance(cells, CAMERA, y, x, dx, dy))
            store(cells, BID, y, x, bid_of(strength, y, x))


@band_kernel
def claim(band: Band, cells: Cells, per_vector: Float32) -> None:
    """Write CLAIMS. A cell bids for the place that is its vector times `per_vector` cells away."""
    rows, width = band.scratch, band.width
    for y in range(band.top, band.bottom):
        for x in range(0, width + 1, GROUP):
            store(cells, CLAIMS, y, x, fill8(0))
    for y in range(band.height):
        for x in range(0, width, GROUP):
            down = rint(y + load(cells, FIELD + 1, y, x) * per_vector)
            ours = (down >= band.top) & (down < band.bottom)
            if not some(ours):
                continue
            across = rint(count8(x) + load(cells, FIELD, y, x) * per_vector)
            ours &= (across >= 0) & (across < width) & (count8(x) < width)
            bids = load(cells, BID, y, x)
            if every(ours & (down == first(down)) & (across == count8(first(across)))):
                row, column = int(first(down)), int(first(across))
                store(cells, CLAIMS, row, column, max(bids, load(cells, CLAIMS, row, column)))
                continue
            put8(rows, 4, (0, 0, where(ours, down, -1)))
            put8(rows, 4, (1, 0, across))
            for lane in range(GROUP):
                if rows[0, lane] >= 0:
                    row, at = int(rows[0, lane]), MARGIN + int(rows[1, lane])
                    own = cells[y, BID, MARGIN + x + lane]
                    cells[row, CLAIMS, at] = max(cells[row, CLAIMS, at], own)


@band_kernel
def project(band: Band, cells: Cells, gain: Float32) -> None:
    """Write PROJECTED and COVERED: each place takes the vector of its claim, times `gain`.

    A zoom leaves gaps of one cell, which take a neighbour's. Where there is none, the background
    has come into view, and moves with the camera.
    """
    for y in range(band.top, band.bottom):
        below = clamp(y + 1, band.height)
        for x in range(0, band.width, GROUP):
            own, near = load(cells, CLAIMS, y, x), load(cells, CLAIMS, y, x + 1)
            near = max(near, max(load(cells, CLAIMS, below, x), load(cells, CLAIMS, below, x + 1)))
            bids = truncate(where(own > 0, own, near))
            right, down = bidder(bids, y, x)
            columns = min(max(truncate(count8(x)) + right, 0), band.width - 1)
            rows = min(max(down + y, 0), band.height - 1)
            camera_x, camera_y = get_vectors(cells, CAMERA, y, x)
            dx = where(bids > 0, gathered(cells, FIELD, rows, columns), camera_x)
            dy = where(bids > 0, gathered(cells, FIELD + 1, rows, columns), camera_y)
            put_vectors(cells, PROJECTED, y, x, dx * gain, dy * gain)
            store(cells, COVERED, y, x, strength_of(bids) * where(own > 0, 1, _GAP))
