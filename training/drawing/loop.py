"""Training the network that weighs paths."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from pelstream._filters.synthesis.kernels.features import FEATURES
from pelstream._filters.synthesis.network import WEIGHTS
from pelstream._filters.synthesis.renderer import BLENDING
from training.drawing.examples import Example, load
from training.drawing.model import inputs_of, new_model
from training.drawing.picture import drawn
from training.model import overflow
from training.optimiser import Optimiser, share_of_rate
from training.saving import STEPS_A_SAVE, resume, save
from training.scenes.chance import Array, Rng

_RATE, _BATCH = 8e-3, 32
# More paths are kept apart than in use, since one that is left out could never come back.
_RULE = BLENDING._replace(slight=0.01, alike=1.2, alike_share=0.03)
_PER_PATH = 0.005  # the loss that the time to draw one more path in each tile is worth
_GUARD_EVERY = 8  # steps
# Real video is less regular than any generated scene, so these keep the network less sure.
_DECAY = 0.3
_FEATURE_NOISE = 3  # the standard deviation of an offset that each example's features get
_STRAY = 0.3  # the largest standard deviation of `_strays`


def loss_of(batch: Sequence[Example], said: Tensor, strays: Array | None = None) -> Tensor:
    """The logarithm of the squared error, as in PSNR. Some of the whole frame's error is added
    first, since nobody sees a small error beside a large one."""
    elsewhere = torch.tensor([1 + 0.3 * each.frames.error for each in batch])
    errors, work = drawn(batch, said, _RULE, strays)
    return (errors + elsewhere).log().mean() + _PER_PATH * work


def _strays(rng: Rng, batch: Sequence[Example]) -> Array:
    """How far each example's true frame is taken to lie from its paths. Most are very near."""
    phases = np.array([[each.frames.phase] for each in batch])
    spreads = _STRAY * rng.random(phases.shape) ** 3 * abs(4 * phases * (1 - phases)) ** 0.5
    return np.asarray(spreads * rng.normal(size=(len(batch), 2)))


def train(steps: int, files: Sequence[Path], folder: Path) -> None:
    """Leave its weights file in the folder. A run that was stopped goes on from its last save."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    model, examples = new_model(), [each for path in files for each in load(path)]
    if not (first := resume(model, WEIGHTS.stem, folder)):
        usual = np.mean([each.features.mean(axis=0) for each in examples], axis=0)
        model.centre.copy_(torch.from_numpy(usual))
    rng, optimiser = np.random.default_rng(first), Optimiser(model, _DECAY)
    recent, started = [], time.process_time()
    for step in range(first, steps):
        batch = [examples[at] for at in rng.integers(len(examples), size=_BATCH)]
        offsets = rng.normal(0, _FEATURE_NOISE, (_BATCH, FEATURES)).astype(np.float32)
        features = [each.features + own for each, own in zip(batch, offsets, strict=True)]
        said, sums = model(*inputs_of(features, [each.counts for each in batch]))
        loss = loss_of(batch, said, _strays(rng, batch))
        guard = 0 if step % _GUARD_EVERY else _GUARD_EVERY * overflow(sums)
        optimiser.descend(loss + guard, _RATE * share_of_rate(step, first, steps))
        recent.append(loss.item())
        if (step + 1) % STEPS_A_SAVE == 0 or step + 1 == steps:
            save(model, step + 1, WEIGHTS.stem, folder)
            seconds = time.process_time() - started
            print(f"{WEIGHTS.stem} {step + 1}: {np.mean(recent):.4f}, {seconds:.0f} s", flush=True)
            recent.clear()
