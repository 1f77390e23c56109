"""What `boost_motion` gains where things move, and loses elsewhere, at the same file size.

python benchmarks/boost_motion.py CLIP [CLIP ...]

Each clip's first frames are encoded by x264 with the hook, and then without it at the CRF that
gives the nearest size. What counts as moving is settled by OpenCV's DIS, not by the field that
steered the encoder.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from numpy.typing import NDArray
from trial import amount

import pelstream

FRAMES = 100
CRF = 28
BISECTIONS = amount(8, trial=1)  # of a range of 16: to about 1% of the size
LEAST_SPEED = 1.0  # pixels a frame, against the median


def encode(motions: list[pelstream.Motion], path: Path, **options: Any) -> int:
    """The size of the video alone: a raw H.264 stream has no sound."""
    pelstream.run(motions, pelstream.VideoSink(path, view="video", overwrite=True, **options))
    return path.stat().st_size


def encode_to_size(motions: list[pelstream.Motion], path: Path, size: int) -> int:
    """Encode without the hook, to a file that is just as large or barely larger."""
    low, high = CRF - 12.0, CRF + 4.0
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if encode(motions, path, crf=middle) >= size else (low, middle)
    return encode(motions, path, crf=low)


def lumas(path: Path) -> NDArray[np.uint8]:
    with av.open(path) as video:
        frames = video.decode(video=0)
        return np.array([each.to_ndarray(format="yuv420p")[: each.height] for each in frames])


def moving(frames: NDArray[np.uint8]) -> NDArray[np.bool_]:
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    where = np.zeros(frames.shape, bool)
    for index in range(1, len(frames)):
        flow = dis.calc(frames[index], frames[index - 1], None)  # type: ignore[call-overload]
        where[index] = np.linalg.norm(flow - np.median(flow, axis=(0, 1)), axis=2) > LEAST_SPEED
    return where


def psnr(first: NDArray[np.uint8], second: NDArray[np.uint8]) -> float:
    error = np.mean(np.square(np.subtract(first, second, dtype=np.float32)))
    return float(10 * np.log10(255**2 / error))


def report(clip: Path, folder: Path) -> None:
    motions = list(pelstream.stream(clip, frames=FRAMES))
    source, boosted, plain = (folder / name for name in ("in.y4m", "boosted.h264", "plain.h264"))
    encode(motions, source)
    size = encode(motions, boosted, crf=CRF, hook=pelstream.boost_motion)
    plain_size = encode_to_size(motions, plain, size)
    truth, without, with_hook = map(lumas, (source, plain, boosted))
    where = moving(truth)
    changes = [
        " -> ".join(f"{psnr(each[part], truth[part]):.2f}" for each in (without, with_hook))
        for part in (where, ~where)
    ]
    cells = [f"`{clip.name}`", f"{where.mean():.0%}", f"{size / plain_size:.3f}", *changes]
    print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    print("| Clip | Moving | Size, hook / plain | Moving, dB | The rest, dB |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:]:
            report(Path(name), Path(scratch))
