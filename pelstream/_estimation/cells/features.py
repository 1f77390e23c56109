"""The evidence that a network is given for each cell, as bytes from 0 to 127.

Most are logarithms, and many are ratios, so that contrast and speed matter little. A change to any
of them needs the networks to be trained again.
"""

from typing import NamedTuple

from pelstream._compute.arguments import Float32
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes, Wholes, rint, some, to_float, truncate, where
from pelstream._compute.rows import MARGIN, Numbering, ShortRows, clamp
from pelstream._compute.simd import (
    count8,
    count16,
    fast_log2,
    fill8,
    fill16,
    gather8,
    load_shorts,
    widen_low,
)
from pelstream._estimation.cells.candidates import (
    ABOVE,
    BELOW,
    LEFT,
    RIGHT,
    Candidates,
    candidate,
    check_candidates,
    place_of,
)
from pelstream._estimation.cells.claims import bidder, gathered, strength_of
from pelstream._estimation.cells.global_motion import (
    CAMERA_MOTION,
    CORRECTION,
    HD,
    NOISE,
    SHARE,
    Globals,
)
from pelstream._estimation.learned.outputs import CANDIDATES
from pelstream._estimation.pyramid.blocks import current_blocks, mean_size, previous_blocks
from pelstream._estimation.pyramid.brightness import BRIGHTNESS_UNIT
from pelstream._estimation.pyramid.grid import (
    CLAIMS,
    COVERED,
    EXPECTED,
    FIELD,
    FOUND,
    HIDDEN,
    LEFT_OVER,
    MISFIT,
    PEAK,
    SAD,
    SIZE,
    STEP,
    TEXTURE,
    UPRIGHT,
    Grid,
)
from pelstream._field.cells import GROUP, Cells, distance, get_vectors, load
from pelstream._network.kernels import MOST, Activations, get_shorts, pair_of, put_pairs

ALIKE = 0.35  # px; a candidate this near the cell's own vector is taken to match as that does
_MIDDLE = 64  # stands for zero, in a feature that has a sign
_PER_DOUBLING = 20  # of a candidate's SAD
_LEAST_SAD = 0.12  # levels, added before a logarithm is taken
# Each plane holds two features. These are the first of each kind.
_planes = Numbering()
_CANDIDATES, _CELL, _SEARCH, _PAIR = map(_planes.take, (2 * CANDIDATES, 7, 2, 4))


class Shades(NamedTuple):
    """The brightness of both frames, with a pixel for each cell."""

    previous: ShortRows
    current: ShortRows


@inlined
def _length(dx: Lanes, dy: Lanes) -> Lanes:
    return 18 * fast_log2(1 + 3 * (abs(dx) + abs(dy)))


@inlined
def _signed(value: Lanes) -> Lanes:
    size = 12 * fast_log2(1 + 2 * abs(value))
    return _MIDDLE + where(value < 0, -size, size)


@inlined
def _shade(shades: ShortRows, y: int, x: int) -> Lanes:
    return to_float(widen_low(load_shorts(shades, y, x)))


@inlined
def _contrast(difference: Lanes) -> Lanes:
    return 16 * fast_log2(1 + abs(difference) * (1 / BRIGHTNESS_UNIT))


@inlined
def _shade_between(shades: ShortRows, rows: Wholes, columns: Wholes, share: Lanes) -> Lanes:
    both = gather8(shades, 2, (rows, columns + MARGIN))
    left = (both << 16) >> 16
    return to_float(left) + share * to_float((both >> 16) - left)


@inlined
def _source(
    band: Band, grid: Grid, shades: Shades, y: int, x: int, dx: Lanes, dy: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Of the place that each cell would have come from: how far its brightness is from the cell's,
    how strongly a distant cell claims it, and how many cells it lies inside the frame."""
    per_pixel, right, bottom = 1 / grid.stride, band.width - 1, band.height - 1
    across, down = count8(x) - dx * per_pixel, y - dy * per_pixel
    inward = min(min(across, down), min(right - across, bottom - down))
    across, down = min(max(across, 0), right), min(max(down, 0), bottom)
    columns, rows = truncate(across), truncate(down)
    share = across - to_float(columns)
    upper = _shade_between(shades.previous, rows, columns, share)
    lower = _shade_between(shades.previous, min(rows + 1, bottom), columns, share)
    before = upper + (down - to_float(rows)) * (lower - upper)
    bids = truncate(gathered(grid.cells, CLAIMS, truncate(rint(down)), truncate(rint(across))))
    to_right, to_below = bidder(bids, y, x)
    rival = where(max(abs(to_right), abs(to_below)) > 1, 44 + 80 * strength_of(bids), 24)
    rival = where(inward < -0.5, MOST, where(bids > 0, rival, 0))
    return _contrast(before - _shade(shades.current, y, x)), rival, inward


@inlined
def _describe_candidates(
    band: Band, grid: Grid, shades: Shades, rule: Candidates, y: int, x: int, out: Activations
) -> None:
    """Four features for each. All but the first candidate's are differences from that one's."""
    cells, size = grid.cells, load(grid.cells, SIZE, y, x)
    (own_x, own_y), cost = (
        get_vectors(cells, FIELD, y, x),
        fast_log2(load(cells, SAD, y, x) + _LEAST_SAD),
    )
    contrast, rival, inward = _source(band, grid, shades, y, x, own_x, own_y)
    put_pairs(out, 0, y, x, pair_of(84 + 18 * (cost - fast_log2(size + _LEAST_SAD)), contrast))
    put_pairs(out, 1, y, x, pair_of(rival, 16 * min(inward, 3) + 64))
    for index in range(1, CANDIDATES):
        dx, dy = candidate(cells, rule, index, y, x)
        differs = abs(dx - own_x) + abs(dy - own_y) > ALIKE
        match, claimed = truncate(fill8(0x101 * _MIDDLE)), fill8(_MIDDLE)
        if some(differs):
            before, inside = previous_blocks(grid, y, x, dx, dy)
            sad = where(inside, mean_size(current_blocks(grid, y, x, 0, 0) - before), size)
            its_contrast, its_rival, _ = _source(band, grid, shades, y, x, dx, dy)
            worse = (
                _PER_DOUBLING * (fast_log2(sad + _LEAST_SAD) - cost),
                0.7 * (its_contrast - contrast),
            )
            match = where(
                differs, pair_of(_MIDDLE + 0.5 + worse[0], _MIDDLE + 0.5 + worse[1]), match
            )
            claimed = where(differs, _MIDDLE + 0.5 * (its_rival - rival), claimed)
        if index <= BELOW:  # a neighbour is more likely on the same surface if it is as bright
            row, at = place_of(cells, rule, index, y, x)
            claimed = _contrast(_shade(shades.current, row, at) - _shade(shades.current, y, x))
        put_pairs(out, 2 * index, y, x, match)
        put_pairs(out, 2 * index + 1, y, x, pair_of(claimed, _length(dx - own_x, dy - own_y)))


@inlined
def mismatch(features: Activations, index: int, y: int, x: int, width: int) -> Lanes:
    """log2 of a candidate's SAD over the own vector's, as a mean over 3 x 3 cells.

    It is read back from the features. The end rows repeat, and cells to the side count as 0.
    """
    above, below, summed = max(y - 1, 0), clamp(y + 1, len(features) - 2), fill16(0)
    for right in range(-1, 2):
        column = fill16(-3 * _MIDDLE)
        for row in above, y, below:
            column += get_shorts(features, 2 * index, row, x + right) & 255
        places = count16(right)
        summed += where((places >= -min(x, 1)) & (places < min(width - x, 16)), column, 0)
    return to_float(widen_low(summed)) * (1 / (9 * _PER_DOUBLING))


@inlined
def _describe_cells(
    grid: Grid, shades: ShortRows, rule: Candidates, y: int, x: int, out: Activations
) -> None:
    cells, own = grid.cells, _shade(shades, y, x)
    size = 36 + 12 * fast_log2(load(cells, SIZE, y, x) + _LEAST_SAD)
    put_pairs(
        out, _CELL, y, x, pair_of(size, 50 + 7 * fast_log2(load(cells, TEXTURE, y, x) + 0.007))
    )
    right, below = _shade(shades, y, x + 1), _shade(shades, clamp(y + 1, len(cells)), x)
    put_pairs(out, _CELL + 1, y, x, pair_of(_contrast(right - own), _contrast(below - own)))
    # Where the field spreads, something is coming into view.
    across = candidate(cells, rule, RIGHT, y, x)[0] - candidate(cells, rule, LEFT, y, x)[0]
    down = candidate(cells, rule, BELOW, y, x)[1] - candidate(cells, rule, ABOVE, y, x)[1]
    put_pairs(out, _CELL + 2, y, x, pair_of(_signed(across), _signed(down)))
    dx, dy = get_vectors(cells, FIELD, y, x)
    put_pairs(
        out, _CELL + 3, y, x, pair_of(MOST * load(cells, COVERED, y, x), 0.8 * _length(dx, dy))
    )
    expected, hidden = load(cells, EXPECTED, y, x), load(cells, HIDDEN, y, x)
    put_pairs(out, _CELL + 4, y, x, pair_of(_MIDDLE + 12 * expected, 80 + 10 * hidden))
    # Steps that agree from cell to cell are motion, and those that do not are noise.
    ux, uy = get_vectors(cells, STEP, y, x)
    put_pairs(out, _CELL + 5, y, x, pair_of(_signed(10 * ux), _signed(10 * uy)))
    explained = -24 * fast_log2(load(cells, LEFT_OVER, y, x))
    put_pairs(out, _CELL + 6, y, x, pair_of(explained, 64 * load(cells, UPRIGHT, y, x)))


@inlined
def _describe_search(cells: Cells, rule: Candidates, y: int, x: int, out: Activations) -> None:
    """A match is likely to be true if it stands out, and if the searches around it agree."""
    match = agreement = truncate(fill8(0))
    if rule.found == FOUND and some(load(cells, PEAK, y, x) < 1):
        peak, (dx, dy) = load(cells, PEAK, y, x), get_vectors(cells, FOUND, y, x)
        across = distance(cells, FOUND, y, x - 2, dx, dy), distance(cells, FOUND, y, x + 2, dx, dy)
        above = distance(cells, FOUND, max(y - 2, 0), x, dx, dy)
        below = distance(cells, FOUND, clamp(y + 2, len(cells)), x, dx, dy)
        one, other = min(across[0], across[1]), min(above, below)
        near = 110 - _length(min(one, other), fill8(0)), 110 - _length(max(one, other), fill8(0))
        agreement = where(peak < 1, pair_of(near[0], near[1]), 0)
        match = pair_of(-32 * fast_log2(load(cells, MISFIT, y, x)), -32 * fast_log2(peak))
    put_pairs(out, _SEARCH, y, x, match)
    put_pairs(out, _SEARCH + 1, y, x, agreement)


@band_kernel
def describe(
    band: Band,
    grid: Grid,
    shades: Shades,
    rule: Candidates,
    params: Globals,
    start: Float32,
    final: bool,
    out: Activations,
) -> None:
    """`start` is 0 for a cold start, 1 for one from the last pair, and -1 from the reverse.

    A pass that is not `final` is free to keep a doubtful vector, for a later one to check.
    """
    noise = _MIDDLE + 14 * fast_log2(fill8(params[NOISE, 0] + 0.05))
    warm = fill8(params[CORRECTION, SHARE])
    whole_pair = (
        pair_of(noise, fill8(32 if final else 0)),
        pair_of(80 * max(start, 0) * warm, fill8(-48 * start)),
        pair_of(16 * fast_log2(fill8(rule.reach)), fill8(16 * grid.stride)),
        pair_of(fill8(40 * params[NOISE, HD]), fill8(64 * params[CAMERA_MOTION, SHARE])),
    )
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, GROUP):
            _describe_candidates(band, grid, shades, rule, y, x, out)
            _describe_cells(grid, shades.current, rule, y, x, out)
            _describe_search(grid.cells, rule, y, x, out)
            for index, pair in enumerate(whole_pair):
                put_pairs(out, _PAIR + index, y, x, pair)


describe.check(check_candidates)
