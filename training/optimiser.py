"""Muon for the hidden layers' weights, and Adam for the rest.

torch has a Muon of its own, but it works in bfloat16, which is far slower on most processors.
"""

import torch
from torch import Tensor

from training.model import Layered

_WARM_UP, _COOLING = 100, 0.8  # the rate falls to zero over that last share of steps
_MOMENTUM = 0.95
_QUINTIC = 3.4445, -4.775, 2.0315  # from Jordan and others, "Muon" (2024)


def _orthogonal(matrix: Tensor) -> Tensor:
    """Nearly the same singular vectors with all singular values 1, by Newton-Schulz iteration."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix, (a, b, c) = matrix / (matrix.norm() + 1e-12), _QUINTIC
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix


def share_of_rate(step: int, first: int, steps: int) -> float:
    return min((step + 1 - first) / _WARM_UP, 1, (1 - step / steps) / _COOLING)


class Optimiser:
    def __init__(self, model: Layered, decay: float = 0.03) -> None:
        self._model, self._decay = model, decay
        self._momenta = {each: torch.zeros_like(each) for each in [*model.weights.values()][:-1]}
        others = [each for each in model.parameters() if each not in self._momenta]
        self._adam = torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)

    def descend(self, loss: Tensor, rate: float) -> None:
        self._model.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        if torch.nn.utils.clip_grad_norm_(self._model.parameters(), 1).isfinite():
            self._step(rate)
            self._model.hold_in_range()

    @torch.no_grad()
    def _step(self, rate: float) -> None:
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        for weights, momentum in self._momenta.items():
            assert weights.grad is not None
            momentum.lerp_(weights.grad, 1 - _MOMENTUM)
            change = _orthogonal(weights.grad.lerp(momentum, _MOMENTUM))
            weights.mul_(1 - rate * self._decay).sub_(
                change, alpha=rate * 0.2 * max(change.shape) ** 0.5
            )
