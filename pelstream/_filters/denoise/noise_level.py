"""How much noise a video has.

It is read from what motion leaves unexplained, in the blocks where that is least. Unlike a
reading from one frame, this is not misled by texture, nor by noise that a codec has smeared.
"""

import math
from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pelstream._core.motion import Motion
from pelstream._media.contrast import contrast_of
from pelstream._media.picture import FLOAT_DEPTH, Array, Picture

_SIDE = 8  # pixels, of a block
_MOST_BLOCKS = 1500  # of a plane; these fix the level to about 1%
_QUIETEST = 0.2  # the share of the blocks that is read
_MARGIN = 0.03  # of the picture's range; this near black or white are clipped noise and bars
_SMEAR = 3.5  # the most that noise can exceed what shows of it in the finest detail, as sigma
_READINGS = 7  # pairs of frames, whose median is the level: a flash or a jolt does not move it

_DOWN, _ACROSS = np.mgrid[:_SIDE, :_SIDE]
_DCT = np.cos(np.pi * _DOWN * (_ACROSS + 0.5) / _SIDE).astype(np.float32)
_DCT /= np.linalg.norm(_DCT, axis=1, keepdims=True)
_FREQUENCY = (_DOWN + _ACROSS).ravel()
_ALL_BUT_THE_MEAN, _FINEST = _FREQUENCY > 0, _FREQUENCY >= _SIDE - 1

Sigmas = NDArray[np.float64]  # one for each colour plane, in the plane's own units


class NoiseLevel:
    """The noise in one scene, from its latest frames."""

    def __init__(self) -> None:
        self._readings: deque[Sigmas] = deque(maxlen=_READINGS)
        self._latest: Motion | None = None

    def of(self, scene: tuple[Motion, ...]) -> Sigmas:
        """The level at the first of some frames. Each call starts one frame later."""
        picture = scene[0]._frame.picture
        if self._latest is None and len(scene) == 1:
            return _read(picture)
        for motion in scene[scene.index(self._latest or scene[0]) + 1 :]:
            if motion._fields.energy.plain:  # a repeated frame says nothing of its noise
                self._readings.append(_read(motion._frame.picture, motion))
        self._latest = scene[-1]
        if not self._readings:
            return np.zeros(len(picture.planes[:3]))
        return np.asarray(np.median(self._readings, axis=0))


def _read(picture: Picture, motion: Motion | None = None) -> Sigmas:
    """One reading, from the picture alone if it has no motion."""
    sigmas = np.zeros(len(picture.planes[:3]))
    margin = _MARGIN / max(contrast_of(picture).gain, 1)
    for index, plane in enumerate(picture.planes[:3]):
        if min(plane.shape) < _SIDE:
            continue
        across, down = picture.shift(index)
        rows, columns = _places(picture, index, margin)
        blocks = _blocks(plane, rows, columns)
        sigmas[index] = _quietest(blocks, _FINEST)
        if motion is not None:
            errors = blocks - _blocks(motion._predicted.planes[index], rows, columns)
            vectors = motion.dvf[(rows + _SIDE // 2) << down, (columns + _SIDE // 2) << across]
            # The prediction has noise too, less of it the more that bilinear sampling averages.
            part = vectors / np.array([1 << across, 1 << down], np.float32) % 1
            errors /= np.sqrt(1 + np.prod(part**2 + (1 - part) ** 2, axis=1))[:, None, None]
            sigmas[index] = min(_SMEAR * sigmas[index], _quietest(errors, _ALL_BUT_THE_MEAN))
    return sigmas


def _places(picture: Picture, index: int, margin: float) -> tuple[Array, Array]:
    """The corners of blocks spread over a plane, where the picture is neither black nor white."""
    height, width = picture.planes[index].shape
    step = max(_SIDE, math.isqrt(height * width // _MOST_BLOCKS))
    rows, columns = np.mgrid[: height - _SIDE + 1 : step, : width - _SIDE + 1 : step]
    across, down = picture.shift(index)
    luma = picture.luma
    if picture.layout.family == "rgb":  # each colour clips on its own
        luma = luma._replace(samples=picture.planes[index])
    means = _blocks(luma.samples, rows << down, columns << across).mean(axis=(-2, -1))
    light = (means - luma.black) * luma.gain / 255
    from_white = np.abs(1 - light) if picture.layout.depth == FLOAT_DEPTH else 1 - light
    usable = np.minimum(light, from_white) > margin
    if usable.mean() < _QUIETEST:
        usable[:] = True
    return rows[usable], columns[usable]


def _blocks(plane: Array, rows: Array, columns: Array) -> NDArray[np.float32]:
    return sliding_window_view(plane, (_SIDE, _SIDE))[rows, columns].astype(np.float32)


def _quietest(blocks: NDArray[np.float32], band: NDArray[np.bool_]) -> float:
    """Sigma in a band of frequencies, in the blocks that have the least there.

    Half of the band picks the blocks and the other half is read: picking by the same numbers
    would favour blocks whose noise was low by chance.
    """
    energy = np.square(_DCT @ blocks @ _DCT.T).reshape(len(blocks), -1)
    odd = _FREQUENCY % 2 == 1
    order = np.argsort(energy[:, band & odd].sum(axis=1))
    picked = energy[order[: math.ceil(len(order) * _QUIETEST)]]
    return math.sqrt(np.median(picked[:, band & ~odd].mean(axis=1)))
