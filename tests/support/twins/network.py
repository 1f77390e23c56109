"""The networks' layers in whole numbers, and what their outputs mean.

Activations are (channels, rows, columns), and are zero beyond the grid.
"""

from typing import NamedTuple

import numpy as np
from support.twins import fast
from support.twins.planes import neighbour_or_zero

MOST = 127  # of an activation
OUTPUTS, ONE = 16, 1024  # an output is in steps of 1 / ONE
WIDEST = 14  # log2 of the greatest weight


def sums(channels, weights, biases, taps):
    """As shorts, which wrap around. `weights` are (outputs, taps, inputs)."""
    read = np.array([neighbour_or_zero(channels, right, down) for down, right in taps])
    summed = np.tensordot(weights.astype(float), read, 2).astype(int) + biases[:, None, None]
    return (summed + 2**15) % 2**16 - 2**15


def convolve(channels, weights, biases, taps):
    return (sums(channels, weights, biases, taps) // 128).clip(0, MOST)


def pool(channels):
    """The mean of two rows and then of two columns, each rounded up."""
    _, height, width = channels.shape
    even = np.pad(channels, [(0, 0), (0, height % 2), (0, width % 2)])
    rows = (even[:, ::2] + even[:, 1::2] + 1) // 2
    return (rows[..., ::2] + rows[..., 1::2] + 1) // 2


def unpool(channels, shape):
    y, x = np.indices(shape)
    return channels[:, y // 2, x // 2]


def layer(layers, index, arrays, inputs, shape):
    """One layer's result, which has that shape. `arrays` are as in a weights file."""
    kind, channels = layers[index].kind, np.concatenate(inputs)
    if kind != "convolve":
        return pool(channels) if kind == "pool" else unpool(channels, shape)
    numbers = arrays[f"weights_{index}"], arrays[f"biases_{index}"], layers[index].taps
    return (sums if index == len(layers) - 1 else convolve)(channels, *numbers)


def infer(layers, arrays, features):
    results = [features]
    for index, own in enumerate(layers[1:], 1):
        shape = features[0, :: 2**own.depth, :: 2**own.depth].shape
        results.append(layer(layers, index, arrays, [results[at] for at in own.inputs], shape))
    return results[-1]


class Said(NamedTuple):
    """The outputs. All but the scores, which are logarithms, and the beliefs are weights."""

    scores: np.ndarray
    trust: np.ndarray
    filled: np.ndarray
    links: np.ndarray  # to the right, and down
    block: np.ndarray
    start: np.ndarray
    beliefs: np.ndarray


def named(outputs):
    trust, filled, *links, block, start = fast.exp2(outputs[8:14].clip(-WIDEST, WIDEST))
    return Said(outputs[:8], trust, filled, np.array(links), block, start, outputs[14:])
