"""The whole command on 1080p H.264: its time beside ffmpeg's decoding, its memory and start-up.

Run it on an idle Linux machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median
from typing import NamedTuple

from filter_tools import print_table
from trial import amount

FRAMES = amount(400, trial=8)
ROUNDS = amount(3, trial=1)
FULL_HD, UHD = amount(((1920, 1080), (3840, 2160)), trial=((96, 54), (192, 108)))
PREDICTION = "--view", "prediction"
JOBS = PREDICTION, ("--view", "grid"), ("--stabilize",), ("--fps", 60)

OPENCV_LOOP = """
import sys, cv2, numpy as np
capture, dis = cv2.VideoCapture(sys.argv[1]), cv2.DISOpticalFlow_create(2)  # medium
previous = capture.read()[1]
before = cv2.cvtColor(previous, cv2.COLOR_BGR2GRAY)
places = np.dstack(np.indices(before.shape, np.float32)[::-1])
while (current := capture.read()[1]) is not None:
    now = cv2.cvtColor(current, cv2.COLOR_BGR2GRAY)
    origins = places + dis.calc(now, before, None)
    sys.stdout.buffer.write(cv2.remap(previous, origins, None, cv2.INTER_LINEAR).data)
    previous, before = current, now
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost(*command: object, **settings: str) -> Cost:
    """Of a whole process, whose output is read down a pipe and dropped."""
    began, words = time.perf_counter(), list(map(str, command))
    how = {"env": os.environ | settings, "cwd": tempfile.gettempdir()}  # where no checkout is found
    with subprocess.Popen(words, stdout=subprocess.PIPE, **how) as process:
        subprocess.run(["cat"], stdin=process.stdout, stdout=subprocess.DEVNULL, check=True)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {words}")
    return Cost(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6)


def ours(clip: Path, *flags: object, **settings: str) -> Cost:
    return cost(sys.executable, "-m", "pelstream", clip, *flags, "-q", "-o", "-", **settings)


def decoding(clip: Path) -> Cost:
    return cost("ffmpeg", "-nostdin", "-v", "error", "-i", clip, "-f", "yuv4mpegpipe", "-")


def by_turns(*runs: Callable[[], Cost], rounds: int = ROUNDS) -> list[Cost]:
    """Each one's median. They take turns, so that a change in the machine's pace touches all."""
    costs = zip(*([run() for run in runs] for _ in range(rounds)), strict=True)
    return [Cost(*map(median, zip(*own, strict=True))) for own in costs]


def looped(source: Path, target: Path, frames: int, *flags: object) -> Path:
    reading = "-nostdin", "-v", "error", "-stream_loop", -1, "-i", source, "-an"
    command = "ffmpeg", *reading, "-frames:v", frames, *flags, target
    subprocess.run(list(map(str, command)), check=True)
    return target


def hd_clip(
    video: Path, folder: Path, size: tuple[int, int] = FULL_HD, frames: int = FRAMES
) -> Path:
    name = "{}x{}".format(*size)
    h264 = "-s", name, "-c:v", "libx264", "-preset", "veryfast", "-pix_fmt", "yuv420p"
    return looped(video, folder / f"{name}.mp4", frames, *h264)


def commands(clip: Path) -> None:
    for flags in JOBS:
        ours(clip, *flags, "--frames", 3)  # compiles it
    peer, *own = by_turns(partial(decoding, clip), *(partial(ours, clip, *job) for job in JOBS))
    loop = cost(sys.executable, "-c", OPENCV_LOOP, clip)
    names = *(" ".join(map(str, job)) for job in JOBS), "An OpenCV loop", "ffmpeg"
    rows = (
        [name, each.seconds / peer.seconds, FRAMES / each.seconds, round(each.megabytes)]
        for name, each in zip(names, [*own, loop, peer], strict=True)
    )
    print_table("Commands", ["", "Times ffmpeg's", "Input frames a second", "Peak MB"], rows)


def starting(clip: Path, folder: Path) -> Iterator[list[object]]:
    empty_cache = amount({"NUMBA_CACHE_DIR": str(folder / "cache")}, trial={})
    run = partial(ours, clip, *PREDICTION, "--frames", 2, **empty_cache)
    yield ["The first run, which compiles", run().seconds]
    yield ["A later run", by_turns(run, rounds=2 * ROUNDS - 1)[0].seconds]


def scaling(video: Path, clip: Path, folder: Path) -> Iterator[list[object]]:
    """The time of each pixel leaves out the start, which is taken from a run of two frames."""
    uhd = hd_clip(video, folder, UHD, FRAMES // 4)
    runs = [partial(ours, each, *PREDICTION) for each in (clip, uhd)]
    hd, large, start = by_turns(*runs, partial(runs[0], "--frames", 2))
    each_pixel = (large.seconds - start.seconds) / (hd.seconds - start.seconds)
    yield ["The command's time for each pixel at 4K, times 1080p's", each_pixel]
    two, uhd_two = estimation_seconds(clip, (*FULL_HD, 2), (*UHD, 2))
    yield ["The same for estimation alone", uhd_two / 4 / two]
    yield ["Peak MB at 4K", round(large.megabytes)]
    long = looped(clip, folder / "long.mp4", 10 * FRAMES, "-c", "copy")
    for flags in PREDICTION, ("--stabilize",):
        peaks = (round(ours(each, *flags).megabytes) for each in (clip, long))
        yield [
            f"Peak MB of {' '.join(flags)}, and at ten times the length",
            "{}, {}".format(*peaks),
        ]


def threads(clip: Path) -> Iterator[list[object]]:
    """Amdahl's law, with the serial share that a second core shows. The start is left out."""

    def on(count: int, *flags: object) -> Cost:
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, sorted(cores)[:count])
        try:
            return ours(clip, *PREDICTION, *flags)
        finally:
            os.sched_setaffinity(0, cores)

    runs = [partial(on, count, *flags) for count in (1, 2) for flags in ((), ("--frames", 2))]
    one, one_start, two, two_start = (each.seconds for each in by_turns(*runs))
    alone = estimation_seconds(clip, (*FULL_HD, 1), (*FULL_HD, 2))
    times = {"The whole command": (one - one_start, two - two_start), "Estimation alone": alone}
    for name, (slow, quick) in times.items():
        serial = max(2 * quick / slow - 1, 0)
        yield [name, f"{serial:.0%}", *(1 / (serial + (1 - serial) / n) for n in (2, 4, 8))]


def estimation_seconds(clip: Path, *cases: tuple[int, int, int]) -> list[float]:
    """The median time for a frame that has been decoded, at each (width, height, threads).

    It runs in a child, since Linux counts this process's peak memory in that of each command.
    """
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(_estimation_seconds, clip, cases).result()


def _estimation_seconds(clip: Path, cases: tuple[tuple[int, int, int], ...]) -> list[float]:
    import av

    import pelstream

    with av.open(str(clip)) as container:
        frames = list(islice(container.decode(video=0), 40))
    estimators = [pelstream.Estimator(threads=count) for *_, count in cases]
    times: list[list[float]] = [[] for _ in cases]
    for frame in frames:
        for (width, height, _), estimator, own in zip(cases, estimators, times, strict=True):
            picture = frame.to_ndarray(width=width, height=height, format="gray")
            began = time.perf_counter()
            estimator.push(picture)
            own.append(time.perf_counter() - began)
    return [median(own) for own in times]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", type=Path, help=f"it is looped to {FRAMES} frames")
    parser.add_argument("--only", choices=["commands", "starting", "scaling", "threads"])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clip = hd_clip(arguments.video, folder)
        if arguments.only in (None, "commands"):
            commands(clip)
        if arguments.only in (None, "starting"):
            print_table("Two frames", ["", "Seconds"], starting(clip, folder))
        if arguments.only in (None, "scaling"):
            print_table("Scaling", ["", ""], scaling(arguments.video, clip, folder))
        if arguments.only in (None, "threads"):
            heads = ["", "Serial share", "Two, measured", "Four, predicted", "Eight, predicted"]
            print_table("Speed on more cores, times one's", heads, threads(clip))


if __name__ == "__main__":
    main()
