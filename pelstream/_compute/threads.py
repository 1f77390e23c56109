"""Our own worker threads. numba's `parallel=True` can abort a host that calls from two threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise

from pelstream._base.cores import MAX_THREADS

_FEWEST_ROWS = 64  # a thinner band is done before another thread has woken


def _start_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="pelstream-kernel")


_pool: ThreadPoolExecutor
_start_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_pool)  # a child inherits the pool, not its threads


def in_background(work: Callable[..., object], *args: object) -> None:
    """Start work that no one waits for, and that can as well be left undone."""
    with suppress(RuntimeError):  # the interpreter is closing, or can start no more threads
        _pool.submit(work, *args)


def together(task: Callable[[int], object], count: int) -> None:
    """Run task(0) to task(count - 1) side by side, the first on this thread."""
    others = [_pool.submit(task, member) for member in range(1, count)]
    try:
        task(0)
    finally:
        for other in others:
            other.result()


def in_bands(work: Callable[..., object], rows: int, threads: int, *args: object) -> None:
    """Share `work(*args, top, bottom)` between threads, so that the bands cover all rows."""
    count = max(1, min(threads, rows // _FEWEST_ROWS))
    bands = list(pairwise(rows * band // count for band in range(count + 1)))
    together(lambda band: work(*args, *bands[band]), count)
