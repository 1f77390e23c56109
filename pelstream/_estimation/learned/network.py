"""The estimator's trained networks."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size, aligned
from pelstream._estimation.learned.layers import LAYERS
from pelstream._network import inference
from pelstream._network.inference import Arrays

FOLDER = Path(__file__).parent


class Network(inference.Network):
    """One of the LAYERS. Its file also holds the "scales" of the M step."""

    def __init__(self, name: str, arrays: Arrays) -> None:
        super().__init__(LAYERS[name], arrays)
        self.name, self.scales = name, np.array(arrays["scales"], np.float32, ndmin=2)


Networks = Mapping[str, Network]


def read_arrays(name: str, folder: Path = FOLDER) -> Arrays:
    return inference.read_arrays(folder / f"{name}.npz")


@cache
def shipped() -> Networks:
    return {name: Network(name, read_arrays(name)) for name in LAYERS}


def new_memory(size: Size) -> NDArray[np.int16]:
    """Enough for any network, on a grid of this size or less."""
    most = max(inference.memory_needed(layers, size) for layers in LAYERS.values())
    return aligned((most,), np.int16)
