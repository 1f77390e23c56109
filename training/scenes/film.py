"""Filming a world: motion blur, light and air, the lens, sensor noise, and x264."""

import io
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np

from training.scenes.chance import Array, Rng, log_uniform
from training.scenes.raster import View, follow, look, paint
from training.scenes.textures import Bank
from training.scenes.world import HEIGHT, TIMES, WIDTH, Style, World, new_world

PAIRS = (1, 0), (2, 1), (0, 1), (1, 2)  # the current frame and the previous one, of each true dvf
LEVEL = 256  # a level, in a scene's samples
STEPS = 64  # a pixel, in a scene's vectors
_CRISP = Style(crisp=True)
_STYLES = Style(), _CRISP, Style(crisp=True, slow=True), _CRISP, Style(filmed=True)  # in turn
JITTERS = (0.25, 0.25), (-0.25, -0.25), (-0.3, 0.2), (0.3, -0.2), (0.1, -0.35), (-0.1, 0.35)


class Scene(NamedTuple):
    """Three frames. The truth is for the middle of each 2 x 2 pixels, in each of the PAIRS."""

    frames: Array  # uint16
    dvfs: Array  # int16
    shows: Array  # whether the previous frame shows the point, if it is inside that frame

    @property
    def halved(self) -> bool:
        """Whether it was recorded at twice this size, which leaves fractions of a level."""
        return bool((self.frames[0, ::8, ::8] % LEVEL).any())

    def save(self, path: Path) -> None:
        np.savez(part := path.with_suffix(".part.npz"), **self._asdict())
        part.rename(path)

    @classmethod
    def load(cls, path: Path) -> "Scene":
        with np.load(path) as saved:
            return cls(**saved)


def _at(keys: Array, time: float) -> Array:
    """The parabola through a value in each of the three frames."""
    return np.asarray(
        keys[1] + time * (keys[2] - keys[0] + time * (keys[2] + keys[0] - 2 * keys[1])) / 2
    )


def shifted(vertices: Array, across: float, down: float, scale: float = 1) -> Array:
    moved: Array = vertices @ np.array([[scale, 0, 0], [0, scale, 0], [across, down, 1]])
    return moved


def _exposed(world: World, time: float, shutter: float, samples: int) -> Array:
    summed = np.zeros((HEIGHT, WIDTH), np.float32)
    moments = time + shutter * ((np.arange(samples) + 0.5) / samples - 0.5)
    for moment, jitter in zip(moments, JITTERS, strict=False):
        view = look(world.mesh, shifted(_at(world.vertices, moment), *jitter), HEIGHT, WIDTH)
        summed += paint(world.mesh, view, _at(world.light, moment))
    return summed / samples


def _enlarged(plane: Array) -> Array:
    return cv2.resize(plane.astype(np.float32), (WIDTH, HEIGHT))


def _moved(plane: Array, shift: Array) -> Array:
    matrix = np.hstack([np.eye(2), shift[:, None]])
    return cv2.warpAffine(plane, matrix, plane.shape[::-1], borderMode=cv2.BORDER_REFLECT)


def through_air(
    rng: Rng, world: World, views: list[View], frames: list[Array], times: Array = TIMES
) -> list[Array]:
    """Add shadows, fog, a reflection, and a shallow depth of field; each to some scenes."""
    if rng.random() < 0.3:
        offset, soft, dark = rng.normal(0, 25, 2), log_uniform(rng, 0.7, 8), rng.uniform(0.1, 0.6)
        for frame, view in zip(frames, views, strict=True):
            bodies = world.moving[view.triangle].astype(np.float32)
            shadow = _moved(cv2.GaussianBlur(bodies, (0, 0), soft), offset) * (1 - bodies)
            frame *= 1 - dark * _enlarged(shadow)
    if rng.random() < 0.15:
        level, reach = rng.uniform(90, 230), log_uniform(rng, 2, 20)
        for frame, view in zip(frames, views, strict=True):
            frame += (level - frame) * _enlarged(0.9 / (1 + reach * view.nearness))
    if rng.random() < 0.15:
        veil = cv2.GaussianBlur(frames[1][::-1, ::-1], (0, 0), log_uniform(rng, 1, 10))
        drift, share = rng.normal(size=2) * log_uniform(rng, 0.5, 15), rng.uniform(0.03, 0.2)
        for time, frame in zip(times, frames, strict=True):
            frame += share * (_moved(veil, drift * time) - frame)
    if rng.random() < 0.25:
        focus, radius = np.quantile(views[1].nearness[::8, ::8], rng.random()), rng.uniform(1, 4)
        for frame, view in zip(frames, views, strict=True):
            blurred = np.minimum(2 * np.abs(view.nearness - focus) / (view.nearness + focus), 1)
            blurred = cv2.blur(_enlarged(blurred), (5, 5))
            frame += blurred * (cv2.GaussianBlur(frame, (0, 0), radius) - frame)
    return frames


def _through_x264(rng: Rng, frames: list[Array]) -> list[Array]:
    file, options = io.BytesIO(), {"crf": str(rng.integers(18, 31)), "preset": "faster"}
    with av.open(file, "w", format="h264") as container:
        # With AVX-512, x264 would otherwise not give the same frames twice.
        options |= {"threads": "1", "x264-params": "cpu-independent=1"}
        stream = container.add_stream("libx264", 30, options)
        assert isinstance(stream, av.VideoStream)
        (stream.height, stream.width), stream.pix_fmt = frames[0].shape, "gray"
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        container.mux(stream.encode())
    file.seek(0)
    with av.open(file, "r", format="h264") as source:
        return [frame.to_ndarray(format="gray") for frame in source.decode(video=0)]


def recorded(rng: Rng, frames: list[Array], style: Style) -> Array:
    """Some are recorded at twice the size and halved again, as the estimator halves HD video."""
    crisp, halved = style.crisp, rng.random() < 0.4 or style.filmed
    soft = log_uniform(rng, 0.5, 1.6) * (rng.random() < (0.1 if crisp else 0.25))
    noise = log_uniform(rng, 0.3, 4 if crisp else 9) * (rng.random() < 0.85)
    grain = rng.random() < 0.2
    gain, flicker = log_uniform(rng, 0.7, 1.5), log_uniform(rng, 0.001, 0.04)
    steps = np.linspace(-1, 1, 9)
    vignette = _enlarged(1 - rng.random() ** 3 * (steps[None] ** 2 + steps[:, None] ** 2) / 4)
    cv2.setRNGSeed(int(rng.integers(2**31)))
    stored = []
    for frame in frames:
        frame = frame * vignette * float(gain * np.exp(rng.normal() * flicker))
        if soft:
            frame = cv2.GaussianBlur(frame, (0, 0), soft)
        if halved:
            frame = cv2.resize(frame, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
        added = np.empty_like(frame)
        cv2.randn(added, 0, noise * (1 + grain))  # type: ignore[call-overload]
        frame += cv2.GaussianBlur(added, (0, 0), 0.8) if grain else added
        stored.append(np.rint(frame).clip(0, 255).astype(np.uint8))
    if rng.random() < (0.9 if halved else 0.1 if crisp else 0.35):
        stored = _through_x264(rng, stored)
    if not halved:
        return np.array(stored, np.uint16) * LEVEL
    taps = np.array([1, 3, 3, 1]) * LEVEL**0.5 / 8
    blurred = (cv2.sepFilter2D(each, cv2.CV_32F, taps, taps, anchor=(1, 1)) for each in stored)
    return np.rint([each[::2, ::2] for each in blurred]).astype(np.uint16)


def new_scene(seed: int, bank: Bank) -> Scene:
    rng, style = np.random.default_rng(seed), _STYLES[seed % len(_STYLES)]
    world, crisp = new_world(rng, bank, style), style.crisp
    halves = [shifted(each, -0.25, -0.25, 0.5) for each in world.vertices]
    views = [look(world.mesh, each, HEIGHT // 2, WIDTH // 2) for each in halves]
    dvfs, shows = zip(
        *(follow(world.mesh, views[a], halves[b], views[b]) for a, b in PAIRS), strict=True
    )
    shutter = rng.uniform(0.05, 0.5) * (rng.random() < (0.25 if crisp else 0.5))
    streak = 2 * shutter * np.quantile(np.abs(dvfs[0][::4, ::4]), 0.97)
    samples = 2 * int(np.clip(streak / 3, 1, 3))
    frames = [_exposed(world, time, shutter, samples) for time in TIMES]
    if not (crisp or style.filmed) or rng.random() < 0.3:
        frames = through_air(rng, world, views, frames)
    stored = recorded(rng, frames, style)
    vectors = np.rint(np.array(dvfs) * (2 * STEPS)).clip(-32000, 32000).astype(np.int16)
    return Scene(stored, vectors, np.array(shows))
