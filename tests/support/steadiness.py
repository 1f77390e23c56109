"""How steady a video is, by OpenCV's Lucas-Kanade tracker and not by our own fit."""

from itertools import pairwise

import cv2
import numpy as np


def moves(first, second, points=None) -> np.ndarray:
    """(points, 2). By default they are a grid that is clear of the edges."""
    if points is None:
        ys, xs = (range(32, side - 28, 20) for side in first.shape[:2])
        points = [(x, y) for x in xs for y in ys]
    points = np.float32(points)
    return cv2.calcOpticalFlowPyrLK(first, second, points, None)[0] - points


def speeds(frames, points=None) -> np.ndarray:
    """(pairs, points, 2): how they move from each frame to the next."""
    return np.array([moves(first, second, points) for first, second in pairwise(frames)])


def jitter(frames, points=None) -> float:
    """The RMS over frames of the median change of speed."""
    changes = np.linalg.norm(np.diff(speeds(frames, points), axis=0), axis=-1)
    return float(np.sqrt(np.mean(np.median(changes, axis=1) ** 2)))


def wander(frames, points=None) -> float:
    """The furthest that the median point ever is from its place in the first frame."""
    distances = (np.linalg.norm(moves(frames[0], frame, points), axis=-1) for frame in frames)
    return float(max(map(np.median, distances)))
