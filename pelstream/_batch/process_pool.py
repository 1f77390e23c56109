"""Worker processes that last from video to video, and whose deaths and hangs harm no other video.

Python's process pool fails every task when one process dies, runs the caller's main module again,
and cannot start inside a Dask worker. Hence these plain subprocesses.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import CancelledError, wait
from contextlib import suppress

from pelstream._base.background import Background
from pelstream._batch.outcome import Outcome
from pelstream._batch.progress import LOOKS
from pelstream._batch.task import Task

logger = logging.getLogger(__name__)

_ATTEMPTS = 2  # a worker may die for other reasons than its video, such as a shortage of memory
_DYING_SECONDS = 30
PRELOAD = "--preload"  # tells a worker not to wait for its first task before it imports

Worker = subprocess.Popen[bytes]


class ProcessPool:
    """Keeps a process for each thread that is in `run` at one time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._is_shut_down = False

    def start(self, count: int) -> None:
        with self._lock:
            self._idle += (_start(PRELOAD) for _ in range(count))

    def run(self, task: Task) -> Outcome:
        for _ in range(_ATTEMPTS):
            worker = self._take()
            outcome, hung = _ask(worker, task)
            with self._lock:
                self._busy.remove(worker)
                if outcome and not self._is_shut_down:
                    self._idle.append(worker)
                    return outcome
            _end(worker)
            task.discard_drafts()
            if hung:
                return task.failed(f"made no progress for {task.timeout:g} s, and was stopped")
        return task.failed(f"its worker died {_ATTEMPTS} times ({_cause(worker.returncode)})")

    def shut_down(self) -> None:
        """End every process now. A call of `run` that is under way, or comes later, raises."""
        with self._lock:
            self._is_shut_down = True
            for worker in self._busy:
                worker.kill()
            while self._idle:
                _end(self._idle.pop())

    def _take(self) -> Worker:
        with self._lock:
            if self._is_shut_down:
                raise CancelledError
            while self._idle and self._idle[-1].poll() is not None:
                _end(self._idle.pop())
            worker = self._idle.pop() if self._idle else _start()
            self._busy.add(worker)
            return worker


def _start(*flags: str) -> Worker:
    # With several arenas, glibc keeps in each the memory that an earlier task's thread has freed.
    defaults = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}
    settings = {**defaults, **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    # Dask sets this. glibc then maps every large buffer afresh, and so each frame faults its pages.
    settings.pop("MALLOC_TRIM_THRESHOLD_", None)
    return subprocess.Popen(
        # With -P, a stray numpy.py among the videos is not imported.
        [sys.executable, "-P", "-m", "pelstream._batch.worker", *flags],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if sys.stderr is None else None,
        env=settings,
        start_new_session=True,  # Ctrl-C is for the driver alone
    )


def _ask(worker: Worker, task: Task) -> tuple[Outcome | None, bool]:
    """The outcome, unless the worker died or hung; and whether it hung."""
    heard = threading.Event()
    with Background() as background:
        answer = background.submit(_exchange, worker, task, heard)
        # Count checks instead of reading a clock, so that a suspended machine is not a hang.
        silent_looks = 0
        while not wait([answer], task.timeout / LOOKS).done:
            silent_looks = 0 if heard.is_set() else silent_looks + 1
            heard.clear()
            if silent_looks == LOOKS:
                worker.kill()
                return None, True
        return answer.result(), False


def _exchange(worker: Worker, task: Task, heard: threading.Event) -> Outcome | None:
    """None if the worker died. `heard` is set whenever it reports."""
    assert worker.stdin and worker.stdout
    try:
        pickle.dump(task, worker.stdin)
        worker.stdin.flush()
        while not isinstance(reply := pickle.load(worker.stdout), Outcome):
            heard.set()
            if reply is not None:
                logger.info("%s", reply)
    except (EOFError, OSError, pickle.UnpicklingError):
        return None
    return reply


def _end(worker: Worker) -> None:
    """Kill a worker. One that is stuck in a system call cannot die yet, and is left behind."""
    worker.kill()
    with suppress(subprocess.TimeoutExpired, OSError):
        worker.wait(_DYING_SECONDS)
        worker.__exit__(None, None, None)  # closes its pipes


def _cause(status: int | None) -> str:
    if status is not None and status < 0:
        return f"{signal.strsignal(-status)}".lower()
    return f"exit status {status}"
