"""Checks that the filters' functions share with their flags. Light enough for `--help`."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import TypeVar

from pelstream._base.checks import exact_number, must_be

_Number = TypeVar("_Number", float, Fraction)

MOST_STRENGTH = 10
DEFAULT_STRENGTH = 1.0
DEFAULT_SHUTTER = 180  # degrees


def _within(
    kind: type[_Number], least: str, most: str, allowed: str
) -> Callable[[str, object], _Number]:
    """A check of a number, which may be given as text. `allowed` has a {} for the range."""

    def check(name: str, value: object) -> _Number:
        with suppress(ValueError, ZeroDivisionError):
            if Fraction(least) <= (number := exact_number(value)) <= Fraction(most):
                return kind(number)
        raise must_be(name, allowed.format(f"{least} to {most}"), value)

    return check


check_fps = _within(Fraction, "0.001", "100000", "{} frames a second, such as 60 or 60000/1001")
check_slow = _within(Fraction, "0.01", "1000", "a factor from {}, such as 4 or 2.5")
check_strength = _within(
    float, "0", str(MOST_STRENGTH), "a number from {}, where 1 suits the noise that is measured"
)
check_shutter = _within(float, "0", "360", "an angle from {} degrees")
check_smoothing = _within(float, "0", "10", "from {} seconds")
check_max_crop = _within(float, "0", "0.5", "from {} of the width")
