"""Drawing the frames between two others."""

from functools import cache, cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program
from pelstream._estimation.pairs import PairSolver
from pelstream._estimation.presets import LARGE
from pelstream._estimation.pyramid.exposure import Exposure
from pelstream._filters.synthesis import evidence, network, overlays, sharpness, tracing
from pelstream._filters.synthesis.evidence import Evidence
from pelstream._filters.synthesis.kernels.drawing import draw
from pelstream._filters.synthesis.kernels.job import (
    MOST_PLANES,
    Blending,
    Drawing,
    Layer,
    Layers,
    Overlays,
)
from pelstream._filters.synthesis.kernels.overlays import Lumas
from pelstream._filters.synthesis.keyframe import Keyframe
from pelstream._filters.synthesis.sharpness import sharpened
from pelstream._filters.synthesis.tracing import Tracer
from pelstream._filters.tiles import TILE, cubic
from pelstream._media.picture import Picture

LOOK_AHEAD = 2  # frames: the far end of a pair, and one more to tell how the motion goes on
KERNELS = *evidence.KERNELS, *tracing.KERNELS, draw, *overlays.KERNELS, *sharpness.KERNELS

BLENDING = Blending(faint=0.55, outside=200, slight=0.06, alike=1.8, alike_share=0.08)
_THOROUGH = BLENDING._replace(slight=0.03, alike=0.8, alike_share=0.02)
_BLURRING = BLENDING._replace(slight=0.3, alike=3, alike_share=0.15)  # a sweep hides small errors
# Sharper than Catmull-Rom's, to make up for the blur of averaging.
TAPS = cubic(0.65)
LEAST_MIX = 1e-4
_SMALL = 160_000  # pixels; only frames with fewer have enough detail to gain from close nodes
_NOTHING = target(np.empty((0, 0), np.uint8))
# For each video and grid, a tracer that is not in use. New memory would cost page faults.
_idle: WeakKeyDictionary[PairSolver, dict[Size, Tracer]] = WeakKeyDictionary()


class Renderer:
    """Draws moments between the first two keyframes of `scene`.

    `before` is the keyframe that precedes them in the same scene, if there is one.
    """

    def __init__(self, before: Keyframe | None, scene: tuple[Keyframe, ...]) -> None:
        first, second, *rest = scene
        self._ends, self._earlier, self._later = (first, second), first.picture, second.picture
        self._evidence, self._pitches = Evidence(before, scene), _pitches(second)
        self._lumas, self._dvf = self._evidence.lumas, second.fields.fitted.dvf
        self._threads, self._idle = second.pair.threads, _idle.setdefault(second.pair.solver, {})
        self._limits = [self._limits_of(index) for index in range(len(self._later.planes))]
        self._outer = [each.picture for each in (before, *rest[:1]) if each]

    @cached_property
    def _overlays(self) -> Overlays:
        earlier, later, _ = self._lumas
        # Floats whose highlights were compressed for the pair cannot be compared with others.
        outer = [each.luma for each in self._outer if later.samples is self._later.luma.samples]
        first, last = (outer[0], outer[-1]) if outer else (earlier, later)
        a, b, c, d = (source(each.samples) for each in (first, earlier, later, last))
        lumas = Lumas(a, b, c, d, later.gain)
        return overlays.find_overlays(lumas, self._dvf, self._threads, alone=not outer)

    @cached_property
    def fastest(self) -> float:
        """How far anything moves from the one frame to the other, in px along an axis."""
        return float(np.abs(self._dvf.view()).max())

    def prepare(self) -> None:
        """Find what all moments share now, and not when the first is drawn."""
        _ = self._overlays, [each.detail for each in self._ends]
        for pitch in self._pitches:
            self._evidence.octaves(pitch)

    def render(self, phase: float, sweep: float = 0) -> Picture:
        """The picture at a phase: 0 at the first frame and 1 at the second, or up to 1 outside.

        With `sweep`, it is a mean over that share of the span.
        """
        mix = min(max(phase, LEAST_MIX), 1 - LEAST_MIX)
        planes, *others = (self._drawn(pitch, phase, mix, sweep) for pitch in self._pitches)
        for other in others:
            planes = list(map(_mean, planes, other))
        if not sweep:
            layers, (*_, gain) = self._layers(planes), Exposure().of(self._lumas.current)
            details = zip(*(each.detail for each in self._ends), strict=True)
            for index, (early, late) in enumerate(details):
                layer, usual = layers[index - len(planes)], (1 - mix) * early + mix * late
                planes[index] = sharpened(planes[index], layer, usual, gain, self._threads)
        return Picture(tuple(planes), self._later.layout)

    def _drawn(self, pitch: int, phase: float, mix: float, sweep: float) -> list[NDArray[Any]]:
        known, grid = self._evidence, self._later.size.in_blocks(pitch)
        tracer = self._idle.pop(grid, None) or Tracer(grid, network.shipped())
        planes, moment = list(map(np.empty_like, self._later.planes)), known.moment(phase, pitch)
        layers, (_, zero, gain) = self._layers(planes), Exposure().of(self._lumas.current)
        padded = Layers(*layers, *layers[-1:] * (MOST_PLANES - len(layers)))
        given = padded, len(layers), zero, gain, phase, mix, sweep, self._overlays
        nodes = tracer.members.starts, tracer.paths, tracer.grid.width
        rule = _BLURRING if sweep else _THOROUGH if self._ends[1].pair.fitted.thorough else BLENDING
        job = Drawing(*given, *nodes, pitch, _windows(pitch), TAPS, rule)
        steps = *tracer.describing(known, moment), *tracer.weighing(moment)
        Program([*steps, (self._later.size, draw(job))], self._threads).run()
        self._idle[grid] = tracer
        return planes

    def _limits_of(self, plane: int) -> tuple[float, float]:
        both = *self._earlier.limits(plane), *self._later.limits(plane)
        return min(both), max(both)

    def _layers(self, outs: list[NDArray[np.generic]]) -> list[Layer]:
        earlier, later = self._earlier, self._later
        planes = zip(earlier.planes, later.planes, outs, self._limits, strict=True)
        layers = [
            Layer(source(one), source(other), target(out), *later.shift(index), *limits)
            for index, (one, other, out, limits) in enumerate(planes)
        ]
        one, other = self._lumas.previous.samples, self._lumas.current.samples
        if other is later.planes[0]:
            return layers
        return [Layer(source(one), source(other), _NOTHING, 0, 0, 0, 0), *layers]


def _pitches(own: Keyframe) -> tuple[int, ...]:
    """The px between the nodes of each grid to draw with. Two grids err in different ways."""
    pixels = own.picture.size.pixels
    if pixels > LARGE or own.picture.layout.chroma_shift[0] > 1:
        return (8,)
    if pixels < _SMALL:
        return (4,)
    return (4, 8) if own.pair.fitted.thorough else (8,)


def _mean(one: NDArray[Any], other: NDArray[Any]) -> NDArray[Any]:
    mean = one / np.float32(2) + other / np.float32(2)
    return np.asarray(mean if one.dtype.kind == "f" else np.rint(mean), one.dtype)


@cache
def _windows(pitch: int) -> NDArray[np.float32]:
    """Each node's weight falls evenly to the next node."""
    away = np.abs((np.arange(TILE) + 0.5) / pitch - np.arange(TILE // pitch + 1)[:, None])
    return np.asarray(np.maximum(1 - away, 0), np.float32)
