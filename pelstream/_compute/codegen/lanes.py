"""The type of lanes, their operators, and the functions that `_compute/lanes.py` names."""

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from pelstream._compute.codegen.primitives import primitive
from pelstream._compute.lanes import LANES, Lanes


def vector(element: Any, count: int = LANES) -> Any:
    """The LLVM type of some lanes."""
    return ir.VectorType(element, count)


class LaneType(types.Type):  # type: ignore[misc]
    """The numba type of `count` lanes of float32, int32, int16 or boolean."""

    def __init__(self, scalar: Any, count: int = LANES) -> None:
        bits = getattr(scalar, "bitwidth", 1)
        element = ir.FloatType() if scalar == types.float32 else ir.IntType(bits)
        self.scalar, self.count, self.vector = scalar, count, vector(element, count)
        super().__init__(f"Lanes({scalar}, {count})")

    def of(self, scalar: Any) -> "LaneType":
        """As many lanes, of another type."""
        return LaneType(scalar, self.count)


@register_model(LaneType)
class _LaneModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LaneType) -> None:
        super().__init__(manager, kind, kind.vector)


FLOATS, WHOLES = LaneType(types.float32), LaneType(types.int32)


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Call one of LLVM's own functions."""
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def call_generic(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Call one whose name ends in the type of its first argument, a vector."""
    kind = args[0].type
    return call(builder, f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}", result, *args)


def shuffle(builder: Any, first: Any, second: Any, order: Iterable[int]) -> Any:
    """Pick from two vectors laid end to end."""
    places = list(order)
    return builder.shuffle_vector(first, second, vector(ir.IntType(32), len(places))(places))


def repeat(builder: Any, scalar: Any, count: int = LANES) -> Any:
    """A scalar in every lane."""
    lone = builder.insert_element(vector(scalar.type, count)(None), scalar, ir.IntType(32)(0))
    return shuffle(builder, lone, lone, [0] * count)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any, wanted: LaneType) -> Any:
    if kind == wanted:
        return value
    return repeat(builder, context.cast(builder, value, kind, wanted.scalar), wanted.count)


def _common(*args: Any) -> LaneType | None:
    """The one type of lanes among some values, if the others are scalars that fit it."""
    kinds = {arg for arg in args if isinstance(arg, LaneType)}
    if len(kinds) != 1:
        return None
    kind = kinds.pop()
    scalars = types.Number if kind.scalar == types.float32 else types.Integer
    return kind if all(arg == kind or isinstance(arg, scalars) for arg in args) else None


def _define(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    """Teach numba a function of one or two values, of which at least one is lanes."""

    def fits(*args: Any) -> Any:
        kind = _common(*args)
        return kind.of(types.boolean) if kind and compares else kind

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, pairs = _common(*signature.args), zip(args, signature.args, strict=True)
        assert kind
        return emit(builder, *(_as_lanes(context, builder, *pair, kind) for pair in pairs))

    if function in (abs, operator.neg, operator.invert):
        type_callable(function)(lambda _: lambda a: fits(a))
        lower_builtin(function, LaneType)(lower)
        return
    type_callable(function)(lambda _: lambda a, b: fits(a, b))
    for pair in (LaneType, LaneType), (LaneType, types.Number), (types.Number, LaneType):
        lower_builtin(function, *pair)(lower)


def _floating(lanes: Any) -> bool:
    return isinstance(lanes.type.element, ir.FloatType)


def _arithmetic(instruction: str, builder: Any, *args: Any) -> Any:
    if _floating(args[0]):
        return getattr(builder, f"f{instruction}")(*args, flags=("contract",))
    return getattr(builder, instruction)(*args)


def _compare(symbol: str, builder: Any, a: Any, b: Any) -> Any:
    return (builder.fcmp_ordered if _floating(a) else builder.icmp_signed)(symbol, a, b)


def _extreme(symbol: str, builder: Any, a: Any, b: Any) -> Any:
    """A NaN in `a` gives `b`, so clamping makes any number safe to index with."""
    return builder.select(_compare(symbol, builder, a, b), a, b)


def _magnitude(builder: Any, a: Any) -> Any:
    if _floating(a):
        return call_generic(builder, "fabs", a.type, a)
    return call_generic(builder, "abs", a.type, a, cgutils.false_bit)


def _define_operators() -> None:
    instructions = {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div"}
    instructions |= {"and": "and_", "or": "or_", "lshift": "shl", "rshift": "ashr"}
    for name, instruction in instructions.items():
        _define(getattr(operator, f"__{name}__"), partial(_arithmetic, instruction))
        _define(getattr(operator, f"__i{name}__"), partial(_arithmetic, instruction))
    for name, symbol in {"lt": "<", "le": "<=", "eq": "==", "ge": ">=", "gt": ">"}.items():
        _define(getattr(operator, name), partial(_compare, symbol), compares=True)
    _define(min, partial(_extreme, "<"))
    _define(max, partial(_extreme, ">"))
    _define(operator.neg, partial(_arithmetic, "neg"))
    _define(operator.invert, ir.IRBuilder.not_)
    _define(abs, _magnitude)


_define_operators()


def unary(result: Callable[[LaneType], Any], emit: Callable[..., Any]) -> Callable[[Any], Any]:
    """A function of lanes. `emit` gets the builder, the lanes and the result's LLVM type."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, args[0], context.get_value_type(signature.return_type))

    def typed(_: Any, lanes: Any) -> Any:
        return (result(lanes)(lanes), lower) if isinstance(lanes, LaneType) else None

    return primitive(typed)


def spreader(kind: LaneType, *, counting: bool = False) -> Callable[[Any], Any]:
    """A function from a scalar to lanes that all hold it, or that count up from it."""

    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        lanes = repeat(builder, args[0], kind.count)
        steps = kind.vector(list(range(kind.count)))
        return _arithmetic("add", builder, lanes, steps) if counting else lanes

    return primitive(lambda _, scalar: (kind(kind.scalar), lower))


def shuffler(order: Callable[[int], Iterable[int]]) -> Callable[[Lanes, Lanes], Lanes]:
    """A function that picks from two values laid end to end, in the order for their count."""

    def lower(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return shuffle(builder, args[0], args[1], order(args[0].type.count))

    return primitive(lambda _, first, second: (first(first, first), lower))


def _add_up(builder: Any, lanes: Any, result: Any) -> Any:
    count = lanes.type.count
    for half in (count >> shift for shift in range(1, count.bit_length())):
        lanes = builder.fadd(
            lanes, shuffle(builder, lanes, lanes, (i ^ half for i in range(count)))
        )
    return _first(builder, lanes, result)


def _first(builder: Any, lanes: Any, _: Any) -> Any:
    return builder.extract_element(lanes, ir.IntType(32)(0))


def _generic(name: str) -> Callable[..., Any]:
    return lambda builder, lanes, result: call_generic(builder, name, result, lanes)


def _scalar(kind: LaneType) -> Any:
    return kind.scalar


def _floats(kind: LaneType) -> LaneType:
    return kind.of(types.float32)


def _wholes(kind: LaneType) -> LaneType:
    return kind.of(types.int32)


fill = spreader(FLOATS)
count_from = spreader(FLOATS, counting=True)
total = unary(_scalar, _add_up)
first = unary(_scalar, _first)
least = unary(_scalar, _generic("vector.reduce.smin"))
greatest = unary(_scalar, _generic("vector.reduce.smax"))
every = unary(_scalar, _generic("vector.reduce.and"))
some = unary(_scalar, _generic("vector.reduce.or"))
truncate = unary(_wholes, ir.IRBuilder.fptosi)
to_float = unary(_floats, ir.IRBuilder.sitofp)
to_bits = unary(_wholes, ir.IRBuilder.bitcast)
from_bits = unary(_floats, ir.IRBuilder.bitcast)
rint = unary(_floats, _generic("rint"))
sqrt = unary(_floats, _generic("sqrt"))

evens = shuffler(lambda count: range(0, 2 * count, 2))
odds = shuffler(lambda count: range(1, 2 * count, 2))
zip_low = shuffler(lambda count: (i // 2 + i % 2 * count for i in range(count)))
zip_high = shuffler(lambda count: (i // 2 + i % 2 * count for i in range(count, 2 * count)))


@primitive
def where(_: Any, flags: Any, chosen: Any, other: Any) -> Any:
    kind = _common(chosen, other) or _floats(flags)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args[1:], signature.args[1:], strict=True)
        return builder.select(args[0], *(_as_lanes(context, builder, *p, kind) for p in pairs))

    return kind(flags, chosen, other), lower
