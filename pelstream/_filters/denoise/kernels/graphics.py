"""Recognising graphics, which have no noise: they are the same in another frame."""

from pelstream._compute.inlining import inlined
from pelstream._compute.lanes import Lanes
from pelstream._compute.rows import Rows
from pelstream._compute.samples import Samples
from pelstream._compute.simd import fill8, swap_neighbours, swap_pairs
from pelstream._filters.denoise.kernels.compensation import copy_tile
from pelstream._filters.tiles import AREA, TILE, Place, get_line, nearest

HALF = TILE // 2


@inlined
def by_quadrant(sums: Lanes) -> Lanes:
    """From the sums down the columns of half a tile to the mean of each 4 x 4 quadrant."""
    sums += swap_neighbours(sums, sums)
    return (sums + swap_pairs(sums, sums)) * (1 / HALF**2)


@inlined
def _least_error(work: Rows, spare: int, tiles: Rows, tile: int, start: int) -> Lanes:
    one = other = fill8(0)
    for line in range(start, start + HALF):
        own = get_line(tiles, tile, line)
        a, b = get_line(work, spare, line) - own, get_line(work, spare + AREA, line) - own
        one, other = one + a * a, other + b * b
    return min(by_quadrant(one), by_quadrant(other))


@inlined
def least_errors(
    work: Rows, spare: int, tiles: Rows, tile: int, plane: Samples, at: tuple[int, int], to: Place
) -> tuple[Lanes, Lanes]:
    """The mean squared differences from a plane of a tile's upper quadrants, and of its lower.

    Each is the less of two: in the tile's own place, and moved by whole samples. They are read
    into the two tiles from `spare` on.
    """
    copy_tile(work, spare, plane, at[0], at[1])
    copy_tile(work, spare + AREA, plane, nearest(to[0]), nearest(to[1]))
    return _least_error(work, spare, tiles, tile, 0), _least_error(work, spare, tiles, tile, HALF)
