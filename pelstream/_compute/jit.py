"""Declaring the functions that become machine code. Nothing is compiled until it is needed."""

import ctypes
from collections.abc import Callable
from typing import Generic, ParamSpec

from pelstream._compute.compiled import Compiled
from pelstream._compute.loading import load_kernels

P = ParamSpec("P")

# Every kernel's machine code is a C function that takes the words of its arguments, and those of
# its band if it has one. It returns 1, or 0 if a bounds check failed.
Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p, ctypes.c_char_p)


class kernel(Compiled, Generic[P]):
    """A function that Python calls, and that runs without the GIL."""

    def __init__(self, function: Callable[P, None]) -> None:
        super().__init__(function)
        self._entry: Callable[[bytes, None], int] | None = None

    def __call__(self, *args: P.args, **_: P.kwargs) -> None:
        if not self.entry()(self.pack(args), None):
            raise IndexError(f"{self.function.__name__} failed a bounds check")

    def entry(self) -> Callable[[bytes, None], int]:
        if self._entry is None:
            load_kernels([self])
            self._entry = Entry(self.address)
        return self._entry
