"""An HTTP server on loopback that plays a script for each connection."""

import contextlib
import socket
import threading

import pytest
from support.tools import DEADLINE

import pelstream

STALL = object()  # in a script: send nothing more, and keep the connection open
ENDLESS = b"HTTP/1.0 200 OK\r\n\r\n"
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
MJPEG = b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace;boundary=ffmpeg\r\n\r\n"


class Server:
    """A script holds bytes to send, seconds to wait, Events to set, or STALL.

    The connection closes at its end. Those after the last script are closed at once.
    """

    def __init__(self, *scripts):
        self.requests = []
        self._scripts = iter(scripts)
        self._done = threading.Event()
        self._socket = socket.create_server(("127.0.0.1", 0))
        self._socket.settimeout(0.02)
        self.place = f"127.0.0.1:{self._socket.getsockname()[1]}"
        self.url = f"http://{self.place}/live"
        self._threads = [threading.Thread(target=self._accept)]

    def __enter__(self):
        self._threads[0].start()
        return self

    def __exit__(self, *_):
        self._done.set()
        for thread in self._threads:
            thread.join(DEADLINE)
        self._socket.close()

    def _accept(self):
        while not self._done.is_set():
            with contextlib.suppress(TimeoutError):
                arguments = self._socket.accept()[0], next(self._scripts, ())
                thread = threading.Thread(target=self._play, args=arguments)
                thread.start()
                self._threads.append(thread)

    def _play(self, connection, script):
        with connection, contextlib.suppress(OSError):
            connection.settimeout(DEADLINE)
            self.requests.append(connection.recv(4096))
            for step in script:
                if isinstance(step, bytes):
                    connection.sendall(step)
                elif isinstance(step, threading.Event):
                    step.set()
                elif self._done.wait(None if step is STALL else step):
                    return


def paced(data: bytes, seconds: float, pieces: int = 50) -> list:
    """Steps that send the data evenly over a time."""
    size = -(-len(data) // pieces)
    starts = range(0, len(data), size)
    return [step for at in starts for step in (data[at : at + size], seconds / pieces)]


def whole_file(data: bytes) -> bytes:
    return b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(data), data)


def chunk(data: bytes) -> bytes:
    """A piece of a CHUNKED response. An empty one is its end."""
    return b"%x\r\n%b\r\n" % (len(data), data)


def until_it_fails(frames):
    """The frames, and the error that must follow them."""
    taken = []
    with pytest.raises(pelstream.InputError) as caught:
        for frame in frames:
            taken.append(frame)
    return taken, str(caught.value)


def seen(frames):
    """How many there were, with those that were dropped."""
    return sum(1 + frame.dropped for frame in frames)
