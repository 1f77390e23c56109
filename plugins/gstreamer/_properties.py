"""The element's properties, and the library's options that they stand for."""

from collections.abc import Mapping
from typing import Any

import pelstream

from ._gi import GLib, GObject

_UNSET = -1  # means the library's default; 0 cannot, as it is a valid value of some options

# The library checks the values. GObject's own range check only warns, and then carries on.
_DESCRIPTIONS: dict[str, tuple[type, object, str]] = {
    "view": (
        str,
        "color",
        "color, arrows, prediction, residual, confidence, mask, grid, video or occlusion",
    ),
    "max-speed": (float, _UNSET, "Pixels per frame shown at full strength; -1 adapts to the video"),
    "preset": (str, "balanced", "Speed or accuracy: fast, balanced, accurate, predict or paper"),
    "update": (str, "em", "The rule that refines each vector: em or wiener"),
    "masks": (int, 9, "Windows tried around each pixel: 1 (the centred one) or 9"),
    "warm-start": (bool, True, "Start each estimate from the previous frame's vectors"),
    "threads": (int, 0, "Threads that estimate; 0 chooses by the number of cores"),
    "wiener-mu": (float, _UNSET, "The damping of the Wiener update; -1 for the default"),
    "dfd-threshold": (float, _UNSET, "Paper preset: largest prediction error; -1 for the default"),
    "max-iterations": (int, _UNSET, "Paper preset: iterations per window; -1 for the default"),
    "variance-tolerance": (float, _UNSET, "Paper preset: the tolerance xi; -1 for the default"),
    "vector-tolerance": (float, _UNSET, "Paper preset: the tolerance epsilon; -1 for the default"),
    "start-variances": (str, None, "Paper preset: EM's starting variances, as X,Y,NOISE[/...]"),
    "start-from": (str, None, "Paper preset: the first guess: zero, neighbour or previous"),
    "mask-rule": (str, None, "Paper preset: which mask wins: first or best"),
    "mask-list": (str, None, "Paper preset: masks to try instead of the nine, as MASK[,...]"),
}
_RANGES = {int: (GLib.MININT, GLib.MAXINT), float: (-GLib.MAXDOUBLE, GLib.MAXDOUBLE)}

DEFAULTS = {name: default for name, (_, default, _) in _DESCRIPTIONS.items()}
SPECS = {
    name: (kind, name, blurb, *_RANGES.get(kind, ()), default, GObject.ParamFlags.READWRITE)
    for name, (kind, default, blurb) in _DESCRIPTIONS.items()
}


def make_view(values: Mapping[str, Any]) -> "pelstream.View":
    speed = values["max-speed"]
    return pelstream.View(values["view"], max_speed=None if speed == _UNSET else speed)


def estimator_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """`Estimator`'s keywords, for the properties that are not at their defaults."""
    options = {
        name.replace("-", "_"): value
        for name, value in values.items()
        if value != DEFAULTS[name] and name not in ("view", "max-speed")
    }
    if "mask_list" in options:
        options["mask_list"] = [mask.strip() for mask in options["mask_list"].split(",")]
    if "start_variances" in options:
        options["start_variances"] = _triples(options["start_variances"])
    return options


def _triples(text: str) -> object:
    try:
        return [list(map(float, triple.split(","))) for triple in text.split("/")]
    except ValueError:
        return text  # the library refuses it, and says what is allowed
