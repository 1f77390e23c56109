"""How a batch scales: with jobs, and with the number of inputs.

python benchmarks/batch.py speed DATA_FOLDER
python benchmarks/batch.py driver local|dask
python benchmarks/batch.py worker DATA_FOLDER

`speed` extracts flow JPEGs from 200 short clips, with one one-thread job and then with two.
`driver` watches the command's own memory and CPU time over 100 tiny inputs, and over 10,000.
`worker` runs the same HD clips as local jobs and on Dask, and counts CPU time and page faults.
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
from trial import amount

SIZE = "340x256"  # at which action recognisers take their flow
CLIPS, FRAMES = amount((200, 24), trial=(2, 3))
DISTINCT = amount(10, trial=1)  # clips; the rest are copies
FEW, MANY = amount((100, 10_000), trial=(2, 4))
HD_CLIPS, HD_FRAMES = amount((4, 60), trial=(2, 3))
FLOW = ("--flow", "out/{stem}/flow_{axis}_%05d.jpg")


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float  # of the driver alone
    peak_bytes: int  # likewise


def run_batch(folder: Path, names: list[str], *flags: str) -> Cost:
    """Run the command afresh, and see that it did every video."""
    shutil.rmtree(folder / "out", ignore_errors=True)
    (folder / "list.txt").write_text("\n".join(names))
    command = [sys.executable, "-m", "pelstream", "@list.txt", "--summary", "all.csv", "-q", *flags]
    began, cpu, peak = time.perf_counter(), 0.0, 0
    with psutil.Popen(command, cwd=folder) as driver:
        while driver.poll() is None:
            with suppress(psutil.Error):
                cpu, peak = sum(driver.cpu_times()[:2]), max(peak, driver.memory_info().rss)
            time.sleep(0.05)
    seconds = time.perf_counter() - began
    if driver.returncode or (folder / "all.csv").read_text().count('"done"') != len(names):
        sys.exit("the batch failed")
    return Cost(seconds, cpu, peak)


def ffmpeg(*arguments: object) -> None:
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", *map(str, arguments)], check=True)


def copies(originals: list[Path], count: int) -> list[str]:
    names = [f"clip{number:05d}{originals[0].suffix}" for number in range(count)]
    for number, name in enumerate(names):
        original = originals[number % len(originals)]
        shutil.copyfile(original, original.with_name(name))
    return names


def speed(folder: Path, data: Path) -> None:
    source = data / "clips" / "bikes_cuts.mp4"
    originals = [folder / f"{number}.mp4" for number in range(DISTINCT)]
    for number, path in enumerate(originals):
        part = f"trim=start_frame={number * FRAMES},setpts=PTS-STARTPTS"
        ffmpeg("-i", source, "-vf", part, "-s", SIZE, "-frames:v", FRAMES, path)
    names = copies(originals, CLIPS)
    run_batch(folder, names[:1], *FLOW)  # compiles, if need be
    one, two = (run_batch(folder, names, *FLOW, "--threads", "1", "--jobs", n) for n in "12")
    frames = CLIPS * FRAMES
    written = sum(path.stat().st_size for path in folder.glob("out/*/*.jpg"))
    print("| Jobs | Seconds | Frames a second | Against one job |\n|---|---|---|---|")
    for jobs, cost in enumerate((one, two), 1):
        figures = f"{cost.seconds:.1f} | {frames / cost.seconds:.0f}"
        print(f"| {jobs} | {figures} | {one.seconds / cost.seconds:.2f}x |")
    pair = written / (CLIPS * (FRAMES - 1))
    print(f"\nA frame's two JPEGs take {pair / 1000:.1f} kB.")


@contextmanager
def workers(kind: str) -> Iterator[tuple[str, ...]]:
    """The flags for two jobs. A Dask scheduler runs in this process, on loopback."""
    if kind == "local":
        yield "--jobs", "2"
        return
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        yield "--scheduler", cluster.scheduler_address


def driver(folder: Path, kind: str) -> None:
    ffmpeg(
        "-f", "lavfi", "-i", "testsrc=32x32", "-frames:v", 2, "-pix_fmt", "gray", folder / "0.y4m"
    )
    names = copies([folder / "0.y4m"], MANY)
    with workers(kind) as flags:
        few = run_batch(folder, names[:FEW], "--dvf", "out/{stem}.npy", *flags)
        began = time.process_time()
        many = run_batch(folder, names, "--dvf", "out/{stem}.npy", *flags)
        scheduler = time.process_time() - began
    each = (many.cpu_seconds - few.cpu_seconds) / (MANY - FEW)
    print(f"| Runner | Peak, {FEW} inputs | Peak, {MANY:,} | Driver's CPU a video | Scheduler's |")
    cells = [kind, *(f"{cost.peak_bytes / 1e6:.0f} MB" for cost in (few, many))]
    cells += [f"{each * 1000:.1f} ms", f"{scheduler / MANY * 1000:.1f} ms" * (kind == "dask")]
    print("|---" * 5 + f"|\n| {' | '.join(cells)} |")


def worker(folder: Path, data: Path) -> None:
    source = data / "clips" / "palawan_1080p.mp4"
    ffmpeg("-i", source, "-an", "-c", "copy", "-frames:v", HD_FRAMES, folder / "0.mp4")
    names = copies([folder / "0.mp4"], HD_CLIPS)
    job = "--view", "video", "--denoise", "-o", "out/{stem}.y4m", "--threads", "1"
    run_batch(folder, names[:1], *job)  # compiles, if need be
    print("| Jobs run | Frames a second | CPU time a frame | Page faults a frame |")
    print("|---" * 4 + "|")
    frames = HD_CLIPS * HD_FRAMES
    for kind in "local", "dask":  # in this order, since Dask changes this process's environment
        with workers(kind) as flags:
            before = used_by_jobs(flags)
            seconds = run_batch(folder, names, *job, *flags).seconds
            cpu, faults = (used_by_jobs(flags) - before) / frames
        print(f"| {kind} | {frames / seconds:.1f} | {cpu * 1000:.1f} ms | {faults:.0f} |")


def used_by_jobs(flags: tuple[str, ...]) -> np.ndarray:
    """The CPU seconds and page faults of finished jobs. Local ones include their driver's."""

    def used() -> np.ndarray:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return np.array([usage.ru_utime + usage.ru_stime, usage.ru_minflt])

    if flags[0] != "--scheduler":
        return used()
    from distributed import Client

    with Client(flags[1]) as client:
        return sum(client.run(used).values())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case ["speed", data]:
                speed(Path(scratch), Path(data))
            case ["driver", "local" | "dask" as kind]:
                driver(Path(scratch), kind)
            case ["worker", data]:
                worker(Path(scratch), Path(data))
            case _:
                sys.exit(__doc__)
