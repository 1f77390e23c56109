"""The camera fit and the mask on scenes whose truth is known, and what each costs."""

import sys
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np
from filter_tools import HD_CLIP, main, print_table
from trial import amount

import pelstream

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.scenes import corner_error, film, iou, similarity, steady

Scene = tuple[list[np.ndarray], list[np.ndarray], list[np.ndarray]]  # frames, masks and cameras

PRESETS = ("fast", "balanced", "accurate")
FIXED = (
    "sequences/akiyo_cif.y4m",
    "clips/car_detection.mp4",
    "clips/juggle_720p.mp4",
    "clips/badminton_1080p.mp4",
)
SIZE = (480, 320)
STEP = similarity(SIZE, (2.3, -1.1), 0.3, 1.004)
DISCS = [((140, 130), 55, (-3, 2)), ((340, 190), 42, (1, 4))]


def demo(noise: float) -> Iterator[Scene]:
    scene, random = pelstream.demo(), np.random.default_rng(0)
    for start in range(0, amount(len(scene), trial=1), 30):
        indices = range(start, start + 6)
        frames = np.array([scene._render(index) for index in indices])
        frames = (frames + random.normal(0, noise, frames.shape[:3])[..., None]).round()
        masks = [scene._layers(index) > 0 for index in indices]
        yield list(frames.clip(0, 255).astype(np.uint8)), masks, list(map(scene._camera, indices))


def photographs(data: Path) -> Iterator[Scene]:
    """Discs cut from one of Middlebury's pictures, moving over another."""
    files = sorted(data.glob("truth/middlebury/*/first.png"))
    pictures = [cv2.imread(str(file), cv2.IMREAD_COLOR_RGB) for file in files]
    for ground, skin in zip(pictures, pictures[1:] + pictures[:1], strict=True):
        frames, masks = film(steady(6, STEP), SIZE, DISCS, ground=ground, skin=skin, noise=2)
        yield frames, masks, [STEP] * 6


def scores(scenes: list[Scene], preset: str) -> list[str]:
    errors, overlaps = [], []
    for frames, masks, cameras in scenes:
        for motion in list(pelstream.stream(frames, preset=preset))[1:]:
            size = motion.mask.shape[::-1]
            errors.append(corner_error(motion.camera.matrix, cameras[motion.index], size))
            overlaps.append(iou(motion.mask, masks[motion.index]))
    figures = np.mean(errors), max(errors), np.mean(overlaps), min(overlaps)
    return [f"{figure:.3f}" for figure in figures]


def quality(data: Path, folder: Path) -> None:
    kinds = {"demo": demo(0), "demo, noise 5": demo(5), "photographs": photographs(data)}
    sets = {name: list(scenes) for name, scenes in kinds.items()}
    rows = ([name, each, *scores(sets[name], each)] for name in sets for each in PRESETS)
    heads = ["", "preset", "mean error", "worst error", "mean IoU", "worst IoU"]
    print_table("The fit's error in pixels at the worst corner, and the mask's IoU", heads, rows)

    motions = pelstream.stream(data / "clips/car_detection.mp4")
    errors = [corner_error(m.camera.matrix, np.eye(3), m.dvf.shape[1::-1]) for m in motions]
    row = ["car_detection.mp4", *np.percentile(errors, [50, 99, 100]).tolist()]
    print_table("The same error for a fixed camera", ["", "median", "99%", "worst"], [row])


def speed(data: Path, folder: Path) -> None:
    rows = []
    for clip in "sequences/foreman_cif.y4m", HD_CLIP:
        frames = [motion.frame[..., 1] for motion in pelstream.stream(data / clip, frames=14)]
        for preset in PRESETS[:2]:
            estimator, laps = pelstream.Estimator(preset=preset, threads=1), []
            for frame in frames:
                marks = [time.thread_time()]
                motion = estimator.push(frame)
                for name in "dvf", "camera", "mask":
                    getattr(motion, name)
                    marks.append(time.thread_time())
                laps.append(1000 * np.diff(marks))
            rows.append([Path(clip).stem, preset, *np.median(laps, axis=0).tolist()])
    print_table("Milliseconds a frame on one thread", ["", "preset", "dvf", "camera", "mask"], rows)
    print_table(
        "Milliseconds a frame on a fixed camera, on all cores",
        ["", "estimate", "mask", "ratio"],
        [[Path(clip).stem, *alarm(data / clip)] for clip in FIXED if (data / clip).exists()],
    )


def alarm(clip: Path) -> list[float]:
    with av.open(str(clip)) as container:
        frames = list(islice(container.decode(video=0), 140))
    estimator, laps = pelstream.Estimator(), []
    for frame in frames[:3] + frames:
        began = time.perf_counter()
        motion = estimator.push(frame)
        estimated = time.perf_counter()
        _ = motion.mask
        laps.append((estimated - began, time.perf_counter() - estimated))
    estimate, mask = 1000 * np.mean(laps[3:], axis=0)
    return [estimate, mask, mask / estimate]


if __name__ == "__main__":
    main(__doc__, quality, speed)
