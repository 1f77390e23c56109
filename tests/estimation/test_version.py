"""The estimator's version must rise whenever its results change, since batches go by it."""

import numpy as np
import pytest
from support.waves import Scene

import pelstream
from pelstream._estimation.presets import PRESETS
from pelstream._estimation.version import ESTIMATOR_VERSION

OPTIONS = {name: {"preset": name} for name in (*PRESETS, "paper")}
OPTIONS["wiener"] = {"update": "wiener"}
# Never change a version's figures. Raise the version, and replace the entry with the new one's.
FIGURES = {
    2: {
        "fast": [4.975, 2.379, 2.380, 0.1332],
        "balanced": [7.928, 2.596, 2.629, 0.1440],
        "accurate": [10.90, 2.662, 2.676, 0.1066],
        "predict": [13.70, 2.845, 2.843, 0.7612],
        "paper": [9.331, 2.989, 2.772, 0.2583],
        "wiener": [9.376, 2.595, 2.616, 0.1141],
    },
}
TOLERANCE = 0.005  # a build without fused multiply-add moves them by up to 0.0035


def clip():
    """A noisy pan and zoom behind a square that goes its own way."""
    ground, square = Scene((96, 128)), Scene((32, 32), seed=1).moved()
    for index in range(5):
        frame = ground.moved((2.3 * index, -0.6 * index), zoom=1.01**index, noise=3)
        frame[20 + 3 * index :, 70 - 5 * index :][:32, :32] = square
        yield frame


def figures(**options):
    """The IMC, and the mean lengths of the dvf, the flow and the dvf's step to the next pixel."""
    _, *motions = pelstream.stream(list(clip()), **options)
    dvf, flow = (np.array([getattr(each, name) for each in motions]) for name in ("dvf", "flow"))
    lengths = (np.linalg.norm(each, axis=-1).mean() for each in (dvf, flow, np.diff(dvf, axis=2)))
    return [float(f"{figure:.4g}") for figure in (motions[-1].running_imc, *lengths)]


@pytest.mark.parametrize("name", OPTIONS)
def test_results_are_those_of_this_version(name):
    found, known = figures(**OPTIONS[name]), FIGURES.get(ESTIMATOR_VERSION, {}).get(name)
    advice = f"raise ESTIMATOR_VERSION, and note that {name} now gives {found}"
    assert known and found == pytest.approx(known, rel=TOLERANCE), advice
