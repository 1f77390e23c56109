"""What each step of `balanced` adds, what the warm start saves, and what confidence is worth.

Run it on an idle machine.
"""

import argparse
from itertools import islice
from pathlib import Path
from statistics import fmean, geometric_mean

import motion_cases as cases
import numpy as np
from filter_tools import print_table
from motion_cases import Case, Score

import pelstream
from pelstream._estimation.presets import PRESETS
from pelstream._estimation.tuning import PRESET_FACTORS, TUNING

BALANCED, NEVER = PRESETS["balanced"], 1e6
NO_CAMERA = {"model.camera": 0, "matching.camera": 0, "fill.background": 0, "biases.camera": NEVER}
VARIANTS = {
    "all of it": (BALANCED, TUNING),
    "no candidates": (BALANCED, TUNING.times({"matching.alike": NEVER})),
    "no block search": (BALANCED, TUNING.times({"search.noise": NEVER})),
    "no test for hidden cells": (BALANCED, TUNING.times({"fill.margin": NEVER})),
    "no pull to the camera": (BALANCED, TUNING.times(NO_CAMERA)),
    "links that ignore edges": (BALANCED, TUNING.times({"edges.contrast": NEVER})),
    "Wiener in place of EM": (BALANCED, TUNING.with_wiener(50)),
    "one mask": (BALANCED._replace(masks=0), TUNING),
    "no per-pixel loop": (BALANCED._replace(refine_above=NEVER), TUNING),
}


def ratios(ours: list[Score], peer: list[Score], *fields: str) -> list[float]:
    pairs = list(zip(ours, peer, strict=True))
    return [
        geometric_mean(getattr(a, name) / getattr(b, name) for a, b in pairs) for name in fields
    ]


def confident_share(case: Case, preset: str) -> float:
    """The EPE without the least confident fifth of each frame, over that of all of it."""
    whole = kept = 0.0
    for motion in islice(pelstream.stream(case.frames, preset=preset), 1, None):
        errors = case.errors(motion.index, motion.dvf)
        order = np.argsort(motion.confidence.ravel()[case.places], kind="stable")
        whole, kept = whole + errors.mean(), kept + errors[order[len(order) // 5 :]].mean()
    return kept / whole


def preset_row(name: str, streams: list[Case]) -> list[object]:
    tuning, runs = TUNING.times(PRESET_FACTORS[name]), {True: [], False: []}
    for case in streams:
        timed = [
            [cases.score(case, PRESETS[name], tuning, warm=warm, threads=2) for warm in runs]
            for _ in range(3)
        ]
        for warm, tries in zip(runs, zip(*timed, strict=True), strict=True):
            runs[warm].append(min(tries, key=lambda each: each.seconds))
    removed = 1 - geometric_mean(confident_share(case, name) for case in streams)
    against_cold = ratios(runs[True], runs[False], "error", "seconds")
    return [name, *against_cold, f"{removed:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with truth/, unseen/ and photos/")
    data = parser.parse_args().data
    public, clips = cases.public_cases(data), cases.clip_cases(data / "unseen")
    streams = cases.unseen_streams(data)
    groups = streams, public["middlebury"], public["large"], public["as HD"], clips
    peers = [[cases.score_method(case) for case in group] for group in groups]

    heads = ["", "warm EPE", "warm time", "confidence removes"]
    rows = (preset_row(name, streams) for name in ("fast", "balanced", "accurate"))
    print_table("Streams: a warm start over a cold one", heads, rows)

    rows = []
    for name, variant in VARIANTS.items():
        scores = [[cases.score(case, *variant) for case in group] for group in groups]
        pairs = (ratios(*both, "error")[0] for both in zip(scores[1:4], peers[1:4], strict=True))
        gain = fmean(a.imc - b.imc for a, b in zip(scores[4], peers[4], strict=True))
        rows.append([name, *ratios(scores[0], peers[0], "error", "objects"), *pairs, gain])
    heads = ["", "streams", "objects", "Middlebury", "large motion", "pairs as HD", "IMC, dB"]
    print_table("EPE over DIS medium's, and IMC on the HD clips less its own", heads, rows)


if __name__ == "__main__":
    main()
