"""Frames that only prepare for later ones."""

from functools import partial

import numpy as np
import pytest
from support.scenes import panning_frames

import pelstream

RUN_UP = 9
FILTERS = {
    "denoise": pelstream.denoise,
    "stabilize": pelstream.stabilize,
    "blur": pelstream.blur,
    "interpolate": partial(pelstream.interpolate, slow=3),
    "dedupe": partial(pelstream.interpolate, slow=3, dedupe=True),
}


def pushed(frames, run_up, **options):
    estimator = pelstream.Estimator(**options)
    return [estimator.push(frame, run_up=index < run_up) for index, frame in enumerate(frames)]


@pytest.fixture(scope="module")
def frames():
    clean = np.array(panning_frames(14, (96, 64), step=(2.3, 0.6)))
    noise = np.random.default_rng(0).normal(0, 8, clean.shape)
    return (clean + noise).clip(0, 255).astype(np.uint8)


@pytest.mark.all_cases
@pytest.mark.parametrize("repeats", [1, 2])
@pytest.mark.parametrize("name", FILTERS)
def test_the_later_frames_come_out_the_same(frames, name, repeats):
    given = np.repeat(frames, repeats, axis=0)[:14]
    whole, quick = (
        [each.frame for each in FILTERS[name](pushed(given, count))] for count in (0, RUN_UP)
    )
    first = RUN_UP * len(whole) // len(given)
    assert np.array_equal(whole[first:], quick[first:])
    assert repeats > 1 or not np.array_equal(whole[:first], quick[:first])


@pytest.mark.parametrize("preset", ["balanced", "paper"])
def test_its_motion_can_be_read_but_is_left_out_of_the_running_imc(frames, preset):
    whole, quick = (pushed(frames[:5], count, preset=preset) for count in (0, 4))
    assert np.array_equal([each.dvf for each in whole], [each.dvf for each in quick])
    assert [each.running_imc for each in quick] == [0, 0, 0, 0, whole[-1].imc]
