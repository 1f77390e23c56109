"""Prints the shell commands that let GStreamer find the element.

Usage: eval "$(python -m pelstream.plugins.gstreamer)"
"""

import os
import shlex
import shutil
import site
import subprocess
import sys
from pathlib import Path

_ADVICE = (
    "on Debian, install gstreamer1.0-tools, gstreamer1.0-python3-plugin-loader and "
    "python3-gst-1.0; with conda, install gst-python and activate its environment"
)
# PyGObject alone is not enough. GStreamer's overrides for it come with the Python loader.
_PROBE = """
import gi, importlib.util, sys
assert importlib.util.find_spec("gi.overrides.Gst")
print(*sys.version_info[:2], sep=".")
print(gi.__path__[0])
"""


def main() -> None:
    if sys.argv[1:]:
        sys.exit(__doc__)
    # GStreamer embeds the Python that it came with, which may know nothing of this environment. And
    # when this one is activated, that Python mistakes it for home, and loses its own bindings.
    folders = [*_package_folders(), *_bindings_folders()]
    print(_export("GST_PLUGIN_PATH", [str(Path(__file__).parent)]))
    print(_export("PYTHONPATH", folders))


def _package_folders() -> list[str]:
    """Where this Python's packages are installed, in the order in which it searches them."""
    sites = {*site.getsitepackages(), site.getusersitepackages()}
    return [folder for folder in sys.path if folder in sites]


def _bindings_folders() -> list[str]:
    """Where the Python that came with GStreamer keeps PyGObject, once it is known to suit."""
    launcher = shutil.which("gst-launch-1.0")
    if launcher is None:
        sys.exit(f"pelstream: gst-launch-1.0 is not on the PATH; {_ADVICE}")
    python = Path(launcher).with_name("python3")
    if not python.exists():
        return []  # a build in a place of its own, which we cannot judge
    probe = subprocess.run([python, "-I", "-c", _PROBE], capture_output=True, text=True)
    if probe.returncode:
        sys.exit(f"pelstream: {python} has no GStreamer bindings; {_ADVICE}")
    theirs, bindings = probe.stdout.splitlines()
    ours = "{}.{}".format(*sys.version_info)
    if theirs != ours:
        sys.exit(
            f"pelstream: GStreamer embeds Python {theirs}, but this is {ours}; "
            f"install pelstream in a Python {theirs} environment"
        )
    return [str(Path(bindings).parent)]


def _export(name: str, folders: list[str]) -> str:
    """A command that adds folders to a search path. A second run adds nothing."""
    earlier = os.environ.get(name, "").split(os.pathsep)
    path = os.pathsep.join(dict.fromkeys(filter(None, (*earlier, *folders))))
    return f"export {name}={shlex.quote(path)}"


if __name__ == "__main__":
    main()
