"""A real Dask scheduler and workers, all on loopback."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil
import pytest
from support.command import wait_until
from support.tools import DEADLINE

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")


@contextmanager
def running(folder, *arguments):
    command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield psutil.Process(process.pid)
        finally:
            process.kill()


@contextmanager
def cluster(folder, workers):
    """The address and the scheduler. They run in another folder than the driver, as is usual."""
    note = folder / "scheduler.json"
    with ExitStack() as stack:
        start = ("scheduler", "--port", 0, "--scheduler-file", note)
        scheduler = stack.enter_context(running(folder, *start))
        wait_until(lambda: note.exists() and note.read_text().endswith("}"))
        address = json.loads(note.read_text())["address"]
        for _ in range(workers):
            stack.enter_context(running(folder, "worker", address, "--nthreads", 1, "--no-nanny"))
        with pytest.importorskip("distributed").Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, DEADLINE) if workers else None
        yield address, scheduler
