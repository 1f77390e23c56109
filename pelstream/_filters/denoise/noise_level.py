"""How much noise a video has.

It is read from what motion leaves unexplained, in the tiles where that is least. Unlike a
reading from one frame, this is not misled by texture, nor by noise that a codec has smeared.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size
from pelstream._compute.samples import source
from pelstream._compute.scheduler import Program
from pelstream._core.inputs import Input
from pelstream._field.cells import CellField
from pelstream._field.sampling import cells_of
from pelstream._filters.denoise.kernels.averaging import Reference
from pelstream._filters.denoise.kernels.spectra import (
    COARSE_EVEN,
    COARSE_ODD,
    COLUMNS,
    DISPLACED,
    FINE_EVEN,
    FINE_ODD,
    MEAN,
    OWN,
    PLAIN,
    TABLES,
    measure_tiles,
)
from pelstream._filters.denoise.noise_free import (
    Marks,
    NoiseFree,
    Powers,
    find_noise_free,
    with_neighbours,
)
from pelstream._filters.denoise.paths import followed, grid
from pelstream._filters.tiles import TILE
from pelstream._media.contrast import contrast_of
from pelstream._media.picture import FLOAT_DEPTH, Array, Picture

_MOST_TILES = 1500  # of a plane; these fix the level to about 1%
_QUIETEST = 0.2  # the share of the tiles that is read
_MARGIN = 0.03  # of the picture's range; tiles this near black or white are clipped or bars
_SMEAR = 3.5  # the most that noise can exceed what shows of it in the finest detail, as sigma
_READINGS = 7  # pairs of frames, whose median is the level: a flash or a jolt does not move it
_STILL = 0.5  # a tile stands still if its plain difference is under this share of the DFD's power
_REPEAT = 0.1  # of the noise's power; if no tile changes more, the frame was only encoded anew
_RENEWED = 0.5  # of the level; a pair that reads less has much the same noise in both frames
_FINE_SHARE = 4 / 7  # of a tile's frequencies

Sigmas = NDArray[np.float64]  # one for each colour plane, in the plane's own units


class Noise(NamedTuple):
    """The noise at the first of some frames."""

    sigmas: Sigmas
    renewed: tuple[bool, ...]  # for each frame, whether its noise differs from the frame before's


class _Tiles(NamedTuple):
    """Tiles that are spread over a plane."""

    spectra: NDArray[np.float32]  # (rows, columns, 3, COLUMNS), from `measure_tiles`
    pitch: tuple[int, int]  # in pixels of the picture, down and across

    def errors(self) -> Powers:
        """Graphics that stand still may have been given the motion of what is around them."""
        displaced, plain = self.spectra[:, :, DISPLACED], self.spectra[:, :, PLAIN]
        still = _power(plain) < _STILL * _power(displaced)
        return np.where(still[..., None], plain, displaced)

    def taken_from(self, other: "_Tiles", marks: Marks) -> Marks:
        """Marks on another plane's tiles, for these."""
        sides = zip(self.spectra.shape, self.pitch, other.pitch, marks.shape, strict=False)
        rows, columns = (
            np.minimum((np.arange(count) * own + theirs // 2) // theirs, most - 1)
            for count, own, theirs, most in sides
        )
        return np.asarray(marks[rows][:, columns])


class NoiseLevel:
    """The noise in one scene, from its latest frames."""

    def __init__(self) -> None:
        self._readings: deque[Sigmas] = deque(maxlen=_READINGS)
        self._by_frame: dict[Input, Sigmas | None] = {}

    def of(self, scene: tuple[Input, ...]) -> Noise:
        """The noise in the first frame of `scene`, which starts one frame later in each call."""
        known = self._by_frame or {scene[0]: None}
        if not self._by_frame and len(scene) == 1:
            return Noise(_read_alone(scene[0].picture), (False,))
        for each in scene:
            if each not in known:
                known[each] = reading = _read_pair(each)
                if reading is not None:
                    self._readings.append(reading)
        self._by_frame = {each: known[each] for each in scene}
        sigmas = np.zeros(len(scene[0].picture.colour))
        if self._readings:
            sigmas = _median(np.array(self._readings))
        least = _RENEWED * sigmas.sum()
        pairs = self._by_frame.values()
        return Noise(sigmas, tuple(each is not None and each.sum() > least for each in pairs))


def _read_alone(picture: Picture) -> Sigmas:
    return _read(picture, _measure(picture, picture, None), moving=False)


def _read_pair(each: Input) -> Sigmas | None:
    """Each plane's sigma, from a frame and the one before. None if the frame is a repeat."""
    picture = each.picture
    planes = _measure(picture, each.pair.previous, cells_of(each.pair.unrefined))
    return None if _is_repeat(planes) else _read(picture, planes, moving=True)


def _is_repeat(planes: list[_Tiles]) -> bool:
    """Whether no tile has changed by anything like the detail that the smoothest ones have."""
    change = sum(_power(tiles.spectra[:, :, PLAIN]).max() for tiles in planes)
    fine = (tiles.spectra[:, :, OWN, FINE_ODD:MEAN].reshape(-1, 2).T for tiles in planes)
    return bool(change <= _REPEAT * sum(_quietest(*each) ** 2 for each in fine))


def _measure(picture: Picture, previous: Picture, dvf: CellField | None) -> list[_Tiles]:
    """For each colour plane, up to the first that is smaller than a tile."""
    found, steps = [], []
    for index, plane in enumerate(picture.colour):
        if min(plane.shape) < TILE:
            break
        pitch, shift = max(TILE, math.isqrt(plane.size // _MOST_TILES)), picture.shift(index)
        count = Size(*((side - TILE) // pitch + 1 for side in plane.shape))
        behind = corners = grid(count, pitch)
        if dvf is not None:
            behind, step = followed(corners, dvf, shift, ahead=False)
            steps.append(step)
        before = Reference(source(previous.planes[index]), behind)
        out = np.empty((count.pixels, 3, COLUMNS), np.float32)
        steps.append((count, measure_tiles(source(plane), corners, before, TABLES, out)))
        found.append(_Tiles(out.reshape(*count, 3, -1), (pitch << shift[1], pitch << shift[0])))
    if steps:
        Program(steps, threads=1).run()
    return found


def _read(picture: Picture, planes: list[_Tiles], *, moving: bool) -> Sigmas:
    sigmas = np.zeros(len(picture.colour))
    margin = _MARGIN / max(contrast_of(picture).gain, 1)
    for index, tiles in enumerate(planes):
        own, errors = tiles.spectra[:, :, OWN], tiles.errors() if moving else None
        if index == 0 or picture.layout.family == "rgb":  # each colour clips on its own
            usable = in_luma = _unclipped(picture, own[..., MEAN], margin)
            free = free_in_luma = find_noise_free(own, errors, usable)
        else:  # a codec leaves less of chroma's noise to go by, so luma's findings count too
            usable = _unless_few(tiles.taken_from(planes[0], in_luma))
            free = find_noise_free(own, errors, usable)
            if free.belief < free_in_luma.belief:
                free = free_in_luma._replace(tiles=tiles.taken_from(planes[0], free_in_luma.tiles))
        sigmas[index] = _sigma_beside(free, own, errors, usable)
    return sigmas


def _unclipped(picture: Picture, means: Array, margin: float) -> Marks:
    """The tiles where the picture is neither black nor white."""
    light = (means - picture.luma.black) * picture.luma.gain / 255
    from_white = np.abs(1 - light) if picture.layout.depth == FLOAT_DEPTH else 1 - light
    return _unless_few(np.minimum(light, from_white) > margin)


def _unless_few(usable: Marks) -> Marks:
    return usable if np.count_nonzero(usable) >= _QUIETEST * usable.size else np.ones_like(usable)


def _sigma_beside(free: NoiseFree, own: Powers, errors: Powers | None, usable: Marks) -> float:
    """Blend the sigmas measured with and without the noise-free tiles, by `free.belief`."""
    rest = usable & ~free.tiles
    if not free.belief or not rest.any():
        return _sigma(own, errors, usable)
    inner = usable & ~with_neighbours(free.tiles)
    if np.count_nonzero(inner) >= _QUIETEST * np.count_nonzero(rest):
        rest = inner
    doubt = (1 - free.belief) * _sigma(own, errors, usable) if free.belief < 1 else 0
    return free.belief * _sigma(own, errors, rest) + doubt


def _sigma(own: Powers, errors: Powers | None, tiles: Marks) -> float:
    alone = _quietest(own[..., FINE_ODD][tiles], own[..., FINE_EVEN][tiles])
    if errors is None:
        return alone
    odd, even = (
        (_FINE_SHARE * errors[..., fine] + (1 - _FINE_SHARE) * errors[..., coarse])[tiles]
        for fine, coarse in ((FINE_ODD, COARSE_ODD), (FINE_EVEN, COARSE_EVEN))
    )
    return min(_SMEAR * alone, _quietest(odd, even))


def _quietest(odd: Powers, even: Powers) -> float:
    """Sigma in the tiles that have the least power.

    Half of the frequencies pick the tiles and the other half is read: picking by the same numbers
    would favour tiles whose noise was low by chance.
    """
    count = math.ceil(len(odd) * _QUIETEST)
    return math.sqrt(_median(even[np.argpartition(odd, count - 1)[:count]]))


def _power(bands: Powers) -> Powers:
    coarse = bands[..., COARSE_ODD] + bands[..., COARSE_EVEN]
    return np.asarray((coarse + bands[..., FINE_ODD] + bands[..., FINE_EVEN]) / 4)


def _median(values: Array) -> Array:
    """Along the first axis. For so few values, `np.median` takes ten times as long."""
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2)
