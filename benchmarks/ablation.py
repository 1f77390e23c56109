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
from pelstream._compute.planes import Size
from pelstream._estimation.presets import preset_for


def with_passes(**changes):
    return lambda preset: preset.with_passes(lambda each: each._replace(**changes))


def with_refinement(**changes):
    return lambda preset: preset._replace(refinement=preset.refinement._replace(**changes))


def without_finest_search(preset):
    return preset.with_passes(
        lambda each: each._replace(search=None) if each.search == preset.warm[0][0].search else each
    )


VARIANTS = {
    "all of it": lambda preset: preset,
    "no block search": with_passes(search=None),
    "no search on the finest grid": without_finest_search,
    "no fill": with_passes(filled=False),
    "best match, and no fill": with_passes(matching=20, filled=False),
    "one descent from cold": lambda preset: preset._replace(cold=preset.cold[-1:]),
    "only the small network": with_passes(network="small"),
    "only the large network": with_passes(network="large"),
    "Wiener in place of EM": lambda preset: preset.with_wiener(50),
    "one mask": lambda preset: preset.with_one_mask(),
    "no EM steps on pixels": with_refinement(steps=0),
}


def preset_of(name: str, case: Case):
    return preset_for(name, Size.of(case.frames[0]))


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
    runs = {True: [], False: []}
    for case in streams:
        timed = [
            [cases.score(case, preset_of(name, case), warm=warm, threads=2) for warm in runs]
            for _ in range(3)
        ]
        for warm, tries in zip(runs, zip(*timed, strict=True), strict=True):
            runs[warm].append(min(tries, key=lambda each: each.seconds))
    removed = 1 - geometric_mean(confident_share(case, name) for case in streams)
    against_cold = ratios(runs[True], runs[False], "error", "objects", "seconds")
    return [name, *against_cold, f"{removed:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with truth/, unseen/ and photos/")
    data = parser.parse_args().data
    public, clips = cases.public_cases(data), cases.clip_cases(data / "unseen")
    streams = cases.unseen_streams(data)
    groups = streams, public["middlebury"], public["large"], public["as HD"], clips
    peers = [[cases.score_method(case) for case in group] for group in groups]

    heads = ["", "warm EPE", "on objects", "warm time", "confidence removes"]
    rows = (preset_row(name, streams) for name in ("fast", "balanced", "accurate"))
    print_table("Streams: a warm start over a cold one", heads, rows)

    rows = []
    for name, variant in VARIANTS.items():
        scores = [
            [cases.score(case, variant(preset_of("balanced", case))) for case in group]
            for group in groups
        ]
        pairs = (ratios(*both, "error")[0] for both in zip(scores[1:4], peers[1:4], strict=True))
        gain = fmean(a.imc - b.imc for a, b in zip(scores[4], peers[4], strict=True))
        rows.append([name, *ratios(scores[0], peers[0], "error", "objects"), *pairs, gain])
    heads = ["", "streams", "objects", "Middlebury", "large motion", "pairs as HD", "IMC, dB"]
    print_table("EPE over DIS medium's, and IMC on the HD clips less its own", heads, rows)


if __name__ == "__main__":
    main()
