"""MVTools as a peer of the filters: reads a Y4M file, and prints the result as Y4M.

python filter_mvtools.py FILE flowfps RATE [NAME=NUMBER ...]     from RATE to twice that
python filter_mvtools.py FILE degrain2 THSAD [NAME=NUMBER ...]    or degrain6

The names are arguments of Analyse.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import vapoursynth as vs
from filter_tools import Planes, read_y4m

mv = vs.core.mv
# The scene test is off, since noise trips it.
NO_CUTS = {"thscd1": 8 * 8 * 255, "thscd2": 255}


def clip_of(planes: Planes, format: int = vs.YUV420P8) -> vs.VideoNode:
    count, (height, width) = len(planes[0]), planes[0][0].shape
    blank = vs.core.std.BlankClip(width=width, height=height, format=format, length=count)

    def fill(n: int, f: vs.VideoFrame) -> vs.VideoFrame:
        frame = f.copy()
        for index, plane in enumerate(planes):
            np.asarray(frame[index])[:] = plane[n]
        return frame

    return vs.core.std.ModifyFrame(blank, blank, fill)


def vectors(
    pyramid: vs.VideoNode, reach: int, blksize: int = 16, **search: int
) -> list[vs.VideoNode]:
    """From overlapped blocks, as its manual advises for quality."""
    steps = [(delta, back) for delta in range(1, reach + 1) for back in (True, False)]
    search = {"blksize": blksize, "overlap": blksize // 2} | search
    return [mv.Analyse(pyramid, isb=back, delta=delta, **search) for delta, back in steps]


def flowfps(clip: vs.VideoNode, rate: int, **search: int) -> vs.VideoNode:
    clip = clip.std.AssumeFPS(fpsnum=rate)
    pyramid = mv.Super(clip)
    return mv.FlowFPS(clip, pyramid, *vectors(pyramid, 1, **search), num=2 * rate, den=1, **NO_CUTS)


def degrain(reach: int, clip: vs.VideoNode, thsad: int, **search: int) -> vs.VideoNode:
    """With so many frames on each side. Six is the most."""
    pyramid, function = mv.Super(clip), getattr(mv, f"Degrain{reach}")
    return function(clip, pyramid, *vectors(pyramid, reach, **search), thsad=thsad, **NO_CUTS)


if __name__ == "__main__":
    path, name, setting, *words = sys.argv[1:]
    peer = {"flowfps": flowfps, "degrain2": partial(degrain, 2), "degrain6": partial(degrain, 6)}[
        name
    ]
    search = {key: int(value) for key, value in (word.split("=") for word in words)}
    peer(clip_of(read_y4m(Path(path))), int(setting), **search).output(sys.stdout.buffer, y4m=True)
