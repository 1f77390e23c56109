"""The weighing and drawing kernels again in torch, for a batch of examples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pelstream._compute.planes import Size
from pelstream._compute.samples import source
from pelstream._compute.scheduler import Program
from pelstream._filters.synthesis.kernels import weighing
from pelstream._filters.synthesis.kernels.job import Blending
from pelstream._filters.synthesis.renderer import LEAST_MIX, TAPS
from training.drawing.examples import Example
from training.drawing.gradient import CORNERS, Job, differentiate
from training.drawing.merging import TILES, merged
from training.scenes.chance import Array

_HALF_COUNTED = 0.04  # of its tile's weight; a path with far less will not be drawn


class Drawn(NamedTuple):
    errors: Tensor  # each example's mean square, in levels
    work: Tensor  # a smooth count of the paths in a tile


def _power_of_two(logs: Tensor) -> Tensor:
    return logs.clamp(-weighing.WIDEST, weighing.WIDEST).exp2()


def _or_rest(vectors: Tensor, pitch: Tensor) -> Tensor:
    at_rest = vectors.abs().amax(1, keepdim=True) < weighing.REST * pitch
    return vectors - (vectors * at_rest).detach()


def _weighed(listed: Tensor, said: Tensor, given: Tensor) -> tuple[Tensor, Tensor]:
    """Each path's numbers before its WEIGHT, and that weight. `given` is a pitch and a bend."""
    score, side, strictness, pulls, trusts, slopes, _ = torch.split(said, [1, 1, 1, 2, 5, 2, 4], 1)
    vector, misses, curves, level = torch.split(listed, [2, 4, 8, 1], 1)
    pitch, usual = torch.split(given, [1, 2], 1)
    trusts = weighing.TRUST_UNIT * trusts + torch.tensor([*[weighing.USUAL_TRUST] * 4, 1])
    bend = _weighted_sum(trusts, torch.cat([curves, usual], 1))
    vector = vector + _weighted_sum(weighing.PULL_UNIT * pulls, misses)
    slopes = weighing.SLOPE_UNIT * slopes
    strict = weighing.USUAL_STRICTNESS * _power_of_two(2 * strictness)
    moves = _or_rest(vector, pitch), _or_rest(bend, pitch)
    numbers = torch.cat([*moves, side, slopes, strict, -slopes[:, 1:] * level], 1)
    return numbers, _power_of_two(score[:, 0])


def _weighted_sum(shares: Tensor, vectors: Tensor) -> Tensor:
    return torch.stack([(shares * vectors[:, axis::2]).sum(1) for axis in range(2)], 1)


def _job(example: Example, rule: Blending) -> Job:
    frames, phase = example.frames, example.frames.phase
    planes = source(frames.earlier), source(frames.later), source(example.truth)
    top, left = (frames.pitch * each + frames.pitch // 2 for each in example.corner)
    mix = min(max(phase, LEAST_MIX), 1 - LEAST_MIX)
    levels = frames.zero, frames.gain, rule.outside
    return Job(*planes, left, top, frames.pitch, phase, mix, *levels, TAPS)


def _merged_paths(batch: Sequence[Example], said: Tensor, rule: Blending) -> tuple[Tensor, Tensor]:
    """The numbers of each, with its weights at the corners; and its tile."""
    counts = np.concatenate([each.counts.ravel() for each in batch])
    given = torch.tensor([(own.pitch, *own.bend) for own, *_ in batch]).float()
    listed = torch.from_numpy(np.concatenate([each.listed for each in batch]))
    lengths = torch.tensor([len(each.listed) for each in batch])
    numbers, weights = _weighed(listed, said, given.repeat_interleave(lengths, 0))
    starts, fixed = np.append(0, counts.cumsum(dtype=np.int64)), numbers.detach().numpy()
    merging = np.array([rule.slight, rule.alike, rule.alike_share])
    uses, tiles = merged(starts, fixed, weights.detach().numpy(), merging)
    path, into, corner = torch.from_numpy(uses).T.contiguous()
    used = weights.index_select(0, path)
    corners = used.new_zeros(4 * len(tiles)).index_add(0, 4 * into + corner, used).view(-1, 4)
    parts = numbers.index_select(0, path) * used[:, None]
    sums = parts.new_zeros(len(tiles), parts.shape[1]).index_add(0, into, parts)
    return torch.cat([sums / corners.sum(1, keepdim=True), corners], 1), torch.from_numpy(tiles)


def drawn(
    batch: Sequence[Example], said: Tensor, rule: Blending, strays: Array | None = None
) -> Drawn:
    """`strays` moves each example's paths aside, by so many px for a path of 1 px."""
    paths, tiles = _merged_paths(batch, said, rule)
    fixed = paths.detach().numpy().copy()
    if strays is not None:
        lengths = np.hypot(fixed[:, weighing.DX], fixed[:, weighing.DY])[:, None]
        fixed[:, weighing.BEND_X : weighing.LATER] += strays[tiles.numpy() // TILES] * lengths**0.75
    starts = np.searchsorted(tiles.numpy(), range(len(batch) * TILES + 1))
    errors, gradient = np.empty((len(batch), TILES, 1), np.float32), np.zeros_like(fixed)
    steps = [
        differentiate(_job(each, rule), starts[at * TILES :], fixed, errors[at], gradient)
        for at, each in enumerate(batch)
    ]
    Program([(Size(TILES, 1), step) for step in steps], 1).run()
    linear = ((paths - paths.detach()) * torch.from_numpy(gradient)).sum(1)
    sums = torch.from_numpy(errors.sum(axis=(1, 2))).index_add(0, tiles // TILES, linear)
    scales = [each.frames.gain**2 / each.truth.size for each in batch]
    weights = paths[:, CORNERS:].sum(1)
    shares = weights / weights.new_zeros(len(starts)).index_add(0, tiles, weights)[tiles]
    work = (shares / (shares + _HALF_COUNTED)).sum() / (len(batch) * TILES)
    return Drawn(sums * torch.tensor(scales), work)
