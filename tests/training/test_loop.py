"""A few steps of training."""

import numpy as np
import pytest
import torch

from pelstream._estimation.learned.layers import LAYERS
from pelstream._estimation.learned.network import Network, read_arrays
from training import loop
from training.model import Model


@pytest.fixture(autouse=True)
def _keep_denormals():
    """`train` has its whole process flush them to zero."""
    yield
    torch.set_flush_denormal(False)


def saved(name, folder):
    checkpoint = torch.load(folder / f"{name}.pt")
    return checkpoint["step"], checkpoint["model"]


@pytest.mark.slow
@pytest.mark.parametrize("name", LAYERS)
def test_training_changes_the_weights_and_goes_on_from_its_last_save(
    name, scenes, tmp_path, monkeypatch
):
    torch.manual_seed(0)
    new = Model(name)
    loop.train(name, 3, scenes, tmp_path)
    (step, first), arrays = saved(name, tmp_path), read_arrays(name, tmp_path)
    assert step == 3
    assert sorted(each.name for each in tmp_path.iterdir()) == [f"{name}.npz", f"{name}.pt"]
    for key, values in new.named_parameters():
        assert 0 < (first[key] - values).abs().max() < 0.01, key
    assert Network(name, arrays).weights.keys() == set(map(int, new.weights))
    new.load_state_dict(first)
    np.testing.assert_equal(arrays, new.arrays())

    starts, losses = [], loop.losses

    def noted(model, *others, **keywords):
        starts.append({key: values.clone() for key, values in model.state_dict().items()})
        return losses(model, *others, **keywords)

    monkeypatch.setattr(loop, "losses", noted)
    loop.train(name, 5, scenes, tmp_path)
    step, second = saved(name, tmp_path)
    assert (step, len(starts)) == (5, 2)
    torch.testing.assert_close(starts[0], dict(first), rtol=0, atol=0)
    assert not torch.equal(second["weights.1"], first["weights.1"])
