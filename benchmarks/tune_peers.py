"""Searches for each peer's most accurate settings, and writes them to peer_settings.json.

The peers are tuned on data that pelstream was tuned on: generated 1080p streams for large frames,
and public pairs for small ones. The search changes one setting at a time.
"""

import argparse
import json
from functools import cache, partial
from pathlib import Path
from statistics import geometric_mean

import motion_cases as cases
from compare_methods import SETTINGS, TUNABLE
from footage import HELD_OUT
from motion_cases import Case

from pelstream._estimation.presets import LARGE

LEAST_GAIN = 0.02  # of the error, so that a peer is not made slower for next to nothing

# The search starts from the first value of each setting.
_DIS_WEIGHTS = {
    "VariationalRefinementAlpha": (20, 5, 10, 40, 80, 160, 320, 640, 1280),
    "VariationalRefinementDelta": (5, 0, 1, 20),
    "VariationalRefinementGamma": (10, 3, 30),
    "warm": (False, True),
}
CHOICES = {
    "DIS, tuned": {
        **_DIS_WEIGHTS,
        "FinestScale": (2, 1, 0),
        "PatchSize": (8, 6, 12),
        "PatchStride": (4, 3, 2),
        "GradientDescentIterations": (25, 50),
        "VariationalRefinementIterations": (5, 10, 20),
    },
    "DIS, tuned for speed": {"PatchSize": (8, 6, 12), "PatchStride": (4,), **_DIS_WEIGHTS},
    "Farneback, tuned": {
        "shrink": (2, 1, 4),
        "winSize": (13, 9, 21, 35),
        "numLevels": (5, 3, 7),
        "polyN": (5, 7),
        "numIters": (3, 10),
    },
    "DeepFlow, tuned": {"shrink": (2, 1, 4)},
    "MVTools, tuned": {
        "blksize": (16, 8, 32),
        "overlapped": (True, False),
        "truemotion": (True, False),
        "pel": (2, 4),
        "search": (4, 3, 5),
        "searchparam": (2, 8),
        "dct": (0, 5),
        "plevel": (1, 0, 2),
    },
    "mestimate, tuned": {
        "method": ("epzs", "hexbs", "umh"),
        "mb_size": (16, 8, 32, 64),
        "search_param": (32, 16, 64),
    },
}
# The pyramid level at which DIS takes about as long as `balanced`.
FIXED = {
    ("DIS, tuned for speed", "HD"): {"FinestScale": 3},
    ("DIS, tuned for speed", "small"): {"FinestScale": 2},
}


def search(name: str, group: list[Case], fixed: dict[str, object]) -> dict[str, object]:
    @cache
    def error(**settings: object) -> float:
        method = partial(TUNABLE[name], **settings)
        return geometric_mean(cases.score_method(case, method).error for case in group)

    best, before = fixed | {key: values[0] for key, values in CHOICES[name].items()}, None
    while best != before:
        before = best
        for key, values in CHOICES[name].items():
            trial = min((best | {key: value} for value in values), key=lambda each: error(**each))
            if error(**trial) < (1 - LEAST_GAIN) * error(**best):
                best = trial
    print(f"{name}: {error(**best):.3f} px with {best}", flush=True)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with truth/ and clips/")
    parser.add_argument("--only", nargs="+", choices=TUNABLE, default=TUNABLE, metavar="PEER")
    arguments = parser.parse_args()
    public = cases.public_cases(arguments.data)
    pairs = [case for case in public["middlebury"] + public["large"] if case.name not in HELD_OUT]
    groups = {
        "HD": cases.tuning_streams(arguments.data, cases.FULL_HD, 4),
        "small": [case for case in pairs if case.frames[0].size <= LARGE],
    }
    for name in arguments.only:
        found = {size: search(name, groups[size], FIXED.get((name, size), {})) for size in groups}
        settings = json.loads(SETTINGS.read_text()) | {name: found}
        SETTINGS.write_text(json.dumps(settings, indent=2) + "\n")


if __name__ == "__main__":
    main()
