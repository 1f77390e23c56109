"""These tests need the `train` extra. Their scenes are drawn with no photographs.

`training` is not installed, so run them from the root with `python -m pytest tests/training`.
"""

import numpy as np
import pytest
import torch

from pelstream._estimation.learned.network import shipped
from training.examples import CROP, Collector
from training.scenes.film import Scene
from training.scenes.material import Material
from training.scenes.store import make_missing, path_of

torch.set_num_threads(1)


@pytest.fixture(scope="session")
def scenes(tmp_path_factory):
    """The files of one scene in each style."""
    folder, seeds = tmp_path_factory.mktemp("scenes"), range(3)
    make_missing(folder, seeds, Material([], []), 4)
    return [path_of(folder, seed) for seed in seeds]


@pytest.fixture(scope="session")
def real_features(scenes):
    """Training keeps the sums in range for what `describe` gives, and not for any bytes."""
    examples = Collector(np.random.default_rng(0), "large", shipped()).collect(
        Scene.load(scenes[0])
    )
    whole = next(each for each in examples if each.features.shape[:2] == CROP)
    return whole.features.transpose(2, 0, 1).astype(int)
