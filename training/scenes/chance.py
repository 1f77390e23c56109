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
