"""Eight 4 x 4 blocks of shorts as one value: 128 lanes, by row, then block, then column.

All the samples of a block move together, so sampling one takes whole rows and no gathers.
"""

from typing import Any

from pelstream._compute.inlining import primitives_in

Blocks = Any

BLOCK = 4  # px a side
PIXELS = BLOCK * BLOCK

_named = primitives_in("blocks")

# Each takes (array, 2, (y, x)), and loads the blocks from there on, 2 or 4 pixels apart.
load_overlapping, load_adjacent = _named("load_overlapping"), _named("load_adjacent")
# (rows, columns, across, down): each block from its own corner, moved on by fractions in Q15.
sample_blocks = _named("sample_blocks")

dot = _named("dot")  # for each block, the sum of a * b
add_up = _named("add_up")  # for each block, the sum of values whose size is under 2 ** 13
