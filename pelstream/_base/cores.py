"""How many threads may be asked for, and how many can run."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path, PurePosixPath

MAX_THREADS = 256
_PROCESS = Path("/proc/self")


def usable_cores() -> int:
    """The cores that this process may run on, or as many as its CPU quota can keep busy."""
    return quota_cores() or _allowed_cores()


def quota_cores() -> int | None:
    """A container's CPU quota, rounded up to whole cores. None unless it leaves some cores idle."""
    quota = _least_quota(_PROCESS)
    return math.ceil(quota) if quota <= _allowed_cores() - 1 else None


def _allowed_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _least_quota(process: Path) -> float:
    """In cores. A control group (cgroup) is bound by the quota of every group above it too."""
    try:
        return min(map(_quota_of, _control_groups(process)), default=math.inf)
    except (OSError, ValueError):  # not Linux, or an imitation of it
        return math.inf


def _control_groups(process: Path) -> Iterator[Path]:
    """The folders of the groups that limit a process's CPU time, in cgroup v1 and v2."""
    own: dict[str, PurePosixPath] = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        own |= dict.fromkeys(controllers.split(","), PurePosixPath(path))  # v2's is named ""
    for line in _lines(process / "mountinfo"):
        _, _, _, root, folder, *_, kind, _, options = map(_unescaped, line.split(" "))
        has_cpu = kind == "cgroup" and "cpu" in options.split(",")
        group = own.get("") if kind == "cgroup2" else own.get("cpu") if has_cpu else None
        # A container sees only part of the tree, which is mounted from `root` down.
        if group and group.is_relative_to(root) and ".." not in group.parts:
            below = group.relative_to(root)
            yield from (Path(folder, each) for each in (below, *below.parents))


def _quota_of(group: Path) -> float:
    for names in ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"):
        with suppress(OSError, ValueError):  # for no limit, v2 has "max" and v1 has -1
            quota, period = map(int, " ".join((group / name).read_text() for name in names).split())
            if quota > 0 and period > 0:
                return quota / period
    return math.inf


def _lines(file: Path) -> list[str]:
    return [os.fsdecode(line) for line in file.read_bytes().splitlines()]


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


@contextmanager
def keeping_priority() -> Iterator[None]:
    """For root, SVT-AV1 makes the thread that opens it real-time, and so able to starve others."""
    if sys.platform != "linux":
        yield
        return
    before = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != before[0]:
            with suppress(OSError):
                os.sched_setscheduler(0, *before)
