"""Prints the shell commands that let GStreamer find the element.

Usage: eval "$(python -m pelstream.plugins.gstreamer)"
"""

import os
import platform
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
    # GStreamer embeds its own Python, which needs to be told where this environment's packages are.
    # It also needs the path of its own bindings: while a virtual environment is activated, it takes
    # that environment as its prefix, and no longer searches the system's packages.
    folders = [*_package_folders(), *_bindings_folders()]
    print(_export("GST_PLUGIN_PATH", [str(Path(__file__).parent)]))
    print(_export("PYTHONPATH", folders))
    if not os.environ.get("GST_REGISTRY"):
        print(f"export GST_REGISTRY={shlex.quote(str(_own_registry()))}")


def _own_registry() -> Path:
    """A plugin cache that only shells with these settings use.

    A GStreamer program that runs in an activated environment without them fails to start the Python
    loader, and blacklists it in the usual cache until that is deleted.
    """
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return cache / "gstreamer-1.0" / f"registry.pelstream.{platform.machine()}.bin"


def _package_folders() -> list[str]:
    """Where this Python's packages are installed, in the order in which it searches them."""
    sites = {*site.getsitepackages(), site.getusersitepackages()}
    return [folder for folder in sys.path if folder in sites]


def _bindings_folders() -> list[str]:
    """Where GStreamer's Python keeps PyGObject. Exits if that Python cannot run the element."""
    launcher = shutil.which("gst-launch-1.0")
    if launcher is None:
        sys.exit(f"pelstream: gst-launch-1.0 is not on the PATH; {_ADVICE}")
    python = Path(launcher).with_name("python3")
    if not python.exists():
        return []  # a custom build, whose Python we cannot find to check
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
