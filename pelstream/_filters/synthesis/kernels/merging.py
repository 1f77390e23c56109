"""Listing the paths through a tile, and merging those that are nearly the same."""

from pelstream._compute.arguments import Planes
from pelstream._compute.inlining import inlined, single
from pelstream._compute.rows import Rows, clamp
from pelstream._compute.simd import fill8, get8
from pelstream._filters.synthesis.kernels.job import Blending, Drawing
from pelstream._filters.synthesis.kernels.proposing import MOST_PATHS
from pelstream._filters.synthesis.kernels.weighing import (
    BEND_X,
    BEND_Y,
    DX,
    DY,
    LATER,
    PATH_LENGTH,
    WEIGHT,
)
from pelstream._filters.tiles import TILE, get_line, put_line

_MOST_NODES = 3  # along a tile's side
MOST_MERGED = MOST_PATHS * _MOST_NODES**2
# A merged path has the numbers of a node's path. Then come its weights along each row of nodes, and
# the same times LATER, since a mean of that over the tile would show the tile's edges.
WINDOWS, SIDES = PATH_LENGTH, PATH_LENGTH + TILE * _MOST_NODES
MERGED_LENGTH = SIDES + TILE * _MOST_NODES
_ZERO = single(0)


@inlined
def _place_for(work: Rows, first: int, end: int, paths: Planes, at: int, rule: Blending) -> int:
    """The offset of a merged path that resembles the row's path `at`, or else `end`."""
    dx, dy, bend_x, bend_y = paths[at, DX], paths[at, DY], paths[at, BEND_X], paths[at, BEND_Y]
    alike = rule.alike + rule.alike_share * max(abs(dx), abs(dy))
    for path in range(first, end, MERGED_LENGTH):
        gap = max(abs(work[0, path + DX] - dx), abs(work[0, path + DY] - dy))
        bend_gap = max(abs(work[0, path + BEND_X] - bend_x), abs(work[0, path + BEND_Y] - bend_y))
        if max(gap, bend_gap + bend_gap) < alike:
            return path
    return end


@inlined
def _take_in(work: Rows, path: int, paths: Planes, at: int, weight: float) -> None:
    """Make a merged path's numbers the weighted mean of its own and another path's."""
    summed = work[0, path + WEIGHT] + weight
    part = weight / summed
    for line in range(PATH_LENGTH // TILE):
        mean = get_line(work, path, line)
        put_line(work, path, line, mean + part * (get8(paths, 4, (at, TILE * line)) - mean))
    work[0, path + WEIGHT] = summed


@inlined
def merge(work: Rows, first: int, job: Drawing, row: int, column: int) -> int:
    """List the paths through a tile from `first` on, and return where they end."""
    windows, step, end = job.windows, len(job.windows) - 1, first
    for down in range(step + 1):
        y = clamp(row * step + down - 1, len(job.paths))
        paths = job.paths[y]
        for right in range(step + 1):
            x = clamp(column * step + right - 1, job.columns)
            own, least = range(job.starts[y, x], job.starts[y, x + 1]), _ZERO
            area = single((1 + (0 < down < step)) * (1 + (0 < right < step)))  # under its window
            for at in own:
                least = max(least, paths[at, WEIGHT] * job.rule.slight)
            for at in own:
                if paths[at, WEIGHT] < least:
                    continue
                path = _place_for(work, first, end, paths, at, job.rule)
                if path == end:
                    end += MERGED_LENGTH
                    for line in range(MERGED_LENGTH // TILE):
                        put_line(work, path, line, fill8(0))
                _take_in(work, path, paths, at, paths[at, WEIGHT] * area)
                along = paths[at, WEIGHT] * get8(windows, 4, (right, 0))
                for part, more in (path + WINDOWS, along), (path + SIDES, along * paths[at, LATER]):
                    put_line(work, part, down, get_line(work, part, down) + more)
    return end


@inlined
def stands_still(work: Rows, first: int, end: int) -> bool:
    """Whether a tile's one path has no motion."""
    moves = end > first + MERGED_LENGTH
    for each in DX, DY, BEND_X, BEND_Y:
        moves |= work[0, first + each] != 0
    return not moves
