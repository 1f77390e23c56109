"""Scenes with a known camera and known objects, drawn by OpenCV. Maps are 3 x 3 matrices."""

import cv2
import numpy as np
from support.clips import panning_frames


def similarity(size, shift=(0, 0), rotation=0.0, zoom=1.0) -> np.ndarray:
    """Turn clockwise, in degrees, and zoom about the middle of a frame; then shift."""
    matrix = cv2.getRotationMatrix2D(((size[0] - 1) / 2, (size[1] - 1) / 2), -rotation, zoom)
    matrix[:, 2] += shift
    return np.vstack([matrix, [0, 0, 1]])


def warped(picture, matrix, size) -> np.ndarray:
    flags = {"flags": cv2.INTER_CUBIC, "borderMode": cv2.BORDER_REFLECT}
    return cv2.warpAffine(picture, matrix[:2], size, **flags)


def shaken(count, size, shift=3.0, rotation=0.5, seed=0) -> list[np.ndarray]:
    """A pose for each frame: white noise with these deviations, in pixels and degrees."""
    noise = np.random.default_rng(seed).normal(size=(count, 3))
    return [similarity(size, shift * row[:2], rotation * row[2]) for row in noise]


def steady(count, step) -> list[np.ndarray]:
    """The poses of a camera that makes the same step in every frame."""
    return [np.linalg.matrix_power(step, index) for index in range(count)]


def film(poses, size, discs=(), *, ground=None, skin=None, noise=0.0):
    """RGB frames of a ground that each pose places, and where the discs are in each.

    A disc is (centre, radius, step), in the frame's pixels. It is cut from `skin`.
    """
    width, height = size
    ground = panning_frames(1, (2 * width, 2 * height))[0] if ground is None else ground
    skin = panning_frames(1, size, seed=1)[0] if skin is None else skin
    middle = similarity(size, np.subtract(size, ground.shape[1::-1]) // 2)
    rows, columns = np.indices((height, width))
    grain = np.random.default_rng(2)
    frames, masks = [], []
    for index, pose in enumerate(poses):
        frame = warped(ground, pose @ middle, size).astype(np.float32)
        masks.append(np.zeros((height, width), bool))
        for (x, y), radius, step in discs:
            dx, dy = np.multiply(step, index)
            cover = (radius + 0.5 - np.hypot(columns - x - dx, rows - y - dy)).clip(0, 1)
            frame += cover[..., None] * (warped(skin, similarity(size, (dx, dy)), size) - frame)
            masks[-1] |= cover > 0.5
        frame += noise * grain.standard_normal((height, width, 1))
        frames.append(frame.round().clip(0, 255).astype(np.uint8))
    return frames, masks


def field_of(step, size) -> np.ndarray:
    """The dvf of a frame whose whole content made a step."""
    y, x = np.indices(size[::-1])
    places = np.dstack([x, y, np.ones_like(x)])
    return (places - places @ np.linalg.inv(step).T)[..., :2]


def corner_error(matrix, truth, size) -> float:
    """How far apart two maps put a corner of the frame, at worst. No pixel differs by more."""
    right, bottom = size[0] - 1, size[1] - 1
    corners = np.array([[0, right, 0, right], [0, 0, bottom, bottom], [1, 1, 1, 1]])
    return float(np.hypot(*((matrix[:2] - truth[:2]) @ corners)).max())


def iou(mask, truth) -> float:
    return float((mask & truth).sum() / (mask | truth).sum())
