"""Worker processes that last from video to video, and whose deaths harm no other video.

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
from concurrent.futures import CancelledError
from contextlib import suppress

from pelstream._batch.outcome import Outcome
from pelstream._batch.task import Task

logger = logging.getLogger(__name__)

_ATTEMPTS = 2  # the first death may be no fault of the video's: memory ran short, or someone's kill

Worker = subprocess.Popen[bytes]


class ProcessPool:
    """Keeps a process for each thread that is in `run` at one time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._busy: set[Worker] = set()
        self._is_shut_down = False

    def run(self, task: Task) -> Outcome:
        for _ in range(_ATTEMPTS):
            worker = self._take()
            outcome = _ask(worker, task)
            with self._lock:
                self._busy.remove(worker)
                if outcome and not self._is_shut_down:
                    self._idle.append(worker)
                    return outcome
            _end(worker)
            task.discard_drafts()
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


def _start() -> Worker:
    return subprocess.Popen(
        # With -P, a stray numpy.py among the videos is not imported.
        [sys.executable, "-P", "-m", "pelstream._batch.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL if sys.stderr is None else None,
        env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # Ctrl-C is for the driver alone
    )


def _ask(worker: Worker, task: Task) -> Outcome | None:
    """None if the worker died."""
    assert worker.stdin and worker.stdout
    try:
        pickle.dump(task, worker.stdin)
        worker.stdin.flush()
        while not isinstance(reply := pickle.load(worker.stdout), Outcome):
            logger.info("%s", reply)
    except (EOFError, OSError, pickle.UnpicklingError):
        return None
    return reply


def _end(worker: Worker) -> None:
    with suppress(BrokenPipeError), worker:
        worker.kill()


def _cause(status: int) -> str:
    return f"exit status {status}" if status >= 0 else f"{signal.strsignal(-status)}".lower()
