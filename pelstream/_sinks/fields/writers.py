"""Picks the writer for a path."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol

from pelstream._base.errors import OptionError
from pelstream._base.messages import compose, named
from pelstream._base.numbering import Numbering, plain_name
from pelstream._base.records import Blob
from pelstream._field.dense import Field
from pelstream._sinks.destination import Destination, PathArg, format_suffix, path_text
from pelstream._sinks.fields import denseflow, flo, kitti, npy
from pelstream._sinks.fields.formats import (
    AXIS,
    CHOICES,
    HDF5_SUFFIXES,
    JPEG_SUFFIXES,
    Entry,
    axis_names,
)
from pelstream._sinks.fields.hdf5 import Hdf5Writer
from pelstream._sinks.pair import FrameFiles, frame_files

Encoder = Callable[[Field], list[bytes]]  # a field in, the contents of its files out
_ENCODERS: dict[str, Encoder] = {".npy": npy.encode, ".flo": flo.encode, ".png": kitti.encode}
_BLOCK_BYTES = 2**20


class FieldWriter(Protocol):
    def encode(self, field: Field, threads: int) -> Sequence[Blob]: ...  # also before `begin`
    def begin(self, shape: tuple[int, ...], source: str | None) -> None: ...
    def write(self, entry: Entry) -> None: ...
    def finish(self, error: BaseException | None) -> None: ...


def make_writer(
    path: PathArg, kind: str, bound: float, overwrite: bool, precision: float | None = None
) -> FieldWriter:
    """The writer for a path's format, with the path checked."""
    name = path_text(path)
    suffix = format_suffix(name, for_streams=".npy")
    numbered = Numbering.parse(name) is not None and not os.path.lexists(name)
    if precision is not None and suffix not in HDF5_SUFFIXES:
        raise OptionError(
            compose("%s: %s is only for .h5; leave it out, or write x.h5", name, named("precision"))
        )
    if suffix in JPEG_SUFFIXES:
        axes = [frame_files(path, overwrite=overwrite, name=each) for each in axis_names(name)]
        return _FileEachFrame(axes, partial(denseflow.encode, bound=bound))
    if AXIS in name:
        raise OptionError(f"{name}: {AXIS} is only for .jpg; this format holds x and y together")
    if suffix in _ENCODERS and (numbered or suffix != ".npy"):
        return _FileEachFrame([frame_files(path, overwrite=overwrite)], _ENCODERS[suffix])
    make: Callable[[Destination], FieldWriter]
    if suffix in HDF5_SUFFIXES:
        if numbered:
            raise OptionError(f"{name}: one {suffix} file holds every field; leave the number out")
        make = partial(Hdf5Writer, kind=kind, precision=precision)
    elif suffix == ".npy":
        make = npy.StackWriter
    elif suffix == ".exr":
        raise OptionError(
            compose(
                "%s: EXR files hold both directions, and are written by %s", name, named("vectors")
            )
        )
    elif name.endswith(("/", os.sep)) or Path(name).is_dir():
        pattern = Path(name, "%06d.flo")
        raise OptionError(f"{name}: is a folder; add a file name or a pattern, as in {pattern}")
    else:
        raise OptionError(f"{name}: unknown field format; use {CHOICES}")
    destination = Destination(plain_name(name), overwrite=overwrite)
    if destination.is_stream and name != os.devnull:
        return _Spooled(destination, make)
    return make(destination)


class _FileEachFrame:
    def __init__(self, destinations: list[FrameFiles], encode: Encoder) -> None:
        self._destinations = destinations
        self._encode = encode

    def encode(self, field: Field, threads: int) -> list[bytes]:
        return self._encode(field)

    def begin(self, shape: tuple[int, ...], source: str | None) -> None:
        for destination in self._destinations:
            destination.begin(source)

    def write(self, entry: Entry) -> None:
        for destination, data in zip(self._destinations, entry.blobs, strict=True):
            destination.write(entry.number, data)

    def finish(self, error: BaseException | None) -> None:
        for destination in self._destinations:
            destination.finish(error)


class _Spooled:
    """A header cannot be rewritten in a pipe, so the file is made elsewhere and sent when done."""

    def __init__(self, pipe: Destination, make: Callable[[Destination], FieldWriter]) -> None:
        pipe.refuse_terminal()
        self._unbegun = make(pipe)  # which makes its checks
        self._pipe = pipe
        self._make = make
        self._cleanup = ExitStack()
        self._writer: FieldWriter | None = None

    def encode(self, field: Field, threads: int) -> Sequence[Blob]:
        return self._unbegun.encode(field, threads)

    def begin(self, shape: tuple[int, ...], source: str | None) -> None:
        self._file = self._pipe.open(source)
        with self._pipe.errors():
            self._spool = Path(self._cleanup.enter_context(TemporaryDirectory()), "fields")
        self._writer = self._make(Destination(self._spool))
        self._writer.begin(shape, None)

    def write(self, entry: Entry) -> None:
        assert self._writer is not None
        self._writer.write(entry)

    def finish(self, error: BaseException | None) -> None:
        writer, self._writer = self._writer, None
        with self._cleanup, self._pipe.errors():
            self._cleanup.callback(self._pipe.finish, error)
            if writer is not None:
                writer.finish(None)
                with self._spool.open("rb") as spool:
                    while block := spool.read(_BLOCK_BYTES):
                        self._pipe.append(block)
