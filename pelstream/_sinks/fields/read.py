"""Reads back any of the field formats."""

import logging
from collections.abc import Generator, Iterator
from pathlib import Path

from pelstream._base.errors import InputError
from pelstream._media.field import Field
from pelstream._sinks.destination import PathArg, path_text
from pelstream._sinks.fields import denseflow, flo, hdf5, kitti, npy
from pelstream._sinks.fields.formats import (
    CHOICES,
    HDF5_SUFFIXES,
    JPEG_SUFFIXES,
    axis_names,
    check_bound,
)
from pelstream._sinks.numbering import Numbering

logger = logging.getLogger(__name__)

_STACKS = {".npy": npy.read} | dict.fromkeys(HDF5_SUFFIXES, hdf5.read)
_SINGLES = {".flo": flo.read, ".png": kitti.read}


def read_fields(path: PathArg, *, bound: float | None = None) -> Generator[Field, None, None]:
    """Yield the fields in a file, or in the files of a pattern, as float32 (height, width, 2).

    `bound` is for JPEGs from other programs; ours record it, and otherwise it is 32.
    A damaged file raises InputError, after the fields that come before the damage.
    """
    name = path_text(path)
    if bound is not None:
        check_bound(bound)
    suffix = Path(name).suffix.lower()
    try:
        if suffix in JPEG_SUFFIXES:
            for x_path, y_path in _pairs(name):
                yield denseflow.read(x_path, y_path, bound)
        elif suffix in _SINGLES:
            yield from map(_SINGLES[suffix], _files(name).values())
        elif suffix in _STACKS:
            for file in _files(name).values():
                yield from _STACKS[suffix](file)
        else:
            raise InputError(f"{name}: unknown field format; use {CHOICES}")
    except OSError as error:
        raise InputError(f"{error.filename or name}: {error.strerror or error}") from error


def _files(name: str) -> dict[int, Path]:
    """The files by number. An existing file is that file, whatever its name looks like."""
    numbering = Numbering.parse(name)
    if numbering is None or Path(name).exists():
        return {0: Path(name)}
    files = numbering.existing()
    if not files:
        raise InputError(f"{name}: no file matches this pattern")
    if gaps := max(files) - min(files) + 1 - len(files):
        logger.warning("%s: %d numbers between the first and the last have no file", name, gaps)
    return files


def _pairs(name: str) -> Iterator[tuple[Path, Path]]:
    xs, ys = map(_files, axis_names(name))
    numbers = sorted(xs.keys() | ys.keys())
    for number in numbers:
        if number in xs and number in ys:
            yield xs[number], ys[number]
            continue
        problem = f"{xs.get(number) or ys[number]}: the file for the other axis is missing"
        if number != numbers[-1]:
            raise InputError(problem)
        logger.warning("%s; the run must have stopped there", problem)
