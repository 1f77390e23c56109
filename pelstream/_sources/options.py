"""The source options, checked in one place. It has no slow imports, as `--help` loads it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pelstream._base.checks import check_channels, check_switch, exact_number, is_whole, must_be

NAMED_SIZES = {
    "sqcif": (128, 96),
    "qcif": (176, 144),
    "cif": (352, 288),
    "4cif": (704, 576),
    "16cif": (1408, 1152),
    "sif": (352, 240),
    "qvga": (320, 240),
    "vga": (640, 480),
    "720p": (1280, 720),
    "1080p": (1920, 1080),
    "2160p": (3840, 2160),
}
KEEP_SHAPE = -1  # as one side of `scale`: whatever keeps the picture's proportions
_LONGEST = 10**9  # seconds; keeps timestamps within 64 bits


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """Each value may be given as a number, or as the text of its flag; it is stored parsed."""

    start: Fraction = Fraction(0)  # seconds after the first frame
    duration: Fraction | None = None
    frames: int | None = None
    scale: Fraction | tuple[int, int] | None = None  # a factor, or (width, height)
    size: tuple[int, int] | None = None  # (width, height) of raw video, or to ask a camera for
    pix_fmt: str | None = None
    rate: Fraction | None = None  # for input that has no timing of its own
    deinterlace: bool = False
    channels: str = "rgb"
    threads: int | None = None  # the most for decoding; it is the estimator's option of that name

    def __post_init__(self) -> None:
        if self.start is None:
            object.__setattr__(self, "start", 0)
        self._parse("start", _seconds, "a time of 0 or more, such as 90, 1.5 or 1:30")
        self._parse("duration", _span, "a time above 0, such as 90, 1.5 or 1:30")
        self._parse("frames", _count, "a whole number of 1 or more")
        self._parse("scale", _scale, "a factor such as 0.5, or a size such as 640x360 or 640x-1")
        self._parse("size", _size, "a size such as 352x288 or cif")
        self._parse("pix_fmt", _word, "the name of a pixel format, such as yuv420p")
        self._parse("rate", _rate, "0.001 to 100000 frames a second, such as 25 or 30000/1001")
        check_switch("deinterlace", self.deinterlace)
        check_channels(self.channels)

    def _parse(self, name: str, parse: Callable[[Any], object], allowed: str) -> None:
        value = getattr(self, name)
        try:
            object.__setattr__(self, name, None if value is None else parse(value))
        except (ValueError, TypeError, ZeroDivisionError):
            raise must_be(name, allowed, value) from None

    def scaled(self, width: int, height: int) -> tuple[int, int]:
        """The size that `scale` asks for."""
        if self.scale is None:
            return width, height
        if isinstance(self.scale, Fraction):
            return _side(width, self.scale), _side(height, self.scale)
        across, down = self.scale
        if across == KEEP_SHAPE:
            return _side(width, Fraction(down, height)), down
        if down == KEEP_SHAPE:
            return across, _side(height, Fraction(across, width))
        return across, down


def _side(length: int, factor: Fraction) -> int:
    return max(1, round(length * factor))


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


def _seconds(value: object) -> Fraction:
    parts = [exact_number(part) for part in str(value).split(":")]
    seconds = sum((part * 60**place for place, part in enumerate(reversed(parts))), Fraction(0))
    _require(len(parts) <= 3 and not str(value).startswith("-") and min(parts) >= 0)
    _require(seconds <= _LONGEST)
    return seconds


def _span(value: object) -> Fraction:
    _require(seconds := _seconds(value))
    return seconds


def _whole(value: Any) -> int:
    _require(is_whole(value) or isinstance(value, str))
    return int(value)


def _count(value: object) -> int:
    _require(_whole(value) >= 1)
    return _whole(value)


def _pair(value: Any) -> tuple[int, int]:
    if isinstance(value, str):
        value = NAMED_SIZES.get(value.lower()) or re.split("[x:]", value.lower())
    width, height = value
    return _whole(width), _whole(height)


def _size(value: object) -> tuple[int, int]:
    _require(min(_pair(value)) >= 1)
    return _pair(value)


def _scale(value: object) -> Fraction | tuple[int, int]:
    try:
        factor = exact_number(value)
    except ValueError:
        smaller, larger = sorted(_pair(value))
        _require(larger >= 1 and (smaller >= 1 or smaller == KEEP_SHAPE))
        return _pair(value)
    _require(factor > 0)
    return factor


def _word(value: Any) -> str:
    _require(re.fullmatch(r"\w+", value, re.ASCII))
    return str(value)


def _rate(value: object) -> Fraction:
    rate = exact_number(value).limit_denominator(10_000)
    _require(Fraction(1, 1000) <= rate <= 100_000)
    return rate
