"""Frames with known motion, and the estimator's error on them for any preset."""

import time
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import cv2
import depth_scenes
import numpy as np
from compare_methods import METHODS, Method
from depth_scenes import Shot
from footage import Truth, noisy, truths, tuning_pictures, unseen_pictures, videos
from trial import amount

from pelstream._compute.planes import Size, aligned
from pelstream._estimation.presets import LARGE, Preset
from pelstream._estimation.solver import Solver
from pelstream._media.luma import Luma

SAMPLES = 40_000  # pixels of a frame that are scored
TUNING_SEED, REPORT_SEED = 1, 100  # of the generated scenes
FULL_HD, HD = amount(((1080, 1920), (720, 1280)), trial=((96, 128), (96, 128)))


class Case(NamedTuple):
    """Without `places` there is no truth, and the case is judged by its IMC."""

    name: str
    frames: list[np.ndarray]
    places: np.ndarray | None = None  # into a flattened frame
    dvfs: np.ndarray | None = None  # at those, for each frame
    objects: np.ndarray | None = None  # which of them move on their own; None for a pair

    def errors(self, index: int, dvf: np.ndarray) -> np.ndarray:
        return np.hypot(*(dvf.reshape(-1, 2)[self.places] - self.dvfs[index]).T)


class Score(NamedTuple):
    error: float = np.nan  # mean EPE, px
    objects: float = np.nan  # the same, on moving objects
    imc: float = np.nan  # dB
    seconds: float = np.nan  # for each pair


def _some(known: np.ndarray) -> np.ndarray:
    return np.sort(np.random.default_rng(0).permutation(np.flatnonzero(known))[:SAMPLES])


def of_pair(truth: Truth) -> Case:
    places = _some(truth.known)
    dvf = -truth.flow.reshape(-1, 2)[places]
    return Case(truth.name, truth.frames, places, np.stack([dvf, dvf]))


def of_shot(shot: Shot) -> Case:
    places = _some(np.ones(shot.frames[0].shape, bool))
    points = shot.pixels().reshape(-1, 2)[places]
    dvfs = [points - shot.moved(points, index, index - 1) for index in range(len(shot.frames))]
    objects = [shown.ravel()[places] >= depth_scenes.WALLS for shown in shot.shown]
    return Case(shot.name, shot.frames, places, np.float32(dvfs), np.array(objects))


def as_hd_video(truth: Truth) -> Truth:
    """At twice the size, with a little noise, and through x264."""
    rng, large = np.random.default_rng(0), truth.doubled()
    frames = [np.uint8(np.rint(rng.normal(frame, 2)).clip(0, 255)) for frame in large.frames]
    return large._replace(frames=depth_scenes.compressed(frames[::-1])[::-1])


def tuning_streams(data: Path, size: tuple[int, int], count: int) -> list[Case]:
    return list(map(of_shot, depth_scenes.shots(tuning_pictures(data), size, TUNING_SEED, count)))


def unseen_shots(data: Path, size: tuple[int, int], count: int) -> list[Shot]:
    return depth_scenes.shots(unseen_pictures(data), size, REPORT_SEED, count)


def unseen_streams(data: Path) -> list[Case]:
    return list(map(of_shot, unseen_shots(data, FULL_HD, amount(16, trial=3))))


def public_cases(data: Path) -> dict[str, list[Case]]:
    small = list(truths(data, "middlebury"))
    large = list(truths(data, "kitti", "sintel", "stereo", "tartanair"))
    groups = {
        "middlebury": small,
        "noisy": (truth._replace(frames=noisy(truth.frames)) for truth in small),
        "large": large,
        "as HD": (as_hd_video(truth) for truth in small + large if truth.known.size < LARGE),
    }
    return {name: list(map(of_pair, group)) for name, group in groups.items()}


def clip_cases(folder: Path, *, hd: bool = True) -> list[Case]:
    return [Case("clip", video) for video in videos(folder, hd=hd)]


def score_fields(case: Case, fields: Iterable[np.ndarray]) -> Score:
    """For a case with no truth, a prediction of the frame may be given in place of its dvf."""
    if case.places is None:
        places = np.float32(np.dstack(np.indices(case.frames[0].shape)[::-1]))
        plain = displaced = 0.0
        pairs = pairwise(np.float32(case.frames))
        for (previous, current), guess in zip(pairs, fields, strict=True):
            if guess.ndim == 3:
                guess = cv2.remap(previous, places - guess, None, 1, None, cv2.BORDER_REPLICATE)
            plain += cv2.norm(current, previous, cv2.NORM_L2SQR)
            displaced += cv2.norm(current, np.float32(guess), cv2.NORM_L2SQR)
        return Score(imc=10 * np.log10((plain + 1) / (displaced + 1)))
    errors = np.array([case.errors(index, dvf) for index, dvf in enumerate(fields, 1)])
    if case.objects is None:
        return Score(errors.mean())
    return Score(errors.mean(), errors[case.objects[1:]].mean())


def score_method(case: Case, method: Method = METHODS["DIS medium"]) -> Score:
    """Its time includes its set-up, and leaves out the scoring."""
    seconds = 0.0

    def fields() -> Iterator[np.ndarray]:
        nonlocal seconds
        began = time.perf_counter()
        for result in method(case.frames):
            seconds += time.perf_counter() - began
            yield result()
            began = time.perf_counter()

    found = score_fields(case, fields())
    return found._replace(seconds=seconds / (len(case.frames) - 1))


def score(case: Case, preset: Preset, *, warm: bool = True, threads: int = 1) -> Score:
    size, times = Size.of(case.frames[0]), []
    solver, dvf = Solver(size, preset, threads), aligned((*size, 2), np.float32)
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
