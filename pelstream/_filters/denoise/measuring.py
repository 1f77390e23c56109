"""The noise of a scene, measured again every few frames."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from pelstream._compute.planes import Size
from pelstream._compute.samples import source
from pelstream._compute.scheduler import Program, SizedStep
from pelstream._core.inputs import Input
from pelstream._field.sampling import cells_of
from pelstream._filters.denoise.fitting import Marks, fit_alone, fit_noise
from pelstream._filters.denoise.kernels.brightness import Light
from pelstream._filters.denoise.kernels.compensation import Reference
from pelstream._filters.denoise.kernels.spectra import FACTS, LIGHT, TABLES, Spectra, measure_tiles
from pelstream._filters.denoise.model import Noise, combined
from pelstream._filters.denoise.paths import followed, grid
from pelstream._filters.tiles import AREA, TILE
from pelstream._media.contrast import contrast_of
from pelstream._media.picture import FLOAT_DEPTH, Array, Picture

_MOST_TILES = 1000  # of a plane, and half as many of a subsampled one
_MARGIN = 0.03  # of the picture's range; tiles this near black or white are clipped or bars
_LEAST_USABLE = 0.2  # of the tiles; if fewer lie inside the margins, all are read
_EVERY = 5  # frames; an encoder's kinds of frame come round every two, three or four
_AT_ONCE = 3  # readings, of a scene's first frames
_READINGS = 5  # that are combined, so that a flash or a jolt does not count
REMEMBERED = _EVERY * _READINGS  # frames


def rounding_of(picture: Picture) -> float:
    """The variance that rounding to 8 bits would add, if the picture had the usual contrast."""
    level = picture.layout.peak / 255 / contrast_of(picture).gain
    return max(level, picture.layout.depth != FLOAT_DEPTH) ** 2 / 12


class NoiseMeter:
    """Measures the frames of one scene, in order."""

    def __init__(self) -> None:
        self._readings: deque[list[Noise]] = deque(maxlen=_READINGS)
        self._noise: list[Noise] = []
        self._wait = 0

    def push(self, scene: Sequence[Input], renewed: Sequence[bool], rounding: float) -> list[Noise]:
        """The noise in each colour plane of the first of some frames."""
        others, picture = [at for at in range(1, len(scene)) if renewed[at]], scene[0].picture
        self._wait -= 1
        if self._readings:
            due = self._wait <= 0 and bool(others) and len(scene) > 2
        else:
            due = bool(others) or (len(scene) == 1 and not scene[0].follows)
        if due:
            self._readings.append(_read(scene, others or [0], rounding))
            # Later readings go by the frame's number, so a run that began elsewhere has the same.
            since = (scene[0].motion.index + 1 - _AT_ONCE) % _EVERY
            self._wait = _EVERY - since if len(self._readings) >= _AT_ONCE else 1
            self._noise = list(map(combined, zip(*self._readings, strict=True)))
        return self._noise or [Noise.white(0)] * len(picture.colour)


def _read(scene: Sequence[Input], others: Sequence[int], rounding: float) -> list[Noise]:
    """From the first and the last of some other frames, or from the first frame alone."""
    picture, near, far, steps = scene[0].picture, others[0], others[-1], list[SizedStep]()
    found = [_measure(scene, index, near, far, steps) for index in range(len(picture.colour))]
    Program(steps, threads=1).run()
    fit, margin = fit_noise if near else fit_alone, _MARGIN / max(contrast_of(picture).gain, 1)
    lights = (each.facts[..., LIGHT].ravel() for each in found)
    usable = (_unclipped(picture, each, margin) for each in lights)
    return [fit(each, tiles, rounding) for each, tiles in zip(found, usable, strict=True)]


def _measure(
    scene: Sequence[Input], index: int, near: int, far: int, steps: list[SizedStep]
) -> Spectra:
    """Of tiles that are spread over one plane. Adds to `steps` those that fill it in."""
    picture, plane = scene[0].picture, scene[0].picture.planes[index]
    most = _MOST_TILES >> any(picture.shift(index))
    pitch = max(TILE, math.isqrt(plane.size // most)) | 1  # odd, so as not to follow any blocks
    count = Size(*(max(side - TILE, 0) // pitch + 1 for side in plane.shape))
    corners, dvfs = grid(count, pitch), (cells_of(each.pair.unrefined) for each in scene[1:])
    path = [corners, *followed(corners, dvfs, picture.shift(index), steps, ahead=True)]
    one, other = (
        Reference(source(scene[at].picture.planes[index]), path[at]) for at in (near, far)
    )
    out = Spectra(
        np.empty((3, count.pixels, AREA), np.float32), np.empty((*count, FACTS), np.float32)
    )
    light = Light.of(picture, index)
    steps.append((count, measure_tiles(source(plane), corners, one, other, light, TABLES, out)))
    return out


def _unclipped(picture: Picture, means: Array, margin: float) -> Marks:
    """The tiles where the picture is neither black nor white."""
    light = (means - picture.luma.black) * picture.luma.gain / 255
    from_white = np.abs(1 - light) if picture.layout.depth == FLOAT_DEPTH else 1 - light
    usable: Marks = np.minimum(light, from_white) > margin
    return usable if usable.mean() >= _LEAST_USABLE else np.ones_like(usable)
