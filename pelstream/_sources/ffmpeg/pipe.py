"""Stdin and FIFOs, read in a way that can be interrupted, which FFmpeg's own way cannot."""

import os
import select
import sys
import threading
from contextlib import suppress

from pelstream._base.errors import InputError
from pelstream._sources.address import STDIN, Address

CHUNK = 1 << 20  # bytes; the most that Linux lets anyone put in a pipe
_POLL_MILLISECONDS = 50  # how soon a blocked read sees that it is no longer wanted


class Pipe:
    """What PyAV needs of a file. Reading ends early once `stop` is set."""

    def __init__(self, address: Address, stop: threading.Event) -> None:
        self._stop = stop
        if address.target == STDIN:
            self._descriptor = os.dup(0)
        else:  # without the flag, opening a FIFO waits for its writer
            flags = os.O_RDONLY | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)
            self._descriptor = os.open(address.target, flags)
        if os.isatty(self._descriptor):
            self.close()
            raise InputError(f"{address.name}: is a terminal; pipe video into it, or name a file")
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):  # the usual 64 KB would take 48 reads for an HD frame
                fcntl.fcntl(self._descriptor, fcntl.F_SETPIPE_SZ, CHUNK)
        self.bytes_read = 0

    def read(self, size: int) -> bytes:
        while not self._stop.is_set():
            if self._ready():
                data = os.read(self._descriptor, size)
                self.bytes_read += len(data)
                return data
        return b""

    def close(self) -> None:
        os.close(self._descriptor)

    def _ready(self) -> bool:
        if sys.platform == "win32":  # it cannot poll a pipe
            return True
        poll = select.poll()
        poll.register(self._descriptor, select.POLLIN)
        return bool(poll.poll(_POLL_MILLISECONDS))
