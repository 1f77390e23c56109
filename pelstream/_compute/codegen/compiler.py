"""A kernel's Python to an object file, which needs neither numba nor Python to run."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import typeof_impl

from pelstream._compute import processor
from pelstream._compute.arguments import ArrayType, leaf_of
from pelstream._compute.codegen import lanes  # noqa: F401, as it teaches numba the operators
from pelstream._compute.codegen.pieces import piece_of
from pelstream._compute.inlining import Inlined, Primitive

_WORD = ir.IntType(64)
_NUMBERS = {
    int: types.int64,
    bool: types.boolean,
    float: types.float64,
    np.float32: types.float32,
    complex: types.complex128,
}


def machine_code(
    function: Callable[..., None], parameters: Sequence[Any], symbol: str, *, banded: bool
) -> bytes:
    """An object file that defines `symbol`, as a `jit.Entry`."""
    with global_compiler_lock, _no_collecting():
        module = linked(function, parameters, symbol, banded=banded)
        _optimise(module)
        return bytes(_machine().emit_object(module))


def linked(
    function: Callable[..., None], parameters: Sequence[Any], symbol: str, *, banded: bool
) -> Any:
    """The same as an LLVM module, which is yet to be optimised."""
    kinds = tuple(map(_numba_type, parameters))
    piece = piece_of(function)
    piece.compile(kinds)
    result = piece.overloads[kinds]
    module = llvm.parse_assembly(str(_entry(result, kinds, symbol, banded)))
    module.link_in(result.library._get_module_for_linking(), preserve=True)
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != symbol:
            each.linkage = "internal"
    return module


def _optimise(module: Any) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.slp_vectorization = False  # lanes say what is to be vectorised
    passes = llvm.create_pass_builder(_machine(), options)
    passes.getModulePassManager().run(module, passes)


@cache
def _machine() -> Any:
    return processor.target_machine()


@cache
def _primitive_type(value: Primitive) -> Any:
    intrinsic = getattr(import_module(f"{__package__}.{value.module}"), value.name)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(intrinsic)


typeof_impl.register(Primitive, lambda value, _: _primitive_type(value))
typeof_impl.register(Inlined, lambda value, _: types.Dispatcher(piece_of(value.function)))


@contextmanager
def _no_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, which Python would search for cycles many times."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _numba_type(annotation: Any) -> Any:
    leaf = leaf_of(annotation)
    if isinstance(leaf, ArrayType):
        return types.Array(numba.from_dtype(leaf.dtype), leaf.ndim, "C", readonly=not leaf.writable)
    if leaf is not None:
        return _NUMBERS[leaf]
    members = [_numba_type(member) for member in annotation.__annotations__.values()]
    return types.BaseTuple.from_types(members, annotation)


def _entry(result: Any, kinds: tuple[Any, ...], symbol: str, banded: bool) -> Any:
    """A module whose one function unpacks the words, and calls the kernel."""
    context = result.target_context
    module = context.create_module(symbol)
    entry = ir.Function(module, ir.FunctionType(_WORD, [_WORD.as_pointer()] * 2), symbol)
    entry.attributes.add("nounwind")
    builder = ir.IRBuilder(entry.append_basic_block())

    def words_from(place: Any) -> Iterator[Any]:
        while True:
            yield builder.load(place, align=1)
            place = builder.gep(place, [_WORD(1)])

    arguments, band = map(words_from, entry.args)
    values = [
        _unpack(context, builder, kind, band if banded and not index else arguments)
        for index, kind in enumerate(kinds)
    ]
    callee = context.declare_function(module, result.fndesc)
    returned = result.signature.return_type
    status, _ = context.call_conv.call_function(builder, callee, returned, kinds, values)
    builder.ret(builder.zext(status.is_ok, _WORD))
    return module


def _unpack(context: Any, builder: Any, kind: Any, words: Iterator[Any]) -> Any:
    """The reverse of `arguments.packer`."""
    if isinstance(kind, types.BaseTuple):
        members = [_unpack(context, builder, member, words) for member in kind.types]
        return context.make_tuple(builder, kind, members)
    if isinstance(kind, types.Complex):
        number = context.make_complex(builder, kind)
        number.real = _unpack(context, builder, types.float64, words)
        number.imag = _unpack(context, builder, types.float64, words)
        return number._getvalue()
    if isinstance(kind, types.Float):
        double = builder.bitcast(next(words), ir.DoubleType())
        return context.cast(builder, double, types.float64, kind)
    if isinstance(kind, types.Boolean):
        return builder.icmp_signed("!=", next(words), _WORD(0))
    if isinstance(kind, types.Integer):
        return next(words)
    made = context.make_array(kind)(context, builder)
    data = builder.inttoptr(next(words), made.data.type)
    shape = [next(words) for _ in range(kind.ndim)]
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(made.data.type.pointee))]
    for extent in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], extent))
    layout = {"shape": shape, "strides": strides, "itemsize": strides[-1]}
    context.populate_array(made, data=data, meminfo=None, **layout)
    return made._getvalue()
