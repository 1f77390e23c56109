"""Loads and stores, as `_compute/memory.py` names them."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pelstream._compute.codegen.lanes import (
    FLOATS,
    WHOLES,
    LaneType,
    call,
    repeat,
    shuffle,
    vector,
)
from pelstream._compute.codegen.primitives import primitive
from pelstream._compute.memory import WINDOW
from pelstream._compute.processor import CHECKED, NEON

_INDEX = ir.IntType(64)
_INT = ir.IntType(32)
_WORD = ir.IntType(16)
_SAMPLE_TYPES = {1: ir.IntType(8), 2: _WORD, 4: ir.FloatType()}  # by size in bytes


class Access:
    """Emits code for an array whose rows are read as samples of a given size in bytes."""

    def __init__(
        self, context: Any, builder: Any, kind: Any, array: Any, size: int, count: int
    ) -> None:
        self.context, self.builder, self.size, self.count = context, builder, size, count
        self.sample = _SAMPLE_TYPES[size]
        parts = context.make_array(kind)(context, builder, array)
        self.start = builder.bitcast(parts.data, self.sample.as_pointer())
        self.height, *others = cgutils.unpack_tuple(builder, parts.shape)
        row_bytes = reduce(builder.mul, others, _INDEX(kind.dtype.bitwidth // 8))
        self.width = builder.ashr(row_bytes, _INDEX(size.bit_length() - 1), flags=["exact"])

    def check(self, y: Any, x: Any, count: Any) -> None:
        if CHECKED:
            last = self.builder.add(x, self.builder.sub(count, _INDEX(1)))
            for index, limit in (y, self.height), (x, self.width), (last, self.width):
                cgutils.do_boundscheck(self.context, self.builder, index, limit)

    def pointer(self, y: Any, x: Any, count: int) -> Any:
        builder = self.builder
        place = builder.gep(builder.gep(self.start, [builder.mul(y, self.width)]), [x])
        return builder.bitcast(place, vector(self.sample, count).as_pointer())

    def to_floats(self, samples: Any) -> Any:
        floats = vector(ir.FloatType(), self.count)
        return samples if self.size == 4 else self.builder.uitofp(samples, floats)

    def from_floats(self, lanes: Any) -> Any:
        """Whole samples are truncated, and must be in range."""
        if self.size == 4:
            return lanes
        wholes = self.builder.fptosi(lanes, vector(_INT, self.count))
        return self.builder.trunc(wholes, vector(self.sample, self.count))

    def load(self, y: Any, x: Any, count: int | None = None) -> Any:
        self.check(y, x, _INDEX(count or self.count))
        return self.builder.load(self.pointer(y, x, count or self.count), align=1)

    def store(self, y: Any, x: Any, samples: Any) -> Any:
        self.check(y, x, _INDEX(self.count))
        return self.builder.store(samples, self.pointer(y, x, self.count), align=1)

    def load_clipped(self, y: Any, x: Any) -> Any:
        """Like `load`, but lanes past the end of the row are zero."""
        builder, kind = self.builder, vector(self.sample, self.count)
        whole, spare = (cgutils.alloca_once(builder, kind) for _ in range(2))
        with builder.if_else(self._has_room(x)) as (room, no_room):
            with room:
                builder.store(self.load(y, x), whole)
            with no_room:
                builder.store(kind(None), spare)
                self._copy_tail(y, x, spare, outward=False)
                builder.store(builder.load(spare), whole)
        return builder.load(whole)

    def store_clipped(self, y: Any, x: Any, samples: Any) -> None:
        """Like `store`, but lanes past the end of the row are dropped."""
        builder = self.builder
        spare = cgutils.alloca_once(builder, samples.type)
        with builder.if_else(self._has_room(x)) as (room, no_room):
            with room:
                self.store(y, x, samples)
            with no_room:
                builder.store(samples, spare)
                self._copy_tail(y, x, spare, outward=True)

    def places(self, rows: Any, columns: Any, down: Any, across: int) -> list[Any]:
        """Each lane's index into the whole array, as a scalar.

        From each, the caller may read `across` samples, on its row and up to `down` rows lower.
        """
        builder, count = self.builder, rows.type.count
        if CHECKED:
            with cgutils.for_range(builder, _INDEX(count)) as loop:
                place = (builder.extract_element(lanes, loop.index) for lanes in (rows, columns))
                y, x = (builder.sext(index, _INDEX) for index in place)
                self.check(y, x, _INDEX(across))
                self.check(builder.add(y, down), x, _INDEX(across))
        width = repeat(builder, builder.trunc(self.width, _INT), count)
        places = builder.add(builder.mul(rows, width), columns)
        lanes = (builder.extract_element(places, _INT(lane)) for lane in range(count))
        return [builder.zext(place, _INDEX) for place in lanes]

    def _copy_tail(self, y: Any, x: Any, spare: Any, *, outward: bool) -> None:
        """Copy between the end of a row, too short to fill the lanes, and a spare vector."""
        builder = self.builder
        count = builder.sub(self.width, x)
        with builder.if_then(builder.icmp_signed(">", count, _INDEX(0))):
            self.check(y, x, count)
            row = self.pointer(y, x, self.count)
            cgutils.raw_memcpy(
                builder, *((row, spare) if outward else (spare, row)), count, self.size
            )

    def _has_room(self, x: Any) -> Any:
        fits = self.builder.icmp_signed("<=", self.builder.add(x, _INDEX(self.count)), self.width)
        return call(self.builder, "llvm.expect.i1", fits.type, fits, fits.type(1))


def accessor(result: Any, *extra: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make `emit(access, *values)` a function of (array, size, values); size is a constant."""
    count = next(kind.count for kind in (result, *extra) if isinstance(kind, LaneType))

    def decorate(emit: Callable[..., Any]) -> Callable[..., Any]:
        def typed(_: Any, array: Any, size: Any, values: Any) -> Any:
            if not isinstance(size, types.IntegerLiteral):
                return None

            def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
                access = Access(context, builder, array, args[0], size.literal_value, count)
                value = emit(access, *cgutils.unpack_tuple(builder, args[2]))
                return context.get_dummy_value() if result == types.none else value

            return result(array, size, types.Tuple(extra)), lower

        return primitive(typed)

    return decorate


@primitive
def as_one_row(_: Any, array: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        parts = context.make_array(array)(context, builder, args[0])
        height, width, *others = cgutils.unpack_tuple(builder, parts.shape)
        parts.shape = cgutils.pack_array(builder, [_INDEX(1), builder.mul(height, width), *others])
        return parts._getvalue()

    return array(array), lower


@accessor(FLOATS, types.intp, types.intp)
def get(access: Access, y: Any, x: Any) -> Any:
    return access.to_floats(access.load(y, x))


@accessor(types.none, types.intp, types.intp, FLOATS)
def put(access: Access, y: Any, x: Any, lanes: Any) -> None:
    access.store(y, x, access.from_floats(lanes))


@accessor(FLOATS, types.intp, types.intp)
def get_clipped(access: Access, y: Any, x: Any) -> Any:
    return access.to_floats(access.load_clipped(y, x))


@accessor(types.none, types.intp, types.intp, FLOATS)
def put_clipped(access: Access, y: Any, x: Any, lanes: Any) -> None:
    access.store_clipped(y, x, access.from_floats(lanes))


@accessor(types.UniTuple(FLOATS, 2), WHOLES, WHOLES)
def gather_pairs(access: Access, rows: Any, columns: Any) -> Any:
    places = access.places(rows, columns, _INDEX(0), 2)
    return cgutils.pack_array(access.builder, _pairs(access, access.start, places))


def emit_corners(access: Access, rows: Any, columns: Any, down: Any) -> Any:
    """The pairs of `gather_pairs`, and then those that are `down` rows lower."""
    builder, places = access.builder, access.places(rows, columns, down, 2)
    lower = builder.gep(access.start, [builder.mul(down, access.width)])
    corners = [*_pairs(access, access.start, places), *_pairs(access, lower, places)]
    return cgutils.pack_array(builder, corners)


gather_corners = accessor(types.UniTuple(FLOATS, 4), WHOLES, WHOLES, types.intp)(emit_corners)


def _pairs(access: Access, start: Any, places: list[Any]) -> list[Any]:
    builder, count = access.builder, 2 * len(places)
    pair = ir.IntType(16 * access.size)  # both samples in one load
    pairs = vector(pair, len(places))(None)
    for lane, place in enumerate(places):
        both = builder.load(
            builder.bitcast(builder.gep(start, [place]), pair.as_pointer()), align=1
        )
        pairs = builder.insert_element(pairs, both, _INT(lane))
    if NEON and access.size < 4:  # LLVM would make those shuffles by moving one lane at a time
        wholes, bits = vector(_INT, len(places)), 8 * access.size
        both = builder.zext(pairs, wholes)
        left, right = builder.and_(both, wholes((1 << bits) - 1)), builder.lshr(both, wholes(bits))
        return [access.to_floats(left), access.to_floats(right)]
    samples = builder.bitcast(pairs, vector(access.sample, count))
    sides = (shuffle(builder, samples, samples, range(side, count, 2)) for side in (0, 1))
    return [access.to_floats(side) for side in sides]


@accessor(WHOLES, types.intp, types.intp, WHOLES)
def pick_pairs(access: Access, y: Any, x: Any, offsets: Any) -> Any:
    """All lie in one window of a row, so one load and one permute do the work of sixteen."""
    builder, words = access.builder, vector(_WORD, WINDOW)
    window = builder.zext(access.load(y, x, WINDOW), words)
    rights = builder.shl(builder.add(offsets, WHOLES.vector(1)), WHOLES.vector(16))
    order = builder.bitcast(builder.or_(offsets, rights), words)
    picked = call(builder, "llvm.x86.avx512.permvar.hi.512", words, window, order)
    return builder.bitcast(picked, WHOLES.vector)
