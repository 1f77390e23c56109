"""Slow calls on another thread, so that the caller stays free for a window and for Ctrl-C."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from queue import SimpleQueue
from typing import Any, Self, TypeVar

T = TypeVar("T")

_ATTEND_SECONDS = 0.02  # keys and repaints feel immediate at 50 a second
_PARTING_SECONDS = 1.0  # enough to end a frame; a longer call is a stalled input or a compile


class Background:
    """One thread that makes calls in order.

    Unlike an executor's, it can be left behind in a call that does not return: it then ends
    when it can, and never keeps the program from exiting.
    """

    def __init__(self) -> None:
        self._calls: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="pelstream-calls", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._calls.put(None)
        self._thread.join(_PARTING_SECONDS)

    def submit(self, function: Callable[..., T], *args: Any) -> Future[T]:
        future: Future[T] = Future()
        self._calls.put(partial(fulfil, future, function, args))
        return future

    @staticmethod
    def wait(future: Future[T], attend: Callable[[], object]) -> T:
        """The call's result. Until it is there, `attend` is called often."""
        while not wait([future], _ATTEND_SECONDS).done:
            attend()
        return future.result()

    def _serve(self) -> None:
        for call in iter(self._calls.get, None):
            call()


def fulfil(future: Future[T], function: Callable[..., T], args: tuple[Any, ...]) -> None:
    try:
        future.set_result(function(*args))
    except BaseException as error:  # raised again in whoever waits
        future.set_exception(error)
