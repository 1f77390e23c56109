"""The input: a pair of frames, and a fair but faulty estimate of their motion."""

from functools import cached_property

import numpy as np
from support.twins import blocks, claims, global_motion, matching, network, pyramid, update
from support.twins.planes import at, blur, round_to
from support.waves import Scene

from pelstream._compute.planes import Size

ODD_SIZE = 83, 149  # no grid on it has a width that is a multiple of 8

# How each type holds levels: its step, and its black.
CODINGS = {np.uint8: (1, 0), np.uint16: (1 / 256, 1024), np.float32: (255, 0)}

NOISE, CAMERA_SHARE, WARM_SHARE = 1.5, 0.75, 0.625  # the global parameters
SCALE = 2.0
STRIDES = 4, 2

_PAN, _DISC_MOVE = (2.3, -1.2), (-4.4, 3.1)
# Near to the pan, in pixels of a picture SCALE times as large.
CAMERA_MOTION = np.array(
    [[4.5, 0.25, -0.125, 0.125, -0.25, 0.0625], [-2.5, 0.125, 0.25, 0, 0.25, -0.125]]
)
CORRECTION = np.array([[0.25, -0.125, 0, 0.125, 0.0625, 0], [-0.5, 0, 0.25, 0.0625, 0, 0.125]])


def single(values):
    """Rounded to float32, so that a kernel and its twin are given the same numbers."""
    return np.asarray(values, np.float32).astype(float)


class Footage:
    """A bright disc crosses a panning ground, which has a blank patch and a logo that stays still.

    A harsh one is black and white blotches that match nothing, and its vectors leave the frame.
    """

    def __init__(self, size, harsh=False):
        self.size, self.harsh = Size(*size), harsh
        self._grids = {}

    def random(self, purpose):
        return np.random.default_rng([*self.size, *purpose.encode()])

    def _disc(self, x, y):
        """In the current frame."""
        height, width = self.size
        return np.hypot(x - 0.55 * width, y - 0.5 * height) < 0.28 * min(height, width)

    @cached_property
    def pictures(self):
        """The previous frame and the current one, in whole levels."""
        if self.harsh:
            noise = self.random("blotches").normal(size=(2, *self.size))
            return 255.0 * (blur(noise, [1, 1]) > 0)
        ground, skin = Scene(self.size), Scene(self.size, seed=1)
        (y, x), (height, width) = np.indices(self.size), self.size
        logo, pictures = skin.moved(), []
        for time in -1, 0:
            move = time * np.array(_DISC_MOVE)
            picture = ground.moved(time * np.array(_PAN), noise=1, gain=0.8)
            picture[(x < width // 6) & (y > 2 * height // 3)] = 90
            disc = skin.moved(move, noise=1) * 0.6 + 100
            picture = np.where(self._disc(x - move[0], y - move[1]), disc.round(), picture)
            pictures.append(np.where((x > 5 * width / 6) & (y < height / 5), logo, picture))
        return np.array(pictures, float)

    def samples(self, dtype):
        """The two frames as a type holds them. The deeper types have bits below a level."""
        step, black = CODINGS[dtype]
        fractions = self.random("depth").uniform(-0.5, 0.5, self.pictures.shape) * (step != 1)
        return ((self.pictures + fractions).clip(0, 250 if black else 255) / step + black).astype(
            dtype
        )

    def estimate(self, pitch, purpose="field"):
        """The motion at cells `pitch` apart, a little noisy, with a fat disc and wrong patches."""
        y, x = np.mgrid[: self.size.height : pitch, : self.size.width : pitch]
        random = self.random(purpose)
        fat = self._disc(x + pitch, y) | self._disc(x - pitch, y + pitch)
        field = np.where(fat, *np.reshape([_DISC_MOVE, _PAN], (2, 2, 1, 1)))
        field += random.normal(0, 0.06, field.shape)
        wrong = random.normal(0, 3, field.shape) * (random.random(x.shape) < 0.08)
        field += at(wrong, x // (2 * pitch), y // (2 * pitch))
        if self.harsh:
            field += random.normal(0, 12, field.shape) * (random.random(x.shape) < 0.5)
        return round_to(field, 1 / 256)  # so that float32 adds them to a position exactly

    def grid(self, stride):
        if stride not in self._grids:
            self._grids[stride] = GridInput(self, stride)
        return self._grids[stride]


class GridInput:
    """What the steps on one grid would find, as the twins of the earlier steps leave it."""

    def __init__(self, footage, stride):
        details = round_to(pyramid.high_pass(footage.pictures), blocks.STEP)
        self.frames = blocks.Frames(*details, stride, SCALE)
        self.field, self.warm = footage.estimate(stride), footage.estimate(stride, "warm")
        self.camera = single(global_motion.field_of(self.frames, CAMERA_MOTION))
        self.size, self._footage, shades = Size.of(self.field), footage, footage.pictures - 128
        for _ in range(stride // 2):
            shades = np.array([pyramid.halve(each) for each in shades])
        self.shades = round_to(shades, 1 / 8)

    @cached_property
    def matched(self):
        return matching.Match(*map(single, matching.match(self.frames, self.field)))

    @cached_property
    def bids(self):
        return claims.bids_of(self.matched.strength)

    @cached_property
    def linear(self):
        """G'G, G'z, sn and the error."""
        return tuple(map(single, update.linearise(self.frames, self.field)))

    @cached_property
    def outputs(self):
        """What some network might say. In harsh footage, a few are anything that a short holds."""
        random, shape = self._footage.random("outputs"), (network.OUTPUTS, *self.size)
        wild = self._footage.harsh & (random.random(shape) < 0.03)
        logs = np.where(wild, random.uniform(-32, 31.99, shape), random.normal(0, 2, shape))
        return round_to(logs, 1 / network.ONE)

    @property
    def said(self):
        return network.named(self.outputs)
