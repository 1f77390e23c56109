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
    2: {
        "fast": [4.975, 2.379, 2.380, 0.1332],
        "balanced": [7.928, 2.596, 2.629, 0.1440],
        "accurate": [10.90, 2.662, 2.676, 0.1066],
        "predict": [13.70, 2.845, 2.843, 0.7612],
        "paper": [9.331, 2.989, 2.772, 0.2583],
        "wiener": [9.376, 2.595, 2.616, 0.1141],
        "fast HD": [14.24, 4.450, 4.499, 0.02764],
        "balanced HD": [14.97, 4.468, 4.511, 0.02331],
        "accurate HD": [14.97, 4.466, 4.509, 0.02075],
        "predict HD": [24.61, 4.578, 4.615, 0.7962],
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
