"""Where everything is in each frame. Points and vectors are complex numbers, x + iy."""

import cmath
import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._base.checks import is_whole, must_be
from pelstream._base.errors import OptionError
from pelstream._media.picture import Array, check_size
from pelstream._sources.demo import artwork
from pelstream._sources.demo.texture import Texture
from pelstream._sources.options import SourceOptions

RATE = Fraction(30)
_LARGEST_TEXTURE = 2048  # pixels a side; a larger one takes seconds to draw


class _Pose(NamedTuple):
    """A point p of a texture appears at `turn * p + shift` in the frame."""

    turn: complex  # rotation and magnification
    shift: complex


class _Balloon(NamedTuple):
    colours: tuple[artwork.Colour, ...]
    height: float  # as a share of the frame's shorter side
    home: complex  # the middle of its orbit, as shares of the frame's width and height
    reach: complex  # the orbit's radii, likewise
    period: float  # frames for one orbit; negative goes the other way
    phase: float  # radians


_BALLOONS = (  # from far to near
    _Balloon(((250, 250, 244), (132, 72, 200)), 0.3, 0.5 + 0.27j, 0.36 + 0.1j, 330, 0.9),
    _Balloon(
        ((255, 214, 48), (28, 84, 190), (244, 244, 240)),
        0.42,
        0.72 + 0.55j,
        0.14 + 0.22j,
        -190,
        0.7,
    ),
    _Balloon(
        ((226, 40, 48), (255, 132, 30), (255, 216, 70), (252, 246, 232)),
        0.62,
        0.34 + 0.54j,
        0.2 + 0.13j,
        -260,
        2.5,
    ),
)


class Demo:
    """The built-in scene: a source for `stream`, and an iterable of RGB uint8 arrays."""

    def __init__(self, size: tuple[int, int], frames: int) -> None:
        self._width, self._height = size
        self._frames = frames

    def __repr__(self) -> str:
        return f"pelstream.demo(size={(self._width, self._height)}, frames={self._frames})"

    def __len__(self) -> int:
        return self._frames

    def __iter__(self) -> Iterator[NDArray[np.uint8]]:
        return map(self._render, range(self._frames))

    def dvf(self, index: int) -> NDArray[np.float32]:
        """Return the true displacement vector field of frame `index`, counted from 0.

        It is a (height, width, 2) float32 array. Each (x, y) is how far the content of that pixel
        has moved since the frame before, in pixels. An index out of range raises `OptionError`.
        """
        if not is_whole(index) or not 0 <= index < self._frames:
            raise must_be("index", f"from 0 to {self._frames - 1}", index)
        steps = np.array([self._step(layer, index) for layer in range(len(self._textures))])
        turn, shift = steps.T[:, self._layers(index)]
        moved = self._grid - (self._grid - shift) / turn
        return np.dstack([moved.real, moved.imag]).astype(np.float32)

    def _layers(self, index: int) -> NDArray[np.uint8]:
        """What each pixel shows: 0 for the ground, and 1 to 3 for the balloons."""
        layers = np.zeros(self._grid.shape, np.uint8)
        for layer, (box, rgba) in enumerate(self._balloons(index), 1):
            layers[box][rgba[..., 3] > 127] = layer
        return layers

    def _camera(self, index: int) -> NDArray[np.float64]:
        """The 2 x 3 matrix that takes (x, y, 1) on the ground in the frame before to this one."""
        turn, shift = self._step(0, index)
        return np.array([[turn.real, -turn.imag, shift.real], [turn.imag, turn.real, shift.imag]])

    def _render(self, index: int) -> NDArray[np.uint8]:
        turn, shift = self._pose(0, index)
        canvas = self._textures[0].sample((self._grid - shift) * (1 / turn))
        for box, rgba in self._balloons(index):
            alpha = rgba[..., 3:]
            canvas[box] = (rgba * alpha + canvas[box] * (255 - alpha) + 127) // 255
        return np.stack([canvas[..., channel].astype(np.uint8) for channel in range(3)], axis=-1)

    def _balloons(self, index: int) -> Iterator[tuple[tuple[slice, slice], Array]]:
        """The part of the frame around each balloon, and the balloon's pixels there."""
        for layer, texture in enumerate(self._textures[1:], 1):
            turn, shift = self._pose(layer, index)
            corners = shift + turn * texture.side * np.array([0, 1, 1j, 1 + 1j])
            rows, columns = (
                slice(max(0, int(part.min())), max(0, int(part.max())))
                for part in (corners.imag, corners.real)
            )
            points = (self._grid[rows, columns] - shift) * (1 / turn)
            # The texture's rim is clear, so stopping there keeps the balloon from tiling.
            yield (
                (rows, columns),
                texture.sample(points.view("f4").clip(0, texture.side - 1).view("c8")),
            )

    def _step(self, layer: int, index: int) -> _Pose:
        """What takes a layer from the frame before to this one."""
        before, now = self._pose(layer, max(index - 1, 0)), self._pose(layer, index)
        turn = now.turn / before.turn if index else 1
        return _Pose(turn, now.shift - turn * before.shift)

    def _pose(self, layer: int, index: int) -> _Pose:
        side = self._textures[layer].side
        if layer == 0:
            span = 1.5 * max(self._width, self._height) * (1 + 0.07 * math.sin(index / 41))
            angle = 0.06 * math.sin(index / 53)
            anchor = side * complex(index / 420, 0.05 * math.sin(index / 37))
            place = 0.5 + 0.5j
        else:
            balloon = _BALLOONS[layer - 1]
            orbit = balloon.phase + math.tau * index / balloon.period
            span = balloon.height * min(self._width, self._height) * (1 + 0.06 * math.sin(orbit))
            angle = 0.09 * math.sin(3 * orbit)
            anchor = side * (0.5 + 0.5j)
            reach = balloon.reach
            place = balloon.home + complex(
                reach.real * math.cos(orbit), reach.imag * math.sin(orbit)
            )
        turn = cmath.rect(span / side, angle)
        return _Pose(
            turn, complex(place.real * self._width, place.imag * self._height) - turn * anchor
        )

    @cached_property
    def _grid(self) -> Array:
        return (np.arange(self._width) + 1j * np.arange(self._height)[:, None]).astype(np.complex64)

    @cached_property
    def _textures(self) -> list[Texture]:
        shorter, longer = sorted((self._width, self._height))
        pictures = [artwork.landscape(_texture_side(longer))]
        for balloon in _BALLOONS:
            side = _texture_side(balloon.height * shorter * 0.75)
            pictures.append(artwork.balloon(side, balloon.colours))
        return [Texture(picture) for picture in pictures]


def demo(*, size: tuple[int, int] = (640, 360), frames: int = 150) -> Demo:
    """Make a built-in scene whose true motion is known: three balloons over a landscape.

    Give the result to `stream`, which reads it at 30 frames a second, or iterate over it to get
    (height, width, 3) uint8 RGB arrays. Its method `dvf(index)` returns a frame's true motion, to
    compare with `Motion.dvf`.

    `size` is (width, height) in pixels, and `frames` is the number of frames. A bad value raises
    `OptionError`, and a size over the limit for pictures raises `InputError`.
    """
    checked = SourceOptions(size=size, frames=frames)
    if checked.size is None or checked.frames is None:
        raise OptionError("the demo needs a size and a number of frames, not None")
    check_size(*checked.size, "demo")
    return Demo(checked.size, checked.frames)


def _texture_side(pixels: float) -> int:
    return min(1 << math.ceil(math.log2(max(pixels, 16))), _LARGEST_TEXTURE)
