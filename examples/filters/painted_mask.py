"""Blur a face or a number plate through a shot, from a mask painted on its first frame.

Paint it white on black, at the video's size, and save that as mask.png in the current folder. Then:

pelstream input.mp4 --filter painted_mask.py:hide -o hidden.mp4

The mask drifts over time and ends at the first cut, so look at the result before you publish it.
"""

import math
from collections.abc import Iterable, Iterator

import cv2
import numpy as np
from PIL import Image

import pelstream

BLUR = 1 / 12  # of the picture's width


@pelstream.Reach(behind=math.inf)
def hide(motions: Iterable[pelstream.Motion], path: str = "mask.png") -> Iterator[pelstream.Motion]:
    # In floats, the mask follows motion of less than a pixel a frame.
    mask = np.asarray(Image.open(path).convert("L"), np.float32) / 255
    for count, motion in enumerate(motions):
        mask = 0 * mask if motion.cut and count else motion.warp(mask)
        side = round(BLUR * mask.shape[1]) | 1
        blurred = cv2.blur(motion.frame, (side, side))
        yield motion.with_frame(np.where(mask[..., None] > 0.3, blurred, motion.frame))
