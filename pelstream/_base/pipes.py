"""Pipes, terminals and other devices, which each system treats in its own way."""

import errno
import os
import select
import sys
import time
from contextlib import suppress
from typing import IO, Any

PIPE_BYTES = 1 << 20  # the most that Linux grants by default
_SELECTABLE = 1024  # `select` takes only descriptors below this
# Windows' pipes hold 4 KB, and its sleeps are long, so a writer's next part is first watched for.
_WATCH_SECONDS = 0.002
_NAP_SECONDS = 0.001


def widen_pipe(file: IO[bytes] | int) -> None:
    """Let a pipe hold more than the usual 64 KB, at which an HD frame takes 48 turns to cross.

    It does nothing to other files, or where the system has no such setting.
    """
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, PIPE_BYTES)


def is_terminal(file: IO[Any] | int | None) -> bool:
    """Whether a person is at the other end. On Windows, `isatty` is true of NUL as well."""
    if file is None or not (os.isatty(file) if isinstance(file, int) else file.isatty()):
        return False
    if sys.platform == "win32":
        import ctypes

        handle = _handle_of(file if isinstance(file, int) else file.fileno())
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def is_windows_device(name: str) -> bool:
    r"""Whether this is such as NUL or \\.\pipe\name. Even to `stat` a pipe would connect to it."""
    if sys.platform != "win32":
        return False
    full = os.path.abspath(name)  # noqa: PTH100, as it must not open the file
    return full.startswith("\\\\.\\") and full[5:7] != ":\\"


def reader_has_left(error: OSError, *, to_stream: bool) -> bool:
    """Whether a write failed as its pipe has no reader. Windows reports an invalid argument."""
    invalid = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (invalid and to_stream)


def wait_to_read(descriptor: int, seconds: float) -> bool:
    """Whether a read would now return at once, with data or at the end."""
    if sys.platform == "win32":
        return _wait_on_windows(descriptor, seconds)
    if descriptor < _SELECTABLE:  # macOS's `poll` does not see the writer close a FIFO
        return bool(select.select([descriptor], [], [], seconds)[0])
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    return bool(poll.poll(1000 * seconds))


if sys.platform == "win32":

    def _handle_of(descriptor: int) -> object:
        import ctypes
        import msvcrt

        return ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))

    def _wait_on_windows(descriptor: int, seconds: float) -> bool:
        """Poll the pipe. On Windows the only way to wait on a pipe is to read it, but a read cannot
        be interrupted, and it blocks any DLL that looks at stdin while it loads."""
        import ctypes

        handle, held, began = _handle_of(descriptor), ctypes.c_ulong(), time.perf_counter()
        peek = ctypes.windll.kernel32.PeekNamedPipe  # which fails at the end, and on other files
        while peek(handle, None, 0, None, ctypes.byref(held), None) and not held.value:
            waited = time.perf_counter() - began
            if waited > seconds:
                return False
            time.sleep(_NAP_SECONDS if waited > _WATCH_SECONDS else 0)
        return True
