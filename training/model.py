"""The networks in torch, with the same rounding of weights as the kernels have."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from pelstream._estimation.learned.layers import LAYERS, PLANAR
from pelstream._network.kernels import FRACTION_BITS, MOST, WEIGHT_BITS
from pelstream._network.layers import MEMBERS, POINT, SQUARE, Layer

ACTIVATION, WEIGHT = 16, 1 << WEIGHT_BITS  # the whole numbers that stand for 1
_OUTPUT_GAIN = ACTIVATION * WEIGHT / (1 << FRACTION_BITS)
_SAFE, _PENALTY = 10, 40  # a sum is penalised past the first, since at 16 it would wrap around
_FIRST_OUTPUTS = 3, 0, 0, 0, 0, 0, 0, 0, 0, -1.5, 1, 1, 1, -5, -1, -2  # as in `outputs.py`
_FIRST_SCALES = 0.07, 0.05, 1, 0.1, 0.3  # as in `update.py`


def _rounded(values: Tensor, unit: float) -> Tensor:
    """The gradient passes as if nothing was rounded."""
    return values + ((values * unit).round() / unit - values).detach()


class Layered(nn.Module):
    """Any network. Cells are (examples, channels, rows, columns), and members (count, channels)."""

    centre: Tensor  # the usual value of each feature; it is folded into the first biases

    def __init__(self, layers: Sequence[Layer], first_outputs: Sequence[float]) -> None:
        super().__init__()
        self.layers, self.weights, self.biases = layers, nn.ParameterDict(), nn.ParameterDict()
        for index, layer in enumerate(self.layers):
            if layer.kind == "convolve":
                count = sum(self.layers[at].channels for at in layer.inputs) * len(layer.taps)
                last = layer is self.layers[-1]
                spread = (0.02 if last else 1.5) ** 0.5 / count**0.5
                self.weights[str(index)] = torch.randn(layer.channels, count) * spread
                first = torch.tensor(first_outputs) / _OUTPUT_GAIN
                self.biases[str(index)] = first if last else torch.full((layer.channels,), 0.1)
        self.register_buffer("centre", torch.zeros(layers[0].channels))

    def forward(
        self, features: Tensor, counts: Tensor | None = None, *, exact: bool = False
    ) -> tuple[Tensor, list[Tensor]]:
        """From bytes to the outputs, and each layer's sums. `exact` rounds as the kernels do.

        `counts` is of each cell's members, if there are any.
        """
        results, sums = [features / ACTIVATION], []
        for index, layer in enumerate(self.layers[1:], 1):
            inputs = [results[at] for at in layer.inputs]
            given = torch.cat(inputs, 1) if len(inputs) > 1 else inputs[0]
            if layer.kind == "convolve":
                weights, biases = self._numbers(index)
                sums.append(_convolved(given, layer, weights, biases))
                own = (sums[-1] * ACTIVATION + 0.5).floor() / ACTIVATION if exact else sums[-1]
                results.append(functional.hardtanh(own, 0, MOST / ACTIVATION))
            elif counts is not None and MEMBERS in (
                layer.depth,
                self.layers[layer.inputs[0]].depth,
            ):
                results.append((_greatest if layer.kind == "pool" else _shared)(given, counts))
            elif layer.kind == "pool":
                results.append(_pooled(given, exact=exact))
            else:
                like = next(
                    r
                    for r, each in zip(results, self.layers, strict=False)
                    if each.depth == layer.depth
                )
                doubled = functional.interpolate(given, scale_factor=2.0)
                results.append(doubled[..., : like.shape[2], : like.shape[3]])
        return sums[-1] * _OUTPUT_GAIN, sums

    def _numbers(self, index: int) -> tuple[Tensor, Tensor]:
        weights, biases = _rounded(self.weights[str(index)], WEIGHT), self.biases[str(index)]
        if index == 1:
            biases = biases - weights @ self.centre / ACTIVATION
        return weights, _rounded(biases, ACTIVATION * WEIGHT)

    @torch.no_grad()
    def hold_in_range(self) -> None:
        for weights in self.weights.values():
            weights.clamp_(-127 / WEIGHT, 127 / WEIGHT)

    @torch.no_grad()
    def arrays(self) -> dict[str, NDArray[Any]]:
        """What a weights file holds."""
        found: dict[str, NDArray[Any]] = {}
        for index in map(int, self.weights):
            layer, (weights, biases) = self.layers[index], self._numbers(index)
            half = 0 if layer is self.layers[-1] else WEIGHT // 2  # so that the shift rounds
            whole = (weights * WEIGHT).round().view(layer.channels, len(layer.taps), -1)
            found[f"weights_{index}"] = whole.numpy().astype(np.int8)
            sums = (biases * ACTIVATION * WEIGHT).round().long() + half
            found[f"biases_{index}"] = sums.numpy().astype(np.int16)  # which may wrap, as sums do
        return found

    @torch.no_grad()
    def take(self, arrays: dict[str, NDArray[Any]]) -> None:
        """The reverse of `arrays`."""
        self.centre.zero_()
        for key, weights in self.weights.items():
            half = 0 if int(key) == len(self.layers) - 1 else WEIGHT // 2
            weights.copy_(torch.tensor(arrays[f"weights_{key}"]).flatten(1) / WEIGHT)
            biases = torch.tensor(arrays[f"biases_{key}"]).float() - half
            self.biases[key].copy_(biases / (ACTIVATION * WEIGHT))


class Model(Layered):
    """One of the estimator's networks."""

    def __init__(self, name: str) -> None:
        super().__init__(LAYERS[name], _FIRST_OUTPUTS)
        self.planar = name in PLANAR
        self.log_scales = nn.Parameter(torch.tensor(_FIRST_SCALES).log())

    @torch.no_grad()
    def arrays(self) -> dict[str, NDArray[Any]]:
        return {"scales": self.log_scales.exp().numpy(), **super().arrays()}

    @torch.no_grad()
    def take(self, arrays: dict[str, NDArray[Any]]) -> None:
        super().take(arrays)
        self.log_scales.copy_(torch.tensor(arrays["scales"]).log())


def overflow(sums: list[Tensor]) -> Tensor:
    """A penalty on sums that come near the end of their range."""
    excess = [(each.abs() - _SAFE).relu().square().mean() for each in sums]
    return _PENALTY * torch.stack(excess).sum()


def _convolved(given: Tensor, layer: Layer, weights: Tensor, biases: Tensor) -> Tensor:
    if layer.depth == MEMBERS:
        return functional.linear(given, weights, biases)
    side, taps = 1 if layer.taps == POINT else 3, weights.view(layer.channels, len(layer.taps), -1)
    if len(layer.taps) < side * side:
        places = torch.tensor([SQUARE.index(tap) for tap in layer.taps])
        taps = taps.new_zeros(layer.channels, 9, taps.shape[2]).index_copy(1, places, taps)
    kernel = taps.view(layer.channels, side, side, -1).permute(0, 3, 1, 2)
    return functional.conv2d(given, kernel, biases, padding=side // 2)


def _greatest(members: Tensor, counts: Tensor) -> Tensor:
    ends = counts.flatten().cumsum(0)[:, None]
    own = torch.minimum(ends - counts.view(-1, 1) + torch.arange(int(counts.max())), ends - 1)
    with torch.no_grad():
        best = members.index_select(0, own.flatten()).view(*own.shape, -1).max(1).indices
    return members.gather(0, own.gather(1, best)).view(*counts.shape, -1).permute(0, 3, 1, 2)


def _shared(cells: Tensor, counts: Tensor) -> Tensor:
    owners = torch.repeat_interleave(counts.flatten())
    return cells.permute(0, 2, 3, 1).flatten(0, 2).index_select(0, owners)


def _pooled(given: Tensor, *, exact: bool) -> Tensor:
    if not exact:
        return functional.avg_pool2d(given, 2, ceil_mode=True, divisor_override=4)
    given = functional.pad(given, (0, given.shape[3] % 2, 0, given.shape[2] % 2))
    for shape in (2, 1), (1, 2):
        given = (functional.avg_pool2d(given, shape) * ACTIVATION).ceil() / ACTIVATION
    return given
