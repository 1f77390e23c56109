"""A bank of grey textures and cut-out shapes, each with its mipmaps."""

import string
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from PIL import Image

from training.scenes.chance import Array, Rng, log_uniform
from training.scenes.material import Material

MIPMAPS = 7
_SIDE = 512  # of a generated texture
_LARGEST_DRAWING = 2_000_000  # pixels


class Bank(NamedTuple):
    texels: Array  # of every mipmap, end to end
    mipmaps: Array  # (texture, mipmap): its start, width and height
    means: Array
    photographs: range
    patterns: range
    specks: range
    shapes: range  # opaque where they are over 127


def _clouds(rng: Rng, roughness: float | None = None) -> Array:
    """Noise whose amplitude falls as a power of the frequency."""
    roughness = roughness or rng.uniform(0.5, 1.1)
    plane: Array = np.zeros((2, 2), np.float32)
    while len(plane) < _SIDE:
        plane = cv2.pyrUp(plane)
        plane += rng.standard_normal(plane.shape, np.float32) * roughness ** np.log2(len(plane))
    return np.asarray(128 + 45 * (plane - plane.mean()) / plane.std())


def _dead_leaves(rng: Rng) -> Array:
    plane, least = np.full((_SIDE, _SIDE), 128, np.uint8), log_uniform(rng, 1.5, 20)
    slim = log_uniform(rng, 0.08, 1)
    for radius in np.minimum(least / np.sqrt(rng.random(int(12000 / least**1.3))), 150):
        middle, shade = rng.uniform(0, _SIDE, 2).tolist(), float(rng.normal(128, 50))
        box = middle, (2 * radius, 2 * radius * slim), rng.uniform(0, 180)
        cv2.ellipse(plane, box, shade, -1, cv2.LINE_AA)
    return plane


def _tiles(rng: Rng) -> Array:
    """Stripes, bricks and windows, which match one period away as well."""
    periods = [log_uniform(rng, 6, 90) for _ in range(2)]
    across, down = (np.arange(_SIDE) / period % 1 < rng.uniform(0.1, 0.9) for period in periods)
    pattern = across[None] & (down[:, None] | (rng.random() < 0.4))
    return np.asarray(70 + 110.0 * pattern + (_clouds(rng) - 128) * log_uniform(rng, 0.02, 0.6))


def _text(rng: Rng) -> Array:
    plane, size = np.full((_SIDE, _SIDE), 220, np.uint8), log_uniform(rng, 0.4, 2.5)
    for y in range(20, _SIDE, int(size * rng.uniform(28, 70))):
        line = "".join(rng.choice(list(string.ascii_letters + " " * 12), 60))
        cv2.putText(plane, line, (0, y), int(rng.integers(5)), size, 30, 1 + int(size), cv2.LINE_AA)
    return plane


def _markings(rng: Rng) -> Array:
    """A few lines on a nearly blank ground, like a road, a pitch or a wall."""
    plane: Any = np.uint8(110 + (_clouds(rng) - 128) * log_uniform(rng, 0.02, 0.25))
    axis: int
    for _ in range(rng.integers(1, 9)):
        start, end = rng.integers(0, _SIDE, (2, 2)).tolist()
        if rng.random() < 0.7:
            end[axis] = start[axis := int(rng.integers(2))]
        shade, width = float(rng.uniform(0, 255)), int(log_uniform(rng, 1, 12))
        cv2.line(plane, start, end, shade, width, cv2.LINE_AA)
    return np.asarray(plane)


def _specks(rng: Rng) -> Array:
    """Stars, particles and sprayed paint."""
    radius = rng.uniform(0.8, 2.6)
    points = rng.random((_SIDE, _SIDE)) < log_uniform(rng, 0.002, 0.2) / radius**2
    blurred = cv2.GaussianBlur(points * rng.uniform(0.4, 1, points.shape), (0, 0), radius)
    return np.asarray(15 + 1400 * radius**2 * blurred)


def _foliage(rng: Rng) -> Array:
    """A shape that is solid in the middle, and ragged or full of holes further out."""
    steps = np.linspace(-1, 1, _SIDE)
    inward = 0.7 - np.hypot(steps[None], steps[:, None])
    return np.asarray(128 + 4 * (_clouds(rng, rng.uniform(0.4, 0.95)) - 128 + 260 * inward))


def _photograph(path: Path) -> Array:
    with Image.open(path) as image:
        image.thumbnail((1000, 1000))
        return np.asarray(image.convert("L"))


def _drawing(path: Path) -> tuple[Array, Array] | None:
    """Its picture on grey, and its outline; or None if it is too large, or mostly empty."""
    try:
        with Image.open(path) as image:
            if image.width * image.height > _LARGEST_DRAWING:
                return None
            pixels = np.asarray(image.convert("RGBA").convert("LA").resize((384, 384)))
    except Image.DecompressionBombError:
        return None
    grey, opacity = pixels.transpose(2, 0, 1)
    return (128 + (grey - 128.0) * (opacity / 255), opacity) if opacity.mean() > 70 else None


def new_bank(material: Material, count: int) -> Bank:
    """It has up to `count` photographs, and about as many patterns and shapes."""
    rng = np.random.default_rng(0)

    def several(make: Callable[[Rng], Array], share: float) -> list[Array]:
        return [make(rng) for _ in range(max(int(count * share), 1))]

    def some_of(paths: list[Path], most: int) -> list[Path]:
        return [paths[at] for at in rng.permutation(len(paths))[:most]]

    drawings = [each for each in map(_drawing, some_of(material.drawings, count // 2)) if each]
    patterns = [picture for picture, _ in drawings[: count // 4]]
    for make, share in (_clouds, 0.2), (_dead_leaves, 0.2), (_tiles, 0.15), (_markings, 0.2):
        patterns += several(make, share)
    groups = (
        [*map(_photograph, some_of(material.photographs, count)), *several(_dead_leaves, 0)],
        patterns + several(_text, 0.04),
        several(_specks, 0.1),
        [outline for _, outline in drawings] + several(_foliage, 0.3),
    )
    planes = []
    for texture in (each for group in groups for each in group):
        planes.append(np.clip(texture, 0, 255).astype(np.uint8))
        for _ in range(MIPMAPS - 1):
            size = [max(side // 2, 2) for side in planes[-1].shape[::-1]]
            planes.append(cv2.resize(planes[-1], size, interpolation=cv2.INTER_AREA))
    starts = np.cumsum([0] + [plane.size for plane in planes])
    table = [(start, *plane.shape[::-1]) for start, plane in zip(starts[:-1], planes, strict=True)]
    ends = np.cumsum([0] + [len(group) for group in groups]).tolist()
    return Bank(
        np.concatenate([plane.ravel() for plane in planes]),
        np.array(table).reshape(-1, MIPMAPS, 3),
        np.array([plane.mean() for plane in planes[MIPMAPS - 1 :: MIPMAPS]]),
        *map(range, ends[:-1], ends[1:]),
    )
