"""How a worker shows that its video is slow, and not hung.

Using the processor is no sign of progress, since a decoder can hang in a loop. These are: a frame
that is estimated or written, a file that is opened, moved or removed, an output that grows, and
kernels that are being compiled.
"""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

LOOKS = 20  # how many times progress is checked within one timeout

_FILE_EVENTS = frozenset({"open", "os.rename", "os.remove"})
_steps = 0  # of the whole process, which does one video at a time


def note_step() -> None:
    global _steps
    _steps += 1


def as_steps(items: Iterable[T]) -> Iterator[T]:
    """The same items, each of which counts as progress."""
    for item in items:
        note_step()
        yield item


def note_file_operations() -> None:
    """Count this process's file operations as progress. A video may have a million files."""
    sys.addaudithook(lambda event, _: note_step() if event in _FILE_EVENTS else None)


class StepSink:
    """Counts each frame that is written as progress."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        pass

    def write(self, _motion: object, /) -> None:
        note_step()


@contextmanager
def reporting(report: Callable[[], None], seconds: float, files: Sequence[Path]) -> Iterator[None]:
    """Look every so many seconds, on another thread, and call `report` if there was progress."""
    ended = threading.Event()

    def watch() -> None:
        last = None
        while not ended.wait(seconds):
            state = _steps, [_size(path) for path in files]
            if state != last or _is_compiling():
                report()
            last = state

    thread = threading.Thread(target=watch, name="pelstream-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def _size(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except OSError:
        return None


def _is_compiling() -> bool:
    from pelstream._compute.loading import progress  # the driver has no use for LLVM

    return progress() is not None
