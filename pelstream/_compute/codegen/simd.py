"""The operations on 256 bits that `_compute/simd.py` names."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pelstream._compute.codegen import neon
from pelstream._compute.codegen.lanes import (
    LaneType,
    call,
    call_generic,
    repeat,
    shuffle,
    shuffler,
    spreader,
    unary,
    vector,
)
from pelstream._compute.codegen.memory import Access, accessor, emit_corners
from pelstream._compute.codegen.primitives import primitive
from pelstream._compute.processor import FEATURES, NEON
from pelstream._compute.simd import Q15, Shorts

FLOATS8, WHOLES8 = LaneType(types.float32, 8), LaneType(types.int32, 8)
SHORTS16 = LaneType(types.int16, 16)

_AVX2 = "+avx2" in FEATURES
_BYTE, _SHORT, _INT = ir.IntType(8), ir.IntType(16), ir.IntType(32)
_AT = types.intp, types.intp  # a row and a column
# Rounds of shuffles that are one instruction each: how far apart two lines are, the lanes that the
# first takes from them, and how much further on those of the second lie.
_TRANSPOSITION = (
    (1, (0, 8, 1, 9, 4, 12, 5, 13), 2),
    (2, (0, 1, 8, 9, 4, 5, 12, 13), 2),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), 4),
)

fill8, count8 = spreader(FLOATS8), spreader(FLOATS8, counting=True)
fill16, count16 = spreader(SHORTS16), spreader(SHORTS16, counting=True)

swap_neighbours = shuffler(lambda count: (lane ^ 1 for lane in range(count)))
swap_pairs = shuffler(lambda count: (lane ^ 2 for lane in range(count)))
swap_halves = shuffler(lambda count: (lane ^ 4 for lane in range(count)))
from_left = shuffler(lambda count: (1, *range(count - 1)))
from_right = shuffler(lambda count: (*range(1, count), count - 2))

get8 = accessor(FLOATS8, *_AT)(Access.load)
put8 = accessor(types.none, *_AT, FLOATS8)(Access.store)
corners8 = accessor(types.UniTuple(FLOATS8, 4), WHOLES8, WHOLES8, types.intp)(emit_corners)


@accessor(FLOATS8, *_AT)
def get8_clipped(access: Access, y: Any, x: Any) -> Any:
    return access.to_floats(access.load_clipped(y, x))


@accessor(types.none, *_AT, FLOATS8.of(types.boolean), FLOATS8)
def put8_where(access: Access, y: Any, x: Any, flags: Any, lanes: Any) -> None:
    """If LLVM saw one address, it would make a masked store, which takes AMD's Zen 20 cycles."""
    builder, blend = access.builder, access.builder.select(flags, lanes, access.load(y, x))
    place = access.pointer(y, x, 8)
    hidden = builder.asm(ir.FunctionType(place.type, [place.type]), "", "=r,0", [place], False)
    builder.store(blend, hidden, align=1)


@accessor(types.none, *_AT, FLOATS8)
def put8_clipped(access: Access, y: Any, x: Any, lanes: Any) -> None:
    access.store_clipped(y, x, access.from_floats(lanes))


@accessor(types.none, *_AT, SHORTS16)
def put16(access: Access, y: Any, x: Any, shorts: Any) -> None:
    access.store(y, x, _as_samples(access, shorts))


@accessor(types.none, *_AT, SHORTS16)
def put16_clipped(access: Access, y: Any, x: Any, shorts: Any) -> None:
    access.store_clipped(y, x, _as_samples(access, shorts))


@accessor(types.none, *_AT, WHOLES8)
def put8_shorts(access: Access, y: Any, x: Any, wholes: Any) -> None:
    access.store(y, x, access.builder.trunc(wholes, vector(_SHORT, 8)))


@accessor(SHORTS16, *_AT)
def repeat_pair(access: Access, y: Any, x: Any) -> Any:
    builder = access.builder
    access.check(y, x, x.type(2))
    pair = builder.load(builder.bitcast(access.pointer(y, x, 2), _INT.as_pointer()), align=1)
    return builder.bitcast(repeat(builder, pair, 8), SHORTS16.vector)


@accessor(WHOLES8, WHOLES8, WHOLES8)
def gather8(access: Access, rows: Any, columns: Any) -> Any:
    builder, words = access.builder, WHOLES8.vector(None)
    for lane, place in enumerate(access.places(rows, columns, ir.IntType(64)(0), 4 // access.size)):
        pointer = builder.bitcast(builder.gep(access.start, [place]), _INT.as_pointer())
        words = builder.insert_element(words, builder.load(pointer, align=1), _INT(lane))
    return words


def _as_samples(access: Access, shorts: Any) -> Any:
    if access.size == 2:
        return shorts
    builder, kind = access.builder, shorts.type
    shorts = call_generic(builder, "smax", kind, shorts, kind(0))
    return builder.trunc(call_generic(builder, "smin", kind, shorts, kind(255)), vector(_BYTE, 16))


@accessor(SHORTS16, *_AT)
def get16(access: Access, y: Any, x: Any) -> Any:
    return access.builder.zext(access.load(y, x), SHORTS16.vector)


@accessor(SHORTS16, *_AT)
def get16_clipped(access: Access, y: Any, x: Any) -> Any:
    return access.builder.zext(access.load_clipped(y, x), SHORTS16.vector)


@accessor(types.none, *_AT, FLOATS8)
def put8_past_cache(access: Access, y: Any, x: Any, lanes: Any) -> None:
    store = access.store(y, x, lanes)
    store.align = 32
    store.set_metadata("nontemporal", access.builder.module.add_metadata([_INT(1)]))


@accessor(SHORTS16, *_AT, types.intp, SHORTS16)
def pick_bytes(access: Access, y: Any, low: Any, high: Any, order: Any) -> Any:
    builder, kind = access.builder, vector(_BYTE, 32)
    windows = [access.load(y, x) for x in (low, high)]
    order = builder.bitcast(order, kind)
    if _AVX2:
        picked = call(builder, "llvm.x86.avx2.pshuf.b", kind, join(builder, windows), order)
    else:
        look_up = neon.look_up_bytes if NEON else _look_up
        halves = zip(windows, split(builder, order, 16), strict=True)
        picked = join(builder, [look_up(builder, *half) for half in halves])
    return builder.bitcast(picked, SHORTS16.vector)


@primitive
def transpose(_: Any, rows: Any) -> Any:
    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        lines = cgutils.unpack_tuple(builder, args[0])
        for apart, low, step in _TRANSPOSITION:
            for line in (line for line in range(8) if not line & apart):
                pair = lines[line], lines[line + apart]
                lines[line] = shuffle(builder, *pair, low)
                lines[line + apart] = shuffle(builder, *pair, (lane + step for lane in low))
        return cgutils.pack_array(builder, [lines[line] for line in (0, 2, 1, 3, 4, 6, 5, 7)])

    square = types.UniTuple(FLOATS8, 8)
    return square(square), lower


def _look_up(builder: Any, table: Any, order: Any) -> Any:
    found, order = table, builder.and_(order, order.type(table.type.count - 1))
    for lane in map(_INT, range(table.type.count)):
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


def side_by_side(builder: Any, a: Any, b: Any, count: int) -> list[tuple[Any, Any]]:
    """The matching pieces of two vectors."""
    return list(zip(split(builder, a, count), split(builder, b, count), strict=True))


def add_pairs(builder: Any, lanes: Any) -> Any:
    """Each two lanes added, giving half as many."""
    sides = (range(side, lanes.type.count, 2) for side in (0, 1))
    return builder.add(*(shuffle(builder, lanes, lanes, side) for side in sides))


def emit_scale(builder: Any, a: Any, b: Any) -> Any:
    if _AVX2:
        return call(builder, "llvm.x86.avx2.pmul.hr.sw", a.type, a, b)
    if NEON:
        return join(builder, [neon.scale(builder, *two) for two in side_by_side(builder, a, b, 8)])
    wide = vector(_INT, 16)
    product = builder.mul(builder.sext(a, wide), builder.sext(b, wide))
    return builder.trunc(builder.ashr(builder.add(product, wide(Q15 // 2)), wide(15)), a.type)


def _emit_high_product(builder: Any, a: Any, b: Any) -> Any:
    wide = vector(_INT, 16)
    product = builder.mul(builder.sext(a, wide), builder.sext(b, wide))
    return builder.trunc(builder.ashr(product, wide(16)), a.type)


def _emit_permute(builder: Any, lanes: Any, order: Any) -> Any:
    if _AVX2:
        return call(builder, "llvm.x86.avx2.permps", lanes.type, lanes, order)
    if NEON:
        table, halves = split(builder, lanes, 4), split(builder, order, 4)
        return join(builder, [neon.look_up_floats(builder, table[0], table[1], h) for h in halves])
    return _look_up(builder, lanes, order)


def emit_dot_pairs(builder: Any, a: Any, b: Any) -> Any:
    if _AVX2:
        return call(builder, "llvm.x86.avx2.pmadd.wd", WHOLES8.vector, a, b)
    if NEON:
        halves = (neon.products(builder, *two) for two in side_by_side(builder, a, b, 8))
        return join(builder, [neon.add_pairs(builder, *half) for half in halves])
    return add_pairs(builder, builder.mul(*(builder.sext(x, vector(_INT, 16)) for x in (a, b))))


def _emit_dot_bytes(builder: Any, a: Any, b: Any) -> Any:
    a, b = (builder.bitcast(x, vector(_BYTE, 32)) for x in (a, b))
    if _AVX2:
        return call(builder, "llvm.x86.avx2.pmadd.ub.sw", SHORTS16.vector, a, b)
    wide = vector(_SHORT, 32)
    return add_pairs(builder, builder.mul(builder.zext(a, wide), builder.sext(b, wide)))


def _emit_narrow(builder: Any, low: Any, high: Any) -> Any:
    both = join(builder, [low, high])
    both = call_generic(builder, "smin", both.type, both, both.type(Q15 - 1))
    both = call_generic(builder, "smax", both.type, both, both.type(-Q15))
    return builder.trunc(both, SHORTS16.vector)


def _binary(
    result: Any, given: Any, emit: Callable[..., Any], second: Any = None
) -> Callable[[Any, Any], Any]:
    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return emit(builder, *args)

    return primitive(lambda _, a, b: (result(given, second or given), lower))


def _widener(half: int) -> Callable[[Shorts], Any]:
    return unary(
        lambda _: WHOLES8, lambda builder, a, wide: builder.sext(split(builder, a, 8)[half], wide)
    )


scale_shorts = _binary(SHORTS16, SHORTS16, emit_scale)
high_product = _binary(SHORTS16, SHORTS16, _emit_high_product)
permute = _binary(FLOATS8, FLOATS8, _emit_permute, WHOLES8)
dot_pairs = _binary(WHOLES8, SHORTS16, emit_dot_pairs)
dot_bytes = _binary(SHORTS16, SHORTS16, _emit_dot_bytes)
narrow = _binary(SHORTS16, WHOLES8, _emit_narrow)
widen_low, widen_high = _widener(0), _widener(1)
