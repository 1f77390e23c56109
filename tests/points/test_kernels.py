"""The kernels that follow points, against plain twins that take one point at a time."""

import numpy as np
import pytest
from support.twins.cases.footage import CODINGS, ODD_SIZE, Footage
from support.twins.planes import bilinear, within

from pelstream._analysis.points import state
from pelstream._analysis.points.alignment import Matching, Turns, align, take_templates
from pelstream._analysis.points.prediction import Slopes, predict
from pelstream._compute.planes import Size
from pelstream._compute.samples import source
from pelstream._compute.scheduler import Program
from pelstream._field.cells import cell_field
from pelstream._media.luma import Brightness

FOOTAGE, PITCH, COUNT, NOISE = Footage(ODD_SIZE), 4, 400, 2.0
SHAPE, STEP = np.s_[state.SHAPE : state.SHAPE + 4], np.s_[state.STEP_X : state.STEP_Y + 1]
CORE = np.outer(*[[0, 0, 0.25, 1, 1, 0.25, 0, 0]] * 2).ravel()


def run(points, step):
    Program([(Size(points.groups, 512), step)], threads=1).run()
    return points.table.astype(float).T


def started(dtype=np.uint8):
    """Points with templates, each frame for the kernels, and each frame in levels."""
    places = np.random.default_rng(0).random((COUNT, 2)) * FOOTAGE.size.xy - 0.5
    points, (gain, black) = state.new_points(np.float32(places)), CODINGS[dtype]
    frames = [Brightness(source(each), black, gain) for each in FOOTAGE.samples(dtype)]
    run(points, take_templates(frames[0], Matching(), points))
    return points, frames, (FOOTAGE.samples(dtype).astype(float) - black) * gain


def predicted(points, field):
    dvf = cell_field(np.float32(field.transpose(1, 2, 0)) / 2, 2)
    cells = np.pad(dvf.cells, [(0, 0), (1, 1), (0, 0)], constant_values=np.nan)
    dvf = dvf._replace(cells=cells, plane=1, scale=2)  # among other planes, as the solver has it
    return run(points, predict(dvf, Slopes(), points.table))


def plain_predict(field, place, rule):
    """The step, the shape and the roughness, for a point that was still and has not turned."""

    def vector(at):
        return bilinear(field, *(at + 0.5) / PITCH - 0.5)[0]

    step, reach = np.zeros(2), rule.reach * PITCH
    for _ in range(4):
        landed = place + step
        step = vector(landed)
    slopes, roughness = [], [abs(place + step - landed).sum()]
    for axis in np.eye(2):
        near, far = (
            [(vector(landed + side * axis) - step) / side for side in (-length, length)]
            for length in (reach, reach * rule.wider)
        )
        slope = np.where(abs(near[0]) < abs(near[1]), *near)
        for (back, on), alike in (near, rule.alike), (far, rule.straight):
            slope = np.where(abs(back - on) < alike, (back + on) / 2, slope)
        slopes.append(slope.clip(-0.1, 0.1) * (abs(slope) >= rule.least))
        roughness += reach * abs(near[1] - near[0]).sum(), reach * (abs(sum(near)).sum() - 0.1)
    return [*step, *np.linalg.inv(np.eye(2) - np.transpose(slopes)).ravel(), max(roughness)]


def plain_align(previous, current, point, rule):
    """The new place, and whether the point is still in view."""
    grid = (np.indices((8, 8))[::-1].reshape(2, -1) - 3.5) * rule.spacing
    start, shape, roughness = point[:2], point[SHAPE].reshape(2, 2), point[state.ROUGHNESS]

    def old(*shift):
        return bilinear(previous, *grid + np.add(start, shift)[:, None])[0]

    offset, gain, moved = old(0, 0).mean(), 1, np.zeros(2)
    template = old(0, 0) - offset
    gradients = np.array([old(1, 0) - old(-1, 0), old(0, 1) - old(0, -1)]) / 2
    for _ in range(3):
        x, y = (start + point[STEP])[:, None] + shape @ (moved[:, None] + grid)
        seen = np.where(
            within(current, x, y) & within(current, x + 1 - 1e-9, y + 1 - 1e-9), 1, 1e-3
        )
        own, slopes = gain * template, gain * gradients
        error = bilinear(current, x, y)[0] - own - offset
        usual = rule.outlier + rule.outlier_gradient * (slopes**2).sum(axis=0)
        weight = seen * usual / (usual + error**2)
        variance = np.cov(error, aweights=weight, ddof=0) + rule.floor
        pull = (
            variance / (rule.prior + rule.roughness_prior * min(roughness, 2) ** 2) * np.r_[1, 1, 0]
        )
        terms = np.vstack([slopes, -np.ones(64)])
        normal = terms * weight @ terms.T + np.diag(pull)
        step = np.linalg.solve(normal, -terms @ (weight * error) - pull * np.r_[moved, 0])
        more = weight @ (error * own) / (weight @ own**2 + rule.contrast * variance * weight.sum())
        moved, offset = moved + step[:2], offset + step[2]
        gain *= 1 + np.clip(more, -rule.gain_step, rule.gain_step)
        if abs(step[:2]).sum() < 0.3:
            break
    slopes, core = gain * gradients, CORE * seen
    allowed = CORE.sum() * (rule.misfit + rule.misfit_noise * NOISE)
    allowed += rule.misfit_gradient * core @ (slopes**2).sum(axis=0)
    misfit = core @ (error + step[:2] @ slopes - step[2]) ** 2 / allowed
    near = roughness > rule.outline + rule.outline_speed * abs(point[STEP]).sum()
    place = start + point[STEP] + shape @ moved
    if misfit <= (1 if near else rule.most_misfit) and within(current, *place + 0.5):
        return [*place, 1]
    return [*start, 0]


def share_alike(found, expected):
    """Rounding can tip a decision for a few points."""
    return np.isclose(found, expected, atol=2e-3, rtol=0).all(axis=1).mean()


def test_predict_matches_its_twin():
    points, field = started()[0], FOOTAGE.estimate(PITCH)
    table = predicted(points, field)
    expected = [plain_predict(field, point[:2], Slopes()) for point in table]
    assert (
        share_alike(np.c_[table[:, STEP], table[:, SHAPE], table[:, state.ROUGHNESS]], expected)
        > 0.98
    )


@pytest.mark.parametrize("dtype", CODINGS)
def test_align_matches_its_twin(dtype):
    points, frames, levels = started(dtype)
    before = predicted(points, FOOTAGE.estimate(PITCH))
    found = run(points, align(frames[1], NOISE, Turns(1, 0), Matching(), points))[
        :, [0, 1, state.VISIBLE]
    ]
    assert 0.3 < found[:, 2].mean() < 0.95
    assert share_alike(found, [plain_align(*levels, point, Matching()) for point in before]) > 0.98
