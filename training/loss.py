"""What a network is trained to lower: the error after its choice, and after the EM update."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pelstream._estimation.learned.outputs import BELIEFS, TRUST
from training.examples import Example
from training.model import Model, overflow
from training.update import filled, updated, weights_of

_OBJECTS = 2  # the weight that a cell gains by moving unlike the camera, or objects wear away
_MENDED = 0.15  # px; the update mends a smaller error, so the choice and the fill need not
_EASY = 0.06  # an example's loss is relative to its own cost plus this
_KEPT = 0.3  # px; a vector this near a true motion keeps it for a later pass
_OWN, _RANKING, _BELIEFS = 0.5, 0.04, 0.06  # the weights of those losses


class Losses(NamedTuple):
    total: Tensor
    filled: float  # the log of the cost after the fill over that before the pass
    updated: float  # and of that after the update over that before it


def _cost(squared: Tensor, least: float) -> Tensor:
    """Of a squared error. The next pass can mend a near miss, and seldom a far one."""
    error = (squared + least**2).sqrt()
    return 0.12 * error + 0.7 * torch.log1p(error / 0.6)


def _around(field: Tensor) -> list[Tensor]:
    """The field moved by one cell each way, and not moved."""
    (rows, columns), padded = field.shape[2:], functional.pad(field, (1, 1, 1, 1), mode="replicate")
    return [padded[..., y : y + rows, x : x + columns] for y in range(3) for x in range(3)]


def _nearest(field: Tensor, to: Tensor) -> Tensor:
    """The squared distance from each of `to` to the nearest vector of a field within one cell."""
    rows, columns = field.shape[2:]
    with torch.no_grad():
        least = torch.full_like(to[0], torch.inf)
        best = torch.zeros_like(least)
        for index, each in enumerate(_around(field)):
            squared = (each - to).square_().sum(0)
            best = best.masked_fill_(squared < least, index // 3 * (columns + 2) + index % 3)
            least = least.minimum(squared)
    places = best.long() + torch.arange(rows)[:, None] * (columns + 2) + torch.arange(columns)
    padded = functional.pad(field, (1, 1, 1, 1), mode="replicate").flatten(2)
    return (padded.gather(2, places.flatten(1).expand(2, -1, -1)).view_as(to) - to).square().sum(0)


def _for_later(field: Tensor, true: Tensor, least: float) -> Tensor:
    """A later pass can move an outline by a cell, but cannot unmix a blend or bring back a loss.

    So each vector should be some true motion nearby, and each true motion should be some vector
    nearby. By its own error alone, a network blurs outlines and drops small fast things.
    """
    return _cost(_nearest(true, field), least) + _cost(_nearest(field, true), _KEPT)


def _ranking(scores: Tensor, costs: Tensor) -> Tensor:
    """Each candidate against the favourite. It keeps alive one that has lost all its share."""
    favourite = scores.max(0, keepdim=True).indices
    gains = costs.gather(0, favourite) - costs
    wrong = (scores.gather(0, favourite) - scores) * gains.sign()
    return (gains.abs() * (wrong.sigmoid() + 0.3 * functional.softplus(wrong))).sum(0)


def losses(model: Model, examples: Sequence[Example], *, guarded: bool) -> Losses:
    """`guarded` adds penalties that keep the sums, and the scores, from overflowing."""
    features, *others = zip(*examples, strict=True)
    candidates, update, truth, (noise, final) = (
        torch.from_numpy(np.stack(each, -3)) for each in others
    )
    outputs, sums = model(torch.from_numpy(np.stack(features)).permute(0, 3, 1, 2).float())
    logs, weights, (expected, hidden) = (
        outputs.transpose(0, 1).contiguous().tensor_split((TRUST, BELIEFS))
    )
    scores, weights, true = logs * math.log(2), weights_of(weights), truth[:2]
    chosen = filled(
        weights[:4], (scores.softmax(0)[:, None] * candidates).sum(0), planar=model.planar
    )
    field = updated(weights[2:], model.log_scales.exp(), update[:2], update[2:], noise)
    squared = (field - true).square().sum(0)
    first, second = _cost((chosen - true).square().sum(0), _MENDED), _cost(squared, 0.01)
    costs = _cost((candidates - true).square().sum(1), _MENDED)

    shares = 1 + _OBJECTS * (true.abs().sum(0) - 0.5).clamp(0, 1)
    shares /= shares.mean((1, 2), keepdim=True)
    shares /= (shares * second.detach()).mean((1, 2), keepdim=True) + _EASY
    beliefs = functional.smooth_l1_loss(
        expected, (squared.detach().sqrt() + 1 / 16).log2(), beta=0.5
    )
    beliefs += 3 * functional.binary_cross_entropy_with_logits(hidden, truth[2])
    later = _for_later(chosen, true, _MENDED) + _for_later(field, true, 0.02)
    errors = torch.lerp(_OWN * (first + second) + later, first + second, final)
    total = (shares * (errors + _RANKING * _ranking(scores, costs))).mean()
    total = (
        total
        + _BELIEFS * beliefs
        + (overflow(sums) + 1e-3 * logs.mean(0).square().mean() if guarded else 0)
    )
    with torch.no_grad():
        start = _cost((update[:2] - true).square().sum(0), 0.01)
        pairs = (first, costs[0]), (second, start)
        return Losses(total, *(math.log((shares * a).sum() / (shares * b).sum()) for a, b in pairs))
