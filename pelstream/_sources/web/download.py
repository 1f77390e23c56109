"""One resource on a web server, as a file."""

import gzip
import io
import os
import re
import time
from collections.abc import Callable

from pelstream._sources.faults import BROKE_OFF, NetworkFault, worded
from pelstream._sources.web.client import Client

_PIECE = 1 << 16  # bytes
_SHORT_SEEK = 1 << 18  # bytes; to read past these is quicker than a new request


class Download:
    """Reads from `start` up to `stop`. A seek costs nothing until the next read."""

    def __init__(self, client: Client, url: str, start: int = 0, stop: int | None = None) -> None:
        self._client, self._address, self._stop = client, url, stop
        self._position = start
        self._unread = b""
        self._reached = 0  # the place of `_unread` in the resource
        self.size: int | None = None
        self.waited = 0.0  # seconds, for the server to send more
        self.ended = False  # the server has said that there is no more
        self._request()
        response = self._response
        self.content_type = response.headers.get_content_type()
        self.chunked = bool(response.chunked)
        ranges = response.status == 206 or response.getheader("Accept-Ranges") == "bytes"
        self._seekable = ranges and self.size is not None

    def peek(self, count: int) -> bytes:
        """The next bytes, which stay to be read. They are fewer only at the end."""
        while len(self._unread) < count and (more := self._receive()):
            self._unread += more
        return self._unread[:count]

    def read(self, count: int) -> bytes:
        """Whatever has come, up to `count` bytes. Raises NetworkFault."""
        end = self.size if self._stop is None else self._stop
        if end is not None and (count := min(count, end - self._position)) <= 0:
            return b""
        if self._seekable and not 0 <= self._position - self._reached <= _SHORT_SEEK:
            self.close()
            self._request()
        while self._position - self._reached >= len(self._unread):
            self._reached += len(self._unread)
            self._unread = b""
            if not self.peek(1):
                return b""
        data = self._unread[self._position - self._reached :][:count]
        self._position += len(data)
        self._unread = self._unread[self._position - self._reached :]
        self._reached = self._position
        return data

    def read_all(self, most: int) -> bytes:
        whole = io.BytesIO()
        while piece := self.read(_PIECE):
            if whole.write(piece) and whole.tell() > most:
                raise NetworkFault(f"the server sent over {most >> 20} MB, which is too much")
        return whole.getvalue()

    def seekable(self) -> bool:
        return self._seekable

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self.size or 0)[whence])
        return self._position

    def tell(self) -> int:
        return self._position

    def close(self) -> None:
        self._response.close()

    def _request(self) -> None:
        span = f"bytes={self._position}-{'' if self._stop is None else self._stop - 1}"
        self._response, self.url = self._client.get(self._address, {"Range": span})
        response = self._response
        self._next_piece: Callable[[int], bytes] = response.read1
        self._unread = b""
        self._reached, self.size = 0, response.length  # a server may ignore the range
        part = re.match(r"bytes (\d+)-\d*/(\d*)", response.getheader("Content-Range", ""))
        if part and response.status == 206:
            self._reached, self.size = int(part[1]), int(part[2]) if part[2] else None
        self._began = self._reached
        self.marks_end = bool(response.chunked) or response.length is not None
        if response.getheader("Content-Encoding") == "gzip":
            self._next_piece, self.size = gzip.GzipFile(fileobj=response).read1, None

    def _receive(self) -> bytes:
        began = time.monotonic()
        with worded():
            data = self._next_piece(_PIECE)
        self.waited += time.monotonic() - began
        if data:
            return data
        if self._response.length:
            raise NetworkFault(BROKE_OFF)
        received = self._reached + len(self._unread)
        if self.size is None or received >= self.size or self._unread:
            self.ended = self.marks_end
            return b""
        if not self.marks_end or received == self._began:
            raise NetworkFault(BROKE_OFF)
        self._request()  # some servers send only so much of a range at a time
        return self._receive()
