"""How long a seek takes through VapourSynth, on frames that are already decoded."""

import argparse
import time
from itertools import cycle, islice
from pathlib import Path
from statistics import median

import av
import numpy as np
from filter_tools import print_table
from pelstream.plugins.vapoursynth import blur, denoise, interpolate, motion, stabilize
from trial import amount
from vapoursynth_speed import as_clip, with_noise

FRAMES, SEEKS = amount(260, trial=9), amount(12, trial=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", type=Path)
    with av.open(str(parser.parse_args().video)) as container:
        frames = [each.reformat(format="yuv420p") for each in islice(container.decode(video=0), 66)]
    random = np.random.default_rng(0)
    clean, noisy = (
        as_clip(list(islice(cycle(each + each[-2:0:-1]), FRAMES)))
        for each in (frames, [with_noise(each, random) for each in frames])
    )
    jobs = {
        "`motion`": lambda: motion(clean),
        "`interpolate`, `slow=2`": lambda: interpolate(clean, slow=2),
        "`blur`": lambda: blur(clean),
        "`denoise`": lambda: denoise(noisy),
        "`stabilize`": lambda: stabilize(clean),
    }
    rows = []
    for name, make in jobs.items():
        make().get_frame(3)  # compiles it
        seconds = []
        for share in random.random(SEEKS):
            clip, began = make(), time.perf_counter()
            clip.get_frame(int(share * len(clip)))
            seconds.append(time.perf_counter() - began)
        rows.append([name, median(seconds), max(seconds)])
    print_table("Seconds for a seek", ["", "Median", "Longest"], rows)


if __name__ == "__main__":
    main()
