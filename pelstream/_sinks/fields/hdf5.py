"""Our HDF5 layout: `fields`, `times` and `cuts`, under a format version."""

import io
import math
import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from pelstream._base.errors import InputError, import_extra
from pelstream._media.field import Field
from pelstream._sinks.destination import Destination
from pelstream._sinks.fields.formats import Entry, check_shape

FORMAT = "pelstream fields"
VERSION = 1  # raise it for any change that an older reader would misread, and keep reading 1

_CHUNK_BYTES = 2**20  # what HDF5 caches by default, so reading a part unpacks each chunk once
_INDEX_BYTES = 2**16  # more than HDF5's own tables grow by for one field
_DEFLATE_LIMIT = 1032  # the most that it can shrink anything


def _h5py() -> Any:
    return import_extra("h5py", "a .h5 file")


class Hdf5Writer:
    """Writes and flushes a field at a time."""

    def __init__(self, destination: Destination, kind: str) -> None:
        self._h5py = _h5py()
        self._destination = destination
        self._kind = kind
        self._open = ExitStack()

    def begin(self, shape: tuple[int, ...], source: str | None) -> None:
        height, width, _ = shape
        bands = math.ceil(height * width * 4 / _CHUNK_BYTES)
        self._rows = math.ceil(height / bands)
        self._raw = self._destination.open(source)
        self._destination.append(self._empty_file(shape))
        with self._destination.errors():
            # Unlocked: network file systems refuse locks, and they would keep readers out.
            self._file = self._h5py.File(self._raw.name, "r+", locking=False)
        self._open.enter_context(self._file)

    def write(self, entry: Entry) -> None:
        fields, times, cuts = (self._file[name] for name in ("fields", "times", "cuts"))
        count = len(fields)
        chunks = {
            (count, top, 0, axis): _packed(entry.field[top : top + self._rows, :, axis], self._rows)
            for top in range(0, len(entry.field), self._rows)
            for axis in range(2)
        }
        with self._destination.errors():
            # HDF5 cannot recover from a failed write, so a full disk has to show itself here.
            self._raw.seek(0, os.SEEK_END)
            self._destination.append(bytes(sum(map(len, chunks.values())) + _INDEX_BYTES))
            for dataset in fields, times, cuts:
                dataset.resize(count + 1, axis=0)
            for corner, chunk in chunks.items():
                fields.id.write_direct_chunk(corner, chunk)
            times[count], cuts[count] = entry.time, entry.cut
            self._file.flush()
            self._raw.truncate(self._file.id.get_filesize())  # what was not used

    def finish(self, error: BaseException | None) -> None:
        with self._destination.errors():
            self._open.close()
        self._destination.finish(error)

    def _empty_file(self, shape: tuple[int, ...]) -> bytes:
        image = io.BytesIO()
        with self._h5py.File(image, "w", libver="earliest") as file:
            # Fixed-length strings lie in the header, and not in a heap that damage can derail.
            file.attrs.update(
                format=np.bytes_(FORMAT), version=VERSION, field=np.bytes_(self._kind)
            )
            file.create_dataset(
                "fields",
                (0, *shape),
                "<f4",
                maxshape=(None, *shape),
                chunks=(1, self._rows, shape[1], 1),
                shuffle=True,
                compression="gzip",
            )
            file.create_dataset("times", (0,), "<f8", maxshape=(None,), chunks=(256,))
            file.create_dataset("cuts", (0,), bool, maxshape=(None,), chunks=(256,))
        return image.getvalue()


def _packed(band: Field, rows: int) -> bytes:
    """A chunk as the shuffle and gzip filters store it, by a quicker strategy than HDF5's."""
    whole = np.zeros((rows, band.shape[1]), "<f4")
    whole[: len(band)] = band
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return packer.compress(whole.view(np.uint8).reshape(-1, 4).T.tobytes()) + packer.flush()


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
    if (version := int(file.attrs["version"])) != VERSION:
        raise InputError(f"{path}: format version {version} is unknown; upgrade pelstream")
    fields = file["fields"]
    check_shape(fields.shape[1:], str(path))
    largest = max(math.prod(fields.shape[1:]) if len(fields) else 0, math.prod(fields.chunks))
    if fields.dtype != "<f4" or 4 * largest > max(size * _DEFLATE_LIMIT, 2 * _CHUNK_BYTES):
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
