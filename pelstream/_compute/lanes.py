"""Several pixels as one value, so that kernels never depend on the compiler to vectorise a loop.

Lanes hold floats, whole numbers or flags. They take Python's operators and `abs`, `min` and `max`,
and mix with scalars. There are 16 with AVX-512 and otherwise 8, which LLVM splits further if it
must. All of this exists only inside compiled code.
"""

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable

from pelstream._compute.jit import primitive

_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")  # of the processor
LANES = 16 if "+avx512bw" in _FEATURES else 8

Lanes = Any  # float32
Wholes = Any  # int32
Flags = Any


def vector(element: Any, count: int = LANES) -> Any:
    """The LLVM type of some lanes."""
    return ir.VectorType(element, count)


class _LaneType(types.Type):  # type: ignore[misc]
    def __init__(self, scalar: Any, element: Any) -> None:
        self.scalar, self.vector = scalar, vector(element)
        super().__init__(f"Lanes({scalar})")


@register_model(_LaneType)
class _LaneModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _LaneType) -> None:
        super().__init__(manager, kind, kind.vector)


FLOATS = _LaneType(types.float32, ir.FloatType())
WHOLES = _LaneType(types.int32, ir.IntType(32))
FLAGS = _LaneType(types.boolean, ir.IntType(1))


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Call one of LLVM's own functions."""
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def shuffle(builder: Any, first: Any, second: Any, order: Iterable[int]) -> Any:
    """Pick from two vectors laid end to end."""
    places = list(order)
    return builder.shuffle_vector(first, second, vector(ir.IntType(32), len(places))(places))


def repeat(builder: Any, scalar: Any) -> Any:
    """A scalar in every lane."""
    lone = builder.insert_element(vector(scalar.type)(None), scalar, ir.IntType(32)(0))
    return shuffle(builder, lone, lone, [0] * LANES)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, wanted: _LaneType) -> Any:
    if kind == wanted:
        return value
    return repeat(builder, context.cast(builder, value, kind, wanted.scalar))


def _define(function: Any, kind: _LaneType, emit: Callable[..., Any], result: Any = None) -> None:
    """Teach numba a function of one or two values, of which at least one is lanes of this kind."""
    scalars = types.Number if kind == FLOATS else types.Integer

    def fits(*args: Any) -> Any:
        known = kind in args and all(arg == kind or isinstance(arg, scalars) for arg in args)
        return (result or kind) if known else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *pair, kind) for pair in pairs))

    if function in (abs, operator.neg):
        type_callable(function)(lambda _: lambda a: fits(a))
        lower_builtin(function, kind)(lower)
        return
    type_callable(function)(lambda _: lambda a, b: fits(a, b))
    for pair in (kind, kind), (kind, scalars), (scalars, kind):
        lower_builtin(function, *pair)(lower)


def _compare(symbol: str, builder: Any, a: Any, b: Any) -> Any:
    floating = a.type == FLOATS.vector
    return (builder.fcmp_ordered if floating else builder.icmp_signed)(symbol, a, b)


def _extreme(symbol: str, builder: Any, a: Any, b: Any) -> Any:
    """A NaN in `a` gives `b`, so clamping makes any number safe to index with."""
    return builder.select(_compare(symbol, builder, a, b), a, b)


def _define_operators() -> None:
    instructions = {
        FLOATS: {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"},
        WHOLES: {"add": "add", "sub": "sub", "mul": "mul"},
        FLAGS: {},
    }
    instructions[WHOLES] |= {"and": "and_", "lshift": "shl", "rshift": "lshr"}
    instructions[FLAGS] |= {"and": "and_", "or": "or_"}
    for kind, names in instructions.items():
        for name, instruction in names.items():
            flags = ("contract",) if kind == FLOATS else ()
            emit = partial(getattr(ir.IRBuilder, instruction), flags=flags)
            _define(getattr(operator, f"__{name}__"), kind, emit)
            _define(getattr(operator, f"__i{name}__"), kind, emit)
    for kind in FLOATS, WHOLES:
        for name, symbol in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
            _define(getattr(operator, name), kind, partial(_compare, symbol), FLAGS)
        _define(min, kind, partial(_extreme, "<"))
        _define(max, kind, partial(_extreme, ">"))
    _define(operator.neg, FLOATS, ir.IRBuilder.fneg)
    _define(abs, FLOATS, lambda builder, a: call(builder, f"llvm.fabs.v{LANES}f32", a.type, a))


_define_operators()


def _unary(given: Any, result: Any, emit: Callable[[Any, Any], Any]) -> Callable[[Any], Any]:
    def typed(_: Any, value: Any) -> Any:
        return result(given), lambda context, builder, signature, args: emit(builder, args[0])

    return primitive(typed)


def _shuffler(order: Iterable[int]) -> Callable[[Lanes, Lanes], Lanes]:
    places = list(order)

    def typed(_: Any, first: Any, second: Any) -> Any:
        return FLOATS(FLOATS, FLOATS), lambda _, builder, __, args: shuffle(
            builder, args[0], args[1], places
        )

    return primitive(typed)


def _add_up(builder: Any, lanes: Any) -> Any:
    for half in (LANES >> shift for shift in range(1, LANES.bit_length())):
        lanes = builder.fadd(
            lanes, shuffle(builder, lanes, lanes, (i ^ half for i in range(LANES)))
        )
    return _first(builder, lanes)


def _first(builder: Any, lanes: Any) -> Any:
    return builder.extract_element(lanes, ir.IntType(32)(0))


def _count_from(builder: Any, start: Any) -> Any:
    return builder.fadd(repeat(builder, start), FLOATS.vector(list(range(LANES))))


fill = _unary(types.float32, FLOATS, repeat)
count_from = _unary(types.float32, FLOATS, _count_from)  # x, x + 1, and so on
total = _unary(FLOATS, types.float32, _add_up)
first = _unary(WHOLES, types.int32, _first)
truncate = _unary(FLOATS, WHOLES, lambda builder, a: builder.fptosi(a, WHOLES.vector))
to_float = _unary(WHOLES, FLOATS, lambda builder, a: builder.sitofp(a, FLOATS.vector))
rint = _unary(FLOATS, FLOATS, lambda builder, a: call(builder, f"llvm.rint.v{LANES}f32", a.type, a))
sqrt = _unary(FLOATS, FLOATS, lambda builder, a: call(builder, f"llvm.sqrt.v{LANES}f32", a.type, a))
every = _unary(
    FLAGS,
    types.boolean,
    lambda builder, a: call(builder, f"llvm.vector.reduce.and.v{LANES}i1", ir.IntType(1), a),
)

# Of two values laid end to end: every other lane; and the halves of the two interleaved.
evens = _shuffler(range(0, 2 * LANES, 2))
odds = _shuffler(range(1, 2 * LANES, 2))
zip_low = _shuffler(i // 2 + i % 2 * LANES for i in range(LANES))
zip_high = _shuffler(i // 2 + i % 2 * LANES for i in range(LANES, 2 * LANES))


@primitive
def slide(_: Any, left: Any, right: Any, start: Any) -> Any:
    """The lanes from `start`, a constant, of two values laid end to end; if negative, from that
    far before the second."""
    if not isinstance(start, types.IntegerLiteral):
        return None
    order = [start.literal_value % LANES + lane for lane in range(LANES)]
    return FLOATS(left, right, start), lambda _, builder, __, a: shuffle(builder, a[0], a[1], order)


@primitive
def where(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the flagged lanes and `other` in the rest; either may be a scalar."""
    kind = WHOLES if WHOLES in (chosen, other) else FLOATS

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args[1:], signature.args[1:], strict=True)
        return builder.select(args[0], *(_as_lanes(context, builder, *p, kind) for p in pairs))

    return kind(FLAGS, chosen, other), lower
