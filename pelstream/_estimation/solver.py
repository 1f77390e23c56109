"""The tuned path: the state that goes from one pair of frames to the next, and each pair's run."""

from typing import Any, NamedTuple

import numpy as np

from pelstream._compute.planes import Size
from pelstream._compute.samples import source
from pelstream._compute.scheduler import Program, SizedStep
from pelstream._estimation import cuts
from pelstream._estimation.cells import CAMERA, FIELD, field_of
from pelstream._estimation.expand import CellField, expand, new_scores
from pelstream._estimation.exposure import Exposure, exposure_for, range_of
from pelstream._estimation.fields import Energy
from pelstream._estimation.global_motion import CAMERA_MOTION, carry_over, forget, new_learned
from pelstream._estimation.levels import Pyramid
from pelstream._estimation.passes import passes
from pelstream._estimation.predictors import project
from pelstream._estimation.presets import Preset
from pelstream._estimation.refine import Refinement, refine
from pelstream._estimation.scoring import pictures_of
from pelstream._estimation.squares import WORK_WIDTH
from pelstream._estimation.tuning import Tuning
from pelstream._media.field import Field
from pelstream._media.luma import Luma

_MOST_PLANS = 12  # that are kept; a steady stream needs four at most

_Coding = tuple[np.dtype[Any], float, float]  # the type, gain and black of a `Luma`
_Solving = tuple[list[SizedStep], int, SizedStep]  # and a `_Plan`'s field and cut step


class _Task(NamedTuple):
    """All that the steps for a pair depend on, apart from where its frames and its dvf lie."""

    buffer_index: int  # of the planes that take the current frame
    warmth: float
    last_field: int  # the plane to start from
    exposure: Exposure
    previous: _Coding
    current: _Coding


class _Plan(NamedTuple):
    program: Program
    field: int  # the plane that it leaves the result in
    cut_step: SizedStep


class Solver:
    """Holds the planes and the steps for one size of frame. Use it from one thread at a time."""

    def __init__(self, size: Size, preset: Preset, tuning: Tuning, threads: int) -> None:
        self._size, self._preset, self._threads = size, preset, threads
        self._pyramid = Pyramid(size, preset, tuning)
        self._finest = finest = self._pyramid.levels[0]
        self._learned, self._scores = new_learned(), new_scores(size)
        self._refinement = Refinement(
            threshold=preset.refine_above,
            relative=preset.refine_relative,
            masks=preset.masks,
            steps=preset.pixel_steps,
            model=finest.tuning.pixels,
            choice=finest.tuning.masks,
        )
        levels = self._pyramid.levels
        small = (each for each in levels if size.pixels >> 2 * each.index <= cuts.MOST_PIXELS)
        self._cut_level = next(small, levels[-1])
        self._cut_test = cuts.CutTest(self._cut_level.size, self._cut_level.stride)
        self._plans: dict[_Task, _Plan] = {}
        self._written: dict[tuple[int, bool], _Solving] = {}
        self._any_dvf = np.empty((*size, 2), np.float32)  # a stand-in, which is never touched
        self._buffer_index, self._last_field = 0, FIELD

    def plan_ahead(self, *, warm: bool) -> None:
        """After `begin`, write the steps that later frames will need, so that none is late."""
        coding, index, field = _coding(self._previous), self._buffer_index, self._last_field
        for frame in range(3):
            index, warmth = 1 - index, float(warm and frame > 0)
            task = _Task(index, warmth, field if warmth else FIELD, self._exposure, coding, coding)
            field = self._plan(task).field

    def begin(self, luma: Luma) -> None:
        """Take a frame that follows no other."""
        self._previous, self._range = luma, range_of(luma)
        self._prepare(exposure_for(self._range, self._range))

    def advance(self, luma: Luma, warmth: float, dvf: Field) -> Energy:
        """Fill in the next frame's dvf. The last one, times `warmth`, is the warm start."""
        previous, own_range = self._previous, range_of(luma)
        exposure = exposure_for(self._range, own_range)
        if exposure != self._exposure:
            self._prepare(exposure)
        self._previous, self._range, self._buffer_index = luma, own_range, 1 - self._buffer_index
        last_field = self._last_field if warmth else FIELD
        task = _Task(
            self._buffer_index, warmth, last_field, exposure, _coding(previous), _coding(luma)
        )
        program, self._last_field, self._cut_step = self._plan(task)
        if warmth:
            carry_over(self._learned, warmth)
        else:
            forget(self._learned)
        program.run(source(previous.samples).data, source(luma.samples).data, dvf)

        plain, _, displaced = np.add.reduce(self._scores.rows, 1).tolist()
        if not plain:  # the same picture twice: whatever was found in it is not motion
            dvf.fill(0)
            return Energy()
        return Energy(plain * luma.gain**2, displaced * luma.gain**2)

    def is_cut(self) -> bool:
        """Whether the last pair's frames are of two scenes."""
        return self._cut_test.is_cut(self._cut_step, self._previous, self._exposure.gain)

    def suggest(self, dvf: Field) -> None:
        """Put a field in place of the last pair's, with its median as the camera's motion."""
        finest, pitch = self._finest, 1 << self._finest.shift
        rows, columns = (
            np.minimum(np.arange(count) * pitch + pitch // 2, whole - 1)
            for count, whole in zip(finest.size, self._size, strict=True)
        )
        kept = dvf[rows[:, None], columns]
        usual, shrink = np.median(kept[::4, ::4], axis=(0, 1)), 0.5**finest.index
        field_of(finest.cells, FIELD, finest.size)[:] = kept * shrink
        field_of(finest.cells, CAMERA, finest.size)[:] = usual * shrink
        self._last_field = FIELD
        forget(self._learned)
        self._learned[CAMERA_MOTION : CAMERA_MOTION + 2, 0] = usual

    def _prepare(self, exposure: Exposure) -> None:
        """Make the pyramid of the previous frame."""
        self._exposure = exposure
        reading = self._pyramid.reading(exposure.of(self._previous))
        Program([*reading, *self._pyramid.reducing(self._buffer_index)], self._threads).run()

    def _plan(self, task: _Task) -> _Plan:
        if task not in self._plans:
            if len(self._plans) >= _MOST_PLANS:
                self._plans.clear()
            self._plans[task] = self._write_plan(task)
        return self._plans[task]

    def _write_plan(self, task: _Task) -> _Plan:
        """A pair's steps, from top to bottom."""
        size, pyramid, finest, learned = self._size, self._pyramid, self._finest, self._learned
        previous, current = (
            Luma(np.empty(size, dtype), gain, black) for dtype, gain, black in task[-2:]
        )
        pictures, dvf = pictures_of(previous, current), self._any_dvf
        brightness = task.exposure.of(current)._replace(samples=pictures.current)
        steps = [*pyramid.reading(brightness), *pyramid.reducing(task.buffer_index)]
        if task.warmth:
            steps.append((finest.size, project(finest.grids[0], task.last_field, task.warmth)))
        solving, plane, cut_step = self._solving(task.buffer_index, warm=bool(task.warmth))
        steps += solving
        field = CellField(finest.cells, plane, finest.size.width, finest.shift, 2.0**finest.index)
        steps.append((size, expand(field, pictures, dvf, self._scores)))
        refining = refine(
            field, pictures, brightness.gain, self._refinement, learned, dvf, self._scores
        )
        steps.append((Size(size.height, max(size.width, WORK_WIDTH)), refining))
        stand_ins = pictures.previous.data, pictures.current.data, dvf
        return _Plan(Program(steps, self._threads, stand_ins), plane, cut_step)

    def _solving(self, buffer_index: int, *, warm: bool) -> _Solving:
        """The steps on the grids, which are most of a plan and are the same for any frames."""
        if (buffer_index, warm) not in self._written:
            steps, levels = [], self._pyramid.levels
            for level, own, plane in passes(
                levels, self._preset, buffer_index, self._learned, warm=warm
            ):
                steps += own
                if level is self._cut_level:
                    steps.append(cut_step := self._cut_test.step(level.grids[buffer_index], plane))
            self._written[buffer_index, warm] = steps, plane, cut_step
        return self._written[buffer_index, warm]


def _coding(luma: Luma) -> _Coding:
    return luma.samples.dtype, luma.gain, luma.black
