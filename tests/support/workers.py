"""Catching a batch's worker in the middle of a video."""

import os
from contextlib import suppress
from pathlib import Path

import psutil
from support.clips import panning_frames, write_clip
from support.command import wait_until

LONG = 300  # frames
TIMEOUT = 6  # seconds without progress, in tests of hangs; ample for a worker to start


def write_long_clip(path: Path) -> Path:
    """It takes a second or so, which is ample to be caught in."""
    return write_clip(path, panning_frames(LONG // 10, (160, 128)) * 10)


def at_start_up(code: str, folder: Path) -> dict[str, str]:
    """The setting that makes every Python, and so every worker, run this code as it starts."""
    (folder / "sitecustomize.py").write_text(code)
    folders = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return {"PYTHONPATH": os.pathsep.join(folders)}


def workers_of(pid: int) -> list[psutil.Process]:
    found = []
    for process in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.Error):
            found += [process] * ("pelstream._batch.worker" in process.cmdline())
    return found


def catch(pid: int, clip: Path) -> psutil.Process:
    """Wait for a worker under `pid` to have written some of a clip's `.npy`, and freeze it."""
    caught = []

    def look():
        for worker in workers_of(pid):
            with suppress(psutil.Error, OSError):
                paths = [Path(file.path) for file in worker.open_files()]
                begun = any(path.suffix == ".npy" and path.stat().st_size > 1000 for path in paths)
                if begun and clip.resolve() in paths:
                    worker.suspend()
                    caught.append(worker)
        return caught

    wait_until(look)
    return caught[0]


def kill(process: psutil.Process) -> None:
    process.kill()
    wait_until(lambda: is_gone(process))


def is_gone(process: psutil.Process) -> bool:
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def drafts(folder: str) -> list[str]:
    """What is among a batch's records, other than records."""
    return [path.name for path in Path(folder, ".pelstream").iterdir() if path.suffix != ".json"]
