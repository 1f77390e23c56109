"""The command, for tests: in this process where that will do, else as a process of its own."""

import contextlib
import io
import os
import select
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pytest
from support.tools import DEADLINE

from pelstream._cli.main import main

COMMAND = (sys.executable, "-m", "pelstream")


class Result(NamedTuple):
    status: int
    stdout: bytes
    stderr: str


def call(*arguments: object) -> Result:
    """Run the command in this process, which spares the imports. No stdin, pipes or signals."""
    stdout, stderr = io.TextIOWrapper(io.BytesIO(), write_through=True), io.StringIO()
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        status = main([str(argument) for argument in arguments])
    return Result(status, stdout.buffer.getvalue(), stderr.getvalue())


def spawn(*arguments: object, **settings: Any) -> Result:
    """Run the command as a process, to its end. `settings` are `Popen`'s."""
    with started(*arguments, **settings) as process:
        return finish(process)


def spawn_with_room(size: int, *arguments: object) -> Result:
    """No file can grow past `size` bytes, which a write meets just as it does a full disk."""
    resource = pytest.importorskip("resource")
    return spawn(
        *arguments,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},  # the limit would cut those files short
    )


@contextlib.contextmanager
def started(*arguments: object, **settings: Any) -> Iterator[subprocess.Popen[bytes]]:
    """The running command, with its output piped. It is killed if it outlives the block."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | settings) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process: subprocess.Popen[bytes]) -> Result:
    """Wait for a started command to end."""
    stdout, stderr = process.communicate(timeout=DEADLINE)
    return Result(process.returncode, stdout or b"", (stderr or b"").decode(errors="replace"))


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + DEADLINE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def refusal(result: Result, status: int) -> str:
    """Check that the command ended with this status and one line of error, and return the line."""
    assert (result.status, result.stdout) == (status, b""), result.stderr
    (line,) = (line for line in result.stderr.splitlines() if "compiling" not in line)
    assert line.startswith("pelstream: error: ")
    return line


def on_terminal(*arguments, stream):
    """The exit status, and what a terminal on that stream was sent."""
    import pty  # which Windows lacks

    screen, terminal = pty.openpty()
    shown = b""
    with started(*arguments, **{stream: terminal}) as process:
        os.close(terminal)
        with contextlib.suppress(OSError):  # how Linux says that the other end has closed
            while select.select([screen], [], [], DEADLINE)[0] and (more := os.read(screen, 4096)):
                shown += more
        os.close(screen)
        return finish(process), shown.decode()
