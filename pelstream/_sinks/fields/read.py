"""Reads back any of the field formats."""

import logging
from collections.abc import Generator, Iterator
from pathlib import Path

from pelstream._base.errors import InputError
from pelstream._base.numbering import Numbering, pattern_in
from pelstream._field.dense import Field
from pelstream._sinks.destination import PathArg, path_text
from pelstream._sinks.fields import denseflow, flo, hdf5, kitti, npy
from pelstream._sinks.fields.formats import (
    AXIS,
    CHOICES,
    HDF5_SUFFIXES,
    JPEG_SUFFIXES,
    axis_names,
    check_bound,
)

logger = logging.getLogger(__name__)

_STACKS = {".npy": npy.read} | dict.fromkeys(HDF5_SUFFIXES, hdf5.read)
_SINGLES = {".flo": flo.read, ".png": kitti.read}


def read_fields(path: PathArg, *, bound: float | None = None) -> Generator[Field, None, None]:
    """Read saved motion fields, one at a time.

    Args:
        path: A `.npy`, `.h5`, `.flo` or KITTI `.png` file, or a pattern for numbered files, such as
            `flow/%06d.flo` or `flow_{axis}_%05d.jpg`. The files may come from other programs,
            except that a `.h5` must be one that pelstream wrote.
        bound: For JPEG files, the motion that white stands for, in pixels. By default it is the
            bound that pelstream recorded in the file, or else 32.

    Yields:
        Each field as a float32 array of shape (height, width, 2), which holds (x, y) in pixels,
            with y downwards. A pixel that a KITTI file marks as not valid is NaN.

    Raises:
        InputError: A file is missing, damaged or of an unknown format. The complete fields before
            any damage are yielded first.
        OptionError: `bound` is not valid, or a JPEG path has no `{axis}` in it.
    """
    name = path_text(path)
    if bound is not None:
        check_bound(bound)
    suffix = Path(name).suffix.lower()
    try:
        if Path(name).is_dir():
            raise InputError(f"{name}: is a folder; give a file or a pattern{_hint(Path(name))}")
        if suffix in JPEG_SUFFIXES:
            for x_path, y_path in _pairs(name):
                yield denseflow.read(x_path, y_path, bound)
        elif suffix in _SINGLES:
            yield from map(_SINGLES[suffix], _files(name).values())
        elif suffix in _STACKS:
            for file in _files(name).values():
                yield from _STACKS[suffix](file)
        elif suffix == ".exr":
            raise InputError(f"{name}: EXR vectors cannot be read here; open them with OpenEXR")
        else:
            raise InputError(f"{name}: unknown field format; use {CHOICES}")
    except OSError as error:
        raise InputError(f"{error.filename or name}: {error.strerror or error}") from error


def _files(name: str) -> dict[int, Path]:
    """The files by number. An existing file is that file, whatever its name looks like."""
    numbering = Numbering.parse(name)
    path = Path(name)
    if path.exists() or (numbering is None and "*" not in path.name):
        return {0: path}
    if numbering is None:
        raise InputError(f"{name}: give a pattern with a number, not *{_hint(path.parent)}")
    files = numbering.existing()
    if not files:
        raise InputError(f"{name}: no file matches this pattern{_hint(path.parent)}")
    if gaps := max(files) - min(files) + 1 - len(files):
        logger.warning("%s: %d numbers between the first and the last have no file", name, gaps)
    return files


def _hint(folder: Path) -> str:
    """The end of a message, which suggests a pattern for the fields that a folder holds."""
    pattern = pattern_in(folder, (".npy", *_SINGLES, *JPEG_SUFFIXES))
    if pattern and Path(pattern).suffix.lower() in JPEG_SUFFIXES:
        pattern = str(folder / Path(pattern).name.replace("_x_", f"_{AXIS}_"))
    return f"; try {pattern}" if pattern else ""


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
