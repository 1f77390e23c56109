"""The element's properties, and the library's options that they stand for.

`properties.json` is generated from the options' declarations, which are not public.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pelstream

from ._gi import GLib, GObject

_TABLE = json.loads(Path(__file__).with_name("properties.json").read_bytes())
# The library checks the values. GObject's own range check only warns, and then carries on.
_TYPES = {
    "bool": (bool, ()),
    "str": (str, ()),
    "int": (int, (GLib.MININT, GLib.MAXINT)),
    "float": (float, (-GLib.MAXDOUBLE, GLib.MAXDOUBLE)),
}


def _spec(name: str, type: str, default: object, blurb: str) -> tuple[object, ...]:
    kind, limits = _TYPES[type]
    return kind, name, blurb, *limits, default, GObject.ParamFlags.READWRITE


DEFAULTS = {name: each["default"] for name, each in _TABLE.items()}
SPECS = {name: _spec(name, **each) for name, each in _TABLE.items()}


def make_view(values: Mapping[str, Any]) -> "pelstream.View":
    speed = None if values["max-speed"] == DEFAULTS["max-speed"] else values["max-speed"]
    return pelstream.View(values["view"], max_speed=speed)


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
