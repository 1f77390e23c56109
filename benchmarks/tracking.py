"""`track` beside OpenCV's pyramidal Lucas-Kanade: drift over 30 frames, lost points, and time.

The shots are those of depth_scenes.py. Run it on an idle machine.
"""

import argparse
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

import av
import cv2
import depth_scenes
import motion_cases as cases
import numpy as np
from filter_tools import print_table
from trial import amount

import pelstream

FRAMES, POINTS, MANY = amount((31, 1000, 10_000), trial=(3, 100, 100))
Frames = list[np.ndarray]
Ending = tuple[np.ndarray, np.ndarray]  # the last positions, and which points are still followed


def ours(frames: Frames, points: np.ndarray) -> Ending:
    return deque(pelstream.track(pelstream.stream(frames), points), 1)[0][1:]


def lucas_kanade(frames: Frames, points: np.ndarray, window: int, check: bool) -> Ending:
    """With `check`, a point is lost if a step back misses its start by a pixel."""
    step = partial(cv2.calcOpticalFlowPyrLK, nextPts=None, winSize=(window, window), maxLevel=4)
    visible, size = np.ones(len(points), bool), np.array(frames[0].shape[::-1])
    for previous, current in pairwise(frames):
        moved, found, _ = step(previous, current, points)
        visible &= (found[:, 0] > 0) & (abs(moved - (size - 1) / 2) <= size / 2).all(axis=1)
        if check:
            visible &= np.linalg.norm(step(current, previous, moved)[0] - points, axis=1) < 1
        points = moved
    return points, visible


PEERS = {
    "Lucas-Kanade, 21 px": partial(lucas_kanade, window=21, check=False),
    "11 px, checked": partial(lucas_kanade, window=11, check=True),
    "21 px, checked": partial(lucas_kanade, window=21, check=True),
    "41 px, checked": partial(lucas_kanade, window=41, check=True),
}


def corners(frame: np.ndarray) -> np.ndarray:
    return cv2.goodFeaturesToTrack(frame, POINTS, 0.01, 8)[:, 0]


def anywhere(frame: np.ndarray, count: int = POINTS) -> np.ndarray:
    return np.float32(np.random.default_rng(0).random((count, 2)) * frame.shape[::-1] - 0.5)


def scores(shot: depth_scenes.Shot, points: np.ndarray) -> Iterator[list[float]]:
    """For each peer: its figures, and ours on the points that both still follow."""
    truth = shot.moved(points, 0, FRAMES - 1)
    in_view = np.all([shot.seen(points, 0, index) for index in range(FRAMES)], axis=0)
    own = ours(shot.frames, points)
    for peer in PEERS.values():
        endings = own, peer(shot.frames, points)
        both = in_view & endings[0][1] & endings[1][1]
        errors = [np.linalg.norm(places - truth, axis=1)[both] for places, _ in endings]
        yield [
            *(np.median(each) if both.any() else np.nan for each in errors),
            *(each.mean() if both.any() else np.nan for each in errors),
            *(visible[in_view].mean() for _, visible in endings),
            *(1 - visible[~in_view].mean() for _, visible in endings),
        ]


def accuracy_rows(shots: list[depth_scenes.Shot], choose: Callable) -> Iterator[list[object]]:
    means = np.nanmean([list(scores(shot, choose(shot.frames[0]))) for shot in shots], axis=0)
    for name, row in zip(PEERS, means, strict=True):
        yield [name, *(f"{own:.2f} / {other:.2f}" for own, other in row.reshape(-1, 2))]


def time_row(path: Path) -> list[float]:
    with av.open(str(path)) as container:
        decoded = islice(container.decode(video=0), 60)
        frames = [np.array(frame.to_ndarray(format="gray")) for frame in decoded]
    points, motions = anywhere(frames[0], MANY), list(pelstream.stream(frames))
    jobs = (
        lambda: deque(pelstream.stream(frames), 0),
        lambda: deque(pelstream.track(motions, points), 0),
        lambda: lucas_kanade(frames, points, 21, check=False),
    )
    times = np.empty((7, len(jobs)))
    for attempt, index in np.ndindex(times.shape):
        began = time.perf_counter()
        jobs[index]()
        times[attempt, index] = 1000 * (time.perf_counter() - began) / len(frames)
    alone, tracking, peer = times.min(axis=0).tolist()
    return [alone, tracking, peer, float(ours(frames, points)[1].mean())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with unseen/ and photos/")
    parser.add_argument("--time", type=Path, metavar="VIDEO", help="only time it, on this video")
    arguments = parser.parse_args()
    if arguments.time:
        heads = ["estimate", "`track`", "Lucas-Kanade", "share followed to the end"]
        title = f"Milliseconds a frame, with {MANY} points"
        return print_table(title, heads, [time_row(arguments.time)])
    heads = ["ours / peer's", "median drift", "mean drift", "kept, if in view", "lost, if not"]
    shots = cases.unseen_shots(arguments.data, cases.HD, FRAMES)
    for choose in corners, anywhere:
        print_table(f"Points: {choose.__name__}", heads, accuracy_rows(shots, choose))


if __name__ == "__main__":
    main()
