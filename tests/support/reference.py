"""Inputs for the tests of other platforms, and what x86-64 Linux makes of them.

There, `python -m support.reference FOLDER` makes both. PELSTREAM_REFERENCE then names the folder.
"""

import contextlib
import sys
from pathlib import Path

import numpy as np
from support.clips import write_clip
from support.command import call
from support.keeping import HDR, pattern
from support.tools import ffmpeg
from support.waves import TUNED, Scene

FRAMES, SHAPE = 6, (144, 200)
PAN, PATCH_PAN = (3.3, -1), (-2, 1.5)  # px a frame, of the scene and of a square before it


def main_job(preset):
    """It writes fields and stats, under the preset's name."""
    outputs = "--dvf", f"{preset}.npy", "--stats", f"{preset}.csv"
    result = call("input.mp4", "--preset", preset, *outputs)
    assert result.status == 0, result.stderr


def _frames():
    scene, patch = Scene(SHAPE), Scene(SHAPE, seed=1)
    for n in range(FRAMES):
        frame, (x, y) = scene.moved(np.multiply(PAN, n), noise=1), np.multiply(PATCH_PAN, n)
        square = np.s_[40 + round(y) : 90 + round(y), 80 + round(x) : 130 + round(x)]
        frame[square] = patch.moved((x, y), noise=1)[square]
        yield np.dstack([frame] * 3)


def make(folder):
    folder.mkdir()
    with contextlib.chdir(folder):
        clip = write_clip(Path("input.mp4"), list(_frames()))
        ffmpeg("-i", clip, "input.y4m")
        ffmpeg(*pattern(), "-vf", "setsar=4/3", *HDR, "hdr.mp4")
        for preset in TUNED:
            main_job(preset)


if __name__ == "__main__":
    make(Path(sys.argv[1]))
