"""Checks of the values that callers give, so that each part refuses a bad one in the same words."""

import re
from collections.abc import Collection, Iterable
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Literal, TypeGuard, get_args

from pelstream._base.errors import OptionError
from pelstream._base.messages import compose, named

Channels = Literal["rgb", "bgr"]

_FINEST = 1_000_000  # denominators stay small enough for FFmpeg's 32-bit fractions


def must_be(name: str, allowed: str, value: object) -> OptionError:
    """The error for a bad value, in one line even if the value is an array."""
    shown = re.sub(r"\s*\n\s*", " ", repr(value))
    return OptionError(compose("%s must be %s, not %s", named(name, bare=True), allowed, shown))


def is_whole(value: object) -> TypeGuard[int]:
    """Whether this is a Python or NumPy integer, and not a bool."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: object) -> TypeGuard[float]:
    """Whether this is a Python or NumPy real number, and not a bool."""
    return isinstance(value, Real) and not isinstance(value, bool)


def exact_number(value: object) -> Fraction:
    """A number read from its text, so that 0.1 is exactly a tenth.

    Raises ValueError or ZeroDivisionError if it is not a number.
    """
    if re.search(r"[eE][-+]?[\d_]{4}", str(value)):
        raise ValueError("so long an exponent would take for ever to expand")
    return Fraction(str(value)).limit_denominator(_FINEST)


def check_choice(name: str, value: object, choices: Collection[object]) -> Any:
    value = int(value) if is_whole(value) else value
    if not (isinstance(value, str) or is_whole(value)) or value not in choices:
        raise must_be(name, f"one of {', '.join(map(str, choices))}", value)
    return value


def check_switch(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise must_be(name, "True or False", value)
    return value


def check_count(name: str, value: object, most: int, least: int = 1) -> int:
    if not is_whole(value) or not least <= value <= most:
        raise must_be(name, f"a whole number from {least} to {most}", value)
    return int(value)


def check_range(name: str, value: object, least: float, most: float, unit: str = "") -> float:
    if not is_number(value) or not least <= value <= most:
        raise must_be(name, f"from {least} to {most} {unit}".rstrip(), value)
    return float(value)


def check_channels(value: object) -> str:
    return str(check_choice("channels", value, get_args(Channels)))


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise OptionError(f"unknown option {name!r}; the options are {', '.join(known)}")


def check_motions(motions: object, taker: str) -> None:
    """Refuse at once what cannot be a stream of Motions."""
    if isinstance(motions, str | bytes) or not isinstance(motions, Iterable):
        raise not_motions(taker, type(motions).__name__)


def not_motions(taker: str, given: str) -> OptionError:
    return OptionError(f"{taker} takes Motions, as from pelstream.stream(), not {given}")
