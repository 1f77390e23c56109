"""The pieces that kernels are made of, which have no machine code of their own."""

from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

Real = Any  # a float, or a register of float lanes
# Keeps a kernel's arithmetic in float32, where a plain number would widen it.
single = cast(Callable[[float], float], np.float32)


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
