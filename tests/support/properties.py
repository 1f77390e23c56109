"""The GStreamer elements' properties, from the options' declarations.

Run this file to write them into the plugin, which may not import the declarations itself.
"""

import json
import re
from pathlib import Path
from typing import get_args, get_type_hints

from pelstream._base.options import OptionSet
from pelstream._estimation.options import Options
from pelstream._filters.registry import UserFilters, filter_kinds
from pelstream._run.job import Job
from pelstream._views.names import VIEWS

TABLE = Path(__file__).parents[2] / "plugins/gstreamer/properties.json"
# A filter's properties have the names of its function's keywords.
RENAMED = {
    "denoise": "strength",
    "denoise_chroma": "chroma",
    "blur": "shutter",
    "filters": "filter",
}
LEFT_OUT = "stabilize", "slow", "speed"  # a pipeline sets its speed with a seek


def described(kind: type[OptionSet], name: str) -> dict[str, object]:
    option, hint = kind.declared()[name], get_type_hints(kind, localns={"Motion": object})[name]
    types = [each.__name__ for each in (bool, int, float) if each in (hint, *get_args(hint))]
    default, blurb = option.default, re.sub(r"; (implies --\w+|may be repeated)", "", option.help)
    blurb = re.sub(r"--(?=\w)", "", blurb) if kind.group == "filters" else blurb
    if default is True:  # the help is that of the flag, which turns it off
        blurb = f"if false, {blurb}"
    elif default is None and types:  # a number cannot be null, and 0 is valid for some options
        default = 0 if name == "threads" else -1
        blurb += f"; {default} for the default"
    elif not types:
        blurb += f"; written as {option.metavar}"
    blurb += "".join(f"; needs {other}={value}" for other, value in option.needs.items())
    return {"type": [*types, "str"][0], "default": default, "blurb": blurb[0].upper() + blurb[1:]}


def properties(estimation: type[Options] = Options) -> dict[str, dict[str, dict[str, object]]]:
    """By element. Each also has those under "estimator"."""
    view = {"type": "str", "default": "color", "blurb": ", ".join(VIEWS)}
    table = {"pelstream": {"view": view, "max-speed": described(Job, "max_speed")}}
    for kind in filter_kinds():
        name = "filter" if kind is UserFilters else kind.__name__.lower()
        table[f"pelstream{name}"] = _of(kind)
    return table | {"estimator": _of(estimation)}


def _of(kind: type[OptionSet]) -> dict[str, dict[str, object]]:
    names = (name for name in kind.declared() if name not in LEFT_OUT)
    return {RENAMED.get(name, name).replace("_", "-"): described(kind, name) for name in names}


if __name__ == "__main__":
    TABLE.write_text(json.dumps(properties(), indent=2) + "\n")
