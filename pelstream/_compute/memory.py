"""Lanes to and from rows of arrays. With numba's bounds checks on, every access here is checked."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils

from pelstream._compute.jit import primitive
from pelstream._compute.lanes import (
    FLOATS,
    LANES,
    WHOLES,
    call,
    repeat,
    shuffle,
    vector,
)

CAN_PICK = LANES == 16  # `pick_pairs` needs AVX-512; AVX2's byte shuffle is no quicker than loads
WINDOW = 2 * LANES  # the samples that it chooses from

_INDEX = ir.IntType(64)
_INT = ir.IntType(32)
_WORD = ir.IntType(16)
_SAMPLE_TYPES = {1: ir.IntType(8), 2: _WORD, 4: ir.FloatType()}  # by size in bytes


class _Access:
    """Emits code for an array whose rows are read as samples of a given size in bytes."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any, size: int) -> None:
        self.context, self.builder, self.size = context, builder, size
        self.sample = _SAMPLE_TYPES[size]
        parts = context.make_array(kind)(context, builder, array)
        self.start = builder.bitcast(parts.data, self.sample.as_pointer())
        self.height, *others = cgutils.unpack_tuple(builder, parts.shape)
        row_bytes = reduce(builder.mul, others, _INDEX(kind.dtype.bitwidth // 8))
        self.width = builder.ashr(row_bytes, _INDEX(size.bit_length() - 1), flags=["exact"])

    def check(self, y: Any, x: Any, count: Any) -> None:
        if config.BOUNDSCHECK:
            last = self.builder.add(x, self.builder.sub(count, _INDEX(1)))
            for index, limit in (y, self.height), (x, self.width), (last, self.width):
                cgutils.do_boundscheck(self.context, self.builder, index, limit)

    def pointer(self, y: Any, x: Any, count: int = LANES) -> Any:
        builder = self.builder
        place = builder.gep(builder.gep(self.start, [builder.mul(y, self.width)]), [x])
        return builder.bitcast(place, vector(self.sample, count).as_pointer())

    def to_floats(self, samples: Any) -> Any:
        return samples if self.size == 4 else self.builder.uitofp(samples, FLOATS.vector)

    def from_floats(self, lanes: Any) -> Any:
        """Whole samples are truncated, and must be in range."""
        if self.size == 4:
            return lanes
        return self.builder.trunc(self.builder.fptosi(lanes, WHOLES.vector), vector(self.sample))

    def load(self, y: Any, x: Any, count: int = LANES) -> Any:
        self.check(y, x, _INDEX(count))
        return self.builder.load(self.pointer(y, x, count), align=1)

    def store(self, y: Any, x: Any, samples: Any) -> None:
        self.check(y, x, _INDEX(LANES))
        self.builder.store(samples, self.pointer(y, x), align=1)

    def copy_tail(self, y: Any, x: Any, spare: Any, *, outward: bool) -> None:
        """Copy between the end of a row, too short to fill the lanes, and a spare vector."""
        builder = self.builder
        count = builder.sub(self.width, x)
        with builder.if_then(builder.icmp_signed(">", count, _INDEX(0))):
            self.check(y, x, count)
            row = self.pointer(y, x)
            cgutils.raw_memcpy(
                builder, *((row, spare) if outward else (spare, row)), count, self.size
            )

    def has_room(self, x: Any) -> Any:
        fits = self.builder.icmp_signed("<=", self.builder.add(x, _INDEX(LANES)), self.width)
        return call(self.builder, "llvm.expect.i1", fits.type, fits, fits.type(1))


def _accessor(result: Any, *extra: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make `emit(access, *values)` a function of (array, size, *values); size is a constant."""

    def decorate(emit: Callable[..., Any]) -> Callable[..., Any]:
        def typed(_: Any, array: Any, size: Any, values: Any) -> Any:
            if not isinstance(size, types.IntegerLiteral):
                return None

            def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
                access = _Access(context, builder, array, args[0], size.literal_value)
                value = emit(access, *cgutils.unpack_tuple(builder, args[2]))
                return context.get_dummy_value() if value is None else value

            return result(array, size, types.Tuple(extra)), lower

        return primitive(typed)

    return decorate


@_accessor(FLOATS, types.intp, types.intp)
def get(access: _Access, y: Any, x: Any) -> Any:
    """get(array, size, (y, x)): the lanes from there on."""
    return access.to_floats(access.load(y, x))


@_accessor(types.none, types.intp, types.intp, FLOATS)
def put(access: _Access, y: Any, x: Any, lanes: Any) -> None:
    """put(array, size, (y, x, lanes))."""
    access.store(y, x, access.from_floats(lanes))


@_accessor(FLOATS, types.intp, types.intp)
def get_clipped(access: _Access, y: Any, x: Any) -> Any:
    """Like `get`, but lanes past the end of the row are zero."""
    builder = access.builder
    kind = vector(access.sample)
    whole, spare = (cgutils.alloca_once(builder, kind) for _ in range(2))
    with builder.if_else(access.has_room(x)) as (room, no_room):
        with room:
            builder.store(access.load(y, x), whole)
        with no_room:
            builder.store(kind(None), spare)
            access.copy_tail(y, x, spare, outward=False)
            builder.store(builder.load(spare), whole)
    return access.to_floats(builder.load(whole))


@_accessor(types.none, types.intp, types.intp, FLOATS)
def put_clipped(access: _Access, y: Any, x: Any, lanes: Any) -> None:
    """Like `put`, but lanes past the end of the row are dropped."""
    builder = access.builder
    samples = access.from_floats(lanes)
    spare = cgutils.alloca_once(builder, samples.type)
    with builder.if_else(access.has_room(x)) as (room, no_room):
        with room:
            access.store(y, x, samples)
        with no_room:
            builder.store(samples, spare)
            access.copy_tail(y, x, spare, outward=True)


@_accessor(types.UniTuple(FLOATS, 2), WHOLES, WHOLES)
def gather_pairs(access: _Access, rows: Any, columns: Any) -> Any:
    """For each lane, the sample at its own row and column, and the one to the right of it."""
    places = _places(access, rows, columns, _INDEX(0))
    return cgutils.pack_array(access.builder, _pairs(access, access.start, places))


@_accessor(types.UniTuple(FLOATS, 4), WHOLES, WHOLES, types.intp)
def gather_corners(access: _Access, rows: Any, columns: Any, down: Any) -> Any:
    """Those pairs, and then the pairs that are `down` rows lower."""
    builder, places = access.builder, _places(access, rows, columns, down)
    lower = builder.gep(access.start, [builder.mul(down, access.width)])
    corners = [*_pairs(access, access.start, places), *_pairs(access, lower, places)]
    return cgutils.pack_array(builder, corners)


def _places(access: _Access, rows: Any, columns: Any, down: Any) -> list[Any]:
    """Each lane's index into the whole array, as a scalar."""
    builder = access.builder
    if config.BOUNDSCHECK:
        with cgutils.for_range(builder, _INDEX(LANES)) as loop:
            place = (builder.extract_element(lanes, loop.index) for lanes in (rows, columns))
            y, x = (builder.sext(index, _INDEX) for index in place)
            access.check(y, x, _INDEX(2))
            access.check(builder.add(y, down), x, _INDEX(2))
    width = repeat(builder, builder.trunc(access.width, _INT))
    spilled = cgutils.alloca_once(builder, WHOLES.vector)
    builder.store(builder.add(builder.mul(rows, width), columns), spilled)
    start = builder.bitcast(spilled, _INT.as_pointer())
    words = (builder.gep(start, [_INT(lane)]) for lane in range(LANES))
    # Atomic only so that LLVM leaves them as loads, which cost less than extracting each lane.
    return [builder.zext(builder.load_atomic(word, "monotonic", 4), _INDEX) for word in words]


def _pairs(access: _Access, start: Any, places: list[Any]) -> list[Any]:
    builder = access.builder
    pair = ir.IntType(16 * access.size)  # both samples in one load
    pairs = vector(pair)(None)
    for lane, place in enumerate(places):
        both = builder.load(
            builder.bitcast(builder.gep(start, [place]), pair.as_pointer()), align=1
        )
        pairs = builder.insert_element(pairs, both, _INT(lane))
    samples = builder.bitcast(pairs, vector(access.sample, WINDOW))
    sides = (shuffle(builder, samples, samples, range(side, WINDOW, 2)) for side in (0, 1))
    return [access.to_floats(side) for side in sides]


@_accessor(WHOLES, types.intp, types.intp, WHOLES)
def pick_pairs(access: _Access, y: Any, x: Any, offsets: Any) -> Any:
    """For each lane, whole samples at x + offset and to the right of it, in its low and high half.

    All lie in one window of a row, so one load and one permute do the work of sixteen loads.
    """
    builder, words = access.builder, vector(_WORD, WINDOW)
    window = builder.zext(access.load(y, x, WINDOW), words)
    rights = builder.shl(builder.add(offsets, WHOLES.vector(1)), WHOLES.vector(16))
    order = builder.bitcast(builder.or_(offsets, rights), words)
    picked = call(builder, "llvm.x86.avx512.permvar.hi.512", words, window, order)
    return builder.bitcast(picked, WHOLES.vector)
