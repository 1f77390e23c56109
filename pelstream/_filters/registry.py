"""The filters that the command and a batch offer. Light enough for the command's `--help`.

They run in the order in which they are defined here. Denoising is first, because resampling would
change the noise that it measures. Interpolation is late, because its extra frames multiply the work
of any later filter. Blur follows it, because its length depends on the output's frame rate. Users'
own filters see the result of all these.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

from pelstream._base.errors import OptionError
from pelstream._base.options import option, switch
from pelstream._core.reach import Reach
from pelstream._filters.contract import Filter, Retiming, Stage
from pelstream._filters.options import (
    DEFAULT_SHUTTER,
    DEFAULT_STRENGTH,
    check_fps,
    check_max_crop,
    check_noise,
    check_shutter,
    check_slow,
    check_smoothing,
    check_speed,
    check_strength,
    check_zoom,
)
from pelstream._filters.user.loading import Function, UserFilter, check_filters
from pelstream._media.time_map import Ramp

if TYPE_CHECKING:
    from pelstream._core.motion import Motion

_Kind = TypeVar("_Kind", bound=type[Filter])

_registered: list[type[Filter]] = []


@dataclass_transform(kw_only_default=True, frozen_default=True)
def register(kind: _Kind) -> _Kind:
    """Make a subclass of `Filter` a dataclass, and offer it after those that are registered."""
    dataclass(frozen=True, kw_only=True)(kind)
    _registered.append(kind)
    return kind


def filter_kinds() -> tuple[type[Filter], ...]:
    return tuple(_registered)


def choose_filters(keywords: Mapping[str, Any]) -> tuple[Filter, ...]:
    """The filters that some keywords turn on, checked and in order. Other keywords are ignored."""
    filters = (kind.among(keywords) for kind in _registered)
    return tuple(each for each in filters if any(each.given()))


@register
class Denoise(Filter):
    denoise: float | None = option(
        "STRENGTH",
        "remove noise by averaging frames along the motion; STRENGTH multiplies the measured "
        "noise level (0 to 10, default 1)",
        check_strength,
        implied=DEFAULT_STRENGTH,
    )
    noise: float | None = option(
        "LEVEL",
        "the noise's standard deviation on a scale of 255, in place of the measured one; implies "
        "--denoise",
        check_noise,
    )
    denoise_chroma: float | None = option(
        "STRENGTH", "a strength of its own for colour (0 to 10); implies --denoise", check_strength
    )

    def apply(self, motions: "Iterator[Motion]") -> "Iterator[Motion]":
        from pelstream._filters.denoise.filter import denoise

        strength = DEFAULT_STRENGTH if self.denoise is None else self.denoise
        return denoise(motions, strength, noise=self.noise, chroma=self.denoise_chroma)

    def stages(self, rate: Fraction) -> Iterator[Stage]:
        from pelstream._filters.denoise.filter import denoise
        from pelstream._filters.denoise.measuring import REMEMBERED

        yield Stage(self.apply, REMEMBERED + _behind(denoise, rate))


@register
class Stabilize(Filter):
    stabilize: bool = switch("remove camera shake, and keep deliberate moves such as pans")
    lock: bool = switch("hold each scene still, as on a tripod; implies --stabilize")
    smoothing: float | None = option(
        "SECONDS",
        "remove sway whose period is shorter than this (0 to 10, default 1.5); implies --stabilize",
        check_smoothing,
    )
    max_crop: float | None = option(
        "SHARE",
        "crop away at most this fraction of the width and height (0 to 0.5, default 0.2); "
        "implies --stabilize",
        check_max_crop,
    )
    zoom: float | None = option(
        "FACTOR",
        "enlarge the whole video by this one factor (1 to 2), such as 1.1; implies --stabilize",
        check_zoom,
    )

    def apply(self, motions: "Iterator[Motion]") -> "Iterator[Motion]":
        from pelstream._filters.stabilize.filter import stabilize

        return stabilize(motions, lock=self.lock, **self._numbers)

    def stages(self, rate: Fraction) -> Iterator[Stage]:
        from pelstream._filters.stabilize.filter import limits_of
        from pelstream._filters.stabilize.two_pass import TwoPassStabilizer

        yield Stage(TwoPassStabilizer(limits_of(**self._numbers), self.lock))

    @property
    def _numbers(self) -> dict[str, float]:
        given = {"smoothing": self.smoothing, "max_crop": self.max_crop, "zoom": self.zoom}
        return {name: value for name, value in given.items() if value is not None}


@register
class Interpolate(Filter):
    fps: Fraction | None = option(
        "RATE",
        "draw in-between frames to reach this frame rate, such as 60 or 60000/1001",
        check_fps,
    )
    slow: Fraction | None = option(
        "FACTOR",
        "slow motion: make the video and its sound last this many times longer",
        check_slow,
    )
    speed: Ramp | None = option(
        "TIME:SPEED,...",
        "a speed ramp, such as 0:1,2:1,2.5:0.25: the speed changes evenly from each time of the "
        "input, in seconds, to the next",
        check_speed,
    )
    dedupe: bool = switch(
        "replace repeated frames with in-between ones; use it with --fps to smooth animation"
    )

    def apply(self, motions: "Iterator[Motion]") -> "Iterator[Motion]":
        from pelstream._filters.interpolate.filter import interpolate

        slow = self.slow or 1
        return interpolate(motions, fps=self.fps, slow=slow, speed=self.speed, dedupe=self.dedupe)

    def stages(self, rate: Fraction) -> Iterator[Stage]:
        from pelstream._filters.interpolate.filter import ask, interpolate, ramp_of

        ramp, fps = ramp_of(self.speed, self.slow or 1), self.fps or rate
        most_step = max(speed for _, speed in ramp) * rate / fps
        retiming = Retiming(fps, most_step, partial(ask, fps=self.fps, ramp=ramp))
        yield Stage(self.apply, _behind(partial(interpolate, dedupe=self.dedupe), rate), retiming)


@register
class Blur(Filter):
    blur: float | None = option(
        "ANGLE",
        "add motion blur; ANGLE is the shutter angle in degrees (0 to 360, default 180)",
        check_shutter,
        implied=DEFAULT_SHUTTER,
    )

    def apply(self, motions: "Iterator[Motion]") -> "Iterator[Motion]":
        from pelstream._filters.blur.filter import blur

        assert self.blur is not None
        return blur(motions, self.blur)

    def stages(self, rate: Fraction) -> Iterator[Stage]:
        from pelstream._filters.blur.filter import blur

        yield Stage(self.apply, _behind(blur, rate))


@register
class UserFilters(Filter):
    filters: tuple[UserFilter, ...] | None = option(
        "FILE.py:NAME",
        "run your own filter, a function that takes Motions and yields Motions; MODULE:NAME works "
        "too; may be repeated",
        check_filters,
        flags=("--filter",),
        repeated=list,
    )

    def apply(self, motions: "Iterator[Motion]") -> "Iterator[Motion]":
        from pelstream._filters.user.running import run_filter

        for each in self.filters or ():
            motions = run_filter(each.name, each.function(), motions)
        return motions

    def stages(self, rate: Fraction) -> Iterator[Stage]:
        from pelstream._filters.user.running import run_filter

        for each in self.filters or ():
            function = each.function()
            behind = _behind(function, rate, each.name)
            yield Stage(partial(run_filter, each.name, function), behind, keeps_numbers=True)


def _behind(function: Function, rate: Fraction, name: str = "") -> float:
    reach = Reach.of(function, float(rate))
    if reach is None:
        raise OptionError(
            f"filter {name} cannot be split, as it does not say how many earlier frames it needs; "
            "declare that with @pelstream.Reach(behind=...)"
        )
    return reach[0]
