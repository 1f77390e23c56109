"""What is public, read from the installed package as one line of text for each promise."""

import dataclasses
import inspect
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import is_typeddict

import pytest
from support.tools import DEADLINE, require

import pelstream
from pelstream._cli.parser import Parser
from pelstream._views.names import VIEWS


def members(kind: object) -> set[str]:
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {name for name in (*dir(kind), *(each.name for each in fields)) if name[0] != "_"}


def flags() -> set[str]:
    """With "=" after a flag that takes a value, and "=?" after one that may."""
    marks = {0: "", None: "=", "?": "=?"}
    actions = Parser()._actions
    return {flag + marks[each.nargs] for each in actions for flag in each.option_strings}


def vapoursynth_frame_properties() -> set[str]:
    vs = pytest.importorskip("vapoursynth")
    from pelstream.plugins import vapoursynth as plugin

    clip = vs.core.std.BlankClip(width=64, height=48, format=vs.YUV420P8)
    return set(plugin.motion(clip, "video").get_frame(0).props) - set(clip.get_frame(0).props)


def _in_gstreamer(folder: Path, command: str) -> str:
    require("gst-inspect-1.0", "gst-launch-1.0", "bash")
    set_up = 'eval "$("$0" -m pelstream.plugins.gstreamer)"; export GST_REGISTRY="$1"'
    script = ["bash", "-c", f"{set_up}; {command}", sys.executable, folder / "registry.bin"]
    return subprocess.check_output(script, text=True, timeout=DEADLINE)


def gstreamer_properties(folder: Path, element: str) -> dict[str, str]:
    """Each one's type and default."""
    listed = _in_gstreamer(folder, f"gst-inspect-1.0 {element}")
    properties = re.findall(
        r"^  ([a-z-]+) *: .*\n.*flags: .*\n +(\w+\.) .*(Default: .*)", listed, re.M
    )
    found = {name: " ".join([kind, *default.split()]) for name, kind, default in properties}
    for inherited in ("name", "qos"):
        found.pop(inherited, None)
    return found


def gstreamer_surface(folder: Path) -> tuple[dict[str, str], set[str]]:
    """The properties of the element `pelstream`, and the fields of its message."""
    found = gstreamer_properties(folder, "pelstream")
    said = _in_gstreamer(
        folder, "gst-launch-1.0 -m videotestsrc num-buffers=1 ! pelstream view=video ! fakesink"
    )
    fields = re.findall(r"([\w-]+)=\((\w+)\)", re.search(r": pelstream, (.*)", said)[1])
    return found, {"=".join(field) for field in fields}


def signature_promises(name: str, function: object) -> Iterator[str]:
    """They survive a new parameter only if it is optional, and moves no other."""
    parameters = list(inspect.signature(function).parameters.values())
    for place, each in enumerate(parameters):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{name} takes {each.replace(annotation=each.empty)}"
            continue
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name} takes {each.name} at {place}"
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"{name} takes {each.name} by name"
        if each.default is not each.empty:
            yield f"{name} defaults {each.name} to {each.default!r}"
    named = (each for each in parameters if each.kind.name[:3] != "VAR")
    yield f"{name} needs ({', '.join(each.name for each in named if each.default is each.empty)})"


def python_promises() -> Iterator[str]:
    made_for_the_caller = "Motion", "Camera", "Summary", "Outcome", "Probe", "Sink"
    for name in pelstream.__all__:
        value = getattr(pelstream, name)
        yield f"{name} exists"
        if is_typeddict(value):
            yield from (f"{name} has {key}" for key in value.__annotations__)
            continue
        if inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"{name} is caught by {base.__name__}" for base in value.__mro__[1:-2])
            continue
        if name not in made_for_the_caller:
            yield from signature_promises(name, value)
        for member in members(value) if inspect.isclass(value) else ():
            yield f"{name}.{member} exists"
            if inspect.isfunction(method := getattr(value, member, None)):
                yield from signature_promises(f"{name}.{member}", method)
    for name in "Estimator", "stream", "run_batch":
        with pytest.raises(pelstream.OptionError) as refusal:
            getattr(pelstream, name)(*["a.mp4"][: name != "Estimator"], unknown=1)
        options = str(refusal.value).partition("the options are ")[2].split(", ")
        yield from (f"{name} takes {option} by name" for option in options)


def command_promises() -> Iterator[str]:
    yield from flags()
    for action in Parser()._actions:
        if choices := re.fullmatch(r"\{(.*)\}", action.metavar or ""):
            yield from (f"{action.option_strings[0]} {each}" for each in choices[1].split(","))
    yield from (f"--view {name}" for name in VIEWS)


def vapoursynth_promises() -> Iterator[str]:
    yield from (f"frames gain {name}" for name in vapoursynth_frame_properties())
    from pelstream.plugins import vapoursynth as plugin

    for name in plugin.__all__:
        yield from signature_promises(name, getattr(plugin, name))


def gstreamer_promises() -> Iterator[str]:
    with TemporaryDirectory() as folder:
        properties, message = gstreamer_surface(Path(folder))
    yield from (f"property {name}: {form}" for name, form in properties.items())
    yield from (f"message {field}" for field in message)


PROMISES = {
    "python": python_promises,
    "command": command_promises,
    "vapoursynth": vapoursynth_promises,
    "gstreamer": gstreamer_promises,
}
