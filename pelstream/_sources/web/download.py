"""One resource on a web server, as a file."""

import gzip
import io
import os
import re
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import NamedTuple

from pelstream._base.urls import redacted
from pelstream._sources.faults import BROKE_OFF, NetworkFault, worded
from pelstream._sources.live import Retries
from pelstream._sources.web.client import Client

MOST_HELD = 256 << 20  # bytes, of any video that is read whole
_PIECE = 1 << 16  # bytes
_SHORT_SEEK = 1 << 18  # bytes; to read past these is quicker than a new request
_STEADY_BYTES = 1 << 14  # after which the count of attempts to resume resets


class _Version(NamedTuple):
    """What a server says of a file that would be different if the file changed."""

    size: int | None
    validator: str | None  # its ETag, or else its date


class _Changed(NetworkFault):
    def __init__(self) -> None:
        super().__init__("the file changed on the server while it was being read")


class Download:
    """Reads from `start` up to `stop`. A seek costs nothing until the next read.

    If the answer breaks off, the rest is asked for, provided that the server takes range requests
    and can show that the file is unchanged.
    """

    def __init__(self, client: Client, url: str, start: int = 0, stop: int | None = None) -> None:
        self._client, self._address, self._start, self._stop = client, url, start, stop
        self._position = start
        self._unread = b""
        self._reached = start  # the place of `_unread` in the resource
        self._head = b""  # the first piece
        self._retries, self._since_retry = Retries(client.stop, "resume", "resuming"), 0
        self.waited = 0.0  # seconds, for the server to send more
        self.ended = False  # the server has said that there is no more
        self._version = self._request(start)
        self.size = self._version.size
        response = self._response
        self.content_type = response.headers.get_content_type()
        self.chunked = bool(response.chunked)
        ranges = response.status == 206 or response.getheader("Accept-Ranges") == "bytes"
        self._seekable = ranges and self.size is not None

    @classmethod
    def of(cls, client: Client, url: str, options: Mapping[str, str]) -> "Download":
        """The part that FFmpeg's options for its own client ask for."""
        start, stop = (int(options.get(name, 0)) for name in ("offset", "end_offset"))
        return cls(client, url, start, stop or None)

    def peek(self, count: int) -> bytes:
        """The next bytes, which stay to be read. They are fewer only at the end."""
        while len(self._unread) < count and (more := self._receive_or_resume()):
            self._unread += more
        return self._unread[:count]

    def read(self, count: int) -> bytes:
        """Whatever has come, up to `count` bytes. Raises NetworkFault."""
        end = self.size if self._stop is None else self._stop
        if end is not None and (count := min(count, end - self._position)) <= 0:
            return b""
        passed = self._position - self._reached
        if self._seekable and not 0 <= passed <= len(self._unread) + _SHORT_SEEK:
            self.close()
        self._unread = self._unread[passed:] if passed >= 0 else b""
        self._reached = self._position
        self.peek(1)
        data = self._unread[:count]
        self._position += len(data)
        self._unread, self._reached = self._unread[count:], self._position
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
        self._connected = False

    def _request(self, start: int) -> _Version:
        span = f"bytes={start}-{'' if self._stop is None else self._stop - 1}"
        self._response, self.url = self._client.get(self._address, {"Range": span})
        response, self._connected = self._response, True
        self._next_piece: Callable[[int], bytes] = response.read1
        self._sent, size = 0, response.length  # a server may ignore the range
        part = re.match(r"bytes (\d+)-\d*/(\d*)", response.getheader("Content-Range", ""))
        if part and response.status == 206:
            self._sent, size = int(part[1]), int(part[2]) if part[2] else None
        if self._sent > start:
            self.close()
            raise NetworkFault("the server sent the wrong part of the file")
        self._asked = start
        self.marks_end = bool(response.chunked) or response.length is not None
        if response.getheader("Content-Encoding") == "gzip":
            self._next_piece, size = gzip.GzipFile(fileobj=response).read1, None
        return _Version(size, response.getheader("ETag") or response.getheader("Last-Modified"))

    def _request_again(self, start: int) -> None:
        version = self._request(start)
        # Some servers give a validator only with the whole file.
        version = version._replace(validator=version.validator or self._version.validator)
        if version != self._version and not self._has_only_grown(version):
            raise _Changed
        self._version, self.size = version, version.size

    def _has_only_grown(self, version: _Version) -> bool:
        """As a recording does while it is made. That allows a seek, but not resuming."""
        if self._retries.count or not self._head or (version.size or 0) <= (self.size or 0):
            return False
        span = self._start, self._start + len(self._head)
        with closing(Download(self._client, self._address, *span)) as again:
            return again.read_all(_PIECE) == self._head

    def _receive_or_resume(self) -> bytes:
        while True:
            try:
                data = self._receive(self._reached + len(self._unread))
            except NetworkFault as fault:
                self.close()
                if isinstance(fault, _Changed) or not (self._seekable and self._version.validator):
                    raise
                self._since_retry = 0
                if not self._retries.wait(redacted(self._address), str(fault)):
                    raise NetworkFault(self._retries.given_up(str(fault))) from None
                continue
            self._head = self._head or data
            self._since_retry += len(data)
            if self._since_retry >= _STEADY_BYTES:
                self._retries.count = 0
            return data

    def _receive(self, start: int) -> bytes:
        """Some bytes from a place that the answer has not yet passed, or none at the end."""
        while True:
            if not self._connected:
                self._request_again(start)
            began = time.monotonic()
            with worded():
                data = self._next_piece(_PIECE)
            self.waited += time.monotonic() - began
            self._sent += len(data)
            if data and self._sent > start:
                return data[start - self._sent :]
            if data:
                continue
            if self._response.length:
                raise NetworkFault(BROKE_OFF)
            if self.size is None or self._sent >= min(self.size, self._stop or self.size):
                self.ended = self.marks_end
                return b""
            if not self.marks_end or self._sent <= self._asked:
                raise NetworkFault(BROKE_OFF)
            self.close()  # some servers send only so much of a range at a time
