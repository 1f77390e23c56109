"""What the plugins' benchmarks share.

The library and the host do the same job on the same decoded frames, so that no decoder is timed.
They take turns, and each keeps its best round. The clock starts after the first frames, in which
kernels load and a host fills its caches.
"""

import argparse
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path

import av
import numpy as np
from filter_tools import print_table
from trial import amount

import pelstream

CLIPS = ("sequences/foreman_cif.y4m", "clips/bigbuckbunny_720p.mp4")
FRAMES = amount(256, trial=8)  # whole chains of VapourSynth's, of either length
UNTIMED = 1 / 4  # of them
ROUNDS = amount(3, trial=1)
MAX_SPEED = 10  # pixels a frame

Job = Callable[[], Iterable[object]]  # which gives an item for each frame that it makes
Jobs = dict[str, tuple[Job, Job]]  # as the library does each, and as the host does


def read(path: Path) -> list[av.VideoFrame]:
    """FRAMES frames of 4:2:0. A short clip is played forwards and backwards."""
    with av.open(path) as file:
        frames = [
            each.to_ndarray(format="yuv420p") for each in islice(file.decode(video=0), FRAMES)
        ]
    return list(map(as_frame, ((frames + frames[-2:0:-1]) * FRAMES)[:FRAMES]))


def as_frame(samples: np.ndarray) -> av.VideoFrame:
    return av.VideoFrame.from_ndarray(samples, "yuv420p")


def pictures(motions: Iterable[pelstream.Motion], view: str = "video") -> Iterable[object]:
    return map(pelstream.View(view, max_speed=MAX_SPEED).planes, motions)


def rate(job: Job) -> float:
    """Input frames a second."""
    times = [time.perf_counter() for _ in job()]
    return FRAMES * (1 - UNTIMED) / (times[-1] - times[int(len(times) * UNTIMED) - 1])


def main(about: str | None, host: str, jobs: Callable[[list[av.VideoFrame]], Jobs]) -> None:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("data", type=Path, help="the folder that holds sequences/ and clips/")
    data = parser.parse_args().data

    def rows() -> Iterator[list[object]]:
        for frames in (read(data / name) for name in CLIPS):
            for title, pair in jobs(frames).items():
                library, hosted = np.max([list(map(rate, pair)) for _ in range(ROUNDS)], axis=0)
                size = f"{frames[0].width}x{frames[0].height}"
                yield [title, size, round(library), round(hosted), f"{hosted / library:.0%}"]

    print_table("Frames a second", ["Job", "Size", "The library", host, "Share"], rows())
