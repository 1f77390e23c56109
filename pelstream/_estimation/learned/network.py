"""The trained numbers, and the steps that run a network on one grid."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size, aligned
from pelstream._compute.rows import row_length
from pelstream._compute.scheduler import SizedStep
from pelstream._estimation.learned.kernels import (
    AT_ONCE,
    Channels,
    Convolution,
    convolve,
    pool,
    unpool,
)
from pelstream._estimation.learned.layers import FEATURES, LAYERS, OUTPUTS, Layer

KERNELS = convolve, pool, unpool
FOLDER = Path(__file__).parent

# As in a file: "scales", and for a convolution that is layer n, "weights_n" and "biases_n".
# Weights are (outputs, taps, inputs).
Arrays = Mapping[str, NDArray[Any]]


class Network:
    """One of the LAYERS, with its numbers laid out for the kernels."""

    def __init__(self, name: str, arrays: Arrays) -> None:
        self.name, self.layers = name, LAYERS[name]
        self.scales = np.array(arrays["scales"], np.float32, ndmin=2)  # of the M step
        self.weights = {
            index: _laid_out(arrays[f"weights_{index}"], arrays[f"biases_{index}"])
            for index, layer in enumerate(self.layers)
            if layer.kind == "convolve"
        }


Networks = Mapping[str, Network]


def _laid_out(weights: NDArray[np.int8], biases: NDArray[np.int16]) -> NDArray[np.int16]:
    pairs = np.ascontiguousarray(weights).reshape(len(weights), -1).view(np.int16)
    rows = np.column_stack([biases, pairs]).reshape(len(weights) // AT_ONCE, AT_ONCE, -1)
    return np.repeat(rows.transpose(0, 2, 1), 2).reshape(len(rows), -1)


def read_arrays(name: str, folder: Path = FOLDER) -> Arrays:
    with np.load(folder / f"{name}.npz", allow_pickle=False) as stored:
        return dict(stored)


@cache
def shipped() -> Networks:
    return {name: Network(name, read_arrays(name)) for name in LAYERS}


def _shapes(layers: Sequence[Layer], size: Size) -> list[tuple[int, int, int]]:
    """Of the features, the outputs, and then all the hidden layers at each depth."""
    counts = [(0, FEATURES // 2), (0, OUTPUTS)]
    for depth in range(max(layer.depth for layer in layers) + 1):
        own = (layer for layer in layers[1:-1] if layer.depth == depth)
        counts.append((depth, sum(layer.channels // 2 for layer in own)))
    sizes = ((size.in_blocks(1 << depth), count) for depth, count in counts)
    return [(own.height + 2, count, row_length(own.width)) for own, count in sizes]


def new_memory(size: Size) -> NDArray[np.int16]:
    """Enough for any network, on a grid of this size or less."""
    most = max(sum(map(math.prod, _shapes(layers, size))) for layers in LAYERS.values())
    return aligned((most,), np.int16)


class Inference:
    """A network on one grid. Write `features`, run `steps`, and read `outputs`.

    Nothing in `memory` has to last from one run to the next, so several may take turns in it.
    """

    def __init__(self, network: Network, size: Size, memory: NDArray[np.int16]) -> None:
        layers, shapes = network.layers, _shapes(network.layers, size)
        parts = np.split(memory, np.cumsum([math.prod(shape) for shape in shapes]))
        self.features, self.outputs, *hidden = map(np.reshape, parts, shapes)
        self.hidden, self.used = hidden[0], memory[: sum(map(math.prod, shapes))]
        self.name, self.scales = network.name, network.scales
        results, taken = [Channels(self.features, 0, FEATURES // 2)], [0] * len(hidden)
        for layer in layers[1:-1]:
            results.append(Channels(hidden[layer.depth], taken[layer.depth], layer.channels // 2))
            taken[layer.depth] += layer.channels // 2
        results.append(Channels(self.outputs, 0, OUTPUTS))
        self.steps: list[SizedStep] = []
        for index, layer in enumerate(layers[1:], 1):
            inputs, own = [results[at] for at in layer.inputs], size.in_blocks(1 << layer.depth)
            if layer.kind != "convolve":
                resample = pool if layer.kind == "pool" else unpool
                self.steps.append((own, resample(inputs[0], results[index])))
                continue
            _, count, length = inputs[0].planes.shape
            read = np.concatenate([each.first + np.arange(each.planes_used) for each in inputs])
            offsets = [(down * count + read) * length + right for down, right in layer.taps]
            rule = Convolution(np.concatenate(offsets, dtype=np.int64), network.weights[index])
            rows = Size(own.height * len(rule.weights), own.width)
            self.steps.append((rows, convolve(inputs[0].planes, rule, results[index])))
