"""The tuned path: the state that goes from one pair of frames to the next, and each pair's run."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.holes import Holes
from pelstream._compute.planes import Size
from pelstream._compute.samples import source, target
from pelstream._compute.scheduler import Program, SizedStep, run_bands
from pelstream._estimation import passes, stages
from pelstream._estimation.cells import cuts
from pelstream._estimation.cells.global_motion import CAMERA_MOTION, NOISE, new_params
from pelstream._estimation.ignoring import replace_ignored
from pelstream._estimation.learned.beliefs import Beliefs
from pelstream._estimation.learned.network import shipped
from pelstream._estimation.options import Options
from pelstream._estimation.passes import Passes, Start
from pelstream._estimation.pixels import finishing
from pelstream._estimation.pixels.finishing import PairRefinement
from pelstream._estimation.presets import LARGE, Preset, for_fitting, preset_for
from pelstream._estimation.pyramid.exposure import Exposure, exposure_for, quick_range
from pelstream._estimation.pyramid.grid import CAMERA, ERROR, EXPECTED, FIELD
from pelstream._field.cells import CellField
from pelstream._field.dense import Field
from pelstream._field.expand import Outputs
from pelstream._field.finished import Finished
from pelstream._field.sampling import on_cells
from pelstream._field.scoring import pictures_of
from pelstream._field.vectors import Vectors
from pelstream._media.luma import Luma

KERNELS = run_bands, *stages.KERNELS, *passes.KERNELS, cuts.compare
_MOST_PLANS = 12  # the most that are cached; a steady stream needs three at most

_Coding = tuple[np.dtype[Any], float, float]  # the type, gain and black of a `Luma`


class _Task(NamedTuple):
    """All that the steps for a pair depend on, apart from where its frames and its results lie."""

    buffer_index: int  # of the planes that take the current frame
    warm_gain: float  # as for `advance`
    exposure: Exposure
    previous: _Coding
    current: _Coding
    finishing: bool


class Solver:
    """Holds the planes and the steps for one size of frame. Use it from one thread at a time."""

    def __init__(self, size: Size, preset: Preset, threads: int) -> None:
        self._size, self._preset, self._threads = size, preset, threads
        self._pyramid = stages.Pyramid(size, preset)
        every = self._pyramid.stages
        self._finest, self._params, self._finisher = (
            every[0],
            new_params(hd=size.pixels > LARGE),
            finishing.Finisher(size),
        )
        self._passes = Passes(every, shipped(), self._params, preset.wiener_mu)
        small = (each for each in every if size.pixels >> 2 * each.octave <= cuts.MOST_PIXELS)
        self._cut_stage = next(small, every[-1])
        self._cut_test = cuts.CutTest(self._cut_stage.size, self._cut_stage.stride)
        self._cut_steps = [self._cut_test.step(each.grid, FIELD) for each in self._cut_stage.frames]
        self._plans: dict[_Task, Program] = {}
        self._any_dvf = np.empty((*size, 2), np.float32)  # a stand-in, which is never touched
        self._buffer_index = 0
        self._holes: tuple[Holes | None, Holes | None] = None, None  # that the grids have marked

    def plan_ahead(self, *, warm: bool, finished: bool = True) -> None:
        """After `begin`, write the steps that later frames will need, so that none is late."""
        coding, index = _coding(self._previous), self._buffer_index
        for frame in range(3):
            index, warm_gain = 1 - index, float(warm and frame > 0)
            self._plan(_Task(index, warm_gain, self._exposure, coding, coding, finished))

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

        A gain of 0 is a cold start. A gain of -1 goes back to the frame before, which `luma` is.
        If `dvf` or `prediction` is given, that array is filled in as well, if the result has it.
        """
        if (previous := self._previous).ignored or luma.ignored:
            field = self.advance_cells(luma, warm_gain)
            return finishing.finish(self.rule(), self._threads, field, previous, luma)
        frames = source(previous.samples).data, source(luma.samples).data
        predicted = None if prediction is None else target(prediction).data
        self._start(luma, warm_gain, finished=True).run(*frames, dvf, predicted)
        field = self._finest.field(FIELD).copy()
        return self._finisher.result(field, luma, dvf, prediction)

    def advance_cells(self, luma: Luma, warm_gain: float) -> CellField:
        """Like `advance`, but it stops at the cells' vectors and does no work on pixels."""
        previous, field = self._previous, self._finest.field(FIELD)
        self._start(luma, warm_gain, finished=False).run(source(luma.samples).data)
        if previous.ignored or luma.ignored:
            replace_ignored(field.view(), previous, luma, 1 << field.shift, field.scale)
            field.repeat_ends()
        return field.copy()

    def rule(self) -> PairRefinement:
        """How the last pair's pixels are refined."""
        return PairRefinement(self._preset.refinement, self._exposure.gain, self._params.copy())

    @property
    def shift(self) -> int:
        """log2 of the pixels between the cells of its fields."""
        return self._finest.shift

    def errors(self) -> NDArray[np.float32]:
        """The last pair's RMS DFD in each cell, in levels, until the next pair comes."""
        return self._finest.field(ERROR).view()[..., 0]

    def beliefs(self) -> Beliefs:
        """What the network said of the last pair's cells."""
        return Beliefs(self._finest.field(EXPECTED))

    def is_cut(self, previous: Luma) -> bool:
        """Whether the last pair's frames, of which `previous` is the first, are of two scenes."""
        step = self._cut_steps[self._buffer_index]
        return self._cut_test.is_cut(step, previous, self._previous, self._exposure.gain)

    def suggest(self, dvf: Vectors) -> None:
        """Put a field in place of the last pair's, with its median as the camera's motion.

        It is the dvf of the frame that the solver has last been given.
        """
        finest = self._finest
        kept = on_cells(dvf, finest.shift).in_pixels()
        usual, shrink = np.median(kept[::4, ::4], axis=(0, 1)), 0.5**finest.octave
        finest.field(FIELD).view()[:] = kept * shrink
        finest.field(CAMERA).view()[:] = usual * shrink
        self._params[:NOISE] = 0
        self._params[CAMERA_MOTION : CAMERA_MOTION + 2, 0], self._params[NOISE, 0] = usual, 1

    def _start(self, luma: Luma, warm_gain: float, *, finished: bool) -> Program:
        """Move on to the next frame. The program is yet to be run."""
        previous, own_range = self._previous, quick_range(luma)
        exposure = exposure_for(self._range, own_range)
        if exposure != self._exposure:
            self._prepare(exposure)
        self._previous, self._range, self._buffer_index = luma, own_range, 1 - self._buffer_index
        if (holes := (previous.ignored, luma.ignored)) != self._holes:
            self._holes, (earlier, later) = holes, holes
            self._pyramid.ignore(later.joined(earlier) if later else earlier)
        codings = _coding(previous), _coding(luma)
        return self._plan(_Task(self._buffer_index, warm_gain, exposure, *codings, finished))

    def _prepare(self, exposure: Exposure) -> None:
        """Make the pyramid of the previous frame."""
        self._exposure = exposure
        steps = self._pyramid.preparing(exposure.of(self._previous), self._buffer_index)
        Program(list(steps), self._threads).run()

    def _plan(self, task: _Task) -> Program:
        if task not in self._plans:
            if len(self._plans) >= _MOST_PLANS:
                self._plans.clear()
            self._plans[task] = self._write_plan(task)
        return self._plans[task]

    def _write_plan(self, task: _Task) -> Program:
        """A pair's steps, from top to bottom."""
        size, preset, index = self._size, self._preset, task.buffer_index
        previous, current = (
            Luma(np.empty(size, dtype), gain, black)
            for dtype, gain, black in (task.previous, task.current)
        )
        brightness = task.exposure.of(current)
        steps: list[SizedStep] = list(self._pyramid.preparing(brightness, index))
        descents, start = preset.cold, Start.COLD
        if task.warm_gain > 0:
            descents, start = (preset.warm,), Start.LAST
        elif task.warm_gain < 0:
            descents, start = preset.cold[-1:], Start.REVERSE
        for piece in self._passes.solving(descents, start, task.warm_gain, index):
            steps += piece.steps
        steps.append(self._cut_steps[index])
        stand_ins: list[NDArray[Any]] = [brightness.samples.data]
        if task.finishing:
            out = Outputs(self._any_dvf, target(np.empty(size, previous.samples.dtype)))
            rule = PairRefinement(preset.refinement, task.exposure.gain, self._params)
            pictures = pictures_of(previous, current)._replace(current=brightness.samples)
            steps += self._finisher.steps(
                self._finest.field(FIELD), pictures, current.gain, rule, out
            )
            stand_ins = [pictures.previous.data, *stand_ins, out.dvf, out.prediction.data]
        return Program(steps, self._threads, stand_ins)


def new_solver(size: Size, options: Options, *, fitting: bool = False) -> Solver:
    # The paper has no test for cuts, so its loop borrows the cheapest preset's.
    if options.preset == "paper":
        options = Options(preset="fast", threads=options.threads)
    preset = preset_for(options.preset, size)
    if fitting:
        preset = for_fitting(preset)
    if options.masks == 1:
        preset = preset.with_one_mask()
    if options.update == "wiener":
        preset = preset.with_wiener(options.paper.wiener_mu)
    return Solver(size, preset, options.thread_count)


def _coding(luma: Luma) -> _Coding:
    return luma.samples.dtype, luma.gain, luma.black
