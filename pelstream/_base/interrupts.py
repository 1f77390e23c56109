"""Keeps Ctrl-C and SIGTERM out of the moments when an output is half written."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Self

SIGNALS = [signal.SIGINT, signal.SIGTERM]
if sys.platform == "win32":  # where a program that wants another to stop sends it Ctrl-Break
    SIGNALS.append(signal.SIGBREAK)
# `timeout`, and some launchers, deliver one signal twice. A repeat within this time is ignored.
ECHO_SECONDS = 1.0


class HeldInterrupts:
    """Puts off Python's handlers for those signals until the block ends, or `allowed` begins.

    A second signal gets through at once, so that a write that is stuck can be broken off.
    """

    def __init__(self) -> None:
        self._handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
        self._allowed = False
        self._held: int | None = None
        self._held_since = 0.0

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():  # handlers run on no other
            for number in SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = handler
                    signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        self._allowed = True
        for number, handler in self._handlers.items():
            if signal.getsignal(number) == self._receive:
                signal.signal(number, handler)
        self._deliver()

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Within this, signals act as they always do."""
        try:
            self._allowed = True
            self._deliver()
            yield
        finally:
            self._allowed = False

    def _receive(self, number: int, frame: FrameType | None) -> None:
        if self._held is None:
            self._held, self._held_since = number, time.monotonic()
        if self._allowed or time.monotonic() - self._held_since > ECHO_SECONDS:
            self._deliver(frame)

    def _deliver(self, frame: FrameType | None = None) -> None:
        number, self._held = self._held, None
        if number is not None:
            self._handlers[number](number, frame)
