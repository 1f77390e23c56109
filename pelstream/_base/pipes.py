"""Pipes that suit raw video."""

import sys
from contextlib import suppress
from typing import IO

_PIPE_BYTES = 1 << 20  # the most that Linux grants by default


def widen_pipe(file: IO[bytes] | int) -> None:
    """Let a pipe hold more than the usual 64 KB, at which an HD frame takes 48 turns to cross.

    It does nothing to other files, or where the system has no such setting.
    """
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
