"""Follow the corners of a video's first frame, and draw the trail that each one leaves.

python trails.py input.mp4 trails.mp4
"""

import sys
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.typing import NDArray

import pelstream

CORNERS = 400
TRAIL = 20  # frames
AMBER, WHITE = (255, 190, 0), (255, 255, 255)
TICK = Fraction(1, 90_000)  # of the output's timestamps, in seconds


def corners_of(frame: NDArray[np.uint8]) -> NDArray[np.float32]:
    grey = cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY)
    found = cv2.goodFeaturesToTrack(grey, CORNERS, qualityLevel=0.01, minDistance=12)
    return np.empty((0, 2), np.float32) if found is None else found.reshape(-1, 2)


def pictures(source: str) -> Iterator[tuple[float, NDArray[np.uint8]]]:
    """Each frame's time, and the frame with its trails."""
    motions, view = pelstream.stream(source), pelstream.View("video")
    first = next(motions)  # the points are chosen in this frame, which `track` also needs
    points = corners_of(view.render(first))
    history: deque[NDArray[np.float32]] = deque(maxlen=TRAIL)
    for motion, positions, visible in pelstream.track(chain([first], motions), points):
        history.append(positions)
        trails = np.stack(history, axis=1)[visible].round().astype(np.int32)
        picture = view.render(motion)
        cv2.polylines(picture, list(trails), False, AMBER, lineType=cv2.LINE_AA)
        for x, y in trails[:, -1].tolist():
            cv2.circle(picture, (x, y), 2, WHITE, cv2.FILLED, cv2.LINE_AA)
        yield motion.time, picture


def main(source: str, target: str) -> None:
    if Path(target).exists():
        sys.exit(f"{target}: already exists; remove it, or give another name")
    with av.open(target, "w") as container:
        stream = None
        for time, picture in pictures(source):
            height, width = (side // 2 * 2 for side in picture.shape[:2])  # as 4:2:0 needs
            if stream is None:
                stream = container.add_stream("libx264", width=width, height=height, time_base=TICK)
            frame = av.VideoFrame.from_ndarray(picture[:height, :width], "rgb24")
            frame.pts, frame.time_base = round(time / TICK), TICK
            container.mux(stream.encode(frame))
        if stream is not None:
            container.mux(stream.encode())


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except (pelstream.PelstreamError, av.FFmpegError, ValueError) as error:
        sys.exit(str(error))
