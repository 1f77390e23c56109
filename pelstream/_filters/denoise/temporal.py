"""Each frame averaged with its neighbours along the motion, and then within itself."""

from collections.abc import Mapping, Sequence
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
    Mean,
    Spectrum,
    Weighting,
    average,
)
from pelstream._filters.denoise.kernels.blotches import quadrants_of, reduce, restore
from pelstream._filters.denoise.kernels.brightness import Curve, Light
from pelstream._filters.denoise.kernels.compensation import INTERPOLATION, Reference
from pelstream._filters.denoise.kernels.exposure import fit_exposures
from pelstream._filters.denoise.kernels.references import (
    LOOK_AHEAD,
    History,
    References,
    no_exposures,
)
from pelstream._filters.denoise.kernels.shrinking import Shrinking, shrink_dct
from pelstream._filters.denoise.model import Noise, Numbers
from pelstream._filters.denoise.paths import NO_CORNERS, followed, grid
from pelstream._filters.tiles import TILE
from pelstream._media.picture import Array, Picture

# Tuned on seven kinds of noise. The PSNR is flat around each of them.
WEIGHTING = Weighting(
    per_tile=2,
    tile_slack=1.16,
    per_band=1.5,
    band_slack=2.4,
    per_bias=0.02,
    bias_slack=4,
    past_floor=0.1,
    ahead_floor=0.27,
)
SHRINKING = Shrinking(limit=22, around=0.75, most=24)
_SQUARES = np.add.outer(*[np.arange(TILE, dtype=np.float32) ** 2] * 2)  # of each frequency
# The noise that the reduced plane loses, over that in a tile's mean. Its fine part is left alone.
_BROAD = 0.05 / (1 + (_SQUARES / 12.6) ** 2)
_NOISE_FREE = 0.2  # of the noise's geometric mean over frequencies


class Task(NamedTuple):
    """The noise of a plane."""

    measured: Noise
    removed: Noise


class _Paths(NamedTuple):
    """The corners of a plane's tiles in other frames."""

    behind: Planes
    ahead: list[Planes]


class _Room(NamedTuple):
    """For the work on planes of one size."""

    mean: Mean
    reduced: Mean
    cleaned: Array  # the reduced plane
    exposures: Array

    @classmethod
    def for_plane(cls, size: Size) -> "_Room":
        small = quadrants_of(mean := Mean.for_plane(size))
        return cls(mean, Mean.for_plane(small), np.empty(small, np.float32), no_exposures())


class Averager:
    """Cleans the frames of one scene, in order, with none left out."""

    def __init__(self) -> None:
        self._histories: dict[int, History] = {}  # by plane, for those that were last cleaned
        self._spare: dict[Size, History] = {}
        self._room = cache(_Room.for_plane)
        self._last: tuple[Array, ...] = ()  # the planes that were last given out

    def clean(
        self, scene: Sequence[Input], renewed: Sequence[bool], tasks: Mapping[int, Task]
    ) -> Picture:
        """Denoise the first frame of `scene`, in the planes that have tasks.

        A frame of a run-up only goes into the running mean, unless the next is a copy of it.
        """
        picture = scene[0].picture
        is_shown = not scene[0].frame.is_run_up or (len(scene) > 1 and not renewed[1])
        if not tasks:
            self._histories, self._last = {}, ()
            return picture
        if self._last and not renewed[0] and _is_copy(scene[0]):
            return Picture(self._last, picture.layout)  # its noise is in the mean already
        dvfs = [cells_of(each.pair.unrefined) for each in scene]
        histories, self._histories = self._histories, {}
        planes, steps = list(picture.planes), list[SizedStep]()
        paths_at = cache(lambda size, shift: _paths(size, shift, dvfs, steps))
        for index, task in tasks.items():
            own, size = source(planes[index]), Size.of(planes[index])
            kept = self._spare.pop(size) if size in self._spare else History.for_plane(size)
            self._histories[index] = kept
            paths, past = paths_at(size, picture.shift(index)), histories.get(index)
            if past:  # the next plane's steps come after this one's, so they may write over it
                self._spare[size] = past
            noise, room = spectrum_of(task, Light.of(picture, index)), self._room(size)
            behind = paths.behind if past else NO_CORNERS
            first, second, third, check = _references(scene, renewed, index, paths)
            references = References(
                past or kept, behind, first, second, third, check, room.exposures
            )
            steps += [
                (Size(1, 1), fit_exposures(own, references, noise.inverse[0, 0])),
                (size, average(own, references, INTERPOLATION, noise, WEIGHTING, kept, room.mean)),
            ]
            if is_shown:
                planes[index] = np.empty_like(planes[index])
                steps += _within_frame(room, noise.inverse, picture.limits(index), planes[index])
        Program(steps, scene[0].pair.threads).run()
        self._last = tuple(planes)
        return Picture(self._last, picture.layout)


def spectrum_of(task: Task, light: Light) -> Spectrum:
    measured, (variances, lights, gains) = task
    shares = np.sqrt(variances) / (2 + _SQUARES)
    per_unit = (len(lights) - 1) / max(float(lights[-1] - lights[0]), 1e-12)
    # What is asked for over what was measured may be noise that a codec has frozen.
    frozen = max(1 - measured.variance / task.removed.variance, 0) ** 2
    return Spectrum(
        inverse=np.reciprocal(variances),
        shares=shares / shares.sum(),
        mean=float(variances.ravel()[1:].mean()),
        light=light,
        gains=Curve(gains, float(lights[0]), per_unit),
        noise_free=_NOISE_FREE * float(np.exp(np.log(measured.spectrum).mean()) * gains.min()),
        frozen=frozen,
    )


def _within_frame(
    room: _Room, inverse: Numbers, limits: tuple[float, float], out: Array
) -> list[SizedStep]:
    (mean, reduced, cleaned, _), size = room, Size.of(out)
    broad = shrink_dct(reduced, inverse[0, 0] / _BROAD, SHRINKING, -np.inf, np.inf, target(cleaned))
    return [
        (size, reduce(mean, reduced)),
        (Size.of(cleaned), broad),
        (size, restore(reduced, cleaned, mean)),
        (size, shrink_dct(mean, inverse, SHRINKING, *limits, target(out))),
    ]


def _is_copy(each: Input) -> bool:
    return all(map(np.array_equal, each.picture.planes, each.pair.previous.planes))


def _paths(
    size: Size, shift: tuple[int, int], dvfs: Sequence[CellField], steps: list[SizedStep]
) -> _Paths:
    """Where a plane's tiles lie in the frames around it. Adds to `steps` those that fill it in."""
    corners = grid(size.in_blocks(TILE), TILE)
    (behind,) = followed(corners, dvfs[:1], shift, steps, ahead=False)
    return _Paths(behind, followed(corners, dvfs[1:], shift, steps, ahead=True))


def _references(
    scene: Sequence[Input], renewed: Sequence[bool], index: int, paths: _Paths
) -> list[Reference]:
    """The frames ahead, with any repeat left empty, and a frame for recognising graphics.

    That frame is the farthest one whose noise differs, since a codec may freeze noise for a frame.
    """
    previous = source(scene[0].pair.previous.planes[index])
    ahead = [Reference(previous, NO_CORNERS)] * LOOK_AHEAD
    check = Reference(previous, paths.behind if renewed[0] else NO_CORNERS)
    for at, (later, corners) in enumerate(zip(scene[1:], paths.ahead, strict=True)):
        if renewed[at + 1]:
            check = ahead[at] = Reference(source(later.picture.planes[index]), corners)
    return [*ahead, check]
