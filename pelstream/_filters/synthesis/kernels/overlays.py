"""Finding the pixels of subtitles, logos and HUDs: those that stay while the picture moves.

Flat areas stay too, so there must be an edge nearby that the motion around it would have moved.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32, OutPlanes, Planes
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, greatest, some, to_float, total, truncate, where
from pelstream._compute.memory import as_one_row
from pelstream._compute.rows import clamp
from pelstream._compute.samples import Samples
from pelstream._compute.simd import (
    Shorts,
    count8,
    fill8,
    fill16,
    get16,
    read8,
    widen_high,
    widen_low,
    write8,
)
from pelstream._filters.tiles import TILE

OPAQUE = 255  # the greatest alpha
_UNEXPLAINED = 0.6  # of an edge's gradient; rounding a vector leaves up to half


class Lumas(NamedTuple):
    """The luma of four consecutive frames. A missing frame is replaced by one of the others."""

    before: Samples
    earlier: Samples
    later: Samples
    after: Samples
    gain: Float32  # the levels in a step of their samples


class Staying(NamedTuple):
    """The thresholds for a pixel that stays the same, in levels."""

    noise: Float32  # a pixel that changes by less has stayed, and by twice as much has not
    ringing: Float32  # the share of the gradient nearby that is added to that
    edge: Float32  # the least gradient of an edge


@inlined
def _steeper(before: Lanes, here: Lanes, after: Lanes) -> Lanes:
    """The steeper of the two one-sided slopes. Their mean would be 0 on a thin line."""
    return where(abs(here - before) > abs(after - here), here - before, after - here)


@inlined
def _gradient(plane: Samples, y: int, x: int) -> tuple[Lanes, Lanes]:
    """The gradient of eight pixels from (x, y). At a row's ends, the x part is read further in."""
    width, height = plane.width, len(plane.data)
    inner = min(max(min(x, width - TILE - 1), 1), width - 1)
    left, right = read8(plane, y, max(inner - 1, 0)), read8(plane, y, min(inner + 1, width - 1))
    above, below = read8(plane, max(y - 1, 0), x), read8(plane, clamp(y + 1, height), x)
    return _steeper(left, read8(plane, y, inner), right), _steeper(above, read8(plane, y, x), below)


@inlined
def _changes(lumas: Lumas, y: int, x: int) -> tuple[Lanes, Lanes, Lanes]:
    """The absolute frame differences in the pair before, this pair, and the pair after."""
    earlier, later = read8(lumas.earlier, y, x), read8(lumas.later, y, x)
    before, after = read8(lumas.before, y, x), read8(lumas.after, y, x)
    return abs(earlier - before), abs(later - earlier), abs(after - later)


@inlined
def _stayed(lumas: Lumas, rule: Staying, change: Lanes, gradient: Lanes) -> Lanes:
    """1 where a change is small enough to be noise, falling to 0 where it is twice that."""
    return min(max(2 - change / (rule.noise / lumas.gain + rule.ringing * gradient), 0), 1)


@inlined
def _bytes_at(plane: Samples, at: int) -> Shorts:
    return get16(as_one_row(plane.data), 1, (0, at))


@inlined
def _may_hold_any(lumas: Lumas, rule: Staying, top: int, x: int) -> tuple[bool, bool]:
    """A quick test of two blocks for clear still edges. It needs bytes, and room around them."""
    later, width = lumas.later, lumas.later.width
    if later.size > 1 or not (0 < x < width - 2 * TILE and 0 < top < len(later.data) - TILE):
        return True, True
    start, counts, least = top * width + x, fill16(0), int(rule.edge / lumas.gain)
    above, here = _bytes_at(later, start - width), _bytes_at(later, start)
    most = int(rule.noise / lumas.gain + 0.5)
    for line in range(TILE):
        at = start + line * width
        earlier, below = _bytes_at(lumas.earlier, at), _bytes_at(later, at + width)
        before, after = _bytes_at(lumas.before, at) - earlier, _bytes_at(lumas.after, at) - here
        stayed = max(abs(here - earlier), min(abs(before), abs(after))) <= most
        across = max(abs(here - _bytes_at(later, at - 1)), abs(here - _bytes_at(later, at + 1)))
        down = max(abs(here - above), abs(here - below))
        counts += where(stayed & (max(across, down) > least), fill16(1), fill16(0))
        above, here = here, below
    left, right = total(to_float(widen_low(counts))), total(to_float(widen_high(counts)))
    return left > 1, right > 1  # one may be there by chance


@band_kernel
def count_still_edges(
    band: Band, lumas: Lumas, ways: Planes, rule: Staying, out: OutPlanes
) -> None:
    """In each block: the edge pixels that stay from the frame before, and those
    that stay to the frame after.

    `ways` has four planes: the direction in which to look for edges, no longer than 1, and the
    block's vector in whole pixels. An edge that this vector explains as well is part of a pattern,
    such as a railing.
    """
    height, least = len(lumas.later.data), rule.edge / lumas.gain
    for row in range(band.top, band.bottom):
        both = True, True
        for column in range(band.width):
            dx, dy, x = ways[0, row, column], ways[1, row, column], column * TILE
            right, lower = int(ways[2, row, column]), int(ways[3, row, column])
            since = until = fill8(0)
            if not column & 1:
                both = _may_hold_any(lumas, rule, row * TILE, x)
            wanted = both[column & 1] and (dx != 0 or dy != 0)
            for y in range(row * TILE, min((row + 1) * TILE, height) if wanted else 0):
                across, down = _gradient(lumas.later, y, x)
                along = across * dx + down * dy
                edges = (abs(along) > least) & (count8(x) < lumas.later.width - 1)
                if some(edges):
                    across, down = _gradient(lumas.earlier, y, x)
                    edges &= (across * dx + down * dy) * along > least * abs(along)
                    if right or lower:
                        place = clamp(y - lower, height), clamp(x - right, lumas.later.width)
                        moved = read8(lumas.earlier, place[0], place[1])
                        edges &= abs(read8(lumas.later, y, x) - moved) > abs(along) * _UNEXPLAINED
                    before, own, after = _changes(lumas, y, x)
                    since += where(edges, _stayed(lumas, rule, max(before, own), fill8(0)), 0)
                    until += where(edges, _stayed(lumas, rule, max(own, after), fill8(0)), 0)
            out[0, row, column], out[1, row, column] = total(since), total(until)


@band_kernel
def mark_overlays(band: Band, lumas: Lumas, blocks: Planes, rule: Staying, alpha: Samples) -> None:
    """Fill in the overlays' alpha, which starts as zeros.

    `blocks` has three planes, from 0 to 1: how likely an overlay is, and how far it is in the frame
    before and in the frame after, for subtitles come and go.
    """
    for row in range(band.top, band.bottom):
        for column in range(band.width):
            x, top, likely = column * TILE, row * TILE, blocks[0, row, column]
            since, until = blocks[1, row, column], blocks[2, row, column]
            bottom, steepest = min(top + TILE, len(alpha.data)) if likely else 0, fill8(0)
            for y in range(top, bottom):
                across, down = _gradient(lumas.later, y, x)
                steepest = max(steepest, max(abs(across), abs(down)))
            steepest = where(count8(x) < alpha.width - 1, steepest * lumas.gain, 0)
            gradient = fill8(greatest(truncate(steepest))) / lumas.gain
            for y in range(top, bottom):
                before, own, after = _changes(lumas, y, x)
                change = max(own, max(before * since, after * until))
                write8(alpha, y, x, _stayed(lumas, rule, change, gradient) * (likely * OPAQUE))
