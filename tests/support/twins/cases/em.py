"""The cases of the EM update of a grid, and of the global fit."""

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
    WARM_SHARE,
    single,
)
from support.twins.cases.grids import STRIDES
from support.twins.planes import l1

from pelstream._estimation.cells import global_motion, update
from pelstream._estimation.pyramid.grid import ERROR, FIELD, SPARE, TEXTURE

FIT = global_motion.Fit(texture=0.5, widest=1.5, narrowest=0.25, explained=1, stiffness=0.01)
MODEL = update.Model(
    smoothness=0.2,
    least_jump=0.1,
    broken_jump=0.5,
    floor=0.3,
    noise=0.4,
    faint=0.5,
    outlier=0.7,
    camera=0.05,
    warm=0.25,
    least_offset=0.5,
    broken_offset=1.5,
)


@case_of(update.linearise, stride=STRIDES)
def _linearise(footage, stride):
    given = footage.grid(stride)
    planes, grid = layout.started_grid(given)
    found = given.field, given.camera, given.warm, given.edges
    # These sums cancel, so float32 leaves errors in proportion to their terms.
    gg, gt, tt = (1e-6 * abs(sums).max() for sums in given.blocks)
    return Case(
        given.size,
        update.linearise(grid, FIELD),
        partial(twins.update.linearise, given.frames, *found),
        [
            Result("u", partial(planes.get, update.U, 2), 0, 1e-6),
            Result("G'G", partial(planes.get_matrix, update.SUMS), gg),
            Result("G't", partial(planes.get, update.SUMS + 3, 2), gt),
            Result("t't", partial(planes.get, update.SUMS + 5), tt, 1e-5),
            Result("warm", partial(planes.get, update.WARM_UV, 2), 0, 1e-6),
            Result("edges", partial(planes.get, update.RIGHT, 2)),
            Result("texture", partial(planes.get, TEXTURE), gg),
            Result("error", partial(planes.get, ERROR), 0, 1e-5),
        ],
        lambda *found: {"textured": found[-2] > 1, "fits badly": found[-1] > 3},
    )


def _m_twin(given, model, covariance=0):
    found = given.u, given.blocks, given.warm_u, given.edges, covariance
    return partial(twins.update.m_step, *found, NOISE, CAMERA_SHARE, WARM_SHARE, model)


@case_of(update.m_step, stride=STRIDES, kind=("first", "later", "wiener"))
def _m_step(footage, stride, kind):
    given, model = footage.grid(stride), MODEL._replace(wiener_mu=50 * (kind == "wiener"))
    planes, _ = layout.started_grid(given)
    covariance = single(_m_twin(given, model)()[1])
    planes.put(update.U, given.u)
    planes.put_matrix(update.SUMS, given.blocks.gg)
    planes.put(update.SUMS + 3, [*given.blocks.gt, given.blocks.tt])
    planes.put(update.WARM_UV, given.warm_u)
    planes.put(update.RIGHT, given.edges)
    planes.put_matrix(update.A_XX, covariance)
    # A block's error is a small difference of large sums, the more so far from the camera's motion.
    relative = 0.02 if footage.harsh else 2e-3
    return Case(
        given.size,
        update.m_step(planes.cells, model, layout.global_params(), kind == "first"),
        _m_twin(given, model, covariance * (kind != "first")),
        [
            Result("links", partial(planes.get, update.RIGHT_LINK, 2), 0, 1e-5),
            Result("covariance", partial(planes.get_matrix, update.A_XX), 1e-6, relative, 0.001),
            Result("pull", partial(planes.get, update.PULL, 2), 1e-4, relative, 0.001),
        ],
        lambda links, *_: {"a weak link": links < 0.1},
    )


@case_of(update.e_step, stride=STRIDES, colour=(0, 1))
def _e_step(footage, stride, colour):
    given = footage.grid(stride)
    planes, _ = layout.started_grid(given)
    links, covariance, pull = map(single, _m_twin(given, MODEL)())
    planes.put(update.U, given.u)
    planes.put(update.RIGHT_LINK, links)
    planes.put_matrix(update.A_XX, covariance)
    planes.put(update.PULL, pull)
    return Case(
        given.size,
        update.e_step(planes.cells, colour),
        partial(twins.update.e_step, given.u, links, covariance, pull, colour),
        [Result("u", partial(planes.get, update.U, 2), 1e-3)],
        lambda u: {"moved": l1(u - given.u) > 0.1},
    )


@case_of(update.finish, stride=STRIDES)
def _finish(footage, stride):
    given = footage.grid(stride)
    planes, grid = layout.started_grid(given)
    u, longest = given.u.copy(), max(footage.size)
    u[:, 2:5, 2:5] = np.reshape([3, -3], (2, 1, 1)) * longest
    planes.put(update.U, u)
    return Case(
        given.size,
        update.finish(grid, SPARE),
        partial(twins.update.finish, u, given.camera, longest),
        [Result("field", partial(planes.get_field, SPARE), twins.update.FINEST_STEP)],
        lambda field: {"an outlier": l1(field - given.field) > 1, "held": abs(field) == longest},
    )


@case_of(global_motion.fit_global, stride=STRIDES, motions=(2, 1))
def fit_global_case(footage, stride, motions):
    given, params = footage.grid(stride), layout.global_params()
    planes, grid = layout.started_grid(given)
    planes.put(TEXTURE, given.texture)
    planes.put(ERROR, given.error)
    residuals = [given.field - given.camera, given.field - given.warm][:motions]
    found = residuals, [CAMERA_MOTION, CORRECTION][:motions], given.texture, given.error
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
