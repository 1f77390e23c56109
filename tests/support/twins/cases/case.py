"""What a case is, and how a kernel's results are held against its twin's."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pelstream._compute.bands import Step, band_kernel
from pelstream._compute.planes import Size
from pelstream._compute.scheduler import Program


class Result(NamedTuple):
    """One thing that a kernel writes, and how near its twin has to come."""

    name: str
    read: Callable[[], np.ndarray]
    within: float | np.ndarray = 0.0
    relative: float = 0.0  # and this much more, as a share of the twin's value
    share: float = 0.0  # of the values that may be further off, since rounding can tip a decision


def rounded_down(name, read):
    """For whole numbers that the twin gives before they are rounded down."""
    return Result(name, lambda: read() + 0.5, 0.502)


class Difference(NamedTuple):
    name: str
    largest: float
    share: float  # of the values that are further off than they should be
    ok: bool


class Case(NamedTuple):
    size: Size  # of the step
    step: Step
    twin: partial  # returns an array for each result
    results: list[Result]
    # Given the twin's results, flags for what the input must bring about in some places, not all.
    events: Callable[..., dict[str, np.ndarray]] = lambda *_: {}

    def run(self, threads=1):
        Program([(self.size, self.step)], threads).run()
        return self.read()

    def read(self):
        return [np.array(result.read(), float) for result in self.results]

    def expected(self):
        values = self.twin()
        return values if isinstance(values, tuple) else (values,)

    def differences(self, found, expected):
        return [_difference(*each) for each in zip(self.results, found, expected, strict=True)]


def _difference(result, found, expected):
    if found.shape != np.shape(expected):
        raise ValueError(f"{result.name} is {found.shape}, and its twin {np.shape(expected)}")
    error = abs(found - expected)
    share = np.mean(~(error <= result.within + result.relative * abs(expected)))
    ok = share <= result.share and np.isfinite(found).all()
    return Difference(result.name, float(error.max()), float(share), bool(ok))


class Variant(NamedTuple):
    """One way to call a kernel."""

    kernel: band_kernel
    settings: dict[str, object]
    make: Callable[..., Case]  # given `Footage`

    def __str__(self):
        named = (f"{key}={getattr(own, '__name__', own)}" for key, own in self.settings.items())
        return " ".join([self.kernel.__name__, *named])


VARIANTS: list[Variant] = []  # a kernel's first is its most usual call


def case_of(kernel, **choices):
    """Decorates a function of `Footage` and settings. Every combination of choices is a variant."""

    def register(make):
        for values in itertools.product(*choices.values()):
            settings = dict(zip(choices, values, strict=True))
            VARIANTS.append(Variant(kernel, settings, partial(make, **settings)))
        return make

    return register
