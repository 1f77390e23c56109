"""Listing the paths through a tile, and merging those that are nearly the same."""

from pelstream._compute.arguments import Planes
from pelstream._compute.inlining import inlined, single
from pelstream._compute.rows import Rows, clamp
from pelstream._compute.simd import fill8, get8
from pelstream._filters.synthesis.kernels.job import Blending, Drawing
from pelstream._filters.synthesis.kernels.paths import (
    BEND_X,
    BEND_Y,
    COUNT,
    DX,
    DY,
    EARLY,
    LATE,
    MOST_PATHS,
    PATH_LENGTH,
    SOFT,
)
from pelstream._filters.tiles import TILE, get_line, put_line

_MOST_NODES = 3  # along a tile's side
MOST_MERGED = MOST_PATHS * _MOST_NODES**2
# A merged path has the numbers of a node's path, and then its weights along each row of nodes.
MERGED_LENGTH = TILE * (1 + _MOST_NODES)
_ONE = single(1)


@inlined
def _place_for(work: Rows, first: int, end: int, node: Planes, at: int, rule: Blending) -> int:
    """The offset of a merged path that resembles the node's path at `at`, or else `end`."""
    for path in range(first, end, MERGED_LENGTH):
        gap = max(abs(work[0, path + DX] - node[at + DX]), abs(work[0, path + DY] - node[at + DY]))
        bend_x, bend_y = work[0, path + BEND_X], work[0, path + BEND_Y]
        bend_gap = max(abs(bend_x - node[at + BEND_X]), abs(bend_y - node[at + BEND_Y]))
        loose = _ONE + rule.alike_soft * min(work[0, path + SOFT], node[at + SOFT])
        if gap < loose * rule.alike and bend_gap < loose * rule.alike_bend:
            return path
    return end


@inlined
def merge(work: Rows, first: int, job: Drawing, row: int, column: int) -> int:
    """List the paths through a tile from `first` on, and return where they end."""
    nodes, windows, step, end = job.nodes, job.windows, len(job.windows) - 1, first
    for down in range(step + 1):
        y = clamp(row * step + down - 1, nodes.shape[0])
        for right in range(step + 1):
            node = nodes[y, clamp(column * step + right - 1, nodes.shape[1])]
            for at in range(0, int(node[COUNT]) * PATH_LENGTH, PATH_LENGTH):
                path = _place_for(work, first, end, node, at, job.rule)
                if path == end:
                    end += MERGED_LENGTH
                    for line in range(1 + _MOST_NODES):
                        put_line(work, path, line, fill8(0))
                weight = node[at + EARLY] + node[at + LATE]
                part = weight / (weight + work[0, path + EARLY] + work[0, path + LATE])
                for each in range(EARLY):
                    work[0, path + each] += part * (node[at + each] - work[0, path + each])
                work[0, path + EARLY] += node[at + EARLY]
                work[0, path + LATE] += node[at + LATE]
                along = weight * get8(windows, 4, (right, 0))
                put_line(work, path + TILE, down, get_line(work, path + TILE, down) + along)
    return end


@inlined
def stands_still(work: Rows, first: int, end: int) -> bool:
    """Whether a tile's one path is the cross-fade, which every pixel gets anyway."""
    moves = end > first + MERGED_LENGTH
    for each in range(SOFT):
        moves |= work[0, first + each] != 0
    return not moves
