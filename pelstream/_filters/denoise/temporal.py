"""Each frame averaged with its neighbours along the motion, and then within itself.

The past comes in as one running mean, which reaches back as far as the motion holds. The frames
ahead come in one by one.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pelstream._compute.arguments import Planes
from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program, SizedStep
from pelstream._core.inputs import Input
from pelstream._field.cells import CellField
from pelstream._field.sampling import cells_of
from pelstream._filters.denoise.kernels.averaging import (
    History,
    Mean,
    Reference,
    References,
    Weighting,
    average,
)
from pelstream._filters.denoise.kernels.compensation import INTERPOLATION
from pelstream._filters.denoise.kernels.shrinking import Shrinking, shrink_dct
from pelstream._filters.denoise.noise_level import Noise, Sigmas
from pelstream._filters.denoise.paths import NO_CORNERS, followed, grid
from pelstream._filters.tiles import TILE
from pelstream._media.picture import Array, Picture

# Tuned at sigma 10 on akiyo_cif, bus, foreman_qcif, bikes_cuts and game_hud_360p; the PSNR is flat
# around each of them.
WEIGHTING = Weighting(
    noise=1,
    noise_free=0.2,
    per_tile=1,
    per_quadrant=3,
    per_bias=1.3,
    quadrant_slack=1.8,
    bias_slack=0.15,
    past_floor=0.1,
    ahead_floor=0.25,
    stiffness=80,
    brightness=0.2,
)
SHRINKING = Shrinking(noise=1, limit=10, around=0.2, block=0.003, most=50)
_LEAST_SIGMA = 0.25  # levels; less is lost in rounding to 8 bits


class _Paths(NamedTuple):
    """The corners of a plane's tiles in other frames."""

    behind: Planes
    ahead: list[Planes]


class Averager:
    """Cleans the frames of one scene, in order, with none left out."""

    def __init__(self) -> None:
        self._histories: dict[int, History] = {}  # by plane, for those that were last cleaned
        self._spare: dict[Size, History] = {}
        self._means: dict[Size, Mean] = {}
        self._last: tuple[Array, ...] = ()  # the planes that were last given out

    def clean(self, scene: tuple[Input, ...], noise: Noise, factor: float, gain: float) -> Picture:
        """Denoise the first frame of `scene`, taking its noise to be `factor` times that measured.

        `gain` converts the planes' units to levels of 255.
        """
        picture, sigmas = scene[0].picture, noise.sigmas * factor
        if self._last and not noise.renewed[0] and _is_copy(scene[0]):
            return Picture(self._last, picture.layout)  # its noise is in the mean already
        dvfs = [cells_of(each.pair.unrefined) for each in scene]
        histories, self._histories = self._histories, {}
        planes, steps = list(picture.planes), list[SizedStep]()
        paths_at = cache(lambda size, shift: _paths(size, shift, dvfs, steps))
        for index in map(int, np.flatnonzero(sigmas * gain > _LEAST_SIGMA)):
            own, size = source(planes[index]), Size.of(planes[index])
            kept = self._spare.pop(size) if size in self._spare else History.for_plane(size)
            self._histories[index] = kept
            paths, past = paths_at(size, picture.shift(index)), histories.get(index)
            if past:  # the next plane's steps come after this one's, so they may write over it
                self._spare[size] = past
            others = _references(scene, noise.renewed, index, paths)
            references = References(past or kept, paths.behind if past else NO_CORNERS, *others)
            weighting, shrinking = _rules(sigmas, noise.sigmas, index)
            mean, planes[index] = self._mean(size), np.empty_like(planes[index])
            steps += [
                (size, average(own, references, INTERPOLATION, weighting, kept, mean)),
                (size, shrink_dct(mean, shrinking, *picture.limits(index), target(planes[index]))),
            ]
        if steps:
            Program(steps, scene[0].pair.threads).run()
        self._last = tuple(planes)
        return Picture(self._last, picture.layout)

    def _mean(self, size: Size) -> Mean:
        if size not in self._means:
            self._means[size] = Mean.for_plane(size)
        return self._means[size]


def _is_copy(each: Input) -> bool:
    return all(map(np.array_equal, each.picture.planes, each.pair.previous.planes))


def _rules(removed: Sigmas, measured: Sigmas, index: int) -> tuple[Weighting, Shrinking]:
    noise, noise_free = removed[index] ** 2, WEIGHTING.noise_free * measured[index] ** 2
    return WEIGHTING._replace(noise=noise, noise_free=noise_free), SHRINKING._replace(noise=noise)


def _paths(
    size: Size, shift: tuple[int, int], dvfs: Sequence[CellField], steps: list[SizedStep]
) -> _Paths:
    """Where a plane's tiles lie in the frames around it. Adds to `steps` those that fill it in."""
    corners, ahead = grid(size.in_blocks(TILE), TILE), []
    behind, step = followed(corners, dvfs[0], shift, ahead=False)
    steps.append(step)
    for dvf in dvfs[1:]:
        corners, step = followed(corners, dvf, shift, ahead=True)
        steps.append(step)
        ahead.append(corners)
    return _Paths(behind, ahead)


def _references(
    scene: tuple[Input, ...], renewed: tuple[bool, ...], index: int, paths: _Paths
) -> tuple[Reference, Reference, Reference]:
    """The next two frames, with any repeat left empty, and a frame for recognising graphics.

    That frame is the farthest one whose noise differs, since a codec may freeze noise for a frame.
    """
    previous = source(scene[0].pair.previous.planes[index])
    ahead = [Reference(previous, NO_CORNERS)] * 2
    check = Reference(previous, paths.behind if renewed[0] else NO_CORNERS)
    for at, (later, corners) in enumerate(zip(scene[1:], paths.ahead, strict=True)):
        if renewed[at + 1]:
            check = ahead[at] = Reference(source(later.picture.planes[index]), corners)
    return ahead[0], ahead[1], check
