"""Examples: a square of nodes, with the paths that the real kernels proposed for them."""

import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

import pelstream
from pelstream._compute.rows import MARGIN
from pelstream._compute.scheduler import Program
from pelstream._core.inputs import consuming
from pelstream._estimation.presets import LARGE
from pelstream._estimation.pyramid.exposure import Exposure
from pelstream._filters.synthesis.evidence import Evidence
from pelstream._filters.synthesis.kernels.proposing import APART, BACKERS
from pelstream._filters.synthesis.keyframe import Keyframe, keyframes
from pelstream._filters.synthesis.network import LAYERS
from pelstream._filters.synthesis.tracing import Tracer
from pelstream._network.inference import Network
from training.drawing.model import new_model
from training.scenes.chance import Array, Rng
from training.scenes.shots import GIVEN, TRUE, Shot, new_shot
from training.scenes.textures import Bank

SIDE = 21  # nodes
_CROPS = 7  # of each moment
_PRESETS = "balanced", "accurate", "fast"
_PRESET_CHANCES = (0.55, 0.4, 0.05), (0.85, 0.08, 0.07)  # for small frames, and for large ones
_PARTS, _PART_CHANCES = ((0, 4), (1, 3), (1, 4), (0, 3)), (0.72, 0.2, 0.04, 0.04)  # of the frames


class Frames(NamedTuple):
    """What the examples of one moment share."""

    earlier: Array
    later: Array
    phase: float
    pitch: int
    bend: tuple[float, float]
    zero: float  # the sample for the middle level
    gain: float
    error: float  # the mean square that a plain blend along the first paths leaves, in levels


class Example(NamedTuple):
    frames: Frames
    corner: tuple[int, int]  # the row and column of its first node
    counts: Array  # of each node's paths
    features: Array  # for each path
    listed: Array  # for each path: its vector, its two curves and its level
    truth: Array  # the pixels between its nodes


def _as_video(rng: Rng, shot: Shot) -> tuple[Array, Array]:
    """The frames and phases: turned, perhaps backwards, and at one of the sizes that video has."""
    frames, phases = shot.frames[:, :: rng.choice([-1, 1]), :: rng.choice([-1, 1])], shot.phases
    if rng.random() < 0.5:
        frames, phases = frames[::-1], 1 - phases[::-1]
    if rng.random() < (0.6 if shot.halved else 0.15):
        scale, noise = rng.uniform(1.65, 2.2), rng.uniform(0, 1.3) ** 2
        larger = [cv2.resize(each, None, None, scale, scale, cv2.INTER_CUBIC) for each in frames]
        noisy = larger + noise * rng.standard_normal(np.shape(larger), np.float32)
        frames = np.rint(noisy).clip(0, 255).astype(np.uint8)
    elif rng.random() < 0.45:
        frames = np.tile(frames, (1, 2, 2))
    return np.ascontiguousarray(frames), phases


def keyframes_of(frames: Array, preset: Any) -> tuple[Keyframe, ...]:
    with consuming(pelstream.stream(list(frames), preset=preset, threads=1), "train") as inputs:
        return tuple(keyframes(inputs))


def _moments(
    rng: Rng, frames: Array, phases: Array
) -> Iterator[tuple[Keyframe | None, tuple[Keyframe, ...], float, Array]]:
    """A keyframe or None, the scene after it, a phase, and the true frame there."""
    preset = str(rng.choice(_PRESETS, p=_PRESET_CHANCES[frames[0].size > LARGE]))
    first, end = _PARTS[rng.choice(len(_PARTS), p=_PART_CHANCES)]
    keys, trues = keyframes_of(frames[list(GIVEN)][first:end], preset), frames[list(TRUE)]
    if not all(each.follows for each in keys[1:]):
        return
    for phase, true in zip(phases, trues, strict=True):
        yield (None, keys, phase, true) if first else (keys[0], keys[1:], phase, true)
    if not first and rng.random() < 0.2:
        which = rng.choice(len(phases))
        if end == len(GIVEN) and rng.random() < 0.3:  # before the start of a scene
            yield None, keys[2:], phases[1] - 1, trues[1]
        else:  # past its end
            yield None, keys[:2], 1 + phases[which], trues[which]


def _errors(tracer: Tracer, frames: Frames, true: Array) -> Array:
    """For each node, the mean square that a plain blend along its first path leaves."""
    (rows, columns), pitch = tracer.grid, frames.pitch
    firsts = tracer.members.starts[:, None, :columns]
    vectors = np.take_along_axis(tracer.listed[:, :2], firsts, 2).transpose(1, 0, 2)
    vectors = vectors.repeat(pitch, 1).repeat(pitch, 2)[:, : len(true), : true.shape[1]]
    places = np.indices(true.shape, np.float32)[::-1] + np.reshape(frames.bend, (2, 1, 1))
    ends: list[Array] = []
    for frame, reach in (frames.earlier, -frames.phase), (frames.later, 1 - frames.phase):
        x, y = (places + reach * vectors).astype(np.float32)
        ends.append(cv2.remap(frame, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))
    mix = min(max(frames.phase, 0), 1)
    wrong = (ends[0] * (1 - mix) + ends[1] * mix - true).astype(np.float32) * frames.gain
    return cv2.resize(wrong**2, (columns, rows), interpolation=cv2.INTER_AREA)


def _cropped(tracer: Tracer, frames: Frames, true: Array, row: int, column: int) -> Example:
    starts = tracer.members.starts[row : row + SIDE, column : column + SIDE + 1]
    rows = np.repeat(np.arange(row, row + SIDE), starts[:, -1] - starts[:, 0])
    at = np.concatenate([np.arange(each[0], each[-1]) for each in starts])
    features = np.ascontiguousarray(tracer.inference.features[rows + 1, :, at + MARGIN])
    listed = np.delete(tracer.listed[rows, :, at], [BACKERS, APART], axis=1)
    top, left = (frames.pitch * each + frames.pitch // 2 for each in (row, column))
    span = (SIDE - 1) * frames.pitch
    truth = true[top : top + span, left : left + span].copy()
    counts = np.diff(starts).astype(np.uint8)
    return Example(frames, (row, column), counts, features.view(np.uint8), listed, truth)


def examples_of(seed: int, shot: Shot) -> Iterator[Example]:
    """Most lie where a plain blend is wrong."""
    rng = np.random.default_rng([seed, 3])
    network = Network(LAYERS, new_model().arrays())  # it is not run, so any weights will do
    for before, scene, phase, true in _moments(rng, *_as_video(rng, shot)):
        pitch = 4 if true.size < LARGE and rng.random() < 0.55 else 8
        evidence = Evidence(before, scene)
        grid = scene[0].picture.size.in_blocks(pitch)
        tracer, moment = Tracer(grid, network), evidence.moment(phase, pitch)
        Program(tracer.describing(evidence, moment), 1).run()
        (earlier, later, _), bend = evidence.lumas, (moment.bend_x, moment.bend_y)
        _, zero, gain = Exposure().of(later)
        frames = Frames(earlier.samples, later.samples, phase, pitch, bend, zero, gain, 0)
        errors = _errors(tracer, frames, true)
        frames = frames._replace(error=float(errors.mean()))
        chances = errors.astype(float) ** 0.6 + 0.1
        for _ in range(_CROPS):
            middle = rng.choice(chances.size, p=chances.ravel() / chances.sum())
            corner = np.unravel_index(middle, chances.shape) - rng.integers(5, SIDE - 6, 2)
            row, column = np.clip(corner, 0, np.array(true.shape) // pitch - SIDE).tolist()
            chances[row : row + SIDE, column : column + SIDE] *= 0.1
            yield _cropped(tracer, frames, true, row, column)


def save(seed: int, bank: Bank, path: Path) -> None:
    """Film a shot, and keep its examples."""
    part = path.with_suffix(".part")
    part.write_bytes(pickle.dumps(list(examples_of(seed, new_shot(seed, bank)))))
    part.rename(path)


def load(path: Path) -> list[Example]:
    return list(pickle.loads(path.read_bytes()))
