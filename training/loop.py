"""Training one network. The other trains beside it, and each reads the other's newest weights."""

import time
from collections import defaultdict, deque
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
import torch

from pelstream._estimation.learned.layers import LAYERS
from pelstream._estimation.learned.network import Network, read_arrays
from pelstream._network.inference import Arrays
from training.examples import CROP, Collector, Example
from training.loss import losses
from training.model import Model
from training.optimiser import Optimiser, share_of_rate
from training.saving import STEPS_A_SAVE, resume, save
from training.scenes.film import Scene

_RATE = 3.5e-3
_BATCHES = {CROP.pixels: (10, 0.62), 24 * 36: (16, 0.26), 12 * 18: (40, 0.12)}  # size, and chance
_KEPT = 2500  # examples of each size
_STEPS_A_SCENE = 6


def _replace(network: Network, name: str, arrays: Arrays) -> None:
    """In place, since the steps that have been written point to its memory."""
    new = Network(name, arrays)
    network.scales[:] = new.scales
    for index, weights in network.weights.items():
        weights[:] = new.weights[index]


def train(name: str, steps: int, scenes: Sequence[Path], folder: Path) -> None:
    """Leave its weights file in the folder. A run that was stopped goes on from its last save."""
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    model = Model(name)
    first = resume(model, name, folder)
    rng = np.random.default_rng([first, list(LAYERS).index(name)])
    networks = {each: Network(each, Model(each).arrays()) for each in LAYERS}
    collector = Collector(rng, name, networks)
    kept: dict[int, deque[Example]] = defaultdict(lambda: deque(maxlen=_KEPT))
    optimiser = Optimiser(model)

    def collect() -> None:
        _replace(networks[name], name, model.arrays())
        for example in collector.collect(Scene.load(scenes[int(rng.integers(len(scenes)))])):
            kept[example.truth[0].size].append(example)

    def read_others() -> None:
        for other in LAYERS.keys() - {name}:
            if (folder / f"{other}.npz").exists():
                _replace(networks[other], other, read_arrays(other, folder))

    read_others()
    for _ in range(min(steps, 100 if first else 20)):
        collect()
    if not first:
        usual = np.mean([each.features.mean(axis=(0, 1)) for each in kept[CROP.pixels]], axis=0)
        model.centre.copy_(torch.from_numpy(usual))
    recent, started = [], time.process_time()
    for step in range(first, steps):
        if step % _STEPS_A_SCENE == 0:
            collect()
        size = int(rng.choice(list(_BATCHES), p=[chance for _, chance in _BATCHES.values()]))
        # Early on, the network soon outgrows its examples.
        newest = min(len(kept[size]), 200 + step // 4)
        batch = [kept[size][-1 - at] for at in rng.integers(newest, size=_BATCHES[size][0])]
        found = losses(model, batch, guarded=step % 8 == 0)
        optimiser.descend(found.total, _RATE * share_of_rate(step, first, steps))
        recent.append(found[1:])
        if (step + 1) % STEPS_A_SAVE == 0 or step + 1 == steps:
            save(model, step + 1, name, folder)
            read_others()
            (choice, update), seconds = np.mean(recent, axis=0), time.process_time() - started
            print(
                f"{name} {step + 1}: fill {choice:.4f}, update {update:.4f}, {seconds:.0f} s",
                flush=True,
            )
            recent.clear()
