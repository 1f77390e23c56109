"""Our HDF5 layout: `fields`, `times` and `cuts`, under a format version."""

import math
import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from pelstream._base.errors import InputError, import_extra
from pelstream._field.dense import Field
from pelstream._sinks.destination import Destination
from pelstream._sinks.fields.chunks import CHUNK_BYTES, ExactCoder, RoundingCoder
from pelstream._sinks.fields.formats import Entry, check_shape
from pelstream._sinks.fields.staging import StagedFile

FORMAT = "pelstream fields"
# Add a version for any change that an older reader would misread, and keep reading them all.
EXACT_VERSION, ROUNDED_VERSION = 1, 2

_DEFLATE_LIMIT = 1032  # the most that it can shrink anything


def _h5py() -> Any:
    return import_extra("h5py", "a .h5 file")


class Hdf5Writer:
    """Stores a field at a time: exact, or with a `precision` rounded to a multiple of it."""

    def __init__(self, destination: Destination, kind: str, precision: float | None) -> None:
        self._h5py = _h5py()
        self._destination = destination
        # Fixed-length strings lie in the header, and not in a heap that damage can derail.
        self._attributes: dict[str, object] = {
            "format": np.bytes_(FORMAT),
            "version": EXACT_VERSION,
            "field": np.bytes_(kind),
        }
        if precision is not None:
            self._attributes.update(version=ROUNDED_VERSION, precision=precision)
        self._coder = ExactCoder() if precision is None else RoundingCoder(precision)
        self._open = ExitStack()
        # HDF5 would close a forgotten file after Python has ended, and crash calling back into it.
        weakref.finalize(self, self._open.close)

    def encode(self, field: Field, threads: int) -> list[bytes]:
        return self._coder.chunks(field, threads)

    def begin(self, shape: tuple[int, ...], source: str | None) -> None:
        chunk = *self._coder.chunk_size(*shape[:2]), 1
        self._corners = list(product(*map(range, (0, 0, 0), shape, chunk)))
        with self._destination.errors():
            self._staged = self._open.enter_context(StagedFile(self._destination, source))
            file = self._open.enter_context(self._h5py.File(self._staged, "w", libver="earliest"))
            file.attrs.update(self._attributes)
            # Made first, so that its length is the last thing to change on the disk.
            self._fields = file.create_dataset(
                "fields",
                (0, *shape),
                "<f4",
                maxshape=(None, *shape),
                chunks=(1, *chunk),
                shuffle=self._coder.shuffled,
                compression="gzip",
            )
            self._times = file.create_dataset("times", (0,), "<f8", maxshape=(None,), chunks=(256,))
            self._cuts = file.create_dataset("cuts", (0,), bool, maxshape=(None,), chunks=(256,))
            self._file = file
            self._store()

    def write(self, entry: Entry) -> None:
        count = len(self._fields)
        with self._destination.errors():
            for dataset in self._fields, self._times, self._cuts:
                dataset.resize(count + 1, axis=0)
            for corner, chunk in zip(self._corners, entry.blobs, strict=True):
                self._fields.id.write_direct_chunk((count, *corner), chunk)
            self._times[count], self._cuts[count] = entry.time, entry.cut
            self._store()

    def finish(self, error: BaseException | None) -> None:
        with self._destination.errors():
            self._open.close()  # which stores nothing: the file is whole as it is
        self._destination.finish(error)

    def _store(self) -> None:
        self._file.flush()
        self._staged.commit()


def read(path: Path) -> Iterator[Field]:
    h5py = _h5py()
    size = path.stat().st_size
    try:
        with h5py.File(path, "r", locking=False) as file:
            fields = _checked_fields(file, path, size)
            for number in range(len(fields)):
                _check_stored(fields, number, path)
                yield fields[number]
    except InputError:
        raise
    except Exception as error:  # h5py maps the library's faults to half a dozen built-in types
        raise InputError(f"{path}: not an HDF5 file, or damaged") from error


def _checked_fields(file: Any, path: Path, size: int) -> Any:
    if "format" not in file.attrs or file.attrs["format"] != FORMAT.encode():
        raise InputError(f"{path}: not a pelstream field file; open it with h5py")
    if (version := int(file.attrs["version"])) not in (EXACT_VERSION, ROUNDED_VERSION):
        raise InputError(f"{path}: format version {version} is unknown; upgrade pelstream")
    fields = file["fields"]
    check_shape(fields.shape[1:], str(path))
    largest = max(math.prod(fields.shape[1:]) if len(fields) else 0, math.prod(fields.chunks))
    if fields.dtype != "<f4" or 4 * largest > max(size * _DEFLATE_LIMIT, 2 * CHUNK_BYTES):
        raise InputError(f"{path}: damaged: it cannot hold the fields that its header claims")
    return fields


def _check_stored(fields: Any, number: int, path: Path) -> None:
    """HDF5 would make up zeros for a field that a false count claims."""
    try:
        fields.id.read_direct_chunk((number, 0, 0, 0))
    except (RuntimeError, OSError) as error:
        raise InputError(
            f"{path}: cut short: it holds {number} whole fields of {len(fields)}"
        ) from error
