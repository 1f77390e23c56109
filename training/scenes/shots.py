"""Shots: four frames in a row, and two true frames between the middle ones."""

from typing import NamedTuple

import cv2
import numpy as np

from training.scenes.chance import Array, Rng, direction, log_uniform
from training.scenes.film import JITTERS, LEVEL, recorded, shifted, through_air
from training.scenes.raster import look, paint
from training.scenes.textures import Bank
from training.scenes.world import HEIGHT, WIDTH, Style, World, new_world

GIVEN, TRUE = (0, 1, 4, 5), (2, 3)  # among a shot's frames
_FILMED, _CRISP = Style(filmed=True, lively=True), Style(crisp=True, lively=True)
_STYLES = _FILMED, _CRISP, Style(lively=True), _FILMED._replace(crisp=True), _CRISP  # in turn


class Shot(NamedTuple):
    frames: Array  # six, as bytes
    phases: Array  # of the two true frames, from 0 at the second given frame to 1 at the third
    halved: bool  # whether it was recorded at twice this size


def _exposed(world: World, opening: int, samples: int) -> Array:
    """The shutter opens at one of the world's times, and closes at the next."""
    summed = np.zeros((HEIGHT, WIDTH), np.float32)
    first, last = world.vertices[opening : opening + 2]
    for share, jitter in zip((np.arange(samples) + 0.5) / samples, JITTERS, strict=False):
        view = look(world.mesh, shifted(first + share * (last - first), *jitter), HEIGHT, WIDTH)
        summed += paint(world.mesh, view, world.light[opening])
    return summed / samples


def _with_credits(rng: Rng, frames: list[Array], times: Array) -> None:
    """Lay lines of thin text over the frames. It scrolls evenly, or stands still."""
    text, scale = np.zeros((2 * HEIGHT, 2 * WIDTH), np.uint8), log_uniform(rng, 0.7, 2.5)
    font, thickness, pitch = int(rng.integers(5)), int(rng.integers(2, 5)), rng.uniform(35, 70)
    top, left = rng.uniform(0, 1.5 * HEIGHT), rng.uniform(0, WIDTH)
    for line in range(rng.integers(1, 12)):
        words = bytes(rng.choice([*range(65, 91), *range(97, 123), *[32] * 10], 30).tolist())
        place = int(left + rng.normal(0, 20)), int(top + line * pitch * scale)
        cv2.putText(text, words.decode(), place, font, scale, 255, thickness, cv2.LINE_AA)
    velocity = direction(rng, *rng.permutation([1, 0])) * log_uniform(rng, 1, 16)
    velocity *= rng.random() < 0.7
    level = rng.uniform(190, 255) if rng.random() < 0.8 else rng.uniform(0, 60)
    for time, frame in zip(times, frames, strict=True):
        matrix = np.hstack([np.eye(2), velocity[:, None] * time])
        moved = cv2.warpAffine(text, matrix, text.shape[::-1], flags=cv2.INTER_CUBIC)
        alpha = cv2.resize(moved, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA) / np.float32(255)
        frame += alpha * (level - frame)


def new_shot(seed: int, bank: Bank) -> Shot:
    rng, style = np.random.default_rng([seed, 1]), _STYLES[seed % len(_STYLES)]
    phases = np.sort([rng.uniform(0.4, 0.6), 0.5 + rng.choice([-1, 1]) * rng.uniform(0.1, 0.42)])
    times = np.array([-1, 0, *phases, 1, 2]) - 0.5
    if rng.random() < 0.1:
        style = style._replace(on_twos=True)
    elif rng.random() < 0.22:  # as when frames were dropped to change the rate
        times += rng.normal(0, 0.09, len(times))
    shutter = rng.uniform(0.03, 0.35) * (rng.random() < 0.6)
    keys = np.append(times[:, None] + (-shutter / 2, shutter / 2), 0)
    world = new_world(rng, bank, style, keys)
    samples = 2 if shutter < 0.1 else 4
    frames = [_exposed(world, 2 * index, samples) for index in range(len(times))]
    if rng.random() < 0.4:
        halves = (shifted(each, -0.25, -0.25, 0.5) for each in world.vertices[:-1:2])
        views = [look(world.mesh, each, HEIGHT // 2, WIDTH // 2) for each in halves]
        frames = through_air(rng, world, views, frames, times)
    if rng.random() < 0.14:
        _with_credits(rng, frames, times)
    stored = recorded(rng, frames, style)
    halved = bool((stored % LEVEL).any())
    return Shot(((stored + LEVEL // 2) // LEVEL).astype(np.uint8), phases, halved)
