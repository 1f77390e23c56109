"""Predicting d0: each pixel keeps, of several vectors, the one with the smallest windowed |DFD|."""

from typing import NamedTuple

from pelstream._compute.bands import Band, band_kernel, check_radius, check_reach, check_scratch
from pelstream._compute.jit import Float32, Plane, inlined
from pelstream._compute.lanes import LANES, Flags, Lanes, every, fill, rint, where
from pelstream._compute.rows import (
    STEP,
    Rows,
    Vectors,
    box_at,
    clamp,
    extend,
    extend_vectors,
    load,
    load_levels,
    store,
    store_vectors,
)
from pelstream._estimation.kernels.pair import (
    NoiseVariance,
    Number,
    Pair,
    look_back,
    scaled_variance,
)

# Scratch rows: the best costs so far; then, for the pixel's own vector and for each candidate, the
# column sums of its costs and a ring of the rows in them.
_BEST, _OWN = 0, 1


class Candidate(NamedTuple):
    """A vector to try: `scale` times that of a neighbour, plus a nudge. A row of a table."""

    right: float = 0  # where the neighbour is, px
    down: float = 0
    nudge_x: float = 0
    nudge_y: float = 0
    scale: float = 1
    warm: float = 0  # 1 takes it from the previous frame's field
    bias: float = 1  # the share of the margin that it has to win by


class Warm(NamedTuple):
    """The previous frame's field."""

    field: Vectors
    scale: Number  # 0 for a cold start; over 1 when frames were dropped


class CandidateSearch(NamedTuple):
    """How candidates are judged. Costs are in levels for each pixel."""

    radius: int  # of the window, px
    alike: Float32  # a vector this near the pixel's own, in x plus y, is not worth a look; px
    outside: Float32  # the cost of a pixel that came from beyond the frame
    ratio: Float32  # the margin: a share of the cost,
    margin: Float32  # plus this,
    noise_margin: Float32 = 0.04  # plus this many standard deviations of the noise
    cap: Float32 = 255  # the most that one pixel can cost


@inlined
def _read(table: Plane, index: int, warm: Warm) -> Candidate:
    return Candidate(
        table[index, 0],
        table[index, 1],
        table[index, 2],
        table[index, 3],
        table[index, 4] * warm.scale[0] if table[index, 5] else table[index, 4],
        table[index, 5],
        table[index, 6],
    )


@inlined
def _vector(field: Vectors, candidate: Candidate, y: int, x: int) -> tuple[Lanes, Lanes]:
    row, column = clamp(y + int(candidate.down), len(field.x)), x + int(candidate.right)
    return (
        load(field.x, row, column) * candidate.scale + candidate.nudge_x,
        load(field.y, row, column) * candidate.scale + candidate.nudge_y,
    )


@inlined
def _alike(field: Vectors, y: int, x: int, dx: Lanes, dy: Lanes, within: float) -> Flags:
    return abs(dx - load(field.x, y, x)) + abs(dy - load(field.y, y, x)) < within


@inlined
def _cost(pair: Pair, search: CandidateSearch, y: int, x: int, dx: Lanes, dy: Lanes) -> Lanes:
    """In whole steps of brightness, so that running sums are exact wherever the band starts."""
    guess, inside = look_back(pair, y, x, dx, dy)
    error = abs(load_levels(pair.current, y, x) - guess)
    return rint(where(inside, min(error, search.cap / STEP), search.outside / STEP))


@inlined
def _enter(scratch: Rows, sums: int, slot: int, x: int, cost: Lanes) -> None:
    """Put a cost in a ring of rows, in place of the oldest, and keep their column sums."""
    store(scratch, sums, x, load(scratch, sums, x) + (cost - load(scratch, slot, x)))
    store(scratch, slot, x, cost)


@band_kernel
def choose_candidate(
    band: Band,
    pair: Pair,
    field: Vectors,
    warm: Warm,
    table: Plane,
    search: CandidateSearch,
    noise_variance: NoiseVariance,
    out: Vectors,
) -> None:
    """A pixel keeps its own vector unless a candidate of the table beats it."""
    scratch, radius = band.scratch, search.radius
    side = 2 * radius + 1
    margin = (
        (search.margin + search.noise_margin * scaled_variance(noise_variance) ** 0.5)
        * side**2
        / STEP
    )
    for row in range(_OWN, _OWN + (1 + len(table)) * (1 + side)):
        for x in range(0, band.width, LANES):
            store(scratch, row, x, fill(0))
    for y in range(band.top - 2 * radius, band.bottom):
        entering, slot = clamp(y + radius, band.height), 1 + (y + 2 * radius) % side
        for x in range(0, band.width, LANES):
            dx, dy = load(field.x, entering, x), load(field.y, entering, x)
            _enter(scratch, _OWN, _OWN + slot, x, _cost(pair, search, entering, x, dx, dy))
        if y >= band.top:
            extend(scratch, _OWN, band.width)
            for x in range(0, band.width, LANES):
                store(scratch, _BEST, x, box_at(scratch, _OWN, x, radius))
                store_vectors(out, y, x, load(field.x, y, x), load(field.y, y, x))
        for index in range(len(table)):
            candidate = _read(table, index, warm)
            if candidate.warm and not candidate.scale:
                continue  # a cold start
            vectors = warm.field if candidate.warm else field
            sums, within = _OWN + (1 + index) * (1 + side), search.alike * candidate.bias
            for x in range(0, band.width, LANES):
                dx, dy = _vector(vectors, candidate, entering, x)
                alike, cost = (
                    _alike(field, entering, x, dx, dy, within),
                    load(scratch, _OWN + slot, x),
                )
                if not every(alike):
                    cost = where(alike, cost, _cost(pair, search, entering, x, dx, dy))
                _enter(scratch, sums, sums + slot, x, cost)
            if y < band.top:
                continue
            extend(scratch, sums, band.width)
            ratio = 1 + search.ratio * candidate.bias
            for x in range(0, band.width, LANES):
                dx, dy = _vector(vectors, candidate, y, x)
                alike, best = _alike(field, y, x, dx, dy, within), load(scratch, _BEST, x)
                if not every(alike):
                    cost = box_at(scratch, sums, x, radius) * ratio + margin * candidate.bias
                    better = where(alike, best, cost) < best
                    store(scratch, _BEST, x, where(better, cost, best))
                    store(out.x, y, x, where(better, dx, load(out.x, y, x)))
                    store(out.y, y, x, where(better, dy, load(out.y, y, x)))
        if y >= band.top:
            extend_vectors(out, y, band.width)


@choose_candidate.check
def _check_choose_candidate(
    pair: Pair,
    field: Vectors,
    warm: Warm,
    table: Plane,
    search: CandidateSearch,
    noise_variance: NoiseVariance,
    out: Vectors,
) -> None:
    check_radius("choose_candidate", search.radius)
    check_reach("a candidate", float(abs(table[:, 0]).max(initial=0)))
    check_scratch("choose_candidate", _OWN + (1 + len(table)) * (2 * search.radius + 2))
