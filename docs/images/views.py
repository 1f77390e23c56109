"""Draws demo.png and a picture of each view, from the demo scene.

Usage: python docs/images/views.py [FOLDER]

The pictures are saved beside this file unless a folder is given.
"""

import sys
from pathlib import Path

import cv2

import pelstream

FRAME = 12  # the balloons are apart, and the warm start has settled
VIEWS = ("video", "color", "arrows", "residual", "confidence", "mask")
JPEG = (
    *(cv2.IMWRITE_JPEG_QUALITY, 88),
    *(cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444),  # for thin arrows
)


def last_motion(size):
    *_, motion = pelstream.stream(pelstream.demo(size=size, frames=FRAME + 1))
    return motion


def save(path, view, motion, settings=()):
    if not cv2.imwrite(str(path), pelstream.View(view).render(motion)[..., ::-1], settings):
        sys.exit(f"{path}: cannot write")


def main(folder):
    save(folder / "demo.png", "grid", last_motion((960, 540)))
    motion = last_motion((640, 360))
    for view in VIEWS:
        save(folder / f"view_{view}.jpg", view, motion, JPEG)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
