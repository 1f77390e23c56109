"""Muon for the hidden layers' weights, and Adam for the rest.

torch has a Muon of its own, but it works in bfloat16, which is far slower on most processors.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM, _DECAY = 0.95, 0.03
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


class Optimiser:
    def __init__(self, hidden: Iterable[Tensor], every: Iterable[Tensor]) -> None:
        self._momenta = {each: torch.zeros_like(each) for each in hidden}
        others = [each for each in every if each not in self._momenta]
        self._adam = torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self._adam.param_groups[0]["lr"] = rate
        self._adam.step()
        for weights, momentum in self._momenta.items():
            assert weights.grad is not None
            momentum.lerp_(weights.grad, 1 - _MOMENTUM)
            change = _orthogonal(weights.grad.lerp(momentum, _MOMENTUM))
            weights.mul_(1 - rate * _DECAY).sub_(
                change, alpha=rate * 0.2 * max(change.shape) ** 0.5
            )
