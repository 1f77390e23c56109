"""A reader that has stopped reading stdout must not keep a signal from ending the run."""

import os
import select
import signal
import stat
import sys
import threading
import time
from contextlib import suppress

from pelstream._base.interrupts import SIGNALS

_STDOUT = 1
_GRACE_SECONDS = 4.0  # for a slow reader to take the last frames; supervisors wait 10 to kill
_LOOK_SECONDS = 0.2


def give_up_on_stuck_stdout() -> None:
    """If stdout is still blocked a while after a signal, carry on as though its reader had left."""
    if (
        sys.platform == "win32"
        or sys.stdout is None
        or not stat.S_ISFIFO(os.fstat(_STDOUT).st_mode)
    ):
        return
    # Python's signal handlers are deferred during a write, but the wake-up byte is still sent.
    received, sent = os.pipe()
    os.set_blocking(sent, False)
    signal.set_wakeup_fd(sent, warn_on_full_buffer=False)
    signal.signal(signal.SIGPIPE, lambda *_: None)  # does nothing but interrupt a blocked write
    threading.Thread(target=_watch, args=(received,), name="stdout-watch", daemon=True).start()


def _watch(received: int) -> None:
    while os.read(received, 1)[0] not in SIGNALS:
        pass
    time.sleep(_GRACE_SECONDS)
    while select.select([], [_STDOUT], [], 0)[1]:
        time.sleep(_LOOK_SECONDS)
    # A write that is woken tries again, and finds a pipe with no reader in stdout's place.
    reader, broken = os.pipe()
    os.close(reader)
    os.dup2(broken, _STDOUT)
    for thread in threading.enumerate():
        with suppress(ProcessLookupError):
            signal.pthread_kill(thread.ident or threading.get_ident(), signal.SIGPIPE)
