"""The network that weighs the paths. Each path is a member of its node.

The same layers judge every path. A U-Net on the nodes tells each what its rivals and the nodes
around it are like.
"""

from functools import cache
from pathlib import Path

from pelstream._filters.synthesis.kernels.features import FEATURES
from pelstream._filters.synthesis.kernels.weighing import OUTPUTS
from pelstream._network.inference import Network, read_arrays
from pelstream._network.layers import CROSS, MEMBERS, POINT, SQUARE, Layer, Layers

WEIGHTS = Path(__file__).parent / "paths.npz"


def _layers() -> list[Layer]:
    net = Layers(FEATURES, MEMBERS)
    stem = net.convolve(32, POINT, 0)
    node = net.pool(net.convolve(16, POINT, stem))
    half = net.convolve(24, SQUARE, net.pool(node))
    quarter = net.convolve(32, SQUARE, net.pool(half))
    quarter = net.convolve(24, SQUARE, quarter)
    half = net.convolve(16, POINT, half, net.unpool(quarter))
    around = net.convolve(16, POINT, net.convolve(16, CROSS, node), net.unpool(half))
    hidden = net.convolve(32, POINT, stem, net.unpool(around))
    net.convolve(OUTPUTS, POINT, net.convolve(16, POINT, hidden), hidden)
    return net


LAYERS = _layers()


@cache
def shipped() -> Network:
    return Network(LAYERS, read_arrays(WEIGHTS))
