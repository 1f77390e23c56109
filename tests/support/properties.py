"""The GStreamer element's properties, from the options' declarations.

Run this file to write them into the plugin, which may not import the declarations itself.
"""

import json
from pathlib import Path
from typing import get_args, get_type_hints

from pelstream._base.options import OptionSet
from pelstream._estimation.options import Options
from pelstream._run.job import Job
from pelstream._views.names import VIEWS

TABLE = Path(__file__).parents[2] / "plugins/gstreamer/properties.json"


def described(kind: type[OptionSet], name: str) -> dict[str, object]:
    option, hint = kind.declared()[name], get_type_hints(kind)[name]
    types = [each.__name__ for each in (bool, int, float) if each in (hint, *get_args(hint))]
    default, blurb = option.default, option.help
    if default is True:  # the help is that of the flag, which turns it off
        blurb = f"if false, {blurb}"
    elif default is None and types:  # a number cannot be null, and 0 is valid for some options
        default = 0 if name == "threads" else -1
        blurb += f"; {default} for the default"
    elif not types:
        blurb += f"; written as {option.metavar}"
    blurb += "".join(f"; needs {other}={value}" for other, value in option.needs.items())
    return {"type": [*types, "str"][0], "default": default, "blurb": blurb[0].upper() + blurb[1:]}


def properties(estimation: type[Options] = Options) -> dict[str, dict[str, object]]:
    return {
        "view": {"type": "str", "default": "color", "blurb": ", ".join(VIEWS)},
        "max-speed": described(Job, "max_speed"),
        **{name.replace("_", "-"): described(estimation, name) for name in estimation.declared()},
    }


if __name__ == "__main__":
    TABLE.write_text(json.dumps(properties(), indent=2) + "\n")
