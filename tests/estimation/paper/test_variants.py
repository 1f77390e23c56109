"""The paper's four variants, which every preset offers."""

from itertools import product

import numpy as np
import pytest
from support.clips import panning_frames

import pelstream
from pelstream._estimation.options import PRESETS


@pytest.mark.parametrize("preset", PRESETS)
def test_the_four_variants_differ_and_each_predicts_a_pan(preset):
    frames = panning_frames(2, (160, 112), step=(1.4, -0.7))
    for frame, patch in zip(frames, panning_frames(2, (60, 48), step=(-3, 2), seed=1), strict=True):
        frame[30:78, 50:110] = patch  # masks differ only where two motions meet
    fields = [
        pelstream.estimate(*frames, preset=preset, update=update, masks=masks)
        for update, masks in product(("em", "wiener"), (1, 9))
    ]
    assert len({dvf.tobytes() for dvf in fields}) == 4
    for dvf in fields:
        assert pelstream.imc(*frames, dvf) > 3
        assert np.median(dvf, axis=(0, 1)) == pytest.approx((1.4, -0.7), abs=0.5)
