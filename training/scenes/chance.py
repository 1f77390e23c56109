"""Random draws that the scenes are made from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Rng = np.random.Generator
Array = NDArray[Any]


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def direction(rng: Rng, *spreads: float) -> Array:
    """A unit vector, which favours the axes that have a large spread."""
    drawn = rng.normal(size=len(spreads)) * spreads
    return np.asarray(drawn / np.linalg.norm(drawn))


def lively_path(rng: Rng, velocity: Array, times: Array, unsteady: float) -> Array:
    """How far something has gone since time 0, if it also swings, trembles and may bounce.

    `unsteady`, from 0 to 1, is about the share by which its velocity changes in a frame.
    """
    speed, steady = np.linalg.norm(velocity), 1 - rng.random() * unsteady / 2
    gone = np.outer(times, velocity * steady)
    tempo = log_uniform(rng, 0.35, 1.6)  # radians a frame
    falling = log_uniform(rng, 0.04, 0.5)
    for overtone, rate in enumerate(tempo * np.array([1, 2.1, 4.3])):
        size = speed * unsteady**0.6 * falling**overtone / tempo * min(1, 1.6 / rate)
        swing = rng.normal(size=len(velocity)) * (
            0.35 * size + 0.5 * size * abs(velocity) / (speed + 1e-12)
        )
        phases = rng.uniform(0, 2 * np.pi, len(velocity))
        gone += swing * (np.sin(rate * times[:, None] + phases) - np.sin(phases))
    if rng.random() < 0.2 * unsteady**0.5:
        when, kick = rng.uniform(-1.5, 1.5), rng.normal(size=len(velocity)) * speed / 3
        gone += np.outer(abs(times - when) - abs(when), (kick - velocity * rng.uniform(0, 1.5)) / 2)
    return gone
