"""A folder of scenes or of examples, with a file for each seed."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import cv2
from PIL import Image

from training.scenes.film import new_scene
from training.scenes.material import Material
from training.scenes.textures import Bank, new_bank

Save = Callable[[int, Bank, Path], None]  # makes what a seed gives, and leaves it in a file


def path_of(folder: Path, seed: int) -> Path:
    return folder / f"{seed:06}"


def save_scene(seed: int, bank: Bank, path: Path) -> None:
    new_scene(seed, bank).save(path)


def make_missing(
    folder: Path, seeds: Sequence[int], material: Material, textures: int, save: Save = save_scene
) -> None:
    if not (missing := [seed for seed in seeds if not path_of(folder, seed).exists()]):
        return
    cv2.setNumThreads(1)
    folder.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        bank = new_bank(material, textures)
    for seed in missing:
        save(seed, bank, path_of(folder, seed))
