"""Our own worker threads. numba's `parallel=True` can abort a host that calls from two threads."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from itertools import pairwise
from queue import SimpleQueue

from pelstream._base.background import fulfil
from pelstream._base.cores import MAX_THREADS

_FEWEST_ROWS = 64  # a thinner band takes less time than waking another thread


class _Pool:
    """A ThreadPoolExecutor without the futures and locks, which weigh on small frames."""

    def __init__(self) -> None:
        self._work: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._idle: list[None] = []  # an entry for each thread that no work is waiting for
        self._count = 0

    def submit(self, work: Callable[[], object]) -> None:
        """The work must not raise."""
        try:
            self._idle.pop()
        except IndexError:
            if self._count < MAX_THREADS:
                threading.Thread(target=self._serve, name="kernel", daemon=True).start()
                self._count += 1
        self._work.put(work)

    def _serve(self) -> None:
        while True:
            self._work.get()()
            self._idle.append(None)


def _start_pool() -> None:
    global _pool
    _pool = _Pool()


_pool: _Pool
_start_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_pool)  # a child inherits the pool, not its threads


def in_background(work: Callable[[], object]) -> None:
    """Start work that no one waits for, that cannot fail, and that can as well be left undone."""
    with suppress(RuntimeError):  # the interpreter is closing, or can start no more threads
        _pool.submit(work)


def together(task: Callable[[int], object], count: int) -> None:
    """Run task(0) to task(count - 1) side by side, the first on this thread."""
    others: list[Future[object]] = []
    try:
        for member in range(1, count):
            future: Future[object] = Future()
            _pool.submit(partial(fulfil, future, task, (member,)))
            others.append(future)
        task(0)
    finally:
        for other in others:
            other.result()


def in_bands(work: Callable[..., object], rows: int, threads: int, *args: object) -> None:
    """Share `work(*args, top, bottom)` between threads, so that the bands cover all rows."""
    count = max(1, min(threads, rows // _FEWEST_ROWS))
    bands = list(pairwise(rows * band // count for band in range(count + 1)))
    together(lambda band: work(*args, *bands[band]), count)
