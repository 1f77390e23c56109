"""Band kernels: kernels that work on a band of rows, and that compiled code can call by address.

A task can take a hundred or so calls, and threads must meet after each. On small planes that would
cost more in Python than the work itself. So calling a band kernel only records its arguments, as a
`Step`, and the scheduler runs a list of steps.
"""

import inspect
from collections.abc import Callable
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec

from pelstream._compute.compiled import Compiled
from pelstream._compute.rows import MARGIN, Rows

P = ParamSpec("P")
Q = ParamSpec("Q")

SCRATCH_ROWS = 192


class Band(NamedTuple):
    """The rows that one call must write, of a plane of some size. No result depends on the band."""

    top: int
    bottom: int
    width: int
    height: int
    scratch: Rows  # SCRATCH_ROWS of that width, which no other thread touches


class Step(NamedTuple):
    """A call that is ready to be made."""

    kernel: Compiled
    words: bytes
    arguments: tuple[Any, ...]  # kept alive here, since the words hold bare addresses


def check_reach(name: str, pixels: float, most: int = MARGIN) -> None:
    """A kernel may read only so far to the side of a pixel, since a row's margins end there."""
    if not abs(pixels) <= most:
        raise ValueError(f"{name} reaches {pixels:g} px to the side, and the limit is {most}")


def check_scratch(name: str, rows: int) -> None:
    if rows > SCRATCH_ROWS:
        raise ValueError(f"{name} needs {rows} scratch rows, and a band has {SCRATCH_ROWS}")


class band_kernel(Compiled, Generic[P]):
    """A kernel whose first parameter is a `Band`."""

    banded = True

    def __init__(self, function: Callable[Concatenate[Band, P], None]) -> None:
        super().__init__(function)
        self._names = list(inspect.signature(function).parameters)[1:]
        self._checks: list[tuple[Callable[..., None], list[int]]] = []

    def check(self, check: Callable[Q, None]) -> Callable[Q, None]:
        """Decorates a Python function that is given the arguments it names, when a step is made.

        It raises ValueError for any that would take the kernel outside its memory.
        """
        named = inspect.signature(check).parameters
        self._checks.append((check, [self._names.index(name) for name in named]))
        return check

    def __call__(self, *args: P.args, **_: P.kwargs) -> Step:
        for check, places in self._checks:
            check(*(args[at] for at in places))
        return Step(self, self.pack(args), args)
