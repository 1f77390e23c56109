"""The steps that solve a pair of frames, from the coarsest grid to the finest."""

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from pelstream._compute.planes import Size
from pelstream._compute.scheduler import SizedStep
from pelstream._estimation.cells import fill, update
from pelstream._estimation.cells.candidates import Candidates
from pelstream._estimation.cells.choice import choose
from pelstream._estimation.cells.claims import bid_by_speed, claim, project
from pelstream._estimation.cells.features import describe
from pelstream._estimation.cells.global_motion import WORK, Fit, Globals, carry_over, fit_global
from pelstream._estimation.cells.matching import match
from pelstream._estimation.cells.predictors import start_grid
from pelstream._estimation.cells.search import search
from pelstream._estimation.learned import network
from pelstream._estimation.learned.layers import PLANAR
from pelstream._estimation.learned.network import Networks
from pelstream._estimation.presets import Descent, Pass
from pelstream._estimation.pyramid.grid import CHOSEN, FIELD, FOUND, PROJECTED
from pelstream._estimation.stages import Stage
from pelstream._network.inference import KERNELS as NETWORK_KERNELS
from pelstream._network.inference import Inference

KERNELS = (
    *(carry_over, bid_by_speed, match, claim, project, start_grid, search, describe),
    *(*NETWORK_KERNELS, choose, fill.fill_across, fill.fill_inward, fill.fill_outward),
    *(update.linearise, update.m_step, update.e_step, update.finish, fit_global),
)


class Start(Enum):
    """What the finest grid's FIELD is to a descent that starts from it."""

    COLD = "nothing"
    LAST = "the dvf of the pair before, so it lies on this pair's previous frame"
    REVERSE = "the dvf of the same two frames in the other order"


_FEATURE = {Start.COLD: 0, Start.LAST: 1, Start.REVERSE: -1}  # for `describe`


class Piece(NamedTuple):
    """Some steps on one grid. If they are a pass, its candidates and its network are given."""

    stage: Stage
    buffer_index: int  # of the frame that they take as the current one
    steps: list[SizedStep]
    candidates: Candidates | None = None
    inference: Inference | None = None
    network: str = ""  # its name
    final: bool = False  # whether it is the last pass on the finest grid


class Passes:
    """Writes the steps of descents, and holds the memory that all their networks work in."""

    def __init__(
        self, stages: Sequence[Stage], networks: Networks, params: Globals, wiener_mu: float = 0
    ) -> None:
        self._stages, self._networks, self._params, self._mu = stages, networks, params, wiener_mu
        self._memory = network.new_memory(stages[0].size)
        self._inferences: dict[tuple[int, str], Inference] = {}
        self._written: dict[tuple[int, Pass, int, bool, int], Piece] = {}
        top = stages[-1].field(FIELD)
        self._still = top._replace(cells=np.zeros_like(top.cells))

    def solving(
        self, descents: Sequence[Descent], start: Start, frames: float, buffer_index: int
    ) -> Iterator[Piece]:
        """All the work on a pair's cells, which leaves the dvf in the finest grid's FIELD.

        Only a cold start may have several descents. To start from the pair before, `frames` is
        this pair's time over that one's.
        """
        for number, descent in enumerate(descents):
            backwards = (len(descents) - 1 - number) % 2
            yield self._starting(start, frames, buffer_index ^ backwards)
            yield from self._descending(descent, start, buffer_index ^ backwards)
            start = Start.REVERSE

    def _starting(self, start: Start, frames: float, buffer_index: int) -> Piece:
        finest = self._stages[0]
        gain = {Start.COLD: 0, Start.LAST: frames, Start.REVERSE: -1}[start]
        steps = [(Size(1, 1), carry_over(self._params, gain))]
        if start is not Start.COLD:
            cells, reverse = finest.cells, finest.frames[1 - buffer_index].grid
            bidding = match(reverse) if start is Start.REVERSE else bid_by_speed(cells)
            claiming = claim(cells, gain / finest.stride)
            steps += [(finest.size, each) for each in (bidding, claiming, project(cells, gain))]
        return Piece(finest, buffer_index, steps)

    def _descending(self, descent: Descent, start: Start, buffer_index: int) -> Iterator[Piece]:
        stages, params, cold = self._stages, self._params, start is Start.COLD
        coarse, warm = self._still, stages[0].field(PROJECTED)
        for depth, stage in reversed(list(enumerate(stages))):
            grid, passes = stage.frames[buffer_index].grid, descent[min(depth, len(descent) - 1)]
            begun = start_grid(grid, coarse, warm._replace(scale=0) if cold else warm, params)
            yield Piece(stage, buffer_index, [(stage.size, begun)])
            for number, each in enumerate(passes, 1):
                final = depth == 0 and number == len(passes)
                key = depth, each, _FEATURE[start], final, buffer_index
                if key not in self._written:
                    self._written[key] = self._pass(*key)
                yield self._written[key]
            if depth and passes:
                fitting = fit_global(grid, FIELD, stage.size, 1 if cold else 2, Fit(), params)
                yield Piece(stage, buffer_index, [(WORK, fitting)])
            coarse = stage.field(FIELD)

    def _pass(self, depth: int, rule: Pass, start: int, final: bool, buffer_index: int) -> Piece:
        stage, params, name = self._stages[depth], self._params, rule.network
        size, cells, (grid, searched, shades) = stage.size, stage.cells, stage.frames[buffer_index]
        if (depth, name) not in self._inferences:
            self._inferences[depth, name] = Inference(self._networks[name], size, self._memory)
            self._inferences[depth, name].used.fill(0)  # now, to avoid page faults later
        inference = self._inferences[depth, name]
        features, outputs = inference.features, inference.outputs
        model = update.Model(rule.smoothness, self._mu)
        candidates = Candidates(rule.reach, FOUND if rule.search else FIELD)
        steps = [(size, match(grid)), (size, claim(cells, -1 / stage.stride))]
        if rule.search:
            steps.append((size, search(searched, searched.scale / grid.scale, rule.search, params)))
        steps += [
            (size, describe(grid, shades, candidates, params, start, final, features)),
            *inference.steps,
            (size, choose(cells, candidates, features, outputs, rule.matching)),
        ]
        if rule.filled:
            sums = fill.sums_in(inference.hidden, size, planar=name in PLANAR)
            steps += fill.filling(size, cells, outputs, sums)
        updating = [
            (size, update.linearise(grid)),
            (size, update.m_step(cells, outputs, self._networks[name].scales, model, params)),
            *[(size, update.e_step(cells, colour)) for colour in range(2)] * update.SWEEPS,
        ]
        for plane in *[CHOSEN] * (rule.rounds - 1), FIELD:
            steps += [*updating, (size, update.finish(grid, plane))]
        return Piece(stage, buffer_index, steps, candidates, inference, name, final)
