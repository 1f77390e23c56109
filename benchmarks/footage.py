"""Reads the data folder: videos, pictures, and pairs whose true flow is published."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np
from numpy.typing import NDArray
from trial import amount

Frames = list[NDArray[np.uint8]]

FRAMES = amount(16, trial=3)  # from the start of each video
HD_LINES = amount(720, trial=96)
# The public pairs that the search for the peers' settings leaves out.
HELD_OUT = {"Grove2", "Urban3", "2015_000002", "cave_4_41", "alley_1", "P000_4", "aloe"}


class Truth(NamedTuple):
    name: str
    frames: Frames  # the second, then the first, so that minus the dvf is the first's flow
    flow: NDArray[np.float32]
    known: NDArray[np.bool_]

    def doubled(self) -> "Truth":
        """At twice the size, which stands in for HD footage with known motion."""
        cubic = [
            cv2.resize(f, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC) for f in self.frames
        ]
        flow, known = (plane.repeat(2, axis=0).repeat(2, axis=1) for plane in self[2:])
        return Truth(self.name, cubic, 2 * flow, known)


def truths(data: Path, *sets: str) -> Iterator[Truth]:
    for folder in sorted(folder for name in sets for folder in data.glob(f"truth/{name}/*")):
        colour = (cv2.imread(str(folder / name)) for name in ("second.png", "first.png"))
        frames = [cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY) for picture in colour]
        if (folder / "flow.png").exists():  # KITTI's form
            valid, y, x = cv2.split(cv2.imread(str(folder / "flow.png"), cv2.IMREAD_UNCHANGED))
            flow = np.dstack([x, y]).astype(np.float32) / 64 - 512
            yield Truth(folder.name, frames, flow, valid > 0)
        else:
            flow = cv2.readOpticalFlow(str(folder / "flow.flo"))
            yield Truth(folder.name, frames, flow, (abs(flow) < 1e9).all(axis=2))


def videos(folder: Path, *, hd: bool) -> Iterator[Frames]:
    """The first grey frames of each video that is HD, or of each that is not."""
    for path in sorted(folder.iterdir()):
        with av.open(str(path)) as container:
            video = container.streams.video[0].codec_context
            if (min(video.width, video.height) >= HD_LINES) == hd:
                decoded = islice(container.decode(video=0), FRAMES)
                yield [np.array(frame.to_ndarray(format="gray")) for frame in decoded]


def tuning_pictures(data: Path) -> Frames:
    """What the generated scenes that are used in tuning are made of."""
    return [video[-1] for video in videos(data / "clips", hd=True)]


def unseen_pictures(data: Path) -> Frames:
    """What the generated scenes that are reported are made of."""
    photos = (cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in sorted(data.glob("photos/*")))
    return [*photos, *(video[-1] for video in videos(data / "unseen", hd=True))]


def noisy(frames: Frames) -> Frames:
    """At an SNR of 20 dB."""
    rng = np.random.default_rng(0)
    return [np.uint8(np.rint(rng.normal(f, f.std() / 10)).clip(0, 255)) for f in frames]
