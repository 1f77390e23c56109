"""A shorter way through numba for the pieces of kernels, which are only ever inlined.

numba would optimise each piece and make machine code of it, and then do both again inside every
kernel that calls it. Here a piece stops at LLVM's text, and only whole kernels go further.
"""

from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any, cast

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from pelstream._compute.processor import CHECKED

_OPTIONS = {
    "nopython": True,
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,  # no references are counted, so no array may be made
    "boundscheck": CHECKED,
    # No "nnan" or "ninf": clamps must hold whatever comes in, or a kernel could read out of bounds.
    "fastmath": {"contract", "nsz"},
    "error_model": "numpy",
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


@cache
def piece_of(function: Callable[..., Any]) -> Any:
    return _Piece(function, targetoptions=_OPTIONS, pipeline_class=_PieceCompiler)


def primitive(typed: Callable[..., Any]) -> Callable[..., Any]:
    """A function that is written in LLVM's own terms, as a numba intrinsic."""
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(typed))
