"""`Motion.occluded` beside the two-way check on the fields of OpenCV's DIS medium.

The generated shots are those of depth_scenes.py. Run it on an idle machine.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import cv2
import motion_cases as cases
import numpy as np
from filter_tools import print_table
from trial import amount

import pelstream

DIS = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
FACTORS = tuple(4**power for power in range(-3, 8))  # on the usual limit of the two-way check


class Case(NamedTuple):
    frames: list[np.ndarray]
    hidden: np.ndarray  # for each frame after the first


def generated(data: Path) -> Iterator[Case]:
    for shot in cases.unseen_shots(data, cases.HD, amount(9, trial=3)):
        later = range(1, len(shot.frames))
        yield Case(shot.frames, ~np.array([shot.seen(shot.pixels(), n, n - 1) for n in later]))


def sintel(data: Path) -> Iterator[Case]:
    """Its masks are on the first frame, so each pair is played backwards."""
    for folder in sorted(data.glob("truth/sintel/*")):
        names = "second", "first", "occlusions"
        *frames, mask = (cv2.imread(str(folder / f"{n}.png"), cv2.IMREAD_GRAYSCALE) for n in names)
        yield Case(frames, mask[None] > 127)


def two_way(previous: np.ndarray, current: np.ndarray) -> np.ndarray:
    """The round trip's squared error over the limit of Sundaram, Brox and Keutzer (2010)."""
    back, on = DIS.calc(current, previous, None), DIS.calc(previous, current, None)
    size = np.array(current.shape[::-1])
    places = np.float32(np.dstack(np.indices(current.shape)[::-1])) + back
    on = cv2.remap(on, places, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    limit = 0.01 * (back**2 + on**2).sum(axis=2) + 0.5
    outside = (abs(places - (size - 1) / 2) > size / 2).any(axis=2)
    return np.where(outside, np.inf, ((back + on) ** 2).sum(axis=2) / limit)


def scores(found: np.ndarray, truth: np.ndarray) -> tuple[float, float, float]:
    """Precision, recall and F1."""
    right = (found & truth).sum()
    return right / max(found.sum(), 1), right / truth.sum(), 2 * right / (found.sum() + truth.sum())


def rows(name: str, group: Iterator[Case]) -> Iterator[list[object]]:
    ours, theirs = [], []
    for frames, hidden in group:
        motions = list(pelstream.stream(frames))[1:]
        ours.append(scores(np.array([motion.occluded for motion in motions]), hidden))
        errors = np.array(list(map(two_way, frames, frames[1:])))
        theirs.append([scores(errors > factor, hidden) for factor in FACTORS])
    means = np.mean(theirs, axis=0)
    best = means[:, 2].argmax()
    yield [name, "`occluded`", *np.mean(ours, axis=0).tolist()]
    yield ["", "two-way check", *means[FACTORS.index(1)].tolist()]
    yield ["", f"with {FACTORS[best]} times the limit", *means[best].tolist()]


def milliseconds(frames: list[np.ndarray]) -> tuple[float, float]:
    """For a frame: our estimate with its occlusion, and DIS in both directions with no check."""
    began = time.perf_counter()
    for motion in pelstream.stream(frames):
        _ = motion.occluded
    middle = time.perf_counter()
    for index in range(1, len(frames)):
        DIS.calc(frames[index], frames[index - 1], None)
        DIS.calc(frames[index - 1], frames[index], None)
    per_pair = 1000 / (len(frames) - 1)
    return (middle - began) * per_pair, (time.perf_counter() - middle) * per_pair


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with truth/, unseen/ and photos/")
    data = parser.parse_args().data
    large = list(generated(data))
    groups = {"720p": iter(large), "Sintel": sintel(data)}
    table = (row for group in groups.items() for row in rows(*group))
    print_table("Occlusion", ["", "", "precision", "recall", "F1"], table)
    frames = large[0].frames + large[0].frames[-2::-1]
    ours, theirs = np.min([milliseconds(frames) for _ in range(3)], axis=0).tolist()
    heads = ["estimate and `occluded`", "DIS medium both ways", "ratio"]
    print_table("Milliseconds a frame at 720p", heads, [[ours, theirs, theirs / ours]])


if __name__ == "__main__":
    main()
