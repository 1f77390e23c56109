"""The cases of the kernels that predict, match, fill and filter a grid's field."""

from functools import partial

import numpy as np
from support import twins
from support.twins.cases import layout
from support.twins.cases.case import Case, Result, case_of
from support.twins.cases.footage import CAMERA_MOTION, CORRECTION, EDGES, NOISE, WARM_SHARE, single
from support.twins.planes import l1, neighbour

from pelstream._compute.planes import Size
from pelstream._estimation.cells import candidates, cuts, fill, predictors, search, vote
from pelstream._estimation.pyramid import grid as cells
from pelstream._estimation.pyramid.grid import CAMERA, FIELD, FOUND, PROJECTED, SPARE, WARM
from pelstream._field.cells import GROUP, CellField

STRIDES = 4, 2

SEARCH = search.Search(noise=0.5, contrast=0.3)
MATCHING = candidates.Matching(
    alike=0.15,
    floor=0.25,
    noise=0.25,
    contrast=0.2,
    outside_noise=0.5,
    outside_contrast=0.2,
    warm=0.4,
    near=2.5,
    camera=0.1,
)
FILL = fill.Fill(apart=1.0, margin=0.125, background=0.15, blank=1e-3, decay=0.05, edge=1.5)
VOTE = vote.Vote(apart=0.3, relative=0.06, contrast=10, noise=1.5, majority=1.1, background=1.8)


@case_of(predictors.start_grid, stride=STRIDES, coarser=(1, 0), finer=(0, 2, None))
def _start_grid(footage, stride, coarser, finer):
    """The coarse grid is halved `coarser` times; the last pair's is doubled `finer` times."""
    given, random = footage.grid(stride), footage.random("last")
    planes, grid = layout.empty_grid(given.frames, given.size)
    coarse = footage.estimate(stride << coarser) / 2, 1 << coarser, 2
    ratio = 1 << (finer or 0)
    shape = 2, *((side - 1) * ratio + 1 for side in given.size)
    last = single(random.normal(0, 3, shape)), ratio, 0 if finer is None else 0.25

    def source(plane, field, gain, shift):
        other = layout.CellPlanes(Size.of(field))
        other.put_field(plane, field)
        return CellField(other.cells, plane, other.size.width, shift, gain * grid.scale)

    sources = (
        source(SPARE, coarse[0], coarse[2], grid.shift + coarser),
        source(PROJECTED, last[0], last[2], grid.shift - (finer or 0)),
    )
    guide = layout.brightness_rows(given.guide)
    motions = CAMERA_MOTION, CORRECTION
    results = [
        Result("field", partial(planes.get_field, FIELD), 1e-5),
        Result("camera", partial(planes.get_field, CAMERA), 1e-5, 1e-6),
        Result("edges", partial(planes.get, cells.RIGHT_EDGE, 2), 1e-6),
        Result("warm", partial(planes.get_field, WARM), 1e-5),
    ]
    return Case(
        given.size,
        predictors.start_grid(grid, *sources, layout.global_params(), guide, EDGES),
        partial(
            twins.predictors.start_grid, given.frames, coarse, last, *motions, given.guide, EDGES
        ),
        results[: 3 if finer is None else 4],
        lambda field, camera, edges, *_: {"an edge": (edges > 0) & (edges < 0.7)},
    )


@case_of(predictors.project, stride=STRIDES, frames=(1, -1, 2.5))
def _project(footage, stride, frames):
    given = footage.grid(stride)
    planes, grid = layout.started_grid(given)
    return Case(
        given.size,
        predictors.project(grid, FIELD, frames),
        partial(twins.predictors.project, given.field, given.camera, frames, stride),
        [Result("projected", partial(planes.get, PROJECTED, 2), 0, 1e-6)],
        lambda moved: {
            "uncovered": l1(moved - frames * given.camera) == 0,
            "moved": l1(moved - frames * given.field) > 1,
        },
    )


def _changed(given):
    return lambda field: {"changed": l1(field - given.field) > 0}


@case_of(search.search)
def _search(footage):
    given = footage.grid(2)
    planes, grid = layout.started_grid(given)
    return Case(
        given.size,
        search.search(grid, FIELD, SEARCH, layout.global_params()),
        partial(twins.matching.search, given.frames, given.field, given.camera, NOISE, SEARCH),
        [Result("found", partial(planes.get_field, FOUND), share=0.001)],
        _changed(given),
    )


@case_of(candidates.choose, stride=STRIDES, reach=(1, GROUP))
def _choose(footage, stride, reach):
    given = footage.grid(stride)
    planes, grid = layout.started_grid(given)
    ways = (reach, 0), (-reach, 0), (0, reach), (0, -reach)
    table = [candidates.Candidate(right=x, down=y, bias=0.02) for x, y in ways]
    table += [candidates.Candidate(WARM, bias=0.1), candidates.Candidate(CAMERA, bias=0.01)]
    fields = {candidates.OWN: given.field, WARM: given.warm, CAMERA: given.camera}
    offered = [(neighbour(fields[plane], x, y), bias) for plane, x, y, bias in table]
    priors = given.camera, given.warm, given.edges, NOISE, WARM_SHARE
    return Case(
        given.size,
        candidates.choose(grid, FIELD, np.float32(table), MATCHING, layout.global_params(), SPARE),
        partial(twins.matching.choose, given.frames, given.field, offered, *priors, MATCHING),
        [Result("field", partial(planes.get_field, SPARE), share=0.002)],
        lambda field: {
            f"candidate {index} wins": (l1(field - own) == 0) & (l1(field - given.field) > 0)
            for index, (own, _) in enumerate(offered)
        },
    )


@case_of(fill.rate, stride=STRIDES)
def _rate(footage, stride):
    given = footage.grid(stride)
    planes, grid = layout.started_grid(given)
    return Case(
        given.size,
        fill.rate(grid, FIELD, FILL),
        partial(twins.fill.rate, given.frames, given.field, given.camera, FILL),
        [
            Result("quality", partial(planes.get, cells.QUALITY), 1e-5),
            Result("doubt", partial(planes.get, cells.DOUBT)),
        ],
        lambda quality, doubt: {"good": quality > 0.7, "from beyond the frame": doubt == 1},
    )


@case_of(fill.claim, stride=STRIDES)
def _claim(footage, stride):
    given = footage.grid(stride)
    planes, grid = layout.started_grid(given)
    quality = np.rint(given.rated(FILL)[0] * 8) / 8  # so that some are equally good
    planes.put(cells.QUALITY, quality)
    best = partial(planes.get, cells.CLAIMS)
    return Case(
        given.size,
        fill.claim(grid, FIELD),
        partial(twins.fill.claim, given.field, quality, stride),
        [
            Result("quality", best),
            Result("vector", lambda: planes.get(cells.CLAIMS + 1, 2) * (best() > 0)),
        ],
        lambda best, _: {"unclaimed": best == 0},
    )


def _across(given):
    """The twin of `spread_across`, ready to be called."""
    found = given.field, given.camera, *given.rated(FILL), given.edges[0]
    return partial(twins.fill.spread_across, *found, given.frames.stride, FILL)


@case_of(fill.spread_across, stride=STRIDES)
def _spread_across(footage, stride):
    given = footage.grid(stride)
    planes, grid = layout.started_grid(given)
    quality, outside, (best, vectors) = given.rated(FILL)
    planes.put(cells.QUALITY, quality)
    planes.put(cells.DOUBT, outside)
    planes.put(cells.CLAIMS, [best, *vectors])
    return Case(
        given.size,
        fill.spread_across(grid, FIELD, FILL),
        _across(given),
        [
            Result("doubt", partial(planes.get, cells.DOUBT)),
            Result("sums", partial(planes.get, cells.ALONG, 3), 1e-5, 1e-5),
        ],
        lambda doubt, _: {"hidden": doubt > outside},
    )


@case_of(fill.spread_down, stride=STRIDES)
def _spread_down(footage, stride):
    given = footage.grid(stride)
    planes, _ = layout.started_grid(given)
    doubt, sums = map(single, _across(given)())
    planes.put(cells.DOUBT, doubt)
    planes.put(cells.ALONG, sums)
    return Case(
        Size(*given.size.xy),
        fill.spread_down(planes.cells, FIELD, FILL),
        partial(
            twins.fill.spread_down, given.field, given.camera, doubt, sums, given.edges[1], FILL
        ),
        [Result("field", partial(planes.get, FIELD, 2), 1e-4)],
        _changed(given),
    )


@case_of(vote.vote, stride=STRIDES)
def _vote(footage, stride):
    given, apart = footage.grid(stride), 4 // stride
    planes, _ = layout.started_grid(given)
    planes.put(cells.ERROR, given.error)
    guide, params = layout.brightness_rows(given.guide), layout.global_params()
    found = given.field, given.camera, given.guide, given.error
    return Case(
        given.size,
        vote.vote(planes.cells, FIELD, guide, apart, VOTE, params, SPARE),
        partial(twins.vote.vote, *found, apart, NOISE, VOTE),
        [Result("field", partial(planes.get_field, SPARE), 1e-3, share=0.001)],
        _changed(given),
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
