"""Each network as a whole, against the twins of its layers."""

import numpy as np
import pytest
from support import twins
from support.twins.cases import layout
from support.twins.cases.network import random_arrays

from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN
from pelstream._compute.scheduler import Program
from pelstream._estimation.learned.layers import FEATURES, LAYERS
from pelstream._estimation.learned.network import Network
from pelstream._network.inference import Inference

SIZES = (21, 37), (1, 1), (1, 17), (19, 1), (2, 15), (16, 32), (5, 33), (3, 63), (9, 129)


@pytest.mark.parametrize("size", SIZES, ids=str)
@pytest.mark.parametrize("name", LAYERS)
def test_a_network_gives_its_twins_outputs_each_time_that_it_runs(name, size):
    """`describe` leaves features past the end of a row, which must not reach any cell."""
    size, arrays, random = Size(*size), random_arrays(name), np.random.default_rng(0)
    inference = Inference(Network(name, arrays), size, layout.used_memory(size))
    planes = inference.features
    planes[1:-1, :, MARGIN:] = 0x7F7F
    for features in random.integers(0, 128, (2, FEATURES, *size)):
        layout.put_channels(planes, features)
        Program(inference.steps, 1).run()
        expected = twins.network.infer(LAYERS[name], arrays, features)
        np.testing.assert_equal(layout.shorts_of(inference.outputs, size.width), expected)
