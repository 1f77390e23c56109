"""Load pairs of frames with their optical flow, from worker processes, as for training a network.

python data_loader.py videos/*.mp4
"""

import multiprocessing
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from itertools import pairwise

import numpy as np

import pelstream

SIDE = 112  # pixels; each video's middle square is scaled to this
STEP = 2  # frames from one picture of a pair to the other
SECONDS = 2  # of video in each task

Sample = tuple[np.ndarray, np.ndarray, np.ndarray]  # two RGB frames, and the flow between them


def tasks_of(path: str) -> Iterator[tuple[str, int, tuple[int, int, int, int]]]:
    """Each part's start, and the crop."""
    found = pelstream.probe(path)
    (width, height), side = found.size, min(found.size)
    crop = (width - side) // 2, (height - side) // 2, side, side
    last = (found.duration or 0) - (STEP + 1) / found.rate  # a later start would leave no pair
    return ((path, start, crop) for start in range(0, max(int(last), 0) + 1, SECONDS))


def load(path: str, start: int, crop: tuple[int, int, int, int]) -> list[Sample]:
    """Runs in a worker. It could return Motions, but `flow` is computed where it is read."""
    motions = pelstream.stream(
        path, start=start, duration=SECONDS, step=STEP, crop=crop, scale=(SIDE, SIDE), threads=1
    )
    pairs = pairwise(motions)
    return [(first.frame, second.frame, second.flow) for first, second in pairs if not second.cut]


def samples(paths: Iterable[str], workers: int = 2) -> Iterator[Sample]:
    """In order. The workers stay only a few tasks ahead, so memory does not grow."""
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        waiting: deque[Future[list[Sample]]] = deque()
        for task in (task for path in paths for task in tasks_of(path)):
            waiting.append(pool.submit(load, *task))
            if len(waiting) > 2 * workers:
                yield from waiting.popleft().result()
        for future in waiting:
            yield from future.result()


def main(*paths: str) -> None:
    try:
        means = [flow.mean(axis=(0, 1)) for _, _, flow in samples(paths)]
    except pelstream.PelstreamError as error:
        sys.exit(str(error))
    x, y = np.mean(means, axis=0) if means else (0, 0)
    print(f"{len(means)} samples of {SIDE}x{SIDE}, with a mean flow of ({x:.1f}, {y:.1f})")


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[-1] in ("-h", "--help"):
        sys.exit(__doc__)
    main(*sys.argv[1:])
