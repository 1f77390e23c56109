"""The steps that solve a pair of frames, from the coarsest grid to the finest."""

from collections.abc import Iterator, Sequence

import numpy as np

from pelstream._compute.planes import Size
from pelstream._compute.scheduler import SizedStep
from pelstream._estimation.cells.candidates import Candidate, choose
from pelstream._estimation.cells.fill import claim, rate, spread_across, spread_down
from pelstream._estimation.cells.global_motion import WORK, Globals, fit_global
from pelstream._estimation.cells.predictors import start_grid
from pelstream._estimation.cells.search import search
from pelstream._estimation.cells.update import e_step, finish, linearise, m_step
from pelstream._estimation.cells.vote import vote
from pelstream._estimation.presets import Preset
from pelstream._estimation.pyramid.grid import (
    CAMERA,
    FIELD,
    FOUND,
    PROJECTED,
    SPARE,
    STILL,
    WARM,
    Grid,
)
from pelstream._estimation.stages import Stage

KERNELS = (
    *(start_grid, search, choose, rate, claim, spread_across, spread_down),
    *(linearise, m_step, e_step, finish, vote, fit_global),
)
_SEARCHED_FROM = 2  # octaves above the finest; on finer ones a search would cost too much


def passes(
    stages: Sequence[Stage], preset: Preset, buffer_index: int, params: Globals, *, warm: bool
) -> Iterator[tuple[Stage, list[SizedStep], int]]:
    """Each stage, its steps, and the plane that they leave its field in.

    A warm start needs the last pair's field in the finest grid's PROJECTED plane.
    """
    finest, coarse = stages[0], stages[-1].field(STILL)
    last = finest.field(PROJECTED) if warm else finest.field(PROJECTED)._replace(scale=0)
    for stage in reversed(stages):
        grid, tuning, depth = stage.grids[buffer_index], stage.tuning, stage.octave - finest.octave
        steps = [(stage.size, start_grid(grid, coarse, last, params, stage.guide, tuning.edges))]
        field = FIELD
        reaches = preset.warm_passes if warm else preset.cold_passes
        if stage is finest and stage.stride == 2:  # this grid only adds detail, so one pass does
            reaches = reaches[-1:]
        for number, reach in enumerate(reaches):
            rounds = [_neighbours(stage, reach)]
            if number == 0:
                rounds[0] += _predictors(stage, warm=warm, finest=stage is finest)
            if number == 0 and depth >= _SEARCHED_FROM:
                rounds += [Candidate(FOUND, bias=tuning.biases.found)], _neighbours(stage, 1)
            for candidates in rounds:
                steps += _choosing(stage, grid, field, candidates, params)
                field = _other(field)
            if depth >= preset.filled_from or not warm:
                steps += _filling(stage, grid, field)
            steps += _updating(stage, grid, field, params, preset)
            if preset.masks:
                apart, out = 4 // stage.stride, _other(field)
                voting = vote(grid.cells, field, stage.guide, apart, tuning.vote, params, out)
                steps.append((stage.size, voting))
                field = out
        if stage is not finest:
            steps.append((WORK, fit_global(grid, field, stage.size, 1 + warm, tuning.fit, params)))
        yield stage, steps, field
        coarse = stage.field(field)


def _other(field: int) -> int:
    return FIELD + SPARE - field


def _neighbours(stage: Stage, reach: int) -> list[Candidate]:
    ways = (reach, 0), (-reach, 0), (0, reach), (0, -reach)
    return [Candidate(right=x, down=y, bias=stage.tuning.biases.neighbour) for x, y in ways]


def _predictors(stage: Stage, *, warm: bool, finest: bool) -> list[Candidate]:
    biases = stage.tuning.biases
    found = [Candidate(WARM, bias=biases.warm)] if warm else []
    if not finest:
        found.append(Candidate(CAMERA, bias=biases.camera))
    return found


def _choosing(
    stage: Stage, grid: Grid, field: int, candidates: list[Candidate], params: Globals
) -> Iterator[SizedStep]:
    """The result is left in the other plane."""
    if candidates[0].plane == FOUND:
        yield stage.size, search(grid, field, stage.tuning.search, params)
    table = np.array(candidates, np.float32)
    yield stage.size, choose(grid, field, table, stage.tuning.matching, params, _other(field))


def _filling(stage: Stage, grid: Grid, field: int) -> Iterator[SizedStep]:
    rule = stage.tuning.fill
    yield stage.size, rate(grid, field, rule)
    yield stage.size, claim(grid, field)
    yield stage.size, spread_across(grid, field, rule)
    yield Size(*stage.size.xy), spread_down(grid.cells, field, rule)


def _updating(
    stage: Stage, grid: Grid, field: int, params: Globals, preset: Preset
) -> Iterator[SizedStep]:
    size, model = stage.size, stage.tuning.model
    sweep = [(size, e_step(grid.cells, colour)) for colour in range(2)]
    yield size, linearise(grid, field)
    for number in range(preset.em_rounds):
        yield size, m_step(grid.cells, model, params, number == 0)
        yield from sweep * preset.sweeps
    yield size, finish(grid, field)
