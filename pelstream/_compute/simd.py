"""Lanes of one width on every processor, 256 bits: 8 floats, or 16 shorts (int16).

Kernels whose results depend on how samples are grouped use these. The fixed-point operations are
single AVX2 instructions, and a few of NEON's. Elsewhere they are spelled out for LLVM. All give
the same results.
"""

from typing import Any

from pelstream._compute.inlining import inlined, primitives_in
from pelstream._compute.lanes import Lanes, from_bits, to_bits, to_float, truncate
from pelstream._compute.rows import MARGIN, Rows, ShortRows
from pelstream._compute.samples import Samples

Shorts = Any  # int16

Q15 = 1 << 15  # the fixed-point 1 of `scale_shorts`

_named = primitives_in("simd")

fill8, count8 = _named("fill8"), _named("count8")
fill16, count16 = _named("fill16"), _named("count16")

# Of 8 lanes, given twice: each one, each two or each four change places with the next.
swap_neighbours, swap_pairs = _named("swap_neighbours"), _named("swap_pairs")
swap_halves = _named("swap_halves")
from_left, from_right = _named("from_left"), _named("from_right")  # the ends are mirrored
permute = _named("permute")  # (floats, order): the lanes that `order` numbers, 0 to 7
transpose = _named("transpose")  # a tuple of 8 sets of floats, with its rows made its columns

# Each takes (array, bytes in a sample, (y, x, ...)), like the functions of `memory`.
get8, get8_clipped = _named("get8"), _named("get8_clipped")
put8, put8_clipped = _named("put8"), _named("put8_clipped")
put8_where = _named("put8_where")  # (y, x, flags, lanes): the other lanes stay as they were
put8_past_cache = _named("put8_past_cache")  # a non-temporal store, to a multiple of 32 bytes
get16, get16_clipped = _named("get16"), _named("get16_clipped")  # of shorts, or of bytes
put16, put16_clipped = _named("put16"), _named("put16_clipped")  # bytes are held to their range
put8_shorts = _named("put8_shorts")  # (y, x, int32): the low half of each
repeat_pair = _named("repeat_pair")  # (y, x): the two shorts there, in every two lanes
gather8 = _named("gather8")  # (rows, columns): the four bytes at each lane's own place, as int32
_corners8 = _named("corners8")
# (y, low, high, order): each half of the result is picked from the 16 bytes at `low` or at `high`.
# Each byte of `order`, 0 to 15, says which byte comes in its place.
pick_bytes = _named("pick_bytes")

scale_shorts = _named("scale_shorts")  # a * b / Q15, rounded; they must not both be -Q15
high_product = _named("high_product")  # a * b / 2 ** 16, rounded down
dot_pairs = _named("dot_pairs")  # the products of shorts, with each two added, as 8 int32
dot_bytes = _named("dot_bytes")  # the same of unsigned bytes and signed ones, as shorts
narrow = _named("narrow")  # two sets of int32 as shorts, held to their range
widen_low, widen_high = _named("widen_low"), _named("widen_high")


@inlined
def fast_rsqrt(x: Lanes) -> Lanes:
    """1 / sqrt(x) within 3.5%, from the float's bits. Unlike the processor's own estimate, it is
    the same everywhere."""
    return from_bits(0x5F37642F - (to_bits(x) >> 1))


@inlined
def fast_inverse(x: Lanes) -> Lanes:
    """1 / x within 5.1%, for a positive x."""
    return from_bits(0x7EF311C7 - to_bits(x))


@inlined
def fast_log2(x: Lanes) -> Lanes:
    """log2(x) at the powers of two, and straight lines between them."""
    return to_float(to_bits(x) - (127 << 23)) * (1 / (1 << 23))


@inlined
def load_row(rows: Rows, y: int, x: int) -> Lanes:
    return get8(rows, 4, (y, MARGIN + x))


@inlined
def store_row(rows: Rows, y: int, x: int, values: Lanes) -> None:
    put8(rows, 4, (y, MARGIN + x, values))


@inlined
def extend_row(rows: Rows, y: int, width: int) -> None:
    """Repeat the ends of a scratch row for eight more."""
    store_row(rows, y, -8, fill8(rows[y, MARGIN]))
    store_row(rows, y, width, fill8(rows[y, MARGIN + width - 1]))


@inlined
def read8(plane: Samples, y: int, x: int) -> Lanes:
    """Samples from (x, y) on. Lanes past the end of the row hold nothing of use."""
    if plane.size == 1:
        return get8_clipped(plane.data, 1, (y, x))
    if plane.size == 2:
        return get8_clipped(plane.data, 2, (y, x))
    return get8_clipped(plane.data, 4, (y, x))


@inlined
def write8(plane: Samples, y: int, x: int, values: Lanes) -> None:
    """Write as many lanes as the row has room for. Whole samples are rounded, and must fit."""
    if plane.size == 1:
        put8_clipped(plane.data, 1, (y, x, values + 0.5))
    elif plane.size == 2:
        put8_clipped(plane.data, 2, (y, x, values + 0.5))
    else:
        put8_clipped(plane.data, 4, (y, x, values))


@inlined
def sample8(plane: Samples, x: Lanes, y: Lanes, left: int = 0) -> tuple[Lanes, Lanes, Lanes]:
    """The plane at each lane's own place, and its slopes across and down, from one bilinear patch.

    Edges are repeated, and any place is safe. The plane starts `left` samples into its rows.
    """
    height = len(plane.data)
    x, y = min(max(x, 0), plane.width - 1), min(max(y, 0), height - 1)
    columns = min(truncate(x), max(plane.width - 2, 0))
    rows = min(truncate(y), max(height - 2, 0))
    across, down = x - to_float(columns), y - to_float(rows)
    places = rows, columns + left, min(height - 1, 1)
    if plane.size == 1:
        corners = _corners8(plane.data, 1, places)
    elif plane.size == 2:
        corners = _corners8(plane.data, 2, places)
    else:
        corners = _corners8(plane.data, 4, places)
    upper_slope, lower_slope = corners[1] - corners[0], corners[3] - corners[2]
    upper = corners[0] + across * upper_slope
    drop = corners[2] + across * lower_slope - upper
    return upper + down * drop, upper_slope + down * (lower_slope - upper_slope), drop


@inlined
def load_shorts(rows: ShortRows | Rows, y: int, x: int) -> Shorts:
    return get16(rows, 2, (y, MARGIN + x))


@inlined
def store_shorts(rows: ShortRows | Rows, y: int, x: int, values: Shorts) -> None:
    put16(rows, 2, (y, MARGIN + x, values))
