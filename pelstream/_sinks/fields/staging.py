"""Lets an HDF5 file grow so that it is valid after every write to the disk.

HDF5 itself writes its changes in order of address. A process that is killed among them leaves an
index that points to nothing, and a write that fails, as on a full disk, cannot be undone.
"""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from pelstream._sinks.destination import Destination

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, WriteableBuffer

_NODE = b"TREE"  # begins a node of a chunk index, in the layout of `libver="earliest"`
_LEVEL_AT = 5  # in a node; leaves are level 0


class StagedFile(io.RawIOBase):
    """A file object for h5py. What is written to it stays in memory until `commit`."""

    def __init__(self, destination: Destination, source: str | None) -> None:
        self._destination = destination
        self._writer = destination.open(source)
        self._reader = Path(self._writer.name).open("rb", buffering=0)  # noqa: SIM115, see close
        self._stored = self._position = 0
        self._tail = bytearray()  # all that follows the stored bytes
        self._changes: dict[int, bytes] = {}  # to the stored bytes, by address

    def commit(self) -> None:
        """Store the new bytes, or none of them; then change the old ones to lead to them."""
        self._writer.seek(self._stored)
        self._destination.append(bytes(self._tail))
        self._stored += len(self._tail)
        self._tail.clear()
        for address, data in sorted(self._changes.items(), key=_write_order):
            self._writer.seek(address)
            self._writer.write(data)
        self._changes.clear()

    def close(self) -> None:
        self._reader.close()
        super().close()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = 0, self._position, self._stored + len(self._tail)
        self._position = origins[whence] + offset
        return self._position

    def truncate(self, size: int | None = None) -> int:
        size = self._position if size is None else size
        self._reach(size)
        del self._tail[max(size - self._stored, 0) :]
        return size

    def write(self, buffer: "ReadableBuffer") -> int:
        data, start = bytes(buffer), self._position
        self._position += len(data)
        if old := data[: max(self._stored - start, 0)]:
            self._changes[start] = old
        if new := data[len(old) :]:
            self._reach(self._position)
            end = self._position - self._stored
            self._tail[end - len(new) : end] = new
        return len(data)

    def readinto(self, buffer: "WriteableBuffer") -> int:
        room, start = memoryview(buffer).cast("B"), self._position
        self._reader.seek(start)
        stored = self._reader.read(len(room))
        room[:] = stored.ljust(len(room), b"\0")
        self._position += len(room)
        for address, data in (*self._changes.items(), (self._stored, self._tail)):
            first, end = max(address, start), min(address + len(data), self._position)
            if first < end:
                room[first - start : end - start] = bytes(data[first - address : end - address])
        return len(room)

    def _reach(self, size: int) -> None:
        self._tail.extend(bytes(max(size - self._stored - len(self._tail), 0)))


def _write_order(change: tuple[int, bytes]) -> tuple[int, int]:
    """Sorts changes so that each leaves a valid file."""
    address, data = change
    if address == 0:  # the superblock, which says how long the file is
        return 0, 0
    if data.startswith(_NODE):  # a node that splits gives up chunks once its parent knows where to
        return 1, -data[_LEVEL_AT]
    return 2, -address  # values, then the datasets' lengths; the dataset made first comes last
