"""Declaring the functions that become machine code. Nothing is compiled until it is needed."""

import ctypes
import inspect
from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar, cast

import numpy as np

from pelstream._compute.arguments import packer
from pelstream._compute.loading import Compiled, load

P = ParamSpec("P")
F = TypeVar("F", bound=Callable[..., Any])

Real = Any  # a float, or a register of float lanes
# Keeps a kernel's arithmetic in float32, where a plain number would widen it.
single = cast(Callable[[float], float], np.float32)

# Every kernel's machine code is a C function that takes the words of its arguments, and those of
# its band if it has one. It returns 1, or 0 if a bounds check failed.
Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p, ctypes.c_char_p)


class Inlined:
    """What `inlined` makes. Python may call it too, if it uses no lanes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        update_wrapper(self, function)

    def __call__(self, *args: Any) -> Any:
        return self.function(*args)


def inlined(function: F) -> F:
    """A piece of a kernel, compiled into whatever calls it, for whatever types it is given."""
    return cast(F, Inlined(function))


class Primitive(NamedTuple):
    """Stands for a function that a module of `codegen` writes in LLVM's own terms."""

    module: str
    name: str


def primitives_in(module: str) -> Callable[[str], Callable[..., Any]]:
    """Names such functions without importing them, since that would import numba."""
    return cast(Any, partial(Primitive, module))  # type: ignore[no-any-return]


class Typed(Compiled):
    """A function compiled for its annotations alone, so that no input brings a second compile.

    It may neither make an array nor return anything.
    """

    banded = False  # whether its first parameter is a band, which is passed separately

    def __init__(self, function: Callable[..., None]) -> None:
        super().__init__(function)
        update_wrapper(self, function)  # type: ignore[arg-type]

    @cached_property
    def parameters(self) -> list[Any]:
        signature = inspect.signature(self.function, eval_str=True)
        return [parameter.annotation for parameter in signature.parameters.values()]

    @cached_property
    def pack(self) -> Callable[[tuple[Any, ...]], bytes]:
        return packer(self.parameters[self.banded :])

    def compile(self) -> bytes:
        from pelstream._compute.codegen.compiler import machine_code

        return machine_code(self.function, self.parameters, self.symbol, banded=self.banded)


class kernel(Typed, Generic[P]):
    """A function that Python calls, and that runs without the GIL."""

    def __init__(self, function: Callable[P, None]) -> None:
        super().__init__(function)
        self._entry: Callable[[bytes, None], int] | None = None

    def __call__(self, *args: P.args, **_: P.kwargs) -> None:
        if not self.entry()(self.pack(args), None):
            raise IndexError(f"{self.function.__name__} failed a bounds check")

    def entry(self) -> Callable[[bytes, None], int]:
        if self._entry is None:
            load([self])
            self._entry = Entry(self.address)
        return self._entry
