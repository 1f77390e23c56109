"""What both ways through numba share: how a piece is compiled, and how a primitive is declared."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, cast

from numba.extending import intrinsic

from pelstream._compute.inlining import Primitive
from pelstream._compute.processor import CHECKED

OPTIONS = {
    "forceinline": True,
    "boundscheck": CHECKED,
    # No "nnan" or "ninf": clamps must hold whatever comes in, or a kernel could read out of bounds.
    "fastmath": {"contract", "nsz"},
    "error_model": "numpy",
}


def primitive(typed: Callable[..., Any]) -> Callable[..., Any]:
    """A function that is written in LLVM's own terms, as a numba intrinsic."""
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(typed))


def intrinsic_of(value: Primitive) -> Any:
    return getattr(import_module(f"{__package__}.{value.module}"), value.name)
