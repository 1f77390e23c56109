"""The layers of the estimator's two networks. Each is a U-Net on the grid of cells."""

from collections.abc import Mapping, Sequence

from pelstream._network.layers import CROSS, POINT, SQUARE, Layer, Layers

FEATURES, OUTPUTS = 58, 16  # for each cell


def _small() -> list[Layer]:
    net = Layers(FEATURES)
    stem = net.convolve(16, POINT, 0)
    half = net.convolve(16, CROSS, net.pool(stem))
    quarter = net.convolve(24, SQUARE, net.pool(half))
    half = net.convolve(8, POINT, half, net.unpool(quarter))
    net.convolve(OUTPUTS, POINT, stem, net.convolve(8, CROSS, stem), net.unpool(half))
    return net


def _large() -> list[Layer]:
    net = Layers(FEATURES)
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
