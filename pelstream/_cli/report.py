"""Everything that the command says, all of it on stderr: notices, the bar and the summary."""

import logging
import os
import re
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING, NoReturn, Self

from pelstream._base.messages import logged, with_flags
from pelstream._base.pipes import is_terminal
from pelstream._core.parts import frame_of
from pelstream._run.summary import Summary, Tally

if TYPE_CHECKING:
    from tqdm import tqdm

    from pelstream._core.motion import Motion

logger = logging.getLogger("pelstream")

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


class _Messages(logging.Handler):
    def __init__(self, flags: Mapping[str, str]) -> None:
        super().__init__()
        self._flags = flags
        self._last_traceback = None  # a batch may give the same one for every video

    def emit(self, record: logging.LogRecord) -> None:
        label = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        line = f"pelstream: {label}{with_flags(logged(record), self._flags)}"
        line = _CONTROL.sub(lambda match: repr(match[0])[1:-1], line)  # a file name can hold any
        traceback = getattr(record, "traceback", None)  # of a user's filter
        if traceback and traceback != self._last_traceback:
            line, self._last_traceback = f"{traceback}\n{line}", traceback
        if sys.stderr is None:  # closed; `print` would fall back on stdout
            return
        with suppress(OSError):  # the run goes on even if nothing reads stderr any more
            if _on_terminal():
                _bar_class().write(line, file=sys.stderr)  # above the bar, if there is one
            else:
                print(line, file=sys.stderr)


@contextmanager
def messages_shown(flags: Mapping[str, str]) -> Iterator[None]:
    """Print the library's log, worded with these flags."""
    handler, level = _Messages(flags), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def progress_bar(total: int | None, unit: str, quiet: bool) -> "tqdm[NoReturn]":
    """A bar that shows only on a terminal, and is erased when it closes."""
    if quiet or not _on_terminal():
        return _bar_class()(total=total, disable=True)
    if min(os.get_terminal_size(sys.stderr.fileno())) > 0:
        return _bar_class()(total=total, unit=unit, leave=False, dynamic_ncols=True)
    # Some terminals report no size at all, and tqdm would then find no room to draw.
    return _bar_class()(total=total, unit=unit, leave=False, ncols=80, nrows=24)


@cache
def _bar_class() -> "type[tqdm[NoReturn]]":
    from tqdm import tqdm

    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a quick exit would leak
    return tqdm


def _on_terminal() -> bool:
    return is_terminal(sys.stderr)


class Progress:
    """The sink that updates the progress bar. Its tally is what an interrupted run reports."""

    def __init__(self, *, quiet: bool) -> None:
        self.tally = Tally()
        self._shown = not quiet and _on_terminal()
        self._bar: tqdm[NoReturn] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def write(self, motion: "Motion") -> None:
        self.tally.add(motion)
        if not self._shown:
            return
        first = self._bar is None
        if self._bar is None:
            self._bar = progress_bar(frame_of(motion).clip.count, " frames", quiet=False)
        if self._bar.total == self._bar.n:  # the header's count was too low
            self._bar.total = None
        self._bar.set_postfix_str(f"IMC {motion.running_imc:.2f} dB", refresh=first)
        self._bar.update()


def describe(summary: Summary) -> str:
    """The closing line."""
    rate = summary.frames / summary.seconds
    parts = [
        f"{counted(summary.frames, 'frame')} in {summary.seconds:.1f} s ({rate:.1f} fps)",
        f"IMC {summary.imc:.2f} dB",
        counted(summary.cuts, "cut"),
    ]
    if summary.dropped:
        parts.append(f"{summary.dropped} dropped")
    return ", ".join(parts)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
