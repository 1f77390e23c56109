"""One process on a machine compiles the kernels, and the others wait and load them from the cache.

Only running a job shows which kernels its filters and outputs use, so it is run on a tiny clip.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from pelstream._run.job import Job, run_job
from pelstream._sources.options import SourceOptions

_FRAMES, _SIDE = 3, 64

_warmed_up = False  # in this process


def needs_warm_up() -> bool:
    """A worker serves one batch, so once is enough."""
    return not _warmed_up


def warm_up(job: Job) -> None:
    """See that a job's kernels are in the cache. Its outputs are written, and are of no use."""
    global _warmed_up
    _warmed_up = True
    import_module("pelstream._core.estimator")  # slow, and no one need wait for it
    # Whatever is wrong with the job will be said of the real video.
    with _first_on_this_machine() as first, suppress(Exception):
        if first:
            run_job(replace(job, source=_clip(), reading=SourceOptions(), plot=None))


def _clip() -> Iterator[object]:
    import numpy as np  # here, so that `--help` does not wait for it

    y, x = np.mgrid[:_SIDE, :_SIDE]
    for shift in range(_FRAMES):
        yield (128 + 50 * (np.sin((x - shift) / 3) + np.sin(y / 4))).astype(np.uint8)


@contextmanager
def _first_on_this_machine() -> Iterator[bool]:
    """True if no other process is within this; else it waits for that one to leave.

    The lock is on a folder that stands for the cache. It leaves no file, and ends with its holder.
    """
    first = False
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            cache = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).parent)
            with suppress(OSError):  # with no locks, each process looks after itself
                cache.mkdir(parents=True, exist_ok=True)
                folder = os.open(cache, os.O_RDONLY)
                stack.callback(os.close, folder)
                try:
                    fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    first = True
                except BlockingIOError:
                    fcntl.flock(folder, fcntl.LOCK_SH)
        yield first
