"""Lanes to and from rows of arrays. With bounds checks on, every access here is checked.

Each function takes (array, size, values). The size is the bytes in a sample, and is a constant.
"""

from pelstream._compute.inlining import primitives_in
from pelstream._compute.lanes import LANES

CAN_PICK = LANES == 16  # `pick_pairs` needs AVX-512; AVX2's byte shuffle is no quicker than loads
WINDOW = 2 * LANES  # the samples that it chooses from

_named = primitives_in("memory")

get = _named("get")  # (y, x): the lanes from there on
put = _named("put")  # (y, x, lanes)
# The same, but lanes past the end of the row are zero, or are dropped.
get_clipped, put_clipped = _named("get_clipped"), _named("put_clipped")

gather_pairs = _named("gather_pairs")  # (rows, columns): each lane's sample, and that to its right
gather_corners = _named("gather_corners")  # (rows, columns, down): and the two so many rows lower
# (y, x, offsets): whole samples at x + offset and to the right of it, in each lane's two halves.
pick_pairs = _named("pick_pairs")

# Takes only an array, and lays its rows end to end, so that one index serves several arrays.
as_one_row = _named("as_one_row")
