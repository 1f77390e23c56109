"""Runs a filter, which pulls its frames, for a host that pushes them."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

_Result = TypeVar("_Result")


class _Abandoned(BaseException):
    """Unwinds the filter, which must not take it for the end of its input."""


class Pump(Generic[_Result]):
    """`work` gets the frames and yields results, on a thread of its own.

    That thread and the caller's take turns, so no result waits and none is made unasked.
    """

    def __init__(self, work: Callable[[Iterator[Any]], Iterator[_Result]]) -> None:
        self._orders: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._reports: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._wants_frame = self.has_ended = False
        self._thread = threading.Thread(target=self._run, args=(work,), name="pelstream-filter")
        self._thread.daemon = True
        self._thread.start()

    def feed(self, frame: object) -> Iterator[_Result]:
        """The results up to when the filter wants another frame. None ends its input."""
        yield from self._results()
        if not self.has_ended:
            self._wants_frame = False
            self._orders.put(("go on", frame))
            yield from self._results()

    def abandon(self) -> None:
        self._orders.put(("stop", None))
        self._thread.join()

    def _results(self) -> Iterator[_Result]:
        while not (self._wants_frame or self.has_ended):
            kind, value = self._reports.get()
            self._wants_frame, self.has_ended = kind == "wants frame", kind == "ended"
            if kind == "result":
                yield value
                self._orders.put(("go on", None))
            elif value:
                raise value

    def _run(self, work: Callable[[Iterator[Any]], Iterator[_Result]]) -> None:
        with suppress(_Abandoned):
            try:
                for result in work(self._frames()):
                    self._report("result", result)
            except (Exception, SystemExit) as error:
                fault = error if isinstance(error, Exception) else RuntimeError(repr(error))
                self._reports.put(("ended", fault))
            else:
                self._reports.put(("ended", None))

    def _frames(self) -> Iterator[Any]:
        while (frame := self._report("wants frame", None)) is not None:
            yield frame

    def _report(self, kind: str, value: object) -> Any:
        self._reports.put((kind, value))
        order, given = self._orders.get()
        if order == "stop":
            raise _Abandoned
        return given
