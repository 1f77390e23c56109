"""The fill and the EM update in torch, so that the error after each can train its weights.

Every tensor is (planes, examples, rows, columns), and every field is less the camera's motion.
"""

import torch
from torch import Tensor
from torch.nn import functional

from pelstream._estimation.cells.fill import STIFFNESS
from pelstream._estimation.cells.update import LEAST_PRECISION, RELAXATION, SWEEPS
from pelstream._estimation.learned.outputs import WIDEST

_CHORD = 1.04  # the mean ratio of the kernel's straight-line 2 ** x to the true one


def _precision(squared: Tensor, least: Tensor, broken: Tensor) -> Tensor:
    return ((squared + least) * (1 + squared * broken)).rsqrt()


def _squared(vectors: Tensor) -> Tensor:
    return (vectors * vectors).sum(0)


def weights_of(logs: Tensor) -> Tensor:
    return _CHORD * logs.clamp(-WIDEST, WIDEST).exp2()


def _both_ways(values: Tensor, shares: Tensor) -> Tensor:
    """Along the first axis after the planes. `shares` are of the links to each next cell."""
    cells, links = values.unbind(1), shares.unbind(0)
    onward, back = [cells[0]], [cells[-1]]
    for at in range(1, len(cells)):
        onward.append(torch.addcmul(cells[at], links[at - 1], onward[-1]))
        back.append(torch.addcmul(cells[-1 - at], links[-1 - at], back[-1]))
    return torch.stack(onward, 1) + torch.stack(back[::-1], 1) - values


def filled(weights: Tensor, chosen: Tensor, *, planar: bool) -> Tensor:
    """`weights` are the network's TRUST, FILLED, RIGHT_WEIGHT and LOWER_WEIGHT."""
    trust, (taken, right, lower) = weights[:1], weights[1:] / (weights[1:] + 1)
    x, y = (torch.arange(side) - side / 2 for side in chosen.shape[:1:-1])
    values = torch.cat([trust, chosen * trust]).permute(0, 3, 1, 2).contiguous()
    if planar:
        values = torch.cat(
            [values, moment := values * x[:, None, None], moment[:1] * x[:, None, None]]
        )
    values = (
        _both_ways(values, right.permute(2, 0, 1).contiguous()).permute(0, 3, 2, 1).contiguous()
    )
    if planar:
        values = torch.cat(
            [values, moment := values[:4] * y[:, None, None], moment[:1] * y[:, None, None]]
        )
    whole, sums = _both_ways(values, lower.transpose(0, 1)).transpose(1, 2).tensor_split([1])
    means = sums.contiguous() / whole
    if not planar:
        return torch.lerp(chosen, means, taken)
    parts = means.split([2, 1, 2, 1, 1, 2, 1, 1])  # type: ignore[no-untyped-call]
    uv, mean_x, with_x, xx, mean_y, with_y, xy, yy = parts
    xx, yy = xx - mean_x * mean_x + STIFFNESS, yy - mean_y * mean_y + STIFFNESS
    xy, to_right, down = xy - mean_x * mean_y, x - mean_x, y[:, None] - mean_y
    scale = 1 / (xx * yy - xy * xy)
    by_x, by_y = (yy * to_right - xy * down) * scale, (xx * down - xy * to_right) * scale
    fitted = uv * (1 - by_x * mean_x - by_y * mean_y) + by_x * with_x + by_y * with_y
    return torch.lerp(chosen, fitted, taken)


def updated(weights: Tensor, scales: Tensor, start: Tensor, sums: Tensor, noise: Tensor) -> Tensor:
    """`weights` are the network's, from RIGHT_WEIGHT to START_WEIGHT. `noise` is each example's."""
    right, lower, block, stay = weights
    floor, noise_floor, outlier, least_jump, broken_jump = scales
    floor = floor + noise_floor * noise**2
    across = right[..., :-1] * _precision(_squared(start.diff(dim=3)), least_jump, broken_jump)
    down = lower[:, :-1] * _precision(_squared(start.diff(dim=2)), least_jump, broken_jump)
    across, down = functional.pad(across, (1, 1)), functional.pad(down, (0, 0, 1, 1))
    links = across[..., :-1], across[..., 1:], down[:, :-1], down[:, 1:]
    weighted = sums[:5] * (block * _precision(sums[5], floor, outlier / floor))
    xx, xy, yy, xz, yz = weighted
    diagonal = torch.stack([xx, yy]) + (stay + LEAST_PRECISION * (1 + xx + yy))
    pull = torch.stack([xz, yz]) + diagonal * start + xy * start.flip(0)
    diagonal = diagonal + (links[0] + links[1] + links[2] + links[3])
    scale = 1 / (diagonal[0] * diagonal[1] - xy * xy)
    own, mixed = diagonal.flip(0) * scale, -xy * scale
    rows, columns = start.shape[2:]
    black, field = ((torch.arange(rows)[:, None] + torch.arange(columns)) % 2).float(), start
    for share in (RELAXATION * (1 - black), RELAXATION * black) * SWEEPS:
        total = pull
        for link, step, axis in zip(links, (1, -1, 1, -1), (3, 3, 2, 2), strict=True):
            total = torch.addcmul(total, link, field.roll(step, axis))  # no link joins the ends
        field = torch.lerp(field, torch.addcmul(own * total, mixed, total.flip(0)), share)
    return field
