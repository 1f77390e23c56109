"""A folder of scenes, each named by its seed."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import cv2
from PIL import Image

from training.scenes.film import new_scene
from training.scenes.material import Material
from training.scenes.textures import new_bank


def path_of(folder: Path, seed: int) -> Path:
    return folder / f"{seed:06}.npz"


def make_missing(folder: Path, seeds: Sequence[int], material: Material, textures: int) -> None:
    if not (missing := [seed for seed in seeds if not path_of(folder, seed).exists()]):
        return
    cv2.setNumThreads(1)
    folder.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        bank = new_bank(material, textures)
    for seed in missing:
        new_scene(seed, bank).save(path_of(folder, seed))
