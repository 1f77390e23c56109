"""The layers that go between cells and their members.

All the members of a row of cells lie in one list, in the order of their cells. Each cell has at
least one. Past its end, a list is padded to a multiple of 16 with members of the last cell.
"""

from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import OutPlane
from pelstream._compute.bands import Band, band_kernel
from pelstream._compute.lanes import greatest, to_bits, to_float, truncate, where
from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN
from pelstream._compute.simd import fill8, gather8, get8, permute, widen_low
from pelstream._network.kernels import MOST, Channels, Starts, get_shorts, pad, put_pairs


class Members(NamedTuple):
    starts: Starts
    columns: OutPlane  # of each member's cell

    @property
    def room(self) -> int:
        """The longest that a row's list may be."""
        return int(self.columns.shape[1])


def new_members(size: Size, room: int) -> Members:
    starts = np.zeros((size.height, -(-size.width // 16) * 16 + 1), np.int32)
    return Members(starts, np.zeros((size.height, -(-room // 16) * 16), np.float32))


NO_MEMBERS = new_members(Size(0, 0), 0)


@band_kernel
def pool_members(band: Band, source: Channels, members: Members, out: Channels) -> None:
    """The greatest of each cell's members."""
    starts, length = members.starts, source.planes.shape[2]
    for y in range(band.top, band.bottom):
        for index in range(source.planes_used):
            pad(out.planes, out.first + index, y, band.width)
        for x in range(0, starts.shape[1] - 1, 8):
            first, end = to_bits(get8(starts, 4, (y, x))), to_bits(get8(starts, 4, (y, x + 1)))
            rows, most = truncate(fill8(y + 1)), greatest(end - first)
            for index in range(source.planes_used):
                low = high = truncate(fill8(0))
                for number in range(most):
                    at = min(first + number, end - 1) + ((source.first + index) * length + MARGIN)
                    pairs = gather8(source.planes, 2, (rows, at))
                    low, high = max(low, pairs & MOST), max(high, pairs & MOST << 8)
                put_pairs(out.planes, out.first + index, y, x, where(end > first, low | high, 0))


@band_kernel
def unpool_members(band: Band, source: Channels, members: Members, out: Channels) -> None:
    """Give each member its cell's channels."""
    for y in range(band.top, band.bottom):
        for at in range(0, (members.starts[y, -1] + 15) & -16, 8):
            x = int(members.columns[y, at])
            order = truncate(get8(members.columns, 4, (y, at))) - x
            for index in range(source.planes_used):
                cells = to_float(widen_low(get_shorts(source.planes, source.first + index, y, x)))
                put_pairs(out.planes, out.first + index, y, at, truncate(permute(cells, order)))
