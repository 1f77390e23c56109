"""Pictures whose motion is known exactly, because they are sums of waves."""

from itertools import accumulate

import numpy as np

TUNED = ("fast", "balanced", "accurate", "predict")
TRUE_MOTION = TUNED[:3]  # the presets that aim at it


class Scene:
    """An endless texture with detail at every scale, as seen through a frame of some shape."""

    def __init__(self, shape=(144, 192), seed=0):
        self.rng = np.random.default_rng(seed)
        lengths = np.geomspace(5, 160, 48)
        self.waves = 2 * np.pi / lengths * np.exp(2j * np.pi * self.rng.random(len(lengths)))
        self.weights = (
            5 * (lengths / 20) ** 0.3 * np.exp(2j * np.pi * self.rng.random(len(lengths)))
        )
        self.y, self.x = ((np.arange(side) - (side - 1) / 2) for side in shape)
        self.places = self.x + 1j * self.y[:, None]  # from the centre, as complex numbers

    def moved(self, shift=(0, 0), degrees=0, zoom=1, noise=0, gain=1):
        """The texture, turned and zoomed about the centre and then shifted, as uint8."""
        waves = self.waves * np.exp(1j * np.radians(degrees)) / zoom
        across = np.exp(1j * waves.real[:, None] * (self.x - shift[0]))
        down = np.exp(1j * waves.imag * (self.y - shift[1])[:, None])
        picture = gain * (128 + ((down * self.weights) @ across).real)
        picture += self.rng.normal(0, noise, picture.shape)
        return np.rint(picture).clip(0, 255).astype(np.uint8)

    def dvf(self, shift=(0, 0), degrees=0, zoom=1):
        """The true dvf from the texture at rest to the same move."""
        before = (self.places - complex(*shift)) / (zoom * np.exp(1j * np.radians(degrees)))
        return np.dstack([(self.places - before).real, (self.places - before).imag])


def pan(speeds, seed=0, **settings):
    """Frames of a texture that moves right at each speed in turn."""
    scene = Scene(seed=seed)
    return [scene.moved((x, 0), **settings) for x in accumulate(speeds, initial=0)]


def error(found, truth, border=0):
    """Each pixel's end-point error, without a border that may have come from outside."""
    distances = np.linalg.norm(found - np.asarray(truth), axis=2)
    return distances[border : len(distances) - border, border : distances.shape[1] - border]
