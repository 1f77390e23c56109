"""How well each cell's own vector matches, which the rest of a pass starts from."""

from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.lanes import where
from pelstream._compute.simd import fast_inverse
from pelstream._estimation.cells.claims import bid_of
from pelstream._estimation.em import squared_error, wiener_step
from pelstream._estimation.pyramid.blocks import (
    block_sums,
    current_blocks,
    mean_size,
    previous_blocks,
)
from pelstream._estimation.pyramid.grid import (
    BID,
    FIELD,
    LEFT_OVER,
    SAD,
    SIZE,
    STEP,
    TEXTURE,
    UPRIGHT,
    Grid,
)
from pelstream._field.cells import GROUP, get_vectors, put_vectors, store

_LEAST_SIZE = 0.1  # levels; a block with less detail than this bids low however well it fits
_LEAST = 0.01  # squared levels, added to both sides of a ratio


@band_kernel
def match(band: Band, grid: Grid) -> None:
    """Write the planes from SIZE to UPRIGHT, and a BID: high for a good match with detail."""
    cells = grid.cells
    for y in range(band.top, band.bottom):
        for x in range(0, band.width, GROUP):
            dx, dy = get_vectors(cells, FIELD, y, x)
            now, (before, inside) = (
                current_blocks(grid, y, x, 0, 0),
                previous_blocks(grid, y, x, dx, dy),
            )
            size = mean_size(now)
            sad = where(inside, mean_size(now - before), size)
            store(cells, SIZE, y, x, size)
            store(cells, SAD, y, x, sad)
            store(cells, BID, y, x, bid_of(size * fast_inverse(size + 2 * sad + _LEAST_SIZE), y, x))
            sums = block_sums(grid, y, x, now - before, inside)
            trace = sums.xx + sums.yy + _LEAST
            per_trace = fast_inverse(trace)
            store(cells, TEXTURE, y, x, max(sums.xx * sums.yy - sums.xy * sums.xy, 0) * per_trace)
            store(cells, UPRIGHT, y, x, (sums.xx + _LEAST / 2) * per_trace)
            ux, uy = wiener_step(sums, 0.03 * trace + 0.15 * sums.zz + _LEAST)
            left = max(squared_error(sums, ux, uy), 0) + _LEAST
            put_vectors(cells, STEP, y, x, ux, uy)
            store(cells, LEFT_OVER, y, x, left * fast_inverse(sums.zz + _LEAST))
