"""The estimator's version must rise whenever its results change, since batches go by it."""

from functools import cache

import numpy as np
import pytest
from support.waves import Scene

import pelstream
from pelstream._estimation.presets import LARGE, PRESETS
from pelstream._estimation.version import ESTIMATOR_VERSION

OPTIONS = {name: {"preset": name} for name in (*PRESETS, "paper")}
OPTIONS["wiener"] = {"update": "wiener"}
OPTIONS |= {f"{name} HD": {"preset": name, "hd": True} for name in PRESETS}
# Never change a version's figures. Raise the version, and replace the entry with the new one's.
FIGURES = {
    5: {
        "fast": [3.258, 2.379, 2.430, 0.04371],
        "balanced": [5.532, 2.602, 2.629, 0.08090],
        "accurate": [5.753, 2.635, 2.639, 0.08071],
        "predict": [12.75, 2.830, 2.773, 0.4874],
        "paper": [9.331, 2.989, 2.772, 0.2583],
        "wiener": [7.607, 2.625, 2.626, 0.1381],
        "fast HD": [14.28, 4.448, 4.502, 0.01886],
        "balanced HD": [14.77, 4.460, 4.506, 0.01740],
        "accurate HD": [14.93, 4.465, 4.508, 0.01562],
        "predict HD": [23.96, 4.556, 4.579, 0.7307],
    },
}
# A build without fused multiply-add moves the figures by up to 0.35%, or 0.00014 for the smallest.
TOLERANCE = {"rel": 0.005, "abs": 0.0003}


@cache
def clip(hd):
    """A noisy pan and zoom behind a square that goes its own way."""
    shape, side, count = ((720, 1280), 256, 3) if hd else ((96, 128), 32, 5)
    assert (shape[0] * shape[1] > LARGE) == hd  # above which the presets choose coarser levels
    ground, square = Scene(shape), Scene((side, side), seed=1).moved()
    frames = []
    for index in range(count):
        frame = ground.moved((2.3 * index, -0.6 * index), zoom=1.01**index, noise=3)
        frame[20 + 3 * index :, 70 - 5 * index :][:side, :side] = square
        frames.append(frame)
    return frames


def figures(hd=False, **options):
    """The IMC, and the mean lengths of the dvf, the flow and the dvf's step to the next pixel."""
    _, *motions = pelstream.stream(clip(hd), **options)
    dvf, flow = (np.array([getattr(each, name) for each in motions]) for name in ("dvf", "flow"))
    lengths = (np.linalg.norm(each, axis=-1).mean() for each in (dvf, flow, np.diff(dvf, axis=2)))
    return [float(f"{figure:.4g}") for figure in (motions[-1].running_imc, *lengths)]


@pytest.mark.parametrize("name", OPTIONS)
def test_results_are_those_of_this_version(name):
    found, known = figures(**OPTIONS[name]), FIGURES.get(ESTIMATOR_VERSION, {}).get(name)
    advice = f"raise ESTIMATOR_VERSION, and note that {name} now gives {found}"
    assert known and found == pytest.approx(known, **TOLERANCE), advice
