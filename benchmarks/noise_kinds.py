"""Noise as sensors, film, tape and codecs leave it, to be added to clean video."""

from collections.abc import Callable
from pathlib import Path

import cv2
import filter_tools as tools
import numpy as np
from filter_tools import Planes

RATE = 30


def _grain(plane: np.ndarray, seed: int, across: float, down: float) -> np.ndarray:
    """With a deviation of 1, smoothed by a Gaussian of so many pixels."""
    white = np.random.default_rng(seed).standard_normal(plane.shape, np.float32)
    smooth = np.array([cv2.GaussianBlur(each, (0, 0), across, sigmaY=down) for each in white])
    return smooth / smooth.std()


def _added(
    planes: Planes, levels: tuple, across: float = 0.01, down: float | None = None
) -> Planes:
    noisy = (
        plane + level * _grain(plane, seed, across, down or across)
        for seed, (plane, level) in enumerate(zip(planes, levels, strict=True))
    )
    return [plane.round().clip(0, 255).astype(np.uint8) for plane in noisy]


def white(planes: Planes) -> Planes:
    return _added(planes, (10, 10, 10))


def sensor(planes: Planes) -> Planes:
    """Photon noise, which grows with the light, smoothed by demosaicing."""
    return _added(planes, (np.sqrt(4 + 0.4 * planes[0].astype(np.float32)), 3, 3), 0.55)


def _compressed(planes: Planes, folder: Path, crf: int) -> Planes:
    source, stream = tools.write_y4m(folder / "camera.y4m", sensor(planes), RATE), folder / "a.264"
    x264 = ["-c:v", "libx264", "-crf", crf, "-threads", 1, "-f", "h264", "-"]
    tools.write(lambda path: ["ffmpeg", "-v", "error", "-i", path, *x264], source, stream)
    return tools.output(tools.ffmpeg("null"), stream)


# For each, the plane that is scored, and how to add it given a folder to work in.
KINDS: dict[str, tuple[int, Callable[[Planes, Path], Planes]]] = {
    "sensor": (0, lambda planes, _: sensor(planes)),
    "sensor, x264 at CRF 20": (0, lambda planes, folder: _compressed(planes, folder, 20)),
    "sensor, x264 at CRF 26": (0, lambda planes, folder: _compressed(planes, folder, 26)),
    "film grain": (0, lambda planes, _: _added(planes, (6, 1.5, 1.5), 0.9)),
    "tape streaks": (0, lambda planes, _: _added(planes, (5, 2, 2), 2.5, 0.01)),
    "colour blotches": (1, lambda planes, _: _added(planes, (0, 5, 5), 2.5)),
    "white": (0, lambda planes, _: white(planes)),
}
