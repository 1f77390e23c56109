"""Search for the best parameters of the EM update and of the Wiener update, on some clips.

Both updates run in the same loop, and try the same number of settings. The score is the prediction
gain (IMC) on the clean frames. It is averaged over the clips, over one mask and nine, and over
fields estimated from clean and from noisy frames. T and epsilon are not searched, so that the loop
does not favour either update. docs/method.md defines the terms.
"""

import argparse
import sys
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

from clips import Plane, add_noise, read_luma

import pelstream

CANDIDATES: dict[str, list[dict[str, Any]]] = {
    "em": [
        {"variance_tolerance": xi, "start_variances": (update, update, noise)}
        for xi, update, noise in product((1, 10, 100, 1000), (0.01, 0.1, 1), (1, 10, 100))
    ],
    "wiener": [
        {"wiener_mu": mu * scale} for scale, mu in product((1, 10, 100, 1000), range(1, 10))
    ],
}


def score(pairs: list[list[Plane]], **options: Any) -> float:
    gains = []
    for previous, current in pairs:
        clean = [previous, current]
        for seen, masks in product((clean, add_noise(clean)), (1, 9)):
            dvf = pelstream.estimate(seen[0], seen[1], preset="paper", masks=masks, **options)
            gains.append(pelstream.imc(previous, current, dvf))
    return fmean(gains)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path, help="the first pair of each is used")
    parser.add_argument("--dfd-threshold", type=float, metavar="T")
    parser.add_argument("--vector-tolerance", type=float, metavar="EPSILON")
    loop = vars(parser.parse_args())
    pairs = [read_luma(path, slice(0, 2)) for path in loop.pop("clips")]
    for update, candidates in CANDIDATES.items():
        scored = [(score(pairs, update=update, **loop, **own), own) for own in candidates]
        for gain, own in sorted(scored, key=lambda entry: -entry[0]):
            print(f"{update:6} {gain:6.2f} dB  {own}")


if __name__ == "__main__":
    try:
        main()
    except pelstream.PelstreamError as error:
        sys.exit(str(error))
