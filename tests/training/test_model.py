"""The networks in torch are the ones that the kernels run."""

import numpy as np
import pytest
import torch
from support.twins.cases import layout
from support.twins.cases.network import random_arrays

from pelstream._compute.planes import Size
from pelstream._compute.scheduler import Program
from pelstream._estimation.learned.layers import FEATURES, LAYERS
from pelstream._estimation.learned.network import Network, read_arrays
from pelstream._network.inference import Inference
from pelstream._network.kernels import FRACTION_BITS
from training.model import Model

pytestmark = [pytest.mark.parametrize("name", LAYERS), pytest.mark.all_cases]
SIZES = (32, 48), (21, 37), (9, 17), (2, 3), (1, 19), (7, 1), (1, 1)


def from_kernels(name, arrays, features):
    size = Size.of(features)
    inference = Inference(Network(name, arrays), size, layout.used_memory(size))
    layout.put_channels(inference.features[:, : FEATURES // 2], features)
    Program(inference.steps, 1).run()
    return layout.shorts_of(inference.outputs, features.shape[2]) / (1 << FRACTION_BITS)


@torch.no_grad()
def from_torch(model, features):
    outputs, sums = model(torch.tensor(features[None]).float(), exact=True)
    assert max(each.abs().max() for each in sums) < 15.9, "the kernels' sums would wrap around"
    return outputs[0].numpy()


@pytest.mark.parametrize("size", SIZES, ids=str)
def test_the_kernels_give_exactly_torchs_outputs_on_the_shipped_weights(name, size, real_features):
    features, model = real_features[:, : size[0], : size[1]], Model(name)
    model.take(arrays := dict(read_arrays(name)))
    assert features.shape[1:] == size
    np.testing.assert_equal(from_kernels(name, arrays, features), from_torch(model, features))


def test_a_new_models_file_holds_its_centre_too(name, real_features):
    torch.manual_seed(0)
    model = Model(name)
    model.centre.copy_(torch.tensor(real_features.mean(axis=(1, 2))))
    found = from_kernels(name, model.arrays(), real_features)
    np.testing.assert_equal(found, from_torch(model, real_features))


@pytest.mark.parametrize("source", [read_arrays, random_arrays], ids=["shipped", "random"])
def test_arrays_gives_back_what_take_was_given(name, source):
    given, model = dict(source(name)), Model(name)
    model.centre.fill_(50)
    model.take(given)
    found = model.arrays()
    np.testing.assert_allclose(found.pop("scales"), given.pop("scales"), rtol=1e-6)
    assert found.keys() == given.keys()
    for key, values in given.items():
        np.testing.assert_array_equal(found[key], values, key, strict=True)
