"""The kinds of layer, which the kernels and the training both follow.

A network works on a grid of cells, and a layer's `depth` is the times that the grid was halved. A
cell may also have a list of members, which lie at the depth MEMBERS.
"""

from typing import Literal, NamedTuple

MEMBERS = -1

Taps = tuple[tuple[int, int], ...]  # the rows and columns that a convolution reads, from its cell
POINT: Taps = ((0, 0),)  # the only one for members
CROSS: Taps = (-1, 0), (0, -1), (0, 0), (0, 1), (1, 0)
SQUARE: Taps = tuple((down, right) for down in (-1, 0, 1) for right in (-1, 0, 1))


class Layer(NamedTuple):
    """A convolution is followed by a clipped ReLU, unless it is the last layer."""

    kind: Literal["features", "convolve", "pool", "unpool"]
    channels: int
    depth: int
    inputs: tuple[int, ...] = ()  # earlier layers, whose channels are taken in this order
    taps: Taps = ()


class Layers(list[Layer]):
    """It begins with the features. Each method adds a layer and returns its number."""

    def __init__(self, features: int, depth: int = 0) -> None:
        super().__init__([Layer("features", features, depth)])

    def _add(self, layer: Layer) -> int:
        self.append(layer)
        return len(self) - 1

    def convolve(self, channels: int, taps: Taps, *inputs: int) -> int:
        return self._add(Layer("convolve", channels, self[inputs[0]].depth, inputs, taps))

    def pool(self, source: int) -> int:
        """The mean of 2 x 2 cells, or the greatest of a cell's members."""
        return self._add(Layer("pool", self[source].channels, self[source].depth + 1, (source,)))

    def unpool(self, source: int) -> int:
        return self._add(Layer("unpool", self[source].channels, self[source].depth - 1, (source,)))
