"""The layers of the two networks, which the kernels and the training both follow.

Each is a U-Net on the grid of cells. A layer's `depth` is the times that the grid was halved.
"""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

FEATURES, OUTPUTS = 58, 16  # for each cell

Taps = tuple[tuple[int, int], ...]  # the rows and columns that a convolution reads, from its cell
POINT: Taps = ((0, 0),)
CROSS: Taps = (-1, 0), (0, -1), (0, 0), (0, 1), (1, 0)
SQUARE: Taps = tuple((down, right) for down in (-1, 0, 1) for right in (-1, 0, 1))


class Layer(NamedTuple):
    """A convolution is followed by a clipped ReLU, unless it is the last layer."""

    kind: Literal["features", "convolve", "pool", "unpool"]
    channels: int
    depth: int
    inputs: tuple[int, ...] = ()  # earlier layers, whose channels are taken in this order
    taps: Taps = ()


class _Layers(list[Layer]):
    """Each method adds a layer and returns its number."""

    def __init__(self) -> None:
        super().__init__([Layer("features", FEATURES, 0)])

    def _add(self, layer: Layer) -> int:
        self.append(layer)
        return len(self) - 1

    def convolve(self, channels: int, taps: Taps, *inputs: int) -> int:
        return self._add(Layer("convolve", channels, self[inputs[0]].depth, inputs, taps))

    def pool(self, source: int) -> int:
        return self._add(Layer("pool", self[source].channels, self[source].depth + 1, (source,)))

    def unpool(self, source: int) -> int:
        return self._add(Layer("unpool", self[source].channels, self[source].depth - 1, (source,)))


def _small() -> list[Layer]:
    net = _Layers()
    stem = net.convolve(16, POINT, 0)
    half = net.convolve(16, CROSS, net.pool(stem))
    quarter = net.convolve(24, SQUARE, net.pool(half))
    half = net.convolve(8, POINT, half, net.unpool(quarter))
    net.convolve(OUTPUTS, POINT, stem, net.convolve(8, CROSS, stem), net.unpool(half))
    return net


def _large() -> list[Layer]:
    net = _Layers()
    skips = [stem := net.convolve(32, POINT, 0)]
    for channels in 32, 48, 48:
        skips.append(net.convolve(channels, SQUARE, net.pool(skips[-1])))
    last = skips.pop()
    for merged, channels in (48, 32), (32, 16), (24, 24):
        merging = net.convolve(merged, POINT, skips.pop(), net.unpool(last))
        last = net.convolve(channels, SQUARE, merging)
    net.convolve(OUTPUTS, POINT, stem, last)
    return net


LAYERS: Mapping[str, Sequence[Layer]] = {"small": _small(), "large": _large()}
PLANAR = {"large"}  # those whose fill fits a plane, and not just a mean
