"""Compiling on several cores. numba holds the GIL, so each core takes a process of its own.

A worker reads a kernel's name from a line of stdin, and answers with its machine code.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue

from pelstream._base.cores import usable_cores
from pelstream._compute.compiled import Compiled

_MOST_WORKERS = 6  # each takes 250 MB, and more would all wait for the longest kernel
_LEAST_EACH = 2  # kernels; a worker takes as long to start as to compile a small one
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

_Result = tuple[Compiled, bytes]


def compile_apart(kernels: Sequence[Compiled], cores: int | None) -> Iterator[_Result]:
    """Yield each kernel with its code as it is finished. The caller compiles any that are left."""
    ours = [each for each in kernels if each.function.__module__.startswith("pelstream.")]
    count = min(cores or _MOST_WORKERS, usable_cores(), _MOST_WORKERS, len(ours) // _LEAST_EACH)
    # In a plugin's host or a frozen program, the executable may be something other than Python.
    if count < 2 or not Path(sys.executable or "").name.lower().startswith("python"):
        return
    # The longest go first, so that the workers end together.
    waiting = deque(sorted(ours, key=lambda each: -each.source.stat().st_size))
    results: SimpleQueue[_Result | None] = SimpleQueue()
    with ExitStack() as stack:
        started = 0
        with suppress(OSError, RuntimeError):  # the system can start no more
            while started < count:
                worker = _start()
                stack.callback(worker.wait)
                stack.callback(worker.kill)
                threading.Thread(target=_feed, args=(worker, waiting, results), daemon=True).start()
                started += 1
        for _ in range(started):
            yield from iter(results.get, None)


def _start() -> "subprocess.Popen[bytes]":
    return subprocess.Popen(
        [sys.executable, "-c", _START, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # what fails there fails again here, and is reported then
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        start_new_session=True,  # Ctrl-C is for the parent to act on
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _feed(
    worker: "subprocess.Popen[bytes]",
    waiting: deque[Compiled],
    results: SimpleQueue[_Result | None],
) -> None:
    assert worker.stdin and worker.stdout
    failures = IndexError, OSError, EOFError, pickle.UnpicklingError
    try:
        with suppress(*failures), worker.stdin as names, worker.stdout as answers:
            while kernel := waiting.popleft():
                names.write(f"{kernel.function.__module__} {kernel.function.__name__}\n".encode())
                names.flush()
                file_name, code = pickle.load(answers)
                if file_name == kernel.file_name:  # or the source or a setting has since changed
                    results.put((kernel, code))
    finally:
        results.put(None)


def serve() -> None:
    """Be a worker, until the parent closes the pipe or dies."""
    import gc

    gc.disable()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a library that prints must not garble an answer
    for line in sys.stdin:
        module, name = line.split()
        kernel = getattr(import_module(module), name)
        pickle.dump((kernel.file_name, kernel.compile()), answers)
        answers.flush()
    os._exit(0)
