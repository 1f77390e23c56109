"""Lanes of one width on every processor, 256 bits: 8 floats, or 16 shorts (int16).

Kernels whose results depend on how samples are grouped use these. The fixed-point operations are
single AVX2 instructions. Elsewhere they are spelled out for LLVM, with the same results.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from pelstream._compute.jit import inlined, primitive
from pelstream._compute.lanes import (
    FEATURES,
    Lanes,
    LaneType,
    call,
    call_generic,
    from_bits,
    shuffle,
    shuffler,
    spreader,
    to_bits,
    to_float,
    truncate,
    unary,
    vector,
)
from pelstream._compute.memory import Access, accessor, emit_corners
from pelstream._compute.samples import Samples

Shorts = Any  # int16

FLOATS8, WHOLES8 = LaneType(types.float32, 8), LaneType(types.int32, 8)
SHORTS16 = LaneType(types.int16, 16)
Q15 = 1 << 15  # the fixed-point 1 of `scale_shorts`

_AVX2 = "+avx2" in FEATURES
_BYTE, _SHORT, _INT = ir.IntType(8), ir.IntType(16), ir.IntType(32)
_AT = types.intp, types.intp  # a row and a column

fill8, count8 = spreader(FLOATS8), spreader(FLOATS8, counting=True)
fill16, count16 = spreader(SHORTS16), spreader(SHORTS16, counting=True)

# Of 8 lanes, given twice: each one, each two or each four change places with the next.
swap_neighbours = shuffler(lambda count: (lane ^ 1 for lane in range(count)))
swap_pairs = shuffler(lambda count: (lane ^ 2 for lane in range(count)))
swap_halves = shuffler(lambda count: (lane ^ 4 for lane in range(count)))

# Each takes (array, bytes in a sample, (y, x, ...)), like the functions of `memory`.
get8 = accessor(FLOATS8, *_AT)(Access.load)
put8 = accessor(types.none, *_AT, FLOATS8)(Access.store)
put8_clipped = accessor(types.none, *_AT, FLOATS8)(Access.store_clipped)
put16 = accessor(types.none, *_AT, SHORTS16)(Access.store)
_corners8 = accessor(types.UniTuple(FLOATS8, 4), WHOLES8, WHOLES8, types.intp)(emit_corners)


@accessor(FLOATS8, *_AT)
def get8_clipped(access: Access, y: Any, x: Any) -> Any:
    return access.to_floats(access.load_clipped(y, x))


@accessor(SHORTS16, *_AT)
def get16(access: Access, y: Any, x: Any) -> Any:
    """Shorts, or bytes made into shorts."""
    return access.builder.zext(access.load(y, x), SHORTS16.vector)


@accessor(SHORTS16, *_AT)
def get16_clipped(access: Access, y: Any, x: Any) -> Any:
    return access.builder.zext(access.load_clipped(y, x), SHORTS16.vector)


@accessor(types.none, *_AT, FLOATS8)
def put8_past_cache(access: Access, y: Any, x: Any, lanes: Any) -> None:
    """A non-temporal store, which saves reading the old values. Its address is a multiple of 32."""
    store = access.store(y, x, lanes)
    store.align = 32
    store.set_metadata("nontemporal", access.builder.module.add_metadata([_INT(1)]))


@accessor(SHORTS16, *_AT, types.intp, SHORTS16)
def pick_bytes(access: Access, y: Any, low: Any, high: Any, order: Any) -> Any:
    """Each half of the result is picked from 16 bytes of a row, at `low` and at `high`.

    Each byte of `order`, 0 to 15, says which byte comes in its place.
    """
    builder, kind = access.builder, vector(_BYTE, 32)
    windows = [access.load(y, x) for x in (low, high)]
    order = builder.bitcast(order, kind)
    if _AVX2:
        picked = call(builder, "llvm.x86.avx2.pshuf.b", kind, join(builder, windows), order)
    else:
        halves = zip(windows, split(builder, order, 16), strict=True)
        picked = join(builder, [_look_up(builder, *half) for half in halves])
    return builder.bitcast(picked, SHORTS16.vector)


def _look_up(builder: Any, table: Any, order: Any) -> Any:
    found, order = table, builder.and_(order, order.type(15))
    for lane in map(_INT, range(16)):
        entry = builder.extract_element(table, builder.extract_element(order, lane))
        found = builder.insert_element(found, entry, lane)
    return found


def split(builder: Any, lanes: Any, count: int) -> list[Any]:
    """A vector in pieces of `count` lanes."""
    starts = range(0, lanes.type.count, count)
    return [shuffle(builder, lanes, lanes, range(start, start + count)) for start in starts]


def join(builder: Any, pieces: list[Any]) -> Any:
    """Vectors laid end to end. Their number is a power of two."""
    while len(pieces) > 1:
        order = range(2 * pieces[0].type.count)
        pairs = zip(pieces[::2], pieces[1::2], strict=True)
        pieces = [shuffle(builder, *pair, order) for pair in pairs]
    return pieces[0]


def add_pairs(builder: Any, lanes: Any) -> Any:
    """Each two lanes added, giving half as many."""
    sides = (range(side, lanes.type.count, 2) for side in (0, 1))
    return builder.add(*(shuffle(builder, lanes, lanes, side) for side in sides))


def emit_scale(builder: Any, a: Any, b: Any) -> Any:
    """a * b / Q15, rounded."""
    if _AVX2:
        return call(builder, "llvm.x86.avx2.pmul.hr.sw", a.type, a, b)
    wide = vector(_INT, 16)
    product = builder.mul(builder.sext(a, wide), builder.sext(b, wide))
    return builder.trunc(builder.ashr(builder.add(product, wide(Q15 // 2)), wide(15)), a.type)


def emit_dot_pairs(builder: Any, a: Any, b: Any) -> Any:
    """The products of shorts, with each two added, as 8 int32."""
    if _AVX2:
        return call(builder, "llvm.x86.avx2.pmadd.wd", WHOLES8.vector, a, b)
    return add_pairs(builder, builder.mul(*(builder.sext(x, vector(_INT, 16)) for x in (a, b))))


def _emit_dot_bytes(builder: Any, a: Any, b: Any) -> Any:
    """The products of each short's two bytes, added. Those of `b` are 0 to 64."""
    a, b = (builder.bitcast(x, vector(_BYTE, 32)) for x in (a, b))
    if _AVX2:
        return call(builder, "llvm.x86.avx2.pmadd.ub.sw", SHORTS16.vector, a, b)
    return add_pairs(builder, builder.mul(*(builder.zext(x, vector(_SHORT, 32)) for x in (a, b))))


def _emit_narrow(builder: Any, low: Any, high: Any) -> Any:
    """Two sets of int32 as shorts, held to their range."""
    both = join(builder, [low, high])
    both = call_generic(builder, "smin", both.type, both, both.type(Q15 - 1))
    both = call_generic(builder, "smax", both.type, both, both.type(-Q15))
    return builder.trunc(both, SHORTS16.vector)


def _binary(result: Any, given: Any, emit: Callable[..., Any]) -> Callable[[Any, Any], Any]:
    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return emit(builder, *args)

    return primitive(lambda _, a, b: (result(given, given), lower))


def _widener(half: int) -> Callable[[Shorts], Any]:
    return unary(
        lambda _: WHOLES8, lambda builder, a, wide: builder.sext(split(builder, a, 8)[half], wide)
    )


scale_shorts = _binary(SHORTS16, SHORTS16, emit_scale)
dot_pairs = _binary(WHOLES8, SHORTS16, emit_dot_pairs)
dot_bytes = _binary(SHORTS16, SHORTS16, _emit_dot_bytes)
narrow = _binary(SHORTS16, WHOLES8, _emit_narrow)
widen_low, widen_high = _widener(0), _widener(1)


@inlined
def rough_rsqrt(x: Lanes) -> Lanes:
    """1 / sqrt(x) within 3.5%, from the float's bits. Unlike the processor's own estimate, it is
    the same everywhere."""
    return from_bits(0x5F37642F - (to_bits(x) >> 1))


@inlined
def rough_inverse(x: Lanes) -> Lanes:
    """1 / x within 5.1%, for a positive x."""
    return from_bits(0x7EF311C7 - to_bits(x))


@inlined
def rough_log2(x: Lanes) -> Lanes:
    """log2(x) at the powers of two, and straight lines between them."""
    return to_float(to_bits(x) - (127 << 23)) * (1 / (1 << 23))


@inlined
def read8(plane: Samples, y: int, x: int) -> Lanes:
    """Samples from (x, y) on. Lanes past the end of the row hold nothing of use."""
    if plane.size == 1:
        return get8_clipped(plane.data, 1, (y, x))
    if plane.size == 2:
        return get8_clipped(plane.data, 2, (y, x))
    return get8_clipped(plane.data, 4, (y, x))


@inlined
def sample8(plane: Samples, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The plane at each lane's own place, and its slopes across and down, from one bilinear patch.

    Edges are repeated, and any place is safe.
    """
    height = len(plane.data)
    x, y = min(max(x, 0), plane.width - 1), min(max(y, 0), height - 1)
    columns = min(truncate(x), max(plane.width - 2, 0))
    rows = min(truncate(y), max(height - 2, 0))
    across, down = x - to_float(columns), y - to_float(rows)
    places = rows, columns, min(height - 1, 1)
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
