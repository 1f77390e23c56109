"""How many threads may be asked for, and how many can run."""

import os

MAX_THREADS = 256


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
