"""Outputs that are fine one by one, but cannot go together, or with their input."""

import os
from collections.abc import Mapping, Sequence
from itertools import combinations

from pelstream._base.errors import OptionError
from pelstream._base.messages import compose, named
from pelstream._base.numbering import Numbering
from pelstream._base.pipes import is_windows_device
from pelstream._sinks.destination import STDOUT, refuse_input
from pelstream._sinks.fields.formats import AXIS, axis_names


def refuse_clashes(outputs: Mapping[str, str], sources: Sequence[str]) -> None:
    """`outputs` holds each path by the name of its option, and `sources` the input's paths."""
    for path in outputs.values():
        for each in axis_names(path) if AXIS in path else [path]:
            refuse_input(each, *sources)
    for (name, path), (other_name, other_path) in combinations(outputs.items(), 2):
        if _place(path) == _place(other_path):
            shown = "stdout" if STDOUT in (path, other_path) else path
            both = named(name), named(other_name)
            raise OptionError(
                compose("%s and %s both write to %s; give one of them another path", *both, shown)
            )


def _place(path: str) -> object:
    """A key that is equal for every name of one file or pipe, whether or not it exists yet.

    The null device takes any number of outputs, so its key is equal to no other.
    """
    if is_windows_device(path):
        name = os.path.abspath(path).upper()  # noqa: PTH100, as it must not open the file
        return object() if name == r"\\.\NUL" else name
    if numbering := Numbering.parse(path):
        # Without the padding: as numbers grow, any two paddings come to give the same names.
        return os.path.realpath(numbering.folder), numbering.prefix, numbering.suffix
    try:
        status = os.stat(1 if path == STDOUT else path)  # noqa: PTH116, as it may be a descriptor
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    if not status.st_ino:  # on Windows, pipes and some network drives have no such numbers
        return os.path.normcase(os.path.realpath(path))
    is_null = os.path.samestat(status, os.stat(os.devnull))  # noqa: PTH116
    return object() if is_null else (status.st_dev, status.st_ino)
