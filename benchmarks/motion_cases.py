"""Frames with known motion, and the estimator's error on them for any preset and constants."""

import time
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import cv2
import depth_scenes
import numpy as np
from compare_methods import METHODS
from compare_scores import Truth, hd_pictures, noisy, truths, videos

from pelstream._compute.planes import Size, aligned
from pelstream._estimation.presets import Preset
from pelstream._estimation.solver import Solver
from pelstream._estimation.tuning import Tuning
from pelstream._media.luma import Luma

SAMPLES = 40_000  # pixels of a frame that are scored


class Case(NamedTuple):
    """Without `places` there is no truth, and the case is judged by its IMC."""

    name: str
    frames: list[np.ndarray]
    places: np.ndarray | None = None  # into a flattened frame
    dvfs: np.ndarray | None = None  # at those, for each frame
    objects: np.ndarray | None = None  # which of them move on their own; None for a pair

    def part(self, first: int, pairs: int) -> "Case":
        kept = slice(first, first + pairs + 1)
        dvfs, objects = (None if each is None else each[kept] for each in self[3:])
        return self._replace(frames=self.frames[kept], dvfs=dvfs, objects=objects)

    def errors(self, index: int, dvf: np.ndarray) -> np.ndarray:
        return np.hypot(*(dvf.reshape(-1, 2)[self.places] - self.dvfs[index]).T)


class Score(NamedTuple):
    error: float = np.nan  # mean EPE, px
    objects: float = np.nan  # the same, on moving objects
    imc: float = np.nan  # dB
    seconds: float = np.nan  # for each pair


def _some(known: np.ndarray) -> np.ndarray:
    return np.sort(np.random.default_rng(0).permutation(np.flatnonzero(known))[:SAMPLES])


def of_pair(name: str, truth: Truth) -> Case:
    places = _some(truth.known)
    return Case(name, truth.frames, places, np.stack([-truth.flow.reshape(-1, 2)[places]] * 2))


def of_scenes(scenes: Iterable[tuple]) -> list[Case]:
    """From (name, frames, dvfs, objects), as `depth_scenes.scenes` gives them."""
    cases = []
    for name, frames, dvfs, objects in scenes:
        places, count = _some(np.ones(frames[0].shape, bool)), len(frames)
        vectors = np.float32(dvfs.reshape(count, -1, 2)[:, places])
        cases.append(Case(name, frames, places, vectors, objects.reshape(count, -1)[:, places]))
    return cases


def as_hd_video(truth: Truth) -> Truth:
    """At twice the size, with a little noise, and through x264."""
    rng, large = np.random.default_rng(0), truth.doubled()
    frames = [np.uint8(np.rint(rng.normal(frame, 2)).clip(0, 255)) for frame in large.frames]
    return large._replace(frames=depth_scenes.compressed(frames[::-1])[::-1])


def depth_cases(data: Path, size: tuple[int, int], seed: int) -> list[Case]:
    return of_scenes(depth_scenes.scenes(hd_pictures(data), size, seed))


def public_cases(data: Path) -> dict[str, list[Case]]:
    groups: dict[str, list[Case]] = {"middlebury": [], "noisy": [], "large": [], "as HD": []}
    for source in sorted(folder.name for folder in data.glob("truth/*/")):
        names = sorted(folder.name for folder in data.glob(f"truth/{source}/*"))
        for name, truth in zip(names, truths(data, source), strict=True):
            groups["middlebury" if source == "middlebury" else "large"].append(of_pair(name, truth))
            if source == "middlebury":
                groups["noisy"].append(of_pair(name, truth._replace(frames=noisy(truth.frames))))
            if truth.frames[0].size < 600_000:
                groups["as HD"].append(of_pair(name, as_hd_video(truth)))
    return groups


def clip_cases(data: Path) -> list[Case]:
    return [Case("clip", video) for video in videos(data) if len(video[0]) >= 720]


def score_fields(case: Case, fields: Iterable[np.ndarray]) -> Score:
    if case.places is None:
        places = np.float32(np.dstack(np.indices(case.frames[0].shape)[::-1]))
        plain = displaced = 0.0
        for (previous, current), dvf in zip(pairwise(np.float32(case.frames)), fields, strict=True):
            guess = cv2.remap(previous, places - dvf, None, 1, None, cv2.BORDER_REPLICATE)
            plain += cv2.norm(current, previous, cv2.NORM_L2SQR)
            displaced += cv2.norm(current, guess, cv2.NORM_L2SQR)
        return Score(imc=10 * np.log10((plain + 1) / (displaced + 1)))
    errors = np.array([case.errors(index, dvf) for index, dvf in enumerate(fields, 1)])
    if case.objects is None:
        return Score(errors.mean())
    return Score(errors.mean(), errors[case.objects[1:]].mean())


def score_peer(case: Case, peer: str = "DIS medium") -> Score:
    return score_fields(case, METHODS[peer](case.frames))


def score(
    case: Case, preset: Preset, tuning: Tuning, *, warm: bool = True, threads: int = 1
) -> Score:
    size, times = Size.of(case.frames[0]), []
    solver, dvf = Solver(size, preset, tuning, threads), aligned((*size, 2), np.float32)
    dvf.fill(0)
    solver.begin(Luma(case.frames[0], 1))
    solver.plan_ahead(warm=warm)

    def fields() -> Iterator[np.ndarray]:
        for index, frame in enumerate(case.frames[1:]):
            began = time.perf_counter()
            if solver.advance(Luma(frame, 1), warm and index > 0, dvf).dvf is None:
                dvf.fill(0)  # the frame was a repeat
            times.append(time.perf_counter() - began)
            yield dvf

    return score_fields(case, fields())._replace(seconds=np.mean(times))
