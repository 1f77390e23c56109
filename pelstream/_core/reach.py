"""How a filter declares the frames that it needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from pelstream._base.checks import is_whole, must_be

_Filter = TypeVar("_Filter", bound=Callable[..., object])
_Frames = float | Callable[..., float]
_ATTRIBUTE = "_pelstream_reach"


@dataclass(frozen=True, kw_only=True)
class Reach:
    """How many frames on each side of an output frame a filter needs. Use it as a decorator.

        @pelstream.Reach(behind=8)
        def echo(motions): ...

    It changes nothing in an ordinary run. A host that starts in the middle of a video reads it, to
    know how much earlier to start and how much further to read.

    Attributes:
        behind: The earlier frames that still have a visible effect on a frame.
        ahead: The most frames that the filter reads past a frame before it yields that frame.

    Each is a whole number, or `math.inf` for all of the scene. Each may also be a function that
    returns one, given the frame rate and the filter's keyword arguments.
    """

    behind: _Frames = 0
    ahead: _Frames = 0

    def __post_init__(self) -> None:
        for name, frames in vars(self).items():
            if not (callable(frames) or (is_whole(frames) and frames >= 0) or frames == math.inf):
                raise must_be(name, "a whole number of frames from 0 up, or math.inf", frames)

    def __call__(self, function: _Filter) -> _Filter:
        setattr(function, _ATTRIBUTE, self)
        return function

    @staticmethod
    def of(function: Callable[..., object], rate: float = 25) -> tuple[float, float] | None:
        """Return a filter's (behind, ahead) for video at `rate`, or None if it declares none.

        To give the filter's keyword arguments, pass a `functools.partial` of it.
        """
        keywords: dict[str, Any] = {}
        reach: Reach | None = getattr(function, _ATTRIBUTE, None)
        while isinstance(function, partial):
            keywords = function.keywords | keywords
            function = function.func
            reach = reach or getattr(function, _ATTRIBUTE, None)
        if reach is None:
            return None
        behind, ahead = (
            each(rate, **keywords) if callable(each) else each
            for each in (reach.behind, reach.ahead)
        )
        return behind, ahead
