"""A process that does one video after another: tasks in on stdin, outcomes out on stdout.

Before an outcome, a string is a notice to log, and None says that the video has made progress.
Both pipes lead to the process that started it, and to nothing else.
"""

import ctypes
import gc
import logging
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import BinaryIO, NoReturn

from pelstream._batch.process_pool import PRELOAD
from pelstream._batch.progress import note_file_operations
from pelstream._batch.task import Task, run_task

_IDLE_SECONDS = 120  # an idle worker then exits to free its memory, as its driver may be gone


def serve() -> NoReturn:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the driver decides
    requests, outcomes = _take_pipes()
    compiler = logging.getLogger("pelstream._compute")
    compiler.setLevel(logging.INFO)
    compiler.addHandler(_Notices(outcomes))
    note_file_operations()
    tasks: SimpleQueue[Task] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()
    if PRELOAD in sys.argv:
        for name in "pelstream._split.passes", "pelstream._sinks.video.sink":
            import_module(name)
    with suppress(Empty, BrokenPipeError):
        while True:
            task = tasks.get(timeout=_IDLE_SECONDS)
            _send(run_task(task, on_progress=lambda: _send(None, outcomes)), outcomes)
            _release_memory()
    os._exit(0)


def _release_memory() -> None:
    """glibc would keep what each task's threads have freed, so a worker would grow and grow."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _take_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Move the pipes off stdin and stdout, where libraries would find them.

    One that prints would garble an outcome. And on Windows, a DLL that looks at stdin as it loads,
    as NumPy's does, waits for as long as another thread is blocked in reading it.
    """
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    os.dup2(2, 1)
    return pipes


class _Notices(logging.Handler):
    """Forwards the notice that kernels are compiling at once, since it explains a long pause."""

    def __init__(self, pipe: BinaryIO) -> None:
        super().__init__()
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        _send(record.getMessage(), self._pipe)


def _send(message: object, pipe: BinaryIO) -> None:
    pipe.write(pickle.dumps(message))  # in one call, since several threads send
    pipe.flush()


def _listen(pipe: BinaryIO, tasks: SimpleQueue[Task]) -> NoReturn:
    """The pipe closes when the parent dies, and then this process ends too, even in mid-video."""
    try:
        while True:
            tasks.put(pickle.load(pipe))
    finally:
        os._exit(1)


if __name__ == "__main__":
    serve()
