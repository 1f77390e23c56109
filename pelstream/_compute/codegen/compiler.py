"""A kernel's Python to an object file, which needs neither numba nor Python to run.

numba gives the kernel as LLVM code, by one of two ways. `shortcut` uses its private interfaces,
which any version may change. If that fails, `plain` takes over.
"""

import gc
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.extending import typeof_impl

from pelstream._compute import processor
from pelstream._compute.codegen import lanes, plain  # noqa: F401, as lanes teaches numba operators
from pelstream._compute.codegen.unpacking import numba_type
from pelstream._compute.inlining import Inlined, Primitive

logger = logging.getLogger(__name__)

_way: Any = None  # the module of the way that is in use


def machine_code(
    function: Callable[..., None], parameters: Sequence[Any], symbol: str, *, banded: bool
) -> bytes:
    """An object file that defines `symbol`, as a `jit.Entry`."""
    with _no_collecting():
        module = linked(function, parameters, symbol, banded=banded)
        _optimise(module)
        return bytes(_machine().emit_object(module))


def linked(
    function: Callable[..., None], parameters: Sequence[Any], symbol: str, *, banded: bool
) -> Any:
    """The same as an LLVM module, which is yet to be optimised."""
    module = _module_of(function, tuple(map(numba_type, parameters)), symbol, banded)
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != symbol:
            each.linkage = "internal"
    return module


def _module_of(
    function: Callable[..., None], kinds: tuple[Any, ...], symbol: str, banded: bool
) -> Any:
    global _way
    if _way is plain:
        return plain.module_of(function, kinds, symbol, banded=banded)
    try:
        _way = import_module(f"{__package__}.shortcut")
        return _way.module_of(function, kinds, symbol, banded=banded)
    except Exception as error:
        _way, said = plain, "numba %s is used through its public interfaces alone: %r"
        logger.debug(said, numba.__version__, error)
    try:
        return plain.module_of(function, kinds, symbol, banded=banded)
    except Exception:
        _way = None  # the fault is the kernel's
        raise


def _optimise(module: Any) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=3)
    options.slp_vectorization = False  # lanes say what is to be vectorised
    passes = llvm.create_pass_builder(_machine(), options)
    passes.getModulePassManager().run(module, passes)


@cache
def _machine() -> Any:
    return processor.target_machine()


typeof_impl.register(Primitive, lambda value, _: _way.type_of_primitive(value))
typeof_impl.register(Inlined, lambda value, _: _way.type_of_piece(value.function))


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
