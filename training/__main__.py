"""Makes the scenes, trains both networks side by side, and leaves their weights in the package.

Everything is kept in a work folder, so the same command goes on from where it was stopped.
"""

import argparse
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from pelstream._estimation.learned.layers import LAYERS
from pelstream._estimation.learned.network import FOLDER
from training.loop import train
from training.scenes.material import fetch
from training.scenes.store import make_missing, path_of

_STEPS = {"small": 66_000, "large": 88_000}
_SCENES, _TEXTURES = 5000, 260
HELD_OUT = 100  # the first seeds, which are for choosing between networks


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("work", type=Path, help="a folder with room for 15 GB")
    parser.add_argument("--out", type=Path, default=FOLDER, help="where to leave the weights")
    parser.add_argument("--steps", type=int, help="for each network, in place of the full number")
    parser.add_argument("--scenes", type=int, default=_SCENES, help="how many to train on")
    options = parser.parse_args()
    material, folder = fetch(options.work / "material"), options.work / "scenes"
    seeds, textures = range(HELD_OUT, HELD_OUT + options.scenes), min(options.scenes, _TEXTURES)
    with ProcessPoolExecutor(len(LAYERS), multiprocessing.get_context("spawn")) as pool:
        halves = seeds[: len(seeds) // 2], seeds[len(seeds) // 2 :]
        for job in [pool.submit(make_missing, folder, half, material, textures) for half in halves]:
            job.result()
        scenes = [path_of(folder, seed) for seed in seeds]
        steps = {name: options.steps or _STEPS[name] for name in LAYERS}
        for job in [pool.submit(train, *each, scenes, options.work) for each in steps.items()]:
            job.result()
    for name in LAYERS:
        shutil.copyfile(options.work / f"{name}.npz", options.out / f"{name}.npz")


if __name__ == "__main__":
    main()
