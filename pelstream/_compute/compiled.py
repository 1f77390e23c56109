"""A function that becomes machine code: its types, its names, and how it is compiled."""

import inspect
from collections.abc import Callable
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any

from pelstream._compute import cache
from pelstream._compute.arguments import packer


class Compiled:
    """A function compiled for its annotations alone, so that no input brings a second compile.

    It may neither make an array nor return anything.
    """

    address = 0  # of its machine code, once that is loaded
    banded = False  # whether its first parameter is a band, which is passed separately

    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        self.source = Path(function.__code__.co_filename)
        update_wrapper(self, function)  # type: ignore[arg-type]

    @cached_property
    def symbol(self) -> str:
        return f"{self.function.__module__}.{self.function.__name__}".removeprefix("pelstream._")

    @cached_property
    def file_name(self) -> str:
        return cache.file_name(self.symbol, self.source)

    @cached_property
    def parameters(self) -> list[Any]:
        signature = inspect.signature(self.function, eval_str=True)
        return [parameter.annotation for parameter in signature.parameters.values()]

    @cached_property
    def pack(self) -> Callable[[tuple[Any, ...]], bytes]:
        return packer(self.parameters[self.banded :])

    def compile(self) -> bytes:
        """An object file that defines `symbol`."""
        from pelstream._compute.codegen.compiler import machine_code

        return machine_code(self.function, self.parameters, self.symbol, banded=self.banded)
