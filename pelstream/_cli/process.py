"""The command as a process: how it starts, how signals reach it, and how it leaves."""

import io
import math
import os
import signal
import sys
import threading
import time
from typing import NoReturn

from pelstream._base.interrupts import ECHO_SECONDS, SIGNALS

INTERRUPTED, TERMINATED = 130, 143  # as the shell reports a death by SIGINT and by SIGTERM


class _Terminated(KeyboardInterrupt):
    """SIGTERM or Windows' Ctrl-Break, which ends a run just as Ctrl-C does."""


def entry() -> NoReturn:
    """The `pelstream` command."""
    try:
        _raise_on_signals()
        _use_utf8()
        # NumPy would start threads that spin for a while, and our matrices are all tiny.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Imported only now, so that even an early Ctrl-C brings no traceback.
        from pelstream._cli.main import main
        from pelstream._cli.stuck import give_up_on_stuck_stdout

        give_up_on_stuck_stdout()
        status = main()
    except KeyboardInterrupt as interrupt:
        status = TERMINATED if isinstance(interrupt, _Terminated) else INTERRUPTED
    _leave(status)


def _raise_on_signals() -> None:
    """Make SIGINT and SIGTERM raise. A repeat within `ECHO_SECONDS` counts as the same signal."""
    last = -math.inf

    def interrupt(number: int, _: object) -> None:
        nonlocal last
        if time.monotonic() - last > ECHO_SECONDS:
            last = time.monotonic()
            raise KeyboardInterrupt if number == signal.SIGINT else _Terminated

    for number in SIGNALS:
        signal.signal(number, interrupt)


def _use_utf8() -> None:
    """Write stderr as UTF-8. Redirected on Windows, it would use a code page with few letters."""
    chosen = os.environ.get("PYTHONIOENCODING")
    if sys.platform == "win32" and not chosen and isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")


def _leave(status: int) -> NoReturn:
    """Exit. Every output is closed by now, so a signal has nothing left to stop."""
    for number in SIGNALS:
        signal.signal(number, lambda *_: os._exit(status))
    # A thread that was left in FFmpeg or LLVM can crash or hang an orderly shutdown.
    at_once = status in (INTERRUPTED, TERMINATED) or any(
        thread.daemon and thread.name.startswith("pelstream") for thread in threading.enumerate()
    )
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            at_once = True  # Python would try again on its way out, and complain
    if at_once:
        os._exit(status)
    sys.exit(status)
