"""Remove flicker, as from lamps, old film or a time-lapse, without smearing what moves.

pelstream input.mp4 --filter deflicker.py:deflicker -o steady.mp4
"""

from collections.abc import Iterable, Iterator

import cv2
import numpy as np

import pelstream

KEEP = 0.9  # the share of each change of brightness that is taken back
WINDOWS = 8  # across the picture; a change must be about as wide as one to count as flicker


@pelstream.Reach(behind=40)  # by then a frame's effect has shrunk to KEEP ** 40, about 1%
def deflicker(motions: Iterable[pelstream.Motion]) -> Iterator[pelstream.Motion]:
    steady = None
    for motion in motions:
        frame = motion.frame.astype(np.float32)
        if steady is not None and not motion.cut:
            side = frame.shape[1] // WINDOWS | 1
            frame += KEEP * cv2.blur(motion.warp(steady) - frame, (side, side))
        steady, dtype = frame, motion.frame.dtype
        yield motion.with_frame(frame.round().clip(0, np.iinfo(dtype).max).astype(dtype))
