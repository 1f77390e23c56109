"""The truth that comes with a generated scene."""

import numpy as np
import pytest
from support.twins.planes import blur, look_back

from training.scenes.film import LEVEL, PAIRS, STEPS, Scene
from training.scenes.material import Material
from training.scenes.store import make_missing, path_of


def detail(frame):
    """Without the finest noise, or the changes of light."""
    return blur(frame / LEVEL, [1 / 4, 1 / 2, 1 / 4]) - blur(frame / LEVEL, [1 / 9] * 9)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(3))
def test_each_true_dvf_predicts_better_than_none_and_than_one_half_a_pixel_off(scenes, number):
    scene = Scene.load(scenes[number])
    details = [detail(frame) for frame in scene.frames]
    for (current, previous), vectors, shows in zip(PAIRS, scene.dvfs, scene.shows, strict=True):
        dvf = (vectors / STEPS).transpose(2, 0, 1).repeat(2, 1).repeat(2, 2)
        seen = shows.repeat(2, 0).repeat(2, 1) & look_back(details[previous], dvf)[1]
        offsets = np.reshape([(0, 0), (0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5)], (-1, 2, 1, 1))
        true, *others = (
            abs(details[current] - look_back(details[previous], field)[0])[seen].mean()
            for field in (*(dvf + offsets), 0 * dvf)
        )
        assert seen.mean() > 0.5
        assert true < min(others)


@pytest.mark.slow
def test_a_seed_always_gives_the_same_scene(scenes, tmp_path):
    make_missing(tmp_path, [1], Material([], []), 4)
    np.testing.assert_equal(Scene.load(path_of(tmp_path, 1)), Scene.load(scenes[1]))
