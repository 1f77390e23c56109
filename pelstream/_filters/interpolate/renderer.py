"""Drawing the frames between two others."""

from functools import cache

import numpy as np

from pelstream._compute.lanes import LANES
from pelstream._compute.planes import Size, aligned
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program
from pelstream._core.motion import Motion
from pelstream._estimation.lattice import expanded
from pelstream._estimation.presets import LARGE
from pelstream._estimation.scoring import score
from pelstream._filters.interpolate.acceleration import acceleration
from pelstream._filters.interpolate.kernels.between import (
    COST_LAYERS,
    PLAN_LAYERS,
    Blending,
    Ends,
    Layers,
    Tracing,
    render_plane,
    trace,
    weigh,
)
from pelstream._media.contrast import normalised
from pelstream._media.field import Field
from pelstream._media.picture import Picture
from pelstream._media.warp import warp

KERNELS = trace, weigh, render_plane, score, warp

# Tuned by rebuilding the dropped frames of real footage, and of objects that cross a background.
_TRACING = Tracing(hidden=100, astray=40, outside=6)
_BLENDING = Blending(floor=4, fade=0.4, hopeless=60, alike=0.75)
_SHARPNESS = 0.7  # over the cubic's 1/2, to make up for the blur of averaging four samples
_WIDEST_STEP = 4  # pixels to a chroma sample


class ScratchPlanes:
    """The planes that drawing works in, which are kept from frame to frame."""

    def __init__(self, size: Size) -> None:
        length = -(-size.width // (LANES * _WIDEST_STEP)) * LANES * _WIDEST_STEP
        self.stride = 2 if size.pixels > LARGE else 1  # its fields have too little detail for more
        self.size = Size(-(-size.height // self.stride), size.width)
        self.plan: Layers = aligned((self.size.height, PLAN_LAYERS, length), np.uint16)
        self.costs: Layers = aligned((self.size.height, COST_LAYERS, length), np.uint16)
        for layers in (self.plan, self.costs):
            layers.fill(0)  # rows are longer than the picture, and their ends must not vary


class Renderer:
    """For the first two frames of `scene`. `before` is the one that they follow on from, if any."""

    def __init__(
        self, before: Motion | None, scene: tuple[Motion, ...], scratch: ScratchPlanes
    ) -> None:
        second = scene[1]
        self._earlier, self._later = scene[0]._frame.picture, second._frame.picture
        self._scratch, self._threads = scratch, second._fields.threads
        self._lumas = normalised(self._earlier, self._later)
        self._limits = [self._limits_of(index) for index in range(len(self._later.planes))]
        own = second._fields
        fields = (
            *(
                [expanded(v, own.threads) for v in own.find_fitted()]
                if own.find_fitted
                else (own.flow, own.dvf)
            ),
            acceleration(before, scene),
        )
        self._fields = [np.ascontiguousarray(field) for field in fields]

    def render(self, phase: float) -> tuple[Picture, Field]:
        """The picture, and how far each of its pixels moves in the whole span."""
        earlier, later, scratch = self._earlier, self._later, self._scratch
        velocity = self._plan(phase)
        plan_at = cache(lambda across: np.ascontiguousarray(scratch.plan[..., ::across]))
        planes, sized_steps = tuple(map(np.empty_like, later.planes)), []
        for index, out in enumerate(planes):
            across, down = (1 << shift for shift in later.shift(index))
            ends = Ends(source(earlier.planes[index]), source(later.planes[index]), phase)
            plan = plan_at(across), scratch.stride, across, down
            step = render_plane(ends, *plan, _SHARPNESS, *self._limits[index], target(out))
            sized_steps.append((Size(*out.shape), step))
        Program(sized_steps, self._threads).run()
        return Picture(planes, later.layout), velocity

    def _limits_of(self, plane: int) -> tuple[float, float]:
        both = *self._earlier.limits(plane), *self._later.limits(plane)
        return min(both), max(both)

    def _plan(self, phase: float) -> Field:
        earlier, later, scratch = self._lumas.previous, self._lumas.current, self._scratch
        luma = Ends(source(earlier.samples), source(later.samples), phase)
        flow, dvf, accelerations = self._fields
        velocity = np.empty_like(dvf)
        steps = [
            trace(
                luma,
                later.gain,
                flow,
                dvf,
                accelerations,
                _TRACING,
                scratch.stride,
                scratch.plan,
                scratch.costs,
            ),
            weigh(scratch.costs, _BLENDING, scratch.stride, scratch.plan, velocity),
        ]
        Program([(scratch.size, step) for step in steps], self._threads).run()
        return velocity
