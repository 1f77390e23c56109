"""A network's trained numbers, and the steps that run it on one grid."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size
from pelstream._compute.rows import row_length
from pelstream._compute.scheduler import SizedStep
from pelstream._network.kernels import AT_ONCE, Channels, Convolution, convolve, pool, unpool
from pelstream._network.layers import MEMBERS, Layer
from pelstream._network.members import NO_MEMBERS, Members, pool_members, unpool_members

KERNELS = convolve, pool, unpool
MEMBER_KERNELS = pool_members, unpool_members

# As in a file: "weights_n" and "biases_n", for a convolution that is layer n.
# Weights are (outputs, taps, inputs).
Arrays = Mapping[str, NDArray[Any]]


class Network:
    """Layers, with their numbers laid out for the kernels."""

    def __init__(self, layers: Sequence[Layer], arrays: Arrays) -> None:
        self.layers = layers
        self.weights = {
            index: _laid_out(arrays[f"weights_{index}"], arrays[f"biases_{index}"])
            for index, layer in enumerate(layers)
            if layer.kind == "convolve"
        }


def _laid_out(weights: NDArray[np.int8], biases: NDArray[np.int16]) -> NDArray[np.int16]:
    pairs = np.ascontiguousarray(weights).reshape(len(weights), -1).view(np.int16)
    rows = np.column_stack([biases, pairs]).reshape(len(weights) // AT_ONCE, AT_ONCE, -1)
    return np.repeat(rows.transpose(0, 2, 1), 2).reshape(len(rows), -1)


def read_arrays(path: Path) -> Arrays:
    with np.load(path, allow_pickle=False) as stored:
        return dict(stored)


def _size_at(depth: int, size: Size, members: Members) -> Size:
    return Size(size.height, members.room) if depth == MEMBERS else size.in_blocks(1 << depth)


def _depths(layers: Sequence[Layer]) -> list[int]:
    return sorted({layer.depth for layer in layers})


def _shapes(layers: Sequence[Layer], size: Size, members: Members) -> list[tuple[int, int, int]]:
    """Of the features, the outputs, and then all the hidden layers at each depth."""
    first, *hidden, last = layers
    counts = [(first.depth, first.channels // 2), (last.depth, last.channels)]
    for depth in _depths(layers):
        counts.append((depth, sum(each.channels // 2 for each in hidden if each.depth == depth)))
    sizes = ((_size_at(depth, size, members), count) for depth, count in counts)
    return [(own.height + 2, count, row_length(own.width)) for own, count in sizes]


def memory_needed(layers: Sequence[Layer], size: Size, members: Members = NO_MEMBERS) -> int:
    """In shorts."""
    return sum(map(math.prod, _shapes(layers, size, members)))


class Inference:
    """A network on one grid. Write `features`, run `steps`, and read `outputs`.

    Nothing in `memory` has to last from one run to the next, so several may take turns in it.
    """

    def __init__(
        self, network: Network, size: Size, memory: NDArray[np.int16], members: Members = NO_MEMBERS
    ) -> None:
        layers, shapes = network.layers, _shapes(network.layers, size, members)
        parts = np.split(memory, np.cumsum([math.prod(shape) for shape in shapes]))
        self.features, self.outputs, *others = map(np.reshape, parts, shapes)
        self.hidden, self.used = others[0], memory[: sum(map(math.prod, shapes))]
        hidden = dict(zip(_depths(layers), others, strict=True))
        results = [Channels(self.features, 0, layers[0].channels // 2)]
        taken = dict.fromkeys(hidden, 0)
        for layer in layers[1:-1]:
            results.append(Channels(hidden[layer.depth], taken[layer.depth], layer.channels // 2))
            taken[layer.depth] += layer.channels // 2
        results.append(Channels(self.outputs, 0, layers[-1].channels))
        self.steps: list[SizedStep] = []
        for index, layer in enumerate(layers[1:], 1):
            inputs, out = [results[at] for at in layer.inputs], results[index]
            own, pooling = _size_at(layer.depth, size, members), layer.kind == "pool"
            if layer.kind == "convolve":
                lists = members if layer.depth == MEMBERS else NO_MEMBERS
                rule = Convolution(_offsets(layer, inputs), network.weights[index], lists.starts)
                rows = Size(own.height * len(rule.weights), own.width)
                self.steps.append((rows, convolve(inputs[0].planes, rule, out)))
            elif MEMBERS in (layer.depth, layers[layer.inputs[0]].depth):
                kernel = pool_members if pooling else unpool_members
                self.steps.append((size, kernel(inputs[0], members, out)))
            else:
                self.steps.append((own, (pool if pooling else unpool)(inputs[0], out)))


def _offsets(layer: Layer, inputs: Sequence[Channels]) -> NDArray[np.int64]:
    _, count, length = inputs[0].planes.shape
    read = np.concatenate([each.first + np.arange(each.planes_used) for each in inputs])
    offsets = [(down * count + read) * length + right for down, right in layer.taps]
    return np.concatenate(offsets, dtype=np.int64)
