"""The file that a muxer writes to."""

import os

from pelstream._base.errors import PelstreamError
from pelstream._base.pipes import widen_pipe
from pelstream._sinks.destination import Destination


class Outlet:
    """A file object for PyAV, which after a fault ends at the last whole thing written.

    It never raises inside the muxer, as PyAV would print all but one of the errors. It keeps the
    first for `settle`, and takes no more data.
    """

    def __init__(self, destination: Destination) -> None:
        self._destination = destination
        self._fault: PelstreamError | None = None
        self._whole = 0  # bytes
        self._end = 0
        self._position = 0

    def open(self, source: str | None) -> None:
        self._file = self._destination.open(source)
        widen_pipe(self._file)

    def settle(self) -> None:
        """Call between packets: note that the file is whole, or cut it back and raise."""
        if self._fault is None:
            self._whole = self._end
            return
        if self.seekable():
            with self._destination.errors():
                self._file.truncate(self._whole)
        raise self._fault

    def write(self, data: bytes) -> int:
        if self._fault is None:
            try:
                self._destination.append(data)
            except PelstreamError as error:
                self._fault = error
        self._position += len(data)
        self._end = max(self._end, self._position)
        return len(data)

    def seekable(self) -> bool:
        return not self._destination.is_stream

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._end)[whence]
        return self._file.seek(self._position)

    def tell(self) -> int:
        return self._position
