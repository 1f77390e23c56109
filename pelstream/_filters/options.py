"""Checks that the filters' functions share with their flags. Light enough for `--help`."""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise
from typing import Any, TypeVar

from pelstream._base.checks import exact_number, must_be
from pelstream._base.errors import OptionError
from pelstream._base.messages import compose, named
from pelstream._media.time_map import Ramp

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
check_noise = _within(float, "0", "100", "a standard deviation from {}, on a scale of 255")
check_shutter = _within(float, "0", "360", "an angle from {} degrees")
check_smoothing = _within(float, "0", "10", "from {} seconds")
check_zoom = _within(float, "1", "2", "a factor from {}, such as 1.1")
check_max_crop = _within(float, "0", "0.5", "from {} of the width")
_check_time = _within(Fraction, "0", "1000000000", "a ramp whose times are from {} seconds")
_check_one_speed = _within(Fraction, "0.001", "100", "a ramp whose speeds are positive, from {}")


def check_speed(name: str, value: Any) -> Ramp:
    """Pairs of a time and a speed, which may be given as the flag's text."""
    is_text = isinstance(value, str)
    try:
        items = value.split(",") if is_text else value
        pairs = [each.split(":") if isinstance(each, str) else tuple(each) for each in items]
    except TypeError:
        pairs = []
    if {len(pair) for pair in pairs} != {2}:
        example = "0:1,2:1,2.5:0.25" if is_text else "[(0, 1), (2, 1), (2.5, 0.25)]"
        raise must_be(name, f"pairs of a time in seconds and a speed, such as {example}", value)
    ramp = tuple((_check_time(name, time), _check_one_speed(name, speed)) for time, speed in pairs)
    for (earlier, _), (later, _) in pairwise(ramp):
        if later <= earlier:
            fault = "%s must be a ramp whose times rise, but %.10g follows %.10g"
            raise OptionError(compose(fault, named(name, bare=True), later, earlier))
    return ramp
