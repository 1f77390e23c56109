"""The quick way through numba, which uses its private interfaces.

The pieces of kernels are only ever inlined. numba would optimise each and make machine code of it,
and then do both again inside every kernel that calls it.
Here a piece stops at LLVM's text, and only whole kernels go further.
"""

from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target

from pelstream._compute.codegen.primitives import OPTIONS, intrinsic_of
from pelstream._compute.codegen.unpacking import WORD, unpacked
from pelstream._compute.inlining import Primitive

_OPTIONS = OPTIONS | {
    "nopython": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,  # no references are counted, so no array may be made
}
# Passes for what no kernel has, such as closures and `isinstance`. They would only take time.
_UNUSED = {
    "InlineClosureLikes",
    "InlineInlinables",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "WithLifting",
}


class _PieceLibrary(JITCodeLibrary):  # type: ignore[misc]
    codegen = SimpleNamespace(set_env=lambda *_: None)  # there is no loaded code to tell

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _PieceCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _PieceLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.flags.no_rewrites = True
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = (each for each in pipeline.passes if each[0].__name__ not in _UNUSED)
        pipeline.finalize()
        return [pipeline]


class _Piece(CPUDispatcher):  # type: ignore[misc]
    """A function that compiled code may call, and that Python may not."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Once for each type, and not again for each constant, which LLVM folds in any case."""
        return super().get_call_template([types.unliteral(arg) for arg in args], kws)


def module_of(
    function: Callable[..., None], kinds: tuple[Any, ...], symbol: str, *, banded: bool
) -> Any:
    """An LLVM module in which `symbol` unpacks the words, and calls the kernel."""
    with global_compiler_lock:
        piece = _piece_of(function)
        piece.compile(kinds)
        result = piece.overloads[kinds]
        module = llvm.parse_assembly(str(_entry(result, kinds, symbol, banded)))
        module.link_in(result.library._get_module_for_linking(), preserve=True)
    return module


def type_of_piece(function: Callable[..., Any]) -> Any:
    return types.Dispatcher(_piece_of(function))


@cache
def type_of_primitive(value: Primitive) -> Any:
    intrinsic = intrinsic_of(value)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(intrinsic)


@cache
def _piece_of(function: Callable[..., Any]) -> Any:
    return _Piece(function, targetoptions=_OPTIONS, pipeline_class=_PieceCompiler)


def _entry(result: Any, kinds: tuple[Any, ...], symbol: str, banded: bool) -> Any:
    context = result.target_context
    module = context.create_module(symbol)
    entry = ir.Function(module, ir.FunctionType(WORD, [WORD.as_pointer()] * 2), symbol)
    entry.attributes.add("nounwind")
    builder = ir.IRBuilder(entry.append_basic_block())
    values = unpacked(context, builder, kinds, entry.args, banded=banded)
    callee = context.declare_function(module, result.fndesc)
    returned = result.signature.return_type
    status, _ = context.call_conv.call_function(builder, callee, returned, kinds, values)
    builder.ret(builder.zext(status.is_ok, WORD))
    return module
