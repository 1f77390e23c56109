"""The fill and the EM update in torch are the ones that the kernels run."""

import numpy as np
import pytest
import torch
from support.twins import fast
from support.twins.cases import layout
from support.twins.cases.em import SCALES
from support.twins.cases.footage import NOISE, ODD_SIZE, Footage
from support.twins.planes import l1

from pelstream._compute.scheduler import Program
from pelstream._estimation.cells import fill, update
from pelstream._estimation.learned.outputs import BELIEFS, RIGHT_WEIGHT, TRUST, WIDEST
from pelstream._estimation.pyramid.grid import CHOSEN, FIELD, SUMS
from training import update as in_torch

pytestmark = pytest.mark.all_cases
every_size = pytest.mark.parametrize("size", [ODD_SIZE, (64, 96), (9, 31), (4, 4)], ids=str)


def batch(planes):
    """Of one example."""
    return torch.tensor(planes[:, None]).float()


def chords(logs):
    """The kernels' own weights."""
    return batch(fast.exp2(logs))


def test_the_weights_are_within_four_per_cent_of_the_kernels():
    logs = np.linspace(-20, 20, 4001)
    ratios = in_torch.weights_of(torch.tensor(logs)).numpy() / fast.exp2(logs.clip(-WIDEST, WIDEST))
    assert abs(ratios - 1).max() < 0.0401
    assert ratios[abs(logs) < WIDEST].mean() == pytest.approx(1, abs=0.002)


@every_size
@pytest.mark.parametrize("planar", [False, True], ids=["mean", "planar"])
def test_the_fill(size, planar):
    given = Footage(size).grid(4)
    (planes, _), sums = layout.chosen_grid(given), layout.new_sums(given.size, planar=planar)
    outputs = layout.output_planes(given.outputs)
    Program(fill.filling(given.size, planes.cells, outputs, sums), 1).run()
    found, logs = planes.get(CHOSEN, 2) - given.camera, given.outputs[TRUST : RIGHT_WEIGHT + 2]
    start = given.field - given.camera

    def error(weights):
        return l1(in_torch.filled(weights, batch(start), planar=planar)[:, 0].numpy() - found)

    assert error(chords(logs)).max() < 1e-3
    assert error(in_torch.weights_of(batch(logs))).mean() < 0.03 * l1(found - start).mean() + 1e-5


@every_size
def test_the_update(size, monkeypatch):
    """torch has the true square root, where the kernels have one that is within 3.5%."""
    given, scales = Footage(size).grid(4), np.float32([SCALES])
    (planes, grid), outputs = layout.chosen_grid(given), layout.output_planes(given.outputs)
    steps = (
        update.linearise(grid),
        update.m_step(planes.cells, outputs, scales, update.Model(), layout.global_params()),
        *[update.e_step(planes.cells, colour) for colour in range(2)] * update.SWEEPS,
        update.finish(grid, FIELD),
    )
    Program([(given.size, step) for step in steps], 1).run()
    found, logs = planes.get(FIELD, 2) - given.camera, given.outputs[RIGHT_WEIGHT:BELIEFS]
    start, sums = given.field - given.camera, batch(planes.get(SUMS, 6))

    def error(weights):
        arguments = torch.tensor(scales[0]), batch(start), sums, torch.full((1, 1, 1), NOISE)
        return l1(in_torch.updated(weights, *arguments)[:, 0].numpy() - found)

    assert error(in_torch.weights_of(batch(logs))).mean() < 0.05 * l1(found - start).mean() + 3e-4
    monkeypatch.setattr(torch.Tensor, "rsqrt", lambda own: torch.tensor(fast.rsqrt(own)).float())
    assert error(chords(logs)).max() < 1e-3
