"""The tuned path: the state that goes from one pair of frames to the next, and each pair's run."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program, SizedStep, run_bands
from pelstream._estimation import passes, stages
from pelstream._estimation.cells import cuts
from pelstream._estimation.cells.global_motion import CAMERA_MOTION, carry_over, forget, new_params
from pelstream._estimation.cells.predictors import project
from pelstream._estimation.options import Options
from pelstream._estimation.pixels import finishing
from pelstream._estimation.pixels.finishing import PairRefinement
from pelstream._estimation.pixels.refine import Refinement
from pelstream._estimation.presets import PRESETS, Preset
from pelstream._estimation.pyramid.exposure import Exposure, exposure_for, quick_range
from pelstream._estimation.pyramid.grid import CAMERA, ERROR, FIELD
from pelstream._estimation.tuning import FITTING_FACTORS, PRESET_FACTORS, TUNING, Tuning
from pelstream._field.cells import CellField
from pelstream._field.dense import Field
from pelstream._field.expand import Outputs
from pelstream._field.finished import Finished
from pelstream._field.sampling import on_cells
from pelstream._field.scoring import pictures_of
from pelstream._field.vectors import Vectors
from pelstream._media.luma import Luma

KERNELS = run_bands, *stages.KERNELS, project, *passes.KERNELS, cuts.compare
_MOST_PLANS = 12  # the most that are cached; a steady stream needs four at most

_Coding = tuple[np.dtype[Any], float, float]  # the type, gain and black of a `Luma`
_Solving = tuple[list[SizedStep], int, SizedStep]  # and a `_Plan`'s field and cut step


class _Task(NamedTuple):
    """All that the steps for a pair depend on, apart from where its frames and its results lie."""

    buffer_index: int  # of the planes that take the current frame
    warm_gain: float  # the last field times this is the warm start; 0 for a cold start
    last_field: int  # the plane to start from
    exposure: Exposure
    previous: _Coding
    current: _Coding
    finishing: bool


class _Plan(NamedTuple):
    program: Program
    field: int  # the plane that it leaves the result in
    cut_step: SizedStep


class Solver:
    """Holds the planes and the steps for one size of frame. Use it from one thread at a time."""

    def __init__(self, size: Size, preset: Preset, tuning: Tuning, threads: int) -> None:
        self._size, self._preset, self._threads = size, preset, threads
        self._pyramid = stages.Pyramid(size, preset, tuning)
        self._finest = finest = self._pyramid.stages[0]
        self._params, self._finisher = new_params(), finishing.Finisher(size)
        self._refinement = Refinement(
            threshold=preset.refine_above,
            relative=preset.refine_relative,
            masks=preset.masks,
            steps=preset.pixel_steps,
            model=finest.tuning.pixels,
            choice=finest.tuning.masks,
        )
        every = self._pyramid.stages
        small = (each for each in every if size.pixels >> 2 * each.octave <= cuts.MOST_PIXELS)
        self._cut_stage = next(small, every[-1])
        self._cut_test = cuts.CutTest(self._cut_stage.size, self._cut_stage.stride)
        self._plans: dict[_Task, _Plan] = {}
        self._written: dict[tuple[int, bool], _Solving] = {}
        self._any_dvf = np.empty((*size, 2), np.float32)  # a stand-in, which is never touched
        self._buffer_index, self._last_field = 0, FIELD

    def plan_ahead(self, *, warm: bool, finished: bool = True) -> None:
        """After `begin`, write the steps that later frames will need, so that none is late."""
        coding, index, field = _coding(self._previous), self._buffer_index, self._last_field
        for frame in range(3):
            index, warm_gain = 1 - index, float(warm and frame > 0)
            start = field if warm_gain else FIELD
            task = _Task(index, warm_gain, start, self._exposure, coding, coding, finished)
            field = self._plan(task).field

    def begin(self, luma: Luma) -> None:
        """Take a first frame, which has no frame before it."""
        self._previous, self._range = luma, quick_range(luma)
        self._prepare(exposure_for(self._range, self._range))

    def advance(
        self,
        luma: Luma,
        warm_gain: float,
        dvf: Field | None = None,
        prediction: NDArray[Any] | None = None,
    ) -> Finished:
        """Estimate the next frame's motion, starting from the last field times `warm_gain`.

        If `dvf` or `prediction` is given, that array is filled in as well.
        """
        frames = source(self._previous.samples).data, source(luma.samples).data
        predicted = None if prediction is None else target(prediction).data
        self._start(luma, warm_gain, finished=True).run(*frames, dvf, predicted)
        field = self._finest.field(self._last_field).copy()
        return self._finisher.result(field, luma, dvf, prediction)

    def advance_cells(self, luma: Luma, warm_gain: float) -> CellField:
        """Like `advance`, but it stops at the cells' vectors and does no work on pixels."""
        self._start(luma, warm_gain, finished=False).run(source(luma.samples).data)
        return self._finest.field(self._last_field).copy()

    def rule(self) -> PairRefinement:
        """How the last pair's pixels are refined."""
        return PairRefinement(self._refinement, self._exposure.gain, self._params.copy())

    @property
    def shift(self) -> int:
        """log2 of the pixels between the cells of its fields."""
        return self._finest.shift

    def errors(self) -> NDArray[np.float32]:
        """The last pair's RMS DFD in each cell, in levels, until the next pair comes."""
        return self._finest.field(ERROR).view()[..., 0]

    def is_cut(self) -> bool:
        """Whether the last pair's frames are of two scenes."""
        return self._cut_test.is_cut(self._cut_step, self._previous, self._exposure.gain)

    def suggest(self, dvf: Vectors) -> None:
        """Put a field in place of the last pair's, with its median as the camera's motion."""
        finest = self._finest
        kept = on_cells(dvf, finest.shift).in_pixels()
        usual, shrink = np.median(kept[::4, ::4], axis=(0, 1)), 0.5**finest.octave
        finest.field(FIELD).view()[:] = kept * shrink
        finest.field(CAMERA).view()[:] = usual * shrink
        self._last_field = FIELD
        forget(self._params)
        self._params[CAMERA_MOTION : CAMERA_MOTION + 2, 0] = usual

    def _start(self, luma: Luma, warm_gain: float, *, finished: bool) -> Program:
        """Move on to the next frame. The program is yet to be run."""
        previous, own_range = self._previous, quick_range(luma)
        exposure = exposure_for(self._range, own_range)
        if exposure != self._exposure:
            self._prepare(exposure)
        self._previous, self._range, self._buffer_index = luma, own_range, 1 - self._buffer_index
        last_field = self._last_field if warm_gain else FIELD
        codings = _coding(previous), _coding(luma)
        task = _Task(self._buffer_index, warm_gain, last_field, exposure, *codings, finished)
        program, self._last_field, self._cut_step = self._plan(task)
        if warm_gain:
            carry_over(self._params, warm_gain)
        else:
            forget(self._params)
        return program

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
        size, pyramid, finest = self._size, self._pyramid, self._finest
        previous, current = (
            Luma(np.empty(size, dtype), gain, black)
            for dtype, gain, black in (task.previous, task.current)
        )
        brightness = task.exposure.of(current)
        steps = [*pyramid.reading(brightness), *pyramid.reducing(task.buffer_index)]
        if task.warm_gain:
            steps.append((finest.size, project(finest.grids[0], task.last_field, task.warm_gain)))
        solving, plane, cut_step = self._solving(task.buffer_index, warm=bool(task.warm_gain))
        steps += solving
        stand_ins: list[NDArray[Any]] = [brightness.samples.data]
        if task.finishing:
            out = Outputs(self._any_dvf, target(np.empty(size, previous.samples.dtype)))
            rule = PairRefinement(self._refinement, task.exposure.gain, self._params)
            pictures = pictures_of(previous, current)._replace(current=brightness.samples)
            steps += self._finisher.steps(finest.field(plane), pictures, current.gain, rule, out)
            stand_ins = [pictures.previous.data, *stand_ins, out.dvf, out.prediction.data]
        return _Plan(Program(steps, self._threads, stand_ins), plane, cut_step)

    def _solving(self, buffer_index: int, *, warm: bool) -> _Solving:
        """The steps on the grids, which are most of a plan and are the same for any frames."""
        if (buffer_index, warm) not in self._written:
            steps, every = [], self._pyramid.stages
            solving = passes.passes(every, self._preset, buffer_index, self._params, warm=warm)
            for stage, own, plane in solving:
                steps += own
                if stage is self._cut_stage:
                    steps.append(cut_step := self._cut_test.step(stage.grids[buffer_index], plane))
            self._written[buffer_index, warm] = steps, plane, cut_step
        return self._written[buffer_index, warm]


def new_solver(size: Size, options: Options, *, fitting: bool = False) -> Solver:
    # The paper has no test for cuts, so its loop borrows the cheapest preset's.
    if options.preset == "paper":
        options = Options(preset="fast", threads=options.threads)
    name = options.preset
    preset, tuning = PRESETS[name], TUNING.times(PRESET_FACTORS[name])
    if fitting:
        preset, tuning = preset.for_fitting(), TUNING.times(FITTING_FACTORS)
    if options.masks == 1:
        preset = preset._replace(masks=0)
    if options.update == "wiener":
        tuning = tuning.with_wiener(options.paper.wiener_mu)
    return Solver(size, preset, tuning, options.thread_count)


def _coding(luma: Luma) -> _Coding:
    return luma.samples.dtype, luma.gain, luma.black
