"""The filters' options, checked in one place. Light enough for the command's `--help`."""

from fractions import Fraction

from pelstream._base.checks import exact_number, must_be

DEFAULT_STRENGTH = 1.0
DEFAULT_SHUTTER = 180  # degrees
_MOST_STRENGTH = 10
_MOST_CROP = Fraction(1, 2)
_LEAST_FPS, _MOST_FPS = Fraction(1, 1000), 100_000  # the same as for an input's rate
_LEAST_SLOW, _MOST_SLOW = Fraction(1, 100), 1000


def check_fps(value: object) -> Fraction:
    allowed = "0.001 to 100000 frames a second, such as 60 or 60000/1001"
    return _within("fps", value, _LEAST_FPS, _MOST_FPS, allowed)


def check_slow(value: object) -> Fraction:
    allowed = "a factor from 0.01 to 1000, such as 4 or 2.5"
    return _within("slow", value, _LEAST_SLOW, _MOST_SLOW, allowed)


def check_strength(value: object, name: str = "strength") -> float:
    allowed = f"a number from 0 to {_MOST_STRENGTH}, where 1 suits the noise that is measured"
    return float(_within(name, value, Fraction(0), _MOST_STRENGTH, allowed))


def check_shutter(value: object, name: str = "shutter") -> float:
    return float(_within(name, value, Fraction(0), 360, "an angle from 0 to 360 degrees"))


def check_smoothing(value: object) -> float:
    return float(_within("smoothing", value, Fraction(0), 10, "from 0 to 10 seconds"))


def check_max_crop(value: object) -> float:
    return float(_within("max_crop", value, Fraction(0), _MOST_CROP, "from 0 to 0.5 of the width"))


def _within(
    name: str, value: object, least: Fraction, most: Fraction | int, allowed: str
) -> Fraction:
    try:
        number = exact_number(value)
    except (ValueError, ZeroDivisionError):
        number = None
    if number is None or not least <= number <= most:
        raise must_be(name, allowed, value)
    return number
