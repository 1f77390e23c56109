"""The elements' properties, and the library's options that they stand for.

`properties.json` is generated from the options' declarations, which are not public.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ._gi import GLib, GObject

_TABLE = json.loads(Path(__file__).with_name("properties.json").read_bytes())
_ESTIMATOR = "estimator"  # the table's other keys are the elements' names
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


class Properties:
    """Those of one element: its own, and then the estimator's."""

    def __init__(self, element: str) -> None:
        self._own = _TABLE[element]
        table = self._own | _TABLE[_ESTIMATOR]
        self.defaults = {name: each["default"] for name, each in table.items()}
        self.specs = {name: _spec(name, **each) for name, each in table.items()}

    def own(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The keywords of its filter or view, for the properties that are not at their defaults."""
        return _keywords(values, self._own)


def _keywords(values: Mapping[str, Any], table: Mapping[str, Any]) -> dict[str, Any]:
    given = (name for name, each in table.items() if values[name] != each["default"])
    return {name.replace("-", "_"): values[name] for name in given}


def estimator_options(values: Mapping[str, Any]) -> dict[str, Any]:
    """`Estimator`'s keywords, for the properties that are not at their defaults."""
    options = _keywords(values, _TABLE[_ESTIMATOR])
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
