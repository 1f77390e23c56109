"""Report movement in front of a camera, from a frame loop that OpenCV drives.

python camera_loop.py             # the first camera, until Ctrl-C
python camera_loop.py 1           # another camera
python camera_loop.py input.mp4   # or anything else that OpenCV opens
"""

import sys
from contextlib import suppress

import cv2
import numpy as np

import pelstream

LEAST_SPEED = 1.0  # pixels per frame; slower motion may be sensor noise
LEAST_SHARE = 0.01  # the share of the picture that must move


def describe(motion: pelstream.Motion) -> str:
    """Which way things move, in a word."""
    dvf = motion.dvf[::4, ::4]  # a sample will do, and keeps up with the camera
    moving = np.linalg.norm(dvf, axis=2) > LEAST_SPEED
    if moving.mean() < LEAST_SHARE:
        return "still"
    x, y = np.median(dvf[moving], axis=0)
    if abs(x) > abs(y):
        return "right" if x > 0 else "left"
    return "down" if y > 0 else "up"


def watch(capture: cv2.VideoCapture) -> None:
    """Print a line whenever the movement changes."""
    estimator = pelstream.Estimator(preset="fast", channels="bgr")  # OpenCV's order
    before = None
    ok, frame = capture.read()
    while ok:
        motion = estimator.push(frame)
        if (now := describe(motion)) != before:
            print(f"frame {motion.index}: {now}", flush=True)
            before = now
        ok, frame = capture.read(frame)  # `push` made a copy, so the buffer can be reused


def main(source: str = "0") -> None:
    capture = cv2.VideoCapture(int(source) if source.isdecimal() else source)
    if not capture.isOpened():
        sys.exit(f"{source}: OpenCV cannot open it")
    try:
        with suppress(KeyboardInterrupt):
            watch(capture)
    finally:
        capture.release()


if __name__ == "__main__":
    if len(sys.argv) > 2 or sys.argv[-1] in ("-h", "--help"):
        sys.exit(__doc__)
    main(*sys.argv[1:])
