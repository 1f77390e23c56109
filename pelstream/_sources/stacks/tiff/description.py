"""What ImageJ and OME-TIFF say of a stack, in the description of its first page."""

import html
import logging
import re
from contextlib import suppress
from fractions import Fraction

logger = logging.getLogger(__name__)

_SECONDS = {
    name: seconds
    for names, seconds in {
        "ns nsec nanosecond": 1e-9,
        "us usec microsecond": 1e-6,
        "ms msec millisecond": 1e-3,
        "cs": 0.01,
        "ds": 0.1,
        "s sec second": 1,
        "m min minute": 60,
        "ks": 1000,
        "h hr hour": 3600,
        "d day": 86400,
    }.items()
    for name in names.split()
}
_MICRO = re.compile(r"\\u00b5|\\u03bc|[\u00b5\u03bc]")  # ImageJ escapes it
_AXES = {"channels": "SizeC", "slices": "SizeZ", "frames": "SizeT"}  # ImageJ's names, and OME's
_LARGEST_TERM = 2**31 - 1  # of one of FFmpeg's ratios


def imagej_images(description: str) -> int:
    return _count(description, "images") if description.startswith("ImageJ=") else 1


def note_hyperstack(name: str, description: str, samples_per_pixel: int) -> None:
    sizes = {axis: _count(description, f"{axis}|{ome}") for axis, ome in _AXES.items()}
    if _value(description, "SizeC"):  # which counts red, green and blue as three
        sizes["channels"] //= samples_per_pixel
    axes = [f"{size} {axis}" for axis, size in sizes.items() if size > 1]
    if len(axes) > 1:
        logger.warning("%s: has %s; every page is read as a frame", name, " by ".join(axes))


def stated_rate(name: str, description: str) -> Fraction | None:
    """The interval comes first: ImageJ's `fps` is only the speed at which it plays the stack."""
    interval = _value(description, "finterval|TimeIncrement")
    unit = _value(description, "tunit|TimeIncrementUnit") or "s"
    with suppress(ValueError, ArithmeticError, KeyError):
        if interval and float(interval):
            key = _MICRO.sub("u", unit.lower())
            seconds = _SECONDS.get(key) or _SECONDS[key.removesuffix("s")]
            return _rate(1 / Fraction(float(interval) * seconds))
        interval = ""  # 0 stands for unknown
    if interval:
        logger.warning("%s: cannot use its frame interval of %s %s", name, interval, unit)
    with suppress(ValueError, ArithmeticError):
        return _rate(Fraction(float(_value(description, "fps"))))
    return None


def _rate(exact: Fraction) -> Fraction:
    """A ratio of small numbers, as an interval of 0.0333333 stands for 30 frames a second."""
    if not 1 / _LARGEST_TERM < exact < _LARGEST_TERM:
        raise ValueError
    if exact < Fraction(1, 1000):
        return 1 / _rate(1 / exact)
    return exact.limit_denominator(min(10_000, _LARGEST_TERM // exact))


def _count(description: str, keys: str) -> int:
    value = _value(description, keys)
    return int(value) if value.isdecimal() else 1


def _value(description: str, keys: str) -> str:
    """From a line of ImageJ's, or an attribute in OME's XML."""
    found = re.search(rf"""\s(?:{keys})=["']?([\w.+\\&#;-]{{1,32}})""", description)
    return html.unescape(found[1]) if found else ""
