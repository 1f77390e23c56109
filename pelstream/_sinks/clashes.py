"""Outputs that are fine one by one, but cannot go together, or with their input."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pelstream._base.errors import OptionError
from pelstream._base.messages import compose, named
from pelstream._base.numbering import Numbering
from pelstream._base.pipes import is_windows_device
from pelstream._sinks.destination import STDOUT, refuse_input
from pelstream._sinks.fields.formats import AXIS, axis_names

_CASE_BLIND = sys.platform in ("darwin", "win32")  # as their file systems are, by default


def refuse_clashes(outputs: Mapping[str, str], sources: Sequence[str]) -> None:
    """`outputs` holds each path by the name of its option, and `sources` the input's paths."""
    for path in outputs.values():
        for each in axis_names(path) if AXIS in path else [path]:
            refuse_input(each, *sources)
    writes = ((_identity(path), path, named(option)) for option, path in outputs.items())
    refuse_shared(writes, "%s and %s both write to %s; give one of them another path")


def refuse_shared(writes: Iterable[tuple[object, str, str]], complaint: str) -> None:
    """Each write is a key, a path and a writer. `complaint` takes two writers and the path."""
    earlier: dict[object, tuple[str, str]] = {}
    for key, path, writer in writes:
        if key in earlier:
            first_path, first = earlier[key]
            shown = "stdout" if STDOUT in (path, first_path) else first_path
            raise OptionError(compose(complaint, first, writer, shown))
        earlier[key] = path, writer


def name_key(place: Path | Numbering) -> str:
    """A key for a place whose links are resolved. Any two paddings come to give the same names."""
    key = place if isinstance(place, Path) else f"{place.folder}/{place.prefix}\0{place.suffix}"
    return str(key).casefold() if _CASE_BLIND else str(key)


def _identity(path: str) -> object:
    """A key that is equal for every name of one file or pipe, whether or not it exists yet.

    The null device takes any number of outputs, so its key is equal to no other.
    """
    if is_windows_device(path):
        name = os.path.abspath(path).upper()  # noqa: PTH100, as it must not open the file
        return object() if name == r"\\.\NUL" else name
    if numbering := Numbering.parse(path):
        return name_key(replace(numbering, folder=Path(os.path.realpath(numbering.folder))))
    with suppress(OSError):
        status = os.stat(1 if path == STDOUT else path)  # noqa: PTH116, as it may be a descriptor
        if status.st_ino:  # on Windows, pipes and some network drives have no such numbers
            is_null = os.path.samestat(status, os.stat(os.devnull))  # noqa: PTH116
            return object() if is_null else (status.st_dev, status.st_ino)
    return name_key(Path(os.path.realpath(path)))
