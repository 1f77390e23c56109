"""Makes the scenes, trains the networks, and leaves their weights in the package.

Everything is kept in a work folder, so the same command goes on from where it was stopped.
"""

import argparse
import multiprocessing
import shutil
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

from pelstream._estimation.learned.layers import LAYERS
from pelstream._estimation.learned.network import FOLDER
from pelstream._filters.synthesis.network import WEIGHTS
from training import loop
from training.drawing import examples
from training.drawing import loop as drawing
from training.scenes.material import fetch
from training.scenes.store import Save, make_missing, path_of, save_scene

_STEPS = {"small": 66_000, "large": 88_000, "paths": 7000}
_SCENES, _SHOTS, _TEXTURES = 5000, 2000, 260
HELD_OUT = 100  # the first seeds, which are for choosing between networks


def _made(pool: Executor, work: Path, name: str, count: int, save: Save) -> list[Path]:
    """The files of so many seeds."""
    folder, seeds = work / name, range(HELD_OUT, HELD_OUT + count)
    how = fetch(work / "material"), min(count, _TEXTURES), save
    for job in [pool.submit(make_missing, folder, seeds[half::2], *how) for half in range(2)]:
        job.result()
    return [path_of(folder, seed) for seed in seeds]


def _train_estimator(pool: Executor, options: argparse.Namespace) -> None:
    """Its two networks train side by side."""
    scenes = _made(pool, options.work, "scenes", options.scenes or _SCENES, save_scene)
    steps = {name: options.steps or _STEPS[name] for name in LAYERS}
    for job in [pool.submit(loop.train, *each, scenes, options.work) for each in steps.items()]:
        job.result()
    for name in LAYERS:
        shutil.copyfile(options.work / f"{name}.npz", (options.out or FOLDER) / f"{name}.npz")


def _train_drawing(pool: Executor, options: argparse.Namespace) -> None:
    """Its examples come from the estimator that is in the package."""
    files = _made(pool, options.work, "shots", options.scenes or _SHOTS, examples.save)
    pool.submit(drawing.train, options.steps or _STEPS["paths"], files, options.work).result()
    shutil.copyfile(options.work / WEIGHTS.name, (options.out or WEIGHTS.parent) / WEIGHTS.name)


def main() -> None:
    parts = {"estimator": _train_estimator, "drawing": _train_drawing}
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with room for 22 GB")
    parser.add_argument("--only", choices=parts, help="train only that part's networks")
    parser.add_argument("--out", type=Path, help="where to leave the weights")
    parser.add_argument("--steps", type=int, help="for each network, in place of the full number")
    parser.add_argument("--scenes", type=int, help="how many to train on")
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        # New processes, so that they load the weights that the last part left.
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            parts[name](pool, options)


if __name__ == "__main__":
    main()
