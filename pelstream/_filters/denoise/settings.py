"""How much noise the user's settings ask to remove, and what the user is told of the noise."""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pelstream._base.messages import named
from pelstream._filters.denoise.model import Noise, ramp
from pelstream._filters.denoise.temporal import Task
from pelstream._filters.options import MOST_STRENGTH
from pelstream._media.picture import Picture

logger = logging.getLogger(__name__)

# Times the deviation of rounding. Clean video reads up to the first, and is left as it is. The
# filter fades in from there to the second, so that it never switches on with a jump.
_FADE = (1.5, 2.5)
_LEAST_FACTOR = 0.01  # kernels divide by the noise
_NAMES = {"rgb": ("red", "green", "blue"), "yuv": ("luma", "chroma", "chroma"), "grey": ("luma",)}


class Settings(NamedTuple):
    strength: float
    chroma: float
    level: float | None  # on a scale of 255

    def tasks(self, picture: Picture, found: Sequence[Noise], rounding: float) -> dict[int, Task]:
        """For each plane that has enough noise. None has less than that of rounding."""
        tasks = {}
        for index, noise in enumerate(found):
            taken = measured = noise.at_least(rounding)
            if self.level is not None:
                taken = measured.with_variance((self.level * picture.layout.peak / 255) ** 2)
            strength = self.chroma if index and picture.layout.family == "yuv" else self.strength
            deviation = strength * math.sqrt(taken.variance / rounding)
            if fade := ramp(deviation, _FADE):
                factor = np.float32(max(strength * fade, _LEAST_FACTOR) ** 2)
                tasks[index] = Task(measured, taken._replace(spectrum=taken.spectrum * factor))
        return tasks


class Report:
    """The noise that was measured, as a mean over frames."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._changed = settings, False
        self._sums: dict[str, tuple[float, int]] = {}

    def add(
        self, picture: Picture, found: Sequence[Noise], rounding: float, *, changed: bool
    ) -> None:
        self._changed |= changed
        for name, noise in zip(_NAMES[picture.layout.family], found, strict=True):
            variance = noise.variance if noise.variance > rounding else 0
            summed, count = self._sums.get(name, (0, 0))
            self._sums[name] = summed + variance * (255 / picture.layout.peak) ** 2, count + 1

    def log(self) -> None:
        if not self._sums:
            return
        levels = ", ".join(
            f"{name} {math.sqrt(summed / count):.2g}"
            for name, (summed, count) in self._sums.items()
        )
        strength = max(self._settings.strength, self._settings.chroma)
        if self._changed or not strength:
            logger.info("%s measured the noise, on a scale of 255: %s", named("denoise"), levels)
            return
        advice = "; try a higher strength" if strength < MOST_STRENGTH else ""
        said = "%s found too little noise to change any frame (%s)%s"
        logger.info(said, named("denoise"), levels, advice)
