"""A temporary file for data that must wait its turn, but not in memory."""

import tempfile
import threading
import weakref

_FULL_BYTES = 256 << 20  # a file's space is freed only as a whole, so none should grow for ever


class Spool:
    """Any thread may write and read. The file is deleted when nothing refers to the spool."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="pelstream-", buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        self._size = 0
        weakref.finalize(self, self._file.close)

    @property
    def is_full(self) -> bool:
        return self._size >= _FULL_BYTES

    def write(self, data: bytes) -> range:
        """Append the data, and return where it is."""
        with self._lock:
            start = self._file.seek(self._size)
            if self._file.write(data) != len(data):
                raise OSError("no room for a temporary file")
            self._size += len(data)
            return range(start, self._size)

    def read(self, place: range) -> bytes:
        with self._lock:
            self._file.seek(place.start)
            return self._file.read(len(place))
