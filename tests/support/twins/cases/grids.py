"""The cases of the kernels that start a grid, carry a field to another frame, and find cuts."""

from functools import partial

import numpy as np
from support import twins
from support.twins.cases import layout
from support.twins.cases.case import Case, Result, case_of, rounded_down
from support.twins.cases.footage import CAMERA_MOTION, CORRECTION, STRIDES, single
from support.twins.planes import l1

from pelstream._compute.planes import Size
from pelstream._estimation.cells import claims, cuts, predictors
from pelstream._estimation.pyramid import grid as cells
from pelstream._estimation.pyramid.grid import CAMERA, COVERED, EXPECTED, FIELD, PROJECTED, WARM
from pelstream._field.cells import CellField


@case_of(predictors.start_grid, stride=[2], coarser=[0], finer=[1], gain=[1])
@case_of(predictors.start_grid, stride=STRIDES, coarser=(1, 0), finer=(0, 2, None), gain=[2])
def _start_grid(footage, stride, coarser, finer, gain):
    """The coarse grid is halved `coarser` times; the warm start's is doubled `finer` times."""
    given, random = footage.grid(stride), footage.random("last")
    planes, grid = layout.empty_grid(given.frames, given.size)

    field = footage.estimate(stride << coarser) / 2
    beliefs, above = single(random.normal(0, 2, field.shape)), layout.CellPlanes(Size.of(field))
    above.put_field(FIELD, field)
    above.put(EXPECTED, beliefs)
    coarse = CellField(above.cells, FIELD, field.shape[2], grid.shift + coarser, gain * grid.scale)

    doublings = finer or 0
    size = Size(*(((side - 1) << doublings) + 1 for side in given.size))
    last, covered = single(random.normal(0, 3, (2, *size))), single(random.random(size))
    below, shrink = layout.CellPlanes(size) if finer else planes, 0.5**doublings
    below.put(PROJECTED, last)
    below.put(COVERED, covered)
    shrink *= finer is not None
    warm = CellField(
        below.cells, PROJECTED, size.width, grid.shift - doublings, shrink * grid.scale
    )

    sources = (field, beliefs, 1 << coarser, gain), (last, covered, 1 << doublings, shrink)
    return Case(
        given.size,
        predictors.start_grid(grid, coarse, warm, layout.global_params()),
        partial(twins.predictors.start_grid, given.frames, *sources, CAMERA_MOTION, CORRECTION),
        [
            Result("field", partial(planes.get_field, FIELD), 1e-5),
            Result("beliefs", partial(planes.get, EXPECTED, 2), 1e-6),
            Result("camera", partial(planes.get, CAMERA, 2), 1e-5, 1e-6),
            Result("warm", partial(planes.get, WARM, 2), 1e-5),
            Result("covered", partial(planes.get, COVERED)),
        ],
    )


def bid_results(planes):
    """For a twin's strength, and then for `bidders`."""
    return [
        rounded_down("strength", lambda: planes.get(cells.BID) // 256**2),
        Result("bidder", lambda: planes.get(cells.BID) % 256**2),
    ]


def bidders(given):
    return twins.claims.bids_of(np.zeros(given.size))


@case_of(claims.bid_by_speed, stride=STRIDES)
def _bid_by_speed(footage, stride):
    given = footage.grid(stride)
    planes, _ = layout.started_grid(given)
    return Case(
        given.size,
        claims.bid_by_speed(planes.cells),
        partial(lambda: (twins.claims.bid_by_speed(given.field, given.camera), bidders(given))),
        bid_results(planes),
        lambda strength, _: {"in front": strength > 128},
    )


@case_of(claims.claim, stride=STRIDES, gain=(-1, 2.5, 0))
def _claim(footage, stride, gain):
    given = footage.grid(stride)
    planes, _ = layout.started_grid(given)
    planes.put(cells.BID, given.bids)
    return Case(
        given.size,
        claims.claim(planes.cells, gain / stride),
        partial(twins.claims.claim, given.field, given.bids, gain / stride),
        [Result("claims", partial(planes.get, cells.CLAIMS))],
        lambda best: {"unclaimed": best == 0} if gain else {},
    )


@case_of(claims.project, stride=STRIDES, gain=(1, -1, 2.5))
def _project(footage, stride, gain):
    given = footage.grid(stride)
    planes, _ = layout.started_grid(given)
    best = twins.claims.claim(given.field, given.bids, gain / stride)
    planes.put_claims(best)
    return Case(
        given.size,
        claims.project(planes.cells, gain),
        partial(twins.claims.project, given.field, given.camera, best, gain),
        [
            Result("projected", partial(planes.get, PROJECTED, 2), 0, 1e-6),
            Result("covered", partial(planes.get, COVERED), 1e-6),
        ],
        lambda moved, covered: {
            "uncovered": covered == 0,
            "a gap": (covered > 0) & (best == 0),
            "moved": l1(moved - gain * given.field) > 1,
        },
    )


@case_of(cuts.compare, stride=STRIDES)
def _compare(footage, stride):
    given, blank = footage.grid(stride), 8.0
    _, grid = layout.started_grid(given)
    size = Size(-(-given.size.height * stride // 4), given.size.width)
    sums = np.full((5, size.height), np.nan, np.float32)
    return Case(
        size,
        cuts.compare(grid, FIELD, blank, sums),
        partial(twins.cuts.compare, given.frames, given.field, blank),
        [Result("sums", sums.copy, 1e-4, 1e-5)],
        lambda sums: {"unchanged": sums[0] > 2},
    )
