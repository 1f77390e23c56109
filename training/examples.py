"""Examples to train on, which are taken from the estimator itself as it runs on the scenes.

So a network learns from the states that its own choices lead to, and the kernels' features need no
copy in torch. The schedule of passes is drawn at random, so that the presets are free to choose.
"""

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from pelstream._compute.planes import Size
from pelstream._compute.rows import MARGIN
from pelstream._compute.scheduler import Program
from pelstream._estimation.cells.global_motion import HD, NOISE, new_params
from pelstream._estimation.cells.search import Search
from pelstream._estimation.learned.network import Networks
from pelstream._estimation.passes import Passes, Piece, Start
from pelstream._estimation.presets import Descent, Pass, preset_for
from pelstream._estimation.pyramid.exposure import exposure_for, quick_range
from pelstream._estimation.pyramid.grid import CAMERA, CHOSEN, FIELD, SUMS, WARM
from pelstream._estimation.stages import Pyramid
from pelstream._media.luma import Luma
from training.scenes.chance import Array, Rng
from training.scenes.film import LEVEL, PAIRS, STEPS, Scene

FRAME = Size(384, 576)  # which is cut from a scene
CROP = Size(32, 48)  # cells; a smaller grid is taken whole
# Each is a finest octave and strides, with its chance for each network.
_LADDERS = (0, (4, 4, 4, 2)), (0, (4, 4, 2)), (1, (4, 4, 2)), (0, (4, 2)), (1, (2,)), (0, (2,))
_CHANCES = {"small": (0.55, 0.25, 0.2, 0, 0, 0), "large": (0.15, 0.3, 0.1, 0.15, 0.18, 0.12)}
_SEARCHES = (
    Search(),
    Search(),
    Search(16, 10),
    Search(4, 3, FIELD),
    Search(16, 10, noise=0.2, contrast=0.15),
)


class Example(NamedTuple):
    """One pass on some cells. Vectors are in px of the octave, less the camera's motion."""

    features: Array  # (rows, columns, FEATURES); the others have their planes first
    candidates: Array
    update: Array  # the start, and the six sums
    truth: Array  # x, y, and the share that the previous frame does not show
    pair: Array  # the noise, and 1 for a final pass


def _on_cells(rng: Rng, truth: Array, pitch: int) -> Array:
    """For each cell of `pitch` points a side: the motion of its middle, and the share hidden."""
    middles = [slice(pitch // 2 - back, None, pitch) for back in (0, 1)]
    four = np.stack([truth[:, rows, columns] for rows in middles for columns in middles])
    # The mean of the points that agree with one of them. Always the same one would move outlines.
    alike = np.abs(four[:, :2] - four[rng.integers(4), :2]).sum(axis=1) < 1
    found = (four * alike[:, None]).sum(axis=0) / alike.sum(axis=0, dtype=np.float32)
    found[2] = cv2.resize(truth[2], found.shape[:0:-1], interpolation=cv2.INTER_AREA)
    return np.asarray(found)


class _Shot:
    """A scene that is cut to size, flipped and perhaps reversed."""

    def __init__(self, rng: Rng, scene: Scene) -> None:
        spare = np.subtract(scene.frames.shape[1:], FRAME) // 2
        (self._top, self._left), self._signs = rng.integers(0, spare + 1), rng.choice((-1, 1), 2)
        self._rng, self._scene, self.order = rng, scene, (0, 1, 2)[:: rng.choice((-1, 1))]
        self.lumas = [Luma(self._cut(frame, 2).copy(), 1 / LEVEL) for frame in scene.frames]
        self._truths: dict[tuple[int, int, int], Array] = {}

    def _cut(self, plane: Array, scale: int) -> Array:
        (rows, columns), (across, down) = np.multiply(FRAME, scale) // 2, self._signs
        return plane[scale * self._top :, scale * self._left :][:rows, :columns][::down, ::across]

    def truth(self, current: int, previous: int, shift: int) -> Array:
        key = current, previous, shift
        if key not in self._truths and shift > 1:
            self._truths[key] = _on_cells(
                self._rng, self.truth(current, previous, 1), 1 << shift >> 1
            )
        elif key not in self._truths:
            index = PAIRS.index((current, previous))
            vectors = self._cut(self._scene.dvfs[index], 1)
            dx, dy = (vectors[..., at] * np.float32(self._signs[at] / STEPS) for at in range(2))
            x, y = np.arange(1, FRAME.width, 2) - dx, np.arange(1, FRAME.height, 2)[:, None] - dy
            inside = (x > 0) & (x < FRAME.width) & (y > 0) & (y < FRAME.height)
            self._truths[key] = np.stack(
                [dx, dy, ~(inside & self._cut(self._scene.shows[index], 1))]
            )
        return self._truths[key]


class Collector:
    """Runs the estimator with some networks, and takes examples from the passes of one."""

    def __init__(self, rng: Rng, name: str, networks: Networks) -> None:
        self._rng, self._name, self._params, self._solvers = rng, name, new_params(), []
        self._programs: dict[int, Program] = {}
        for octave, strides in _LADDERS:
            preset = preset_for("balanced", FRAME)._replace(finest_octave=octave, strides=strides)
            pyramid = Pyramid(FRAME, preset)
            self._solvers.append((pyramid, Passes(pyramid.stages, networks, self._params)))

    def _descent(self, pyramid: Pyramid, *, last: bool) -> Descent:
        rng, most = self._rng, self._rng.choice((1, 2, 3, 5), p=(0.35, 0.3, 0.25, 0.1))
        # The small network has this many of the finest grids.
        small = rng.choice((1, 2, 2, 9, 9) if self._name == "small" else (0, 0, 0, 0, 0, 1))
        grids, skipped = [], 0 if last else rng.integers(3)
        for depth, stage in enumerate(pyramid.stages):
            costly = stage.size.pixels > 10_000
            count = rng.integers(1, most + 1) if not costly else last * (1 + (rng.random() < 0.35))
            passes = []
            for number in range(count if depth >= skipped else 0):
                searched = rng.random() < (0.15 if costly else 0.4 if number else 0.9)
                search = (
                    _SEARCHES[3 if costly else rng.integers(len(_SEARCHES))] if searched else None
                )
                reach = int(
                    rng.choice((1, 1, 2, 2, 3, 4, 4, 8) if count > 1 else (1, 2, 2, 2, 3, 4))
                )
                passes.append(Pass("small" if depth < small else "large", reach, search))
            grids.append(tuple(passes))
        return tuple(grids)

    def collect(self, scene: Scene) -> Iterator[Example]:
        """From a cold start on one pair, and then a warm one on the next."""
        rng, shot = self._rng, _Shot(self._rng, scene)
        pyramid, passes = self._solvers[rng.choice(len(_LADDERS), p=_CHANCES[self._name])]
        self._params[NOISE, HD] = scene.halved
        exposure = exposure_for(quick_range(shot.lumas[0]), quick_range(shot.lumas[2]))
        for number, frame in enumerate(shot.order):
            Program(list(pyramid.preparing(exposure.of(shot.lumas[frame]), number % 2)), 1).run()
            if not number:
                continue
            count = rng.choice((1, 2, 2, 3)) if number == 1 else 1
            descents = [self._descent(pyramid, last=at == count - 1) for at in range(count)]
            start, pair = Start.COLD if number == 1 else Start.LAST, (frame, shot.order[number - 1])
            # Some warm starts mislead, as after a held frame or a dropped one.
            gain = float(rng.choice((1, 0.02, 0.5, 2, 4), p=(0.88, 0.03, 0.03, 0.03, 0.03)))
            for piece in passes.solving(descents, start, gain, number % 2):
                if piece.inference is None:
                    Program(piece.steps, 1).run()
                    continue
                field = piece.stage.cells[:, FIELD : FIELD + 2].copy()
                if id(piece) not in self._programs:  # `Passes` keeps each pass that it writes
                    self._programs[id(piece)] = Program(piece.steps, 1)
                self._programs[id(piece)].run()
                if piece.network == self._name:
                    truth = shot.truth(  # type: ignore[call-arg]
                        *pair[:: 1 if piece.buffer_index == number % 2 else -1], piece.stage.shift
                    )
                    for _ in range(min(max(piece.stage.size.pixels // CROP.pixels, 1), 5)):
                        yield self._example(piece, field, truth)

    def _example(self, piece: Piece, field: Array, truth: Array) -> Example:
        """`field` is the estimate before the pass, with its margins."""
        assert piece.inference and piece.candidates
        (reach, found), size, cells = piece.candidates, piece.stage.size, piece.stage.cells
        height, width = np.minimum(size, CROP)
        # Crops often touch the edge of the frame, as the kernels' grids always do.
        spare = np.subtract(size, (height, width))
        top, left = np.clip(self._rng.integers(-4, spare + 5), 0, spare) & -2

        def cut(planes: Array, down: int = 0, right: int = 0) -> Array:
            rows = np.clip(np.arange(top, top + height) + down, 0, len(planes) - 1)
            return planes[..., MARGIN + left + right :][rows, :, :width].transpose(1, 0, 2)

        camera, warm = cut(cells[:, CAMERA : CAMERA + 2]), cut(cells[:, WARM : WARM + 2])
        ways = (0, 0), (0, -reach), (0, reach), (-reach, 0), (reach, 0)
        searched = cut(field if found == FIELD else cells[:, found : found + 2])
        candidates = np.array([*(cut(field, *way) for way in ways), warm, camera, searched])
        truth = truth[:, top : top + height, left : left + width].copy()
        truth[:2] *= 0.5**piece.stage.octave
        truth[:2] -= camera
        update = np.vstack(
            [cut(cells[:, CHOSEN : CHOSEN + 2]) - camera, cut(cells[:, SUMS : SUMS + 6])]
        )
        pairs = cut(piece.inference.features[1:-1]).transpose(1, 2, 0)
        features = np.ascontiguousarray(pairs).view(np.uint8)
        pair = np.array([self._params[NOISE, 0], piece.final], np.float32).reshape(2, 1, 1)
        return Example(features, candidates - camera, update, truth, pair)
