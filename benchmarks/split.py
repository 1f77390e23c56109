"""`--split` on 1080p H.264 with sound: its time beside an unsplit run, and its serial share.

Run it on an idle Linux machine with two cores or more. It uses two.
"""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from filter_tools import print_table
from program import FRAMES, Cost, cost, hd_clip, ours
from trial import amount

from pelstream._batch.driver import Batch
from pelstream._run.job import Job

LENGTH = amount(1200, trial=8)  # frames
JOBS = ("--fps", 60), ("--view", "prediction"), ("--stabilize",)
SIDE_BY_SIDE = "measuring", "encoding"


def with_sound(clip: Path, frames: int) -> Path:
    """The clip, looped to so many frames."""
    path, tone = clip.with_stem(f"{frames}"), ("-f", "lavfi", "-i", "sine=r=48000")
    inputs = "-nostdin", "-v", "error", "-stream_loop", -1, "-i", clip, *tone
    cost("ffmpeg", *inputs, "-c:v", "copy", "-frames:v", frames, "-shortest", "-y", path)
    return path


def encoded(clip: Path, *flags: object) -> Cost:
    output = "-y", "-o", clip.with_name("out.mp4")
    return cost(sys.executable, "-m", "pelstream", clip, *flags, "-q", *output)


def steps_on_one_core(clip: Path) -> Counter[str]:
    """The seconds that each step of `--fps 60` takes, with the start of the worker."""
    seconds, cores = Counter[str](), os.sched_getaffinity(0)
    doing, since = "starting", time.perf_counter()

    def note(now: str) -> None:
        nonlocal doing, since
        seconds[doing] += time.perf_counter() - since
        doing, since = now, time.perf_counter()

    os.sched_setaffinity(0, [min(cores)])
    job = Job.from_keywords(None, {"fps": 60, "output": clip.with_name("one.mp4")})
    ((_, outcome),) = Batch(clip, job, split=True, jobs=1).run(lambda done: note(done[0].doing))
    note("")
    os.sched_setaffinity(0, cores)
    assert outcome.status == "done", outcome.error
    return seconds


def scaling(clip: Path, on_two: float) -> Iterator[list[object]]:
    steps = steps_on_one_core(clip)
    whole = sum(steps.values())
    serial = 1 - sum(steps[each] for each in SIDE_BY_SIDE) / whole
    yield ["The serial share", f"{serial:.2%}"]
    yield ["Speed on two cores, times one's", whole / on_two]
    for cores in 16, 256:
        yield [f"The same on {cores}, by Amdahl's law", 1 / (serial + (1 - serial) / cores)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", type=Path, help=f"it is looped to {LENGTH} frames")
    video = parser.parse_args().video
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as name:
        short = hd_clip(video, Path(name))
        clip, rows = with_sound(short, LENGTH), []
        for flags in JOBS:
            ours(clip, *flags, "--frames", 3)  # compiles it
            whole, split = (encoded(clip, *flags, *more).seconds for more in ((), ["--split"]))
            rows.append([" ".join(map(str, flags)), whole, split, split / whole])
        print_table("To H.264, on two cores", ["", "Unsplit, s", "Split, s", "Ratio"], rows)
        print_table("--fps 60 --split", ["", ""], scaling(clip, float(str(rows[0][2]))))
        flags = "--stabilize", "--encoder-option", "preset=ultrafast", "--split", 7
        peaks = (
            [n, round(encoded(with_sound(short, n), *flags).megabytes)]
            for n in (FRAMES, 10 * FRAMES)
        )
        print_table("--stabilize --split: the largest process", ["Frames", "Peak MB"], peaks)


if __name__ == "__main__":
    main()
