"""The source options, declared in one place. It has no slow imports, as `--help` loads it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from pelstream._base.checks import check_channels, exact_number, is_whole, must_be
from pelstream._base.options import Check, OptionSet, option, switch
from pelstream._media.request import Request

if TYPE_CHECKING:
    from pelstream._compute.holes import Holes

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
RUN_UP = Fraction(2)  # seconds before `start` to read from; sound may lie that far from its picture
_LONGEST = 10**9  # seconds; keeps timestamps within 64 bits
_MOST_STEP = 10_000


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


def _start(value: object) -> Fraction:
    return _seconds(0 if value is None else value)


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


def _step(value: object) -> int:
    _require(_count(value) <= _MOST_STEP)
    return _count(value)


def _crop(value: Any) -> tuple[int, int, int, int]:
    if isinstance(value, str):
        size, *corner = value.split("+")
        value = *corner, *_pair(size)
    x, y, width, height = map(_whole, value)
    _require(min(x, y) >= 0 and min(width, height) >= 1)
    return x, y, width, height


def _mask(_name: str, value: object) -> "Holes":
    from pelstream._media.ignoring import mask_from

    return mask_from(value)


def _patience(value: Any) -> float:
    _require(not isinstance(value, bool) and float(value) >= 0)
    return float(value)


def _word(value: Any) -> str:
    _require(re.fullmatch(r"\w+", value, re.ASCII))
    return str(value)


def _rate(value: object) -> Fraction:
    rate = exact_number(value).limit_denominator(10_000)
    _require(Fraction(1, 1000) <= rate <= 100_000)
    return rate


def _parsed(parse: Callable[[Any], object], allowed: str) -> Check:
    def check(name: str, value: object) -> object:
        try:
            return parse(value)
        except (ValueError, TypeError, ZeroDivisionError):
            raise must_be(name, allowed, value) from None

    return check


class EntryPoint(NamedTuple):
    """Says that `start` lies within the part that the user selected, as for a segment."""

    part_start: Fraction  # the time of that part's first frame, from which `duration` counts
    number: int  # in that part, of the frame at `start`
    seeks: bool = True  # if not, all before `start` is decoded
    run_up: Fraction = RUN_UP
    to_key: bool = False  # whether a key frame before `start` will do as the first


@dataclass(frozen=True, kw_only=True)
class SourceOptions(OptionSet):
    """Each value may be given as a number, or as the text of its flag; it is stored parsed."""

    group = "input"

    start: Fraction = option(
        "TIME",
        "start at this time, in seconds or as [H:]M:S",
        _parsed(_start, "a time of 0 or more, such as 90, 1.5 or 1:30"),
        default=Fraction(0),
    )
    duration: Fraction | None = option(
        "TIME",
        "stop after this much video",
        _parsed(_span, "a time above 0, such as 90, 1.5 or 1:30"),
    )
    frames: int | None = option(
        "N", "stop after this many frames", _parsed(_count, "a whole number of 1 or more")
    )
    step: int = option(
        "N",
        "take every Nth frame, so that slow motion adds up",
        _parsed(_step, f"a whole number from 1 to {_MOST_STEP}"),
        default=1,
    )
    crop: tuple[int, int, int, int] | None = option(  # (x, y, width, height)
        "WxH+X+Y",
        "work on this part of the picture only, before any --scale",
        _parsed(_crop, "a part such as 640x360+100+50, or (x, y, width, height)"),
    )
    ignore: "Holes | None" = option(
        "MASK.png",
        "an image that is white where pixels are no evidence of motion, such as a burnt-in clock",
        _mask,
    )
    scale: Fraction | tuple[int, int] | None = option(  # a factor, or (width, height)
        "FACTOR|WxH",
        "resize first: 0.5, 640x360, or 640x-1 to keep shape",
        _parsed(_scale, "a factor such as 0.5, or a size such as 640x360 or 640x-1"),
    )
    deinterlace: bool = switch("deinterlace first")
    size: tuple[int, int] | None = option(  # (width, height)
        "WxH",
        "the frame size of raw video (.yuv) or of a camera",
        _parsed(_size, "a size such as 352x288 or cif"),
    )
    pix_fmt: str | None = option(
        "NAME",
        "the pixel format of raw video (default yuv420p)",
        _parsed(_word, "the name of a pixel format, such as yuv420p"),
    )
    rate: Fraction | None = option(
        "FPS",
        "the frame rate of raw video or images (default 25)",
        _parsed(_rate, "0.001 to 100000 frames a second, such as 25 or 30000/1001"),
    )
    reconnect: float | None = option(
        "SECONDS",
        "how long to keep trying a live source that dropped, or inf (default four attempts)",
        _parsed(_patience, "a number of seconds from 0 up, or inf"),
        changes_content=False,
    )
    channels: str = option(None, None, lambda _, order: check_channels(order), default="rgb")
    threads: int | None = None  # the most for decoding; it is the estimator's option of that name
    request: Request | None = None  # of the filter that reads the frames
    entry: EntryPoint | None = None
    # If not, a source may give its first picture again in place of each later one, undecoded.
    pictures: bool = True

    @property
    def first_number(self) -> int:
        return self.entry.number if self.entry else 0

    def keeps_fields(self, rate: Fraction) -> bool:
        """Whether both fields are wanted, of video at this frame rate."""
        request = self.request
        return self.deinterlace and self.step == 1 and bool(request and request.wants_fields(rate))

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
