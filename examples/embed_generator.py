"""List a video's scenes, and how fast each one moves, from one loop over the generator.

python embed_generator.py input.mp4
"""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

import pelstream


@dataclass
class Scene:
    start: float  # seconds
    frames: int = 1
    travel: float = 0.0  # each frame's mean speed, summed, in pixels

    @property
    def speed(self) -> float:
        return self.travel / max(self.frames - 1, 1)


def scenes(motions: Iterable[pelstream.Motion]) -> Iterator[Scene]:
    """Yield each scene as soon as it ends. No frame is kept, so any length of video will do."""
    scene = None
    for motion in motions:
        if scene and not motion.cut:
            scene.frames += 1
            scene.travel += float(np.linalg.norm(motion.dvf, axis=2).mean())
            continue
        if scene:
            yield scene
        scene = Scene(motion.time)
    if scene:
        yield scene


def main(source: str) -> None:
    try:
        for scene in scenes(pelstream.stream(source, preset="fast")):
            print(f"{scene.start:.2f} s: {scene.frames} frames, {scene.speed:.1f} pixels a frame")
    except pelstream.PelstreamError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] in ("-h", "--help"):
        sys.exit(__doc__)
    main(sys.argv[1])
