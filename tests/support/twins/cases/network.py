"""The cases of the networks' layers. Their weights are drawn at random."""

from functools import partial

import numpy as np
from support import twins
from support.twins.cases import layout
from support.twins.cases.case import Case, Result, case_of

from pelstream._estimation.learned.layers import LAYERS
from pelstream._estimation.learned.network import Network
from pelstream._network import kernels
from pelstream._network.inference import Inference


def random_arrays(name, harsh=False):
    return {"scales": np.ones(5), **random_weights(LAYERS[name], harsh)}


def random_weights(layers, harsh=False):
    """As in a weights file. Harsh weights are so large that their sums wrap around."""
    random, arrays = np.random.default_rng(0), {}
    for index, layer in enumerate(layers):
        if layer.kind == "convolve":
            shape = len(layer.taps), sum(layers[at].channels for at in layer.inputs)
            spread = 100 if harsh else 150 / np.sqrt(np.prod(shape))
            weights = random.normal(0, spread, (layer.channels, *shape)).round()
            arrays[f"weights_{index}"] = weights.clip(-128, 127).astype(np.int8)
            arrays[f"biases_{index}"] = random.integers(-2000, 2000, layer.channels, np.int16)
    return arrays


def _planes(channels):
    return channels.planes[:, channels.first : channels.first + channels.planes_used]


def _in_zeros(planes, width):
    """The channels, or NaN if there is anything in the zeros around them."""
    clean = np.count_nonzero(planes) == np.count_nonzero(layout.shorts_of(planes, width))
    return np.where(clean, layout.get_channels(planes, width), np.nan)


def _numbers(kind, name):
    return [index for index, layer in enumerate(LAYERS[name]) if layer.kind == kind]


@case_of(kernels.unpool, name=["large"], index=_numbers("unpool", "large")[::-2])
@case_of(kernels.pool, name=["large"], index=_numbers("pool", "large")[::2])
@case_of(kernels.convolve, name=["large"], index=_numbers("convolve", "large")[-2:])
@case_of(kernels.convolve, name=["small"], index=_numbers("convolve", "small"))
def _layer(footage, name, index):
    layers, arrays, size = list(LAYERS[name]), random_arrays(name, footage.harsh), footage.size
    memory, random = layout.used_memory(size.in_blocks(4)), footage.random("bytes")
    inference = Inference(Network(name, arrays), size.in_blocks(4), memory)
    sizes = [size.in_blocks(4 << layer.depth) for layer in layers]
    results = [inference.features]
    results += [_planes(step.arguments[-1]) for _, step in inference.steps]
    inputs = []
    for at in layers[index].inputs:
        inputs.append(random.integers(0, 128, (layers[at].channels, *sizes[at])))
        results[at][:] = 0
        layout.put_channels(results[at], inputs[-1])
    read = layout.get_channels if layers[index].kind == "unpool" else _in_zeros
    if index == len(layers) - 1:
        read = layout.shorts_of
    return Case(
        *inference.steps[index - 1],
        partial(twins.network.layer, layers, index, arrays, inputs, tuple(sizes[index])),
        [Result("channels", partial(read, results[index], sizes[index].width))],
        lambda found: {"high": found > 64},
    )
