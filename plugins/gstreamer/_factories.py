"""Every element, by its name."""

import runpy
from fractions import Fraction
from functools import lru_cache, partial, reduce
from importlib import import_module
from types import SimpleNamespace
from typing import Any, cast

import pelstream

from ._base import FORMATS, raw_video, templates
from ._element import Pelstream
from ._filtering import Filter, FilterElement
from ._gi import Gst
from ._properties import Properties

_OPAQUE = raw_video(each for each in FORMATS if "A" not in each)  # alpha would be lost
_FINEST_RATE = 10**6  # the largest denominator that the library keeps


class _Interpolating(FilterElement):
    __gtype_name__ = "GstPelstreamInterpolating"
    retimes = True

    def new_rate(self) -> Fraction | None:
        return _parsed_rate((self._applied or self._values)["fps"])

    def frames_held(self, rate: Fraction) -> float:
        """Only `dedupe` depends on the rate, since a live source has no pulldown to undo."""
        return super().frames_held(rate if self._applied["dedupe"] else Fraction(1))


@lru_cache  # every output buffer asks
def _parsed_rate(fps: str | None) -> Fraction | None:
    try:
        pelstream.interpolate((), fps=fps)
    except pelstream.OptionError:
        return None  # it is reported when the value is applied
    return None if fps is None else Fraction(fps).limit_denominator(_FINEST_RATE)


def _built_in(name: str, **keywords: Any) -> Filter:
    function = partial(getattr(pelstream, name), **keywords)
    function(())  # refuses a bad value
    return function


def _users(filter: str | None = None) -> Filter:
    home, _, name = (filter or "").rpartition(":")
    if not (home and name):
        raise pelstream.OptionError(
            f"filter must be FILE.py:NAME or MODULE:NAME, as in mine.py:echo, not {filter!r}"
        )
    try:
        is_file = home.endswith(".py")
        module = SimpleNamespace(**runpy.run_path(home)) if is_file else import_module(home)
        function: Any = reduce(getattr, name.split("."), module)
    except (Exception, SystemExit) as error:
        raise pelstream.OptionError(f"filter {filter} cannot be loaded: {error!r}") from error
    if not callable(function):
        raise pelstream.OptionError(f"filter {filter}: is not a function")
    return cast(Filter, function)


def _element(name: str, title: str, purpose: str, base: type[FilterElement]) -> type:
    table = Properties(f"pelstream{name}")
    members = {
        "__gtype_name__": f"GstPelstream{name.title()}",
        "__gstmetadata__": (title, "Filter/Effect/Video", purpose, "pelstream"),
        "__gsttemplates__": templates(_OPAQUE),
        "__gproperties__": table.specs,
        "table": table,
        "make_filter": staticmethod(_users if name == "filter" else partial(_built_in, name)),
    }
    return type(f"Pelstream{name.title()}", (base,), members)


_FILTERS = {
    "denoise": ("Denoiser", "Removes noise by averaging frames along the motion", FilterElement),
    "stabilize": ("Stabiliser", "Removes camera shake", FilterElement),
    "interpolate": ("Frame rate converter", "Draws in-between frames", _Interpolating),
    "blur": ("Motion blur", "Blurs whatever moves, as an open shutter does", FilterElement),
    "filter": ("Python filter", "Runs a pelstream filter of your own", FilterElement),
}
_ELEMENTS = {"": Pelstream} | {name: _element(name, *rest) for name, rest in _FILTERS.items()}
FACTORIES = {
    f"pelstream{name}": (f"pelstream{name}", Gst.Rank.NONE, element)
    for name, element in _ELEMENTS.items()
}
