"""A generator of Motions that any thread may close. It has no slow imports."""

import threading
from collections.abc import Callable, Generator
from types import GeneratorType
from typing import Any, TypeVar

from pelstream._base.errors import InputError

_Item = TypeVar("_Item")


class Stoppable(Generator[_Item, None, None]):
    """Python refuses to close a generator that is running. This one asks its source to end the
    wait, and the thread that was waiting then closes it, and sees the end of the stream."""

    def __init__(self, inner: Generator[_Item, None, None], interrupt: Callable[[], None]) -> None:
        self._inner, self._interrupt = inner, interrupt
        self._closed = False
        # Held while it runs. Python 3.12.1 may crash if a running generator is closed.
        self._running = threading.Lock()

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Programs may ask `inspect.isgenerator`, and read a generator's attributes."""
        return GeneratorType

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_inner"), name)

    def send(self, value: None, /) -> _Item:
        if not self._closed:
            if not self._running.acquire(blocking=False):
                raise StopIteration if self._closed else ValueError("generator already executing")
            try:
                item = self._inner.send(value)
            except InputError:
                if not self._closed:  # if it is, the source was only cut short
                    raise
            finally:
                self._running.release()
        if self._closed:
            self.close()
            raise StopIteration
        return item

    def throw(self, *error: Any) -> _Item:
        return self._inner.throw(*error)

    def close(self) -> None:
        self._closed = True
        if not self._running.acquire(blocking=False):
            self._interrupt()
            return
        try:
            self._inner.close()
        finally:
            self._running.release()


def stoppable(motions: Generator[_Item, None, None], source: object) -> Stoppable[_Item]:
    """A filter's Motions, whose closing also ends a wait in its source."""
    return Stoppable(motions, source.close if type(source) is Stoppable else lambda: None)
