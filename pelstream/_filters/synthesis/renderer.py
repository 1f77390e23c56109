"""Drawing the frames between two others."""

from fractions import Fraction
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program
from pelstream._estimation.presets import LARGE
from pelstream._filters.synthesis import overlays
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
from pelstream._filters.synthesis.kernels.paths import (
    LANDED_LENGTH,
    NODE_LENGTH,
    Moment,
    Pair,
    Tracing,
    land,
    trace,
)
from pelstream._filters.synthesis.keyframe import Keyframe
from pelstream._filters.tiles import TILE, cubic
from pelstream._media.contrast import normalised
from pelstream._media.picture import Picture

LOOK_AHEAD = 2  # frames: the far end of a pair, and one more to tell how the motion goes on
KERNELS = land, trace, draw, *overlays.KERNELS

# Tuned by rebuilding the dropped frames of real footage.
TRACING = Tracing(
    hidden=200,
    outlier=1600,
    alike=1.5,
    apart=3,
    landed=1,
    bend=1.05,
    sure=8,
    sure_relative=0.4,
    wild=30,
    wild_relative=20,
    alone=6,
    lost=4,
    lost_relative=0.5,
    still=5,
    rest=0.15,
    by_acceleration=0.08,
    by_jerk=0.003,
    by_miss=0.01,
)
# A small frame has finer detail, which shows less motion, and loses more by being softened.
SMALL_TRACING = TRACING._replace(rest=0.02, by_acceleration=0.015)
BLENDING = Blending(
    floor=260,
    faint=0.55,
    outside=640,
    one_sided=1.5,
    fade_cost=16000,
    alike=1.2,
    alike_bend=0.6,
    alike_soft=2,
)
# Sharper than Catmull-Rom's, to make up for the blur of averaging.
TAPS = cubic(0.65, np.linspace(0, 1, 9).tolist())
_HALTED = 0.1  # a pair with less than this share of the next one's motion is a repeated frame
_LEAST_MIX = 1e-3
_NOTHING = target(np.empty((0, 0), np.uint8))


class Renderer:
    """Draws moments between the first two keyframes of `scene`.

    `before` is the keyframe that precedes them in the same scene, if there is one.
    """

    def __init__(self, before: Keyframe | None, scene: tuple[Keyframe, ...]) -> None:
        first, second, *rest = scene
        self._earlier, self._later = first.picture, second.picture
        self._threads = second.pair.threads
        self._lumas = normalised(self._earlier, self._later)
        self._limits = [self._limits_of(index) for index in range(len(self._later.planes))]
        own = Pair(*second.fitted, 1)
        unused, span = own._replace(pace=0), second.time - first.time
        self._pairs = (
            _neighbour(first, first.time - before.time, second, span) if before else unused,
            own,
            _neighbour(rest[0], rest[0].time - second.time, second, span) if rest else unused,
        )
        self._outer = [each.picture for each in (before, *rest[:1]) if each]

    @cached_property
    def _overlays(self) -> Overlays:
        earlier, later, _ = self._lumas
        # Floats whose highlights were compressed for the pair cannot be compared with others.
        outer = [each.luma for each in self._outer if later.samples is self._later.luma.samples]
        first, last = (outer[0], outer[-1]) if outer else (earlier, later)
        a, b, c, d = (source(each.samples) for each in (first, earlier, later, last))
        lumas, dvf = Lumas(a, b, c, d, later.gain), self._pairs[1].dvf
        return overlays.find_overlays(lumas, dvf, self._threads, alone=not outer)

    @cached_property
    def fastest(self) -> float:
        """How far anything moves from the one frame to the other, in px along an axis."""
        return float(np.abs(self._pairs[1].dvf.view()).max())

    def render(self, phase: float, sweep: float = 0) -> Picture:
        """The picture at a phase: 0 at the first frame and 1 at the second, or a little outside.

        With `sweep`, it is a mean over that share of the span.
        """
        mix = min(max(phase, _LEAST_MIX), 1 - _LEAST_MIX)
        later = self._later
        size, planes = later.size, tuple(map(np.empty_like, later.planes))
        # Large frames have too little detail for closer nodes.
        shift = 3 if size.pixels > LARGE or later.layout.chroma_shift[0] > 1 else 2
        grid, moment = size.in_blocks(1 << shift), Moment(*self._pairs, phase, mix, 0.5**shift)
        landed = np.empty((*grid, LANDED_LENGTH), np.float32)
        nodes = np.empty((*grid, NODE_LENGTH), np.float32)
        layers, pitch = self._layers(planes), 1 << shift
        padded = Layers(*layers, *layers[-1:] * (MOST_PLANES - len(layers)))
        gain, windows = self._lumas.current.gain, _windows(pitch)
        timing, paths = (phase, mix, sweep), (nodes, pitch, windows)
        job = Drawing(padded, len(layers), gain, *timing, self._overlays, *paths, TAPS, BLENDING)
        tracing = TRACING if size.pixels > LARGE else SMALL_TRACING
        steps = [
            (Size(2, 1), land(moment, landed)),
            (grid, trace(moment, landed, tracing, nodes)),
            (size, draw(job)),
        ]
        Program(steps, self._threads).run()
        return Picture(planes, later.layout)

    def _limits_of(self, plane: int) -> tuple[float, float]:
        both = *self._earlier.limits(plane), *self._later.limits(plane)
        return min(both), max(both)

    def _layers(self, outs: tuple[NDArray[np.generic], ...]) -> list[Layer]:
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


def _neighbour(pair: Keyframe, seconds: Fraction, own: Keyframe, span: Fraction) -> Pair:
    """A neighbouring pair's fields, from which the paths take their curvature.

    They are ignored, by a pace of 0, if the two pairs differ much in duration or one is a repeat.
    """
    shorter, longer = sorted([pair.distance, own.distance])
    comparable = span / 3 < seconds < 3 * span and shorter > _HALTED * longer
    return Pair(*pair.fitted, float(span / seconds) if comparable else 0)


@cache
def _windows(pitch: int) -> NDArray[np.float32]:
    """Each node's weight falls evenly to 0 at the next node."""
    away = np.abs((np.arange(TILE) + 0.5) / pitch - np.arange(TILE // pitch + 1)[:, None])
    return np.asarray(np.maximum(1 - away, 0), np.float32)
