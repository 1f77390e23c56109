"""Stdin and FIFOs, read in a way that can be interrupted, which FFmpeg's own way cannot."""

import os
import threading

from pelstream._base.errors import InputError
from pelstream._base.pipes import PIPE_BYTES, is_terminal, wait_to_read, widen_pipe
from pelstream._sources.address import STDIN, Address

CHUNK = PIPE_BYTES
_WAIT_SECONDS = 0.05  # how soon a blocked read sees that it is no longer wanted


class Pipe:
    """What PyAV needs of a file. Reading ends early once `stop` is set."""

    def __init__(self, address: Address, stop: threading.Event) -> None:
        self._stop = stop
        if address.target == STDIN:
            self._descriptor = os.dup(0)
        else:  # without the flag, opening a FIFO waits for its writer
            flags = os.O_RDONLY | getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)
            self._descriptor = os.open(address.target, flags)
        if is_terminal(self._descriptor):
            self.close()
            raise InputError(f"{address.name}: is a terminal; pipe video into it, or name a file")
        widen_pipe(self._descriptor)
        self.bytes_read = 0

    def read(self, size: int) -> bytes:
        while not self._stop.is_set():
            if wait_to_read(self._descriptor, _WAIT_SECONDS):
                data = os.read(self._descriptor, size)
                self.bytes_read += len(data)
                return data
        return b""

    def close(self) -> None:
        os.close(self._descriptor)
