"""The steps that solve a pair of frames, from the coarsest grid to the finest."""

from collections.abc import Iterator, Sequence

import numpy as np

from pelstream._compute.planes import Size
from pelstream._compute.scheduler import SizedStep
from pelstream._estimation.cells.candidates import Candidate, choose
from pelstream._estimation.cells.fill import claim, rate, spread_across, spread_down
from pelstream._estimation.cells.global_motion import WORK, Learned, fit_global
from pelstream._estimation.cells.grid import (
    CAMERA,
    FIELD,
    FOUND,
    PROJECTED,
    SPARE,
    STILL,
    WARM,
    Grid,
)
from pelstream._estimation.cells.predictors import Source, start_level
from pelstream._estimation.cells.search import search
from pelstream._estimation.cells.update import e_step, finish, linearise, m_step
from pelstream._estimation.cells.vote import vote
from pelstream._estimation.presets import Preset
from pelstream._estimation.pyramid.levels import Level

KERNELS = (
    *(start_level, search, choose, rate, claim, spread_across, spread_down),
    *(linearise, m_step, e_step, finish, vote, fit_global),
)
_SEARCHED_FROM = 2  # levels above the finest; on finer ones a search would cost too much


def passes(
    levels: Sequence[Level], preset: Preset, buffer_index: int, learned: Learned, *, warm: bool
) -> Iterator[tuple[Level, list[SizedStep], int]]:
    """Each grid, its steps, and the plane that they leave its field in.

    A warm start needs the last pair's field in the finest grid's PROJECTED plane.
    """
    finest, coarse = levels[0], Source(levels[-1].cells, STILL, 0, 0)
    for level, finer in zip(levels[::-1], [*levels[-2::-1], finest], strict=True):
        grid, tuning, depth = level.grids[buffer_index], level.tuning, level.index - finest.index
        last = Source(finest.cells, PROJECTED, level.shift - finest.shift, warm * 0.5**depth)
        steps = [(level.size, start_level(grid, coarse, last, learned, level.guide, tuning.edges))]
        field = FIELD
        reaches = preset.warm_passes if warm else preset.cold_passes
        if level is finest and level.stride == 2:  # this grid only adds detail, so one pass does
            reaches = reaches[-1:]
        for number, reach in enumerate(reaches):
            rounds = [_neighbours(level, reach)]
            if number == 0:
                rounds[0] += _predictors(level, warm=warm, finest=level is finest)
            if number == 0 and depth >= _SEARCHED_FROM:
                rounds += [Candidate(FOUND, bias=tuning.biases.found)], _neighbours(level, 1)
            for candidates in rounds:
                steps += _choosing(level, grid, field, candidates, learned)
                field = _other(field)
            if depth >= preset.filled_from or not warm:
                steps += _filling(level, grid, field)
            steps += _updating(level, grid, field, learned, preset)
            if preset.masks:
                apart, out = 4 // level.stride, _other(field)
                voting = vote(grid.cells, field, level.guide, apart, tuning.vote, learned, out)
                steps.append((level.size, voting))
                field = out
        if level is not finest:
            steps.append((WORK, fit_global(grid, field, level.size, 1 + warm, tuning.fit, learned)))
        yield level, steps, field
        gain = 2.0 ** (level.index - finer.index)
        coarse = Source(level.cells, field, level.shift - finer.shift, gain)


def _other(field: int) -> int:
    return FIELD + SPARE - field


def _neighbours(level: Level, reach: int) -> list[Candidate]:
    ways = (reach, 0), (-reach, 0), (0, reach), (0, -reach)
    return [Candidate(right=x, down=y, bias=level.tuning.biases.neighbour) for x, y in ways]


def _predictors(level: Level, *, warm: bool, finest: bool) -> list[Candidate]:
    biases = level.tuning.biases
    found = [Candidate(WARM, bias=biases.warm)] if warm else []
    if not finest:
        found.append(Candidate(CAMERA, bias=biases.camera))
    return found


def _choosing(
    level: Level, grid: Grid, field: int, candidates: list[Candidate], learned: Learned
) -> Iterator[SizedStep]:
    """The result is left in the other plane."""
    if candidates[0].plane == FOUND:
        yield level.size, search(grid, field, level.tuning.search, learned)
    table = np.array(candidates, np.float32)
    yield level.size, choose(grid, field, table, level.tuning.matching, learned, _other(field))


def _filling(level: Level, grid: Grid, field: int) -> Iterator[SizedStep]:
    rule = level.tuning.fill
    yield level.size, rate(grid, field, rule)
    yield level.size, claim(grid, field)
    yield level.size, spread_across(grid, field, rule)
    yield Size(*level.size.xy), spread_down(grid.cells, field, rule)


def _updating(
    level: Level, grid: Grid, field: int, learned: Learned, preset: Preset
) -> Iterator[SizedStep]:
    size, model = level.size, level.tuning.model
    sweep = [(size, e_step(grid.cells, colour)) for colour in range(2)]
    yield size, linearise(grid, field)
    for number in range(preset.em_rounds):
        yield size, m_step(grid.cells, model, learned, number == 0)
        yield from sweep * preset.sweeps
    yield size, finish(grid, field)
