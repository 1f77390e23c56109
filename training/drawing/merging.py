"""Which paths are merged in each tile. A tile here has one node at each corner."""

import numba
import numpy as np

from training.drawing.examples import SIDE
from training.scenes.chance import Array

TILES = (SIDE - 1) ** 2  # in an example


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def merged(starts: Array, paths: Array, weights: Array, rule: Array) -> tuple[Array, Array]:
    """Each use of a path by a tile, as (path, merged path, corner); and each merged path's tile.

    `paths` has the vectors and the bends, and `rule` the slight, alike and alike_share of Blending.
    """
    uses, tiles = np.empty((4 * len(paths), 3), np.int64), np.empty(4 * len(paths), np.int64)
    means, sums = np.zeros((len(tiles), 4), np.float32), np.zeros(len(tiles), np.float32)
    used = end = 0
    for tile in range((len(starts) - 1) // SIDE**2 * TILES):
        example, place = divmod(tile, TILES)
        first = end
        for corner in range(4):
            node = example * SIDE**2 + place + place // (SIDE - 1) + corner // 2 * SIDE + corner % 2
            least = weights[starts[node] : starts[node + 1]].max() * rule[0]
            for at in range(starts[node], starts[node + 1]):
                if weights[at] < least:
                    continue
                alike, into = rule[1] + rule[2] * max(abs(paths[at, 0]), abs(paths[at, 1])), end
                for other in range(end - 1, first - 1, -1):
                    gap = 0.0
                    for each in range(4):
                        gap = max(gap, abs(means[other, each] - paths[at, each]) * (1 + each // 2))
                    into = other if gap < alike else into
                end, tiles[into] = max(end, into + 1), tile
                sums[into] += weights[at]
                for each in range(4):
                    change = paths[at, each] - means[into, each]
                    means[into, each] += change * weights[at] / sums[into]
                uses[used, 0], uses[used, 1], uses[used, 2] = at, into, corner
                used += 1
    return uses[:used], tiles[:end]
