"""The network that weighs paths, in torch."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from pelstream._filters.synthesis.network import LAYERS
from training.model import Layered
from training.scenes.chance import Array


def new_model() -> Layered:
    return Layered(LAYERS, [0.0] * LAYERS[-1].channels)


def inputs_of(features: Sequence[Array], counts: Sequence[Array]) -> tuple[Tensor, Tensor]:
    """From each example's features, and its grid of how many paths each node has."""
    return torch.from_numpy(np.concatenate(features)).float(), torch.tensor(np.array(counts)).long()
