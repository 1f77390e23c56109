"""A sink of your own: add up where a video moves, and save that as a heat map.

python custom_sink.py input.mp4 activity.png
"""

import sys
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray

import pelstream


class ActivityMap:
    """A sink is a context manager with a `write` method; there is no class to inherit from."""

    def __init__(self, path: str) -> None:
        if not cv2.haveImageWriter(path):  # fail now, not after the whole video
            raise pelstream.OptionError(f"{path}: unknown kind of image; use .png or .jpg")
        self.path = path
        self.travel: NDArray[np.float32] | None = None  # the distance moved at each pixel

    def __enter__(self) -> Self:
        return self

    def write(self, motion: pelstream.Motion) -> None:
        speed = np.linalg.norm(motion.dvf, axis=2) * motion.confidence
        self.travel = speed if self.travel is None else self.travel + speed

    def __exit__(self, *_: object) -> None:
        """Called however the run ends, so Ctrl-C still leaves a map of what was seen."""
        if self.travel is None:
            return
        # Not the maximum, or a few stray vectors would leave the rest of the map dark.
        hottest = max(float(np.percentile(self.travel, 99)), 1.0)
        levels = (255 * self.travel / hottest).clip(0, 255).astype(np.uint8)
        if not cv2.imwrite(self.path, cv2.applyColorMap(levels, cv2.COLORMAP_INFERNO)):
            raise pelstream.OutputError(f"{self.path}: cannot write")


def main(source: str, path: str) -> None:
    try:
        summary = pelstream.run(pelstream.stream(source), ActivityMap(path))
    except pelstream.PelstreamError as error:
        sys.exit(str(error))
    print(f"{path}: the activity in {summary.frames} frames")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
