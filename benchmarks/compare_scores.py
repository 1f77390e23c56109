"""Score one method on a data folder. As a program: `DATA METHOD` prints the scores as JSON."""

import json
import sys
import time
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any, NamedTuple

import av
import cv2
import numpy as np
from compare_methods import METHODS, Frames, Method
from numpy.typing import NDArray

FRAMES = 16  # from the start of each video
PASSES, PATIENCE = 3, 1.5  # the best of so many is timed, unless they have taken so many seconds


class Truth(NamedTuple):
    frames: Frames  # the second, then the first, so that minus the dvf is the first's flow
    flow: NDArray[np.float32]
    known: NDArray[np.bool_]

    def errors(self, dvf: NDArray[np.float32]) -> NDArray[np.float32]:
        return np.linalg.norm(dvf[self.known] + self.flow[self.known], axis=1)

    def doubled(self) -> "Truth":
        """At twice the size, which stands in for HD footage with known motion."""
        cubic = [
            cv2.resize(f, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC) for f in self.frames
        ]
        flow, known = (plane.repeat(2, axis=0).repeat(2, axis=1) for plane in self[1:])
        return Truth(cubic, 2 * flow, known)


def truths(data: Path, *sets: str) -> Iterator[Truth]:
    for folder in sorted(folder for name in sets for folder in data.glob(f"truth/{name}/*")):
        colour = (cv2.imread(str(folder / name)) for name in ("second.png", "first.png"))
        frames = [cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY) for picture in colour]
        if (folder / "flow.png").exists():  # KITTI's form
            valid, y, x = cv2.split(cv2.imread(str(folder / "flow.png"), cv2.IMREAD_UNCHANGED))
            yield Truth(frames, np.dstack([x, y]).astype(np.float32) / 64 - 512, valid > 0)
        else:
            flow = cv2.readOpticalFlow(str(folder / "flow.flo"))
            yield Truth(frames, flow, (abs(flow) < 1e9).all(axis=2))


def videos(data: Path) -> Iterator[Frames]:
    for path in sorted([*data.glob("sequences/*"), *data.glob("clips/*")]):
        with av.open(str(path)) as container:
            decoded = islice(container.decode(video=0), FRAMES)
            yield [np.array(frame.to_ndarray(format="gray")) for frame in decoded]


def hd_pictures(data: Path) -> Frames:
    """One from each HD video, for generated scenes to be made of."""
    return [video[-1] for video in videos(data) if len(video[0]) >= 720]


def noisy(frames: Frames) -> Frames:
    """At an SNR of 20 dB."""
    rng = np.random.default_rng(0)
    return [np.uint8(np.rint(rng.normal(f, f.std() / 10)).clip(0, 255)) for f in frames]


def imc(frames: Frames, results: list[NDArray[Any]]) -> float:
    places = np.float32(np.indices(frames[0].shape)[::-1]).transpose(1, 2, 0)
    plain = displaced = 0.0
    for (previous, current), result in zip(pairwise(np.float32(frames)), results, strict=True):
        if result.ndim == 3:
            origins = np.ascontiguousarray(places - result)
            result = cv2.remap(
                previous, origins, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
            )
        plain += cv2.norm(current, previous, cv2.NORM_L2SQR)
        displaced += cv2.norm(current, np.float32(result), cv2.NORM_L2SQR)
    return float(10 * np.log10(plain / displaced))


def play(method: Method, frames: Frames) -> tuple[float, float]:
    """The IMC, and the milliseconds for each pair with the set-up shared between them."""
    times: list[float] = []
    while len(times) < PASSES and sum(times) < PATIENCE:
        began = time.perf_counter()
        results = list(method(frames))
        times.append(time.perf_counter() - began)
    return imc(frames, results), 1000 * min(times) / len(results)


def scores(method: Method, data: Path) -> dict[str, float]:
    found = {}
    middlebury, large_motion = (
        list(truths(data, "middlebury")),
        list(truths(data, "sintel", "kitti")),
    )
    for name, pairs, average in (
        ("Middlebury", middlebury, fmean),
        ("noisy", [truth._replace(frames=noisy(truth.frames)) for truth in middlebury], fmean),
        ("doubled", [truth.doubled() for truth in middlebury], fmean),
        ("large motion", large_motion, geometric_mean),
        ("large doubled", [truth.doubled() for truth in large_motion], geometric_mean),
    ):
        results = [(truth, next(method(truth.frames))) for truth in pairs]
        if errors := [float(truth.errors(dvf).mean()) for truth, dvf in results if dvf.ndim == 3]:
            found[f"EPE {name}"] = average(errors)
    clips = list(videos(data))
    for name, large in ("HD", True), ("small", False):
        if played := [play(method, clip) for clip in clips if (min(clip[0].shape) >= 720) == large]:
            found[f"IMC {name}"] = fmean(gain for gain, _ in played)
            found[f"ms {name}"] = geometric_mean(took for _, took in played)
    return found


if __name__ == "__main__":
    print(json.dumps(scores(METHODS[sys.argv[2]], Path(sys.argv[1]))))
