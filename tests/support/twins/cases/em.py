"""The cases of the EM update of a grid, and of the global parameters."""

from functools import partial

import numpy as np
from support import twins
from support.twins.cases import layout
from support.twins.cases.case import Case, Result, case_of
from support.twins.cases.footage import (
    CAMERA_MOTION,
    CAMERA_SHARE,
    CORRECTION,
    NOISE,
    STRIDES,
    WARM_SHARE,
    single,
)
from support.twins.matrices import times
from support.twins.planes import l1

from pelstream._compute.planes import Size
from pelstream._estimation.cells import global_motion, update
from pelstream._estimation.pyramid import grid as cells
from pelstream._estimation.pyramid.grid import ERROR, FIELD, SUMS, TEXTURE

FIT = global_motion.Fit(texture=0.5, widest=1.5, narrowest=0.25, explained=1, stiffness=0.01)
SCALES = twins.update.Scales(
    floor=0.125, noise_floor=0.0625, outlier=0.75, least_jump=0.03125, broken_jump=0.375
)
MODEL = update.Model(smoothness=0.75)


@case_of(update.linearise, stride=STRIDES)
def _linearise(footage, stride):
    given = footage.grid(stride)
    planes, grid = layout.chosen_grid(given)
    sums = given.frames.sums(given.field)
    # sn is a difference, so float32 leaves errors in proportion to its terms.
    sn = 1e-5 * (sums.zz + np.trace(sums.gg))
    return Case(
        given.size,
        update.linearise(grid),
        partial(twins.update.linearise, given.frames, given.field),
        [
            Result("G'G", partial(planes.get_matrix, SUMS), 1e-9, 1e-6),
            Result("G'z", partial(planes.get, SUMS + 3, 2), 1e-9, 1e-6),
            Result("sn", partial(planes.get, SUMS + 5), sn, 1e-3),
            Result("error", partial(planes.get, ERROR), 0, 1e-5),
        ],
        lambda *found: {"fits badly": found[-1] > 3},
    )


def _m_twin(given, model):
    found = single(given.field - given.camera), *given.linear[:3], given.said
    return partial(twins.update.m_step, *found, NOISE, SCALES, model)


@case_of(update.m_step, stride=STRIDES, kind=("em", "wiener"))
def _m_step(footage, stride, kind):
    given, model = footage.grid(stride), MODEL._replace(wiener_mu=50 * (kind == "wiener"))
    (planes, _), (gg, gz, sn, _) = layout.chosen_grid(given), given.linear
    planes.put_matrix(SUMS, gg)
    planes.put(SUMS + 3, [*gz, sn])
    outputs, twin = layout.output_planes(given.outputs), _m_twin(given, model)
    # Each component is a sum that cancels, and its error is in proportion to the other's size too.
    pull = 1e-4 * l1(twin()[-1]) + 1e-6
    return Case(
        given.size,
        update.m_step(planes.cells, outputs, np.float32([SCALES]), model, layout.global_params()),
        twin,
        [
            Result("u", partial(planes.get, cells.U, 2)),
            Result("links", partial(planes.get, cells.RIGHT_LINK, 2), 0, 1e-5),
            Result("covariance", partial(planes.get_matrix, cells.A_XX), 1e-12, 2e-3),
            Result("pull", partial(planes.get, cells.PULL, 2), pull),
        ],
        lambda _, links, *__: {"a weak link": links < 0.1},
    )


@case_of(update.e_step, stride=STRIDES, colour=(0, 1))
def _e_step(footage, stride, colour):
    given = footage.grid(stride)
    planes, _ = layout.chosen_grid(given)
    u, links, covariance, pull = map(single, _m_twin(given, MODEL)())
    planes.put(cells.U, u)
    planes.put(cells.RIGHT_LINK, links)
    planes.put_matrix(cells.A_XX, covariance)
    planes.put(cells.PULL, pull)
    within = 1e-4 + 1e-6 * times(abs(covariance), abs(pull))
    return Case(
        given.size,
        update.e_step(planes.cells, colour),
        partial(twins.update.e_step, u, links, covariance, pull, colour),
        [Result("u", partial(planes.get, cells.U, 2), within)],
        lambda new: {"moved": l1(new - u) > 0.1},
    )


@case_of(update.finish, stride=STRIDES)
def _finish(footage, stride):
    given = footage.grid(stride)
    planes, grid = layout.chosen_grid(given)
    u, longest = single(given.field - given.camera + 0.01), max(footage.size)
    u[:, 2:5, 2:5] = np.reshape([3, -3], (2, 1, 1)) * longest
    planes.put(cells.U, u)
    return Case(
        given.size,
        update.finish(grid, FIELD),
        partial(twins.update.finish, u, given.camera, longest),
        [Result("field", partial(planes.get_field, FIELD))],
        lambda field: {"held": abs(field) == longest},
    )


@case_of(global_motion.carry_over, gain=(1, -2.5, 0))
def _carry_over(_, gain):
    params, shares = layout.global_params(), np.array([CAMERA_SHARE, WARM_SHARE])
    motions = params[: global_motion.NOISE].reshape(2, 2, -1)
    return Case(
        Size(1, 1),
        global_motion.carry_over(params, gain),
        partial(twins.global_motion.carry_over, CAMERA_MOTION, shares, NOISE, gain),
        [
            Result("motions", lambda: motions[..., : global_motion.TERMS]),
            Result("shares", lambda: motions[:, 0, global_motion.SHARE]),
            Result("noise", lambda: params[global_motion.NOISE, 0]),
        ],
    )


@case_of(global_motion.fit_global, stride=STRIDES, motions=(2, 1))
def fit_global_case(footage, stride, motions):
    given, params = footage.grid(stride), layout.global_params()
    planes, grid = layout.started_grid(given)
    texture, error = given.matched.texture.clip(0), given.linear[-1]
    planes.put(TEXTURE, texture)
    planes.put(ERROR, error)
    residuals = [given.field - given.camera, given.field - given.warm][:motions]
    found = residuals, [CAMERA_MOTION, CORRECTION][:motions], texture, error
    fitted = params[: 2 * motions].reshape(motions, 2, -1)
    return Case(
        global_motion.WORK,
        global_motion.fit_global(grid, FIELD, given.size, motions, FIT, params),
        partial(twins.global_motion.fit_global, given.frames, *found, FIT),
        [
            Result("motions", lambda: fitted[..., : global_motion.TERMS], 1e-3),
            Result("shares", lambda: fitted[:, 0, global_motion.SHARE], 1e-4),
            Result("noise", lambda: params[global_motion.NOISE, 0], 0, 1e-5),
        ],
    )
