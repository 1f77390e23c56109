"""The cases of the kernels that gather the evidence for a network."""

from functools import partial

import numpy as np
from support import twins
from support.twins.cases import layout
from support.twins.cases.case import Case, Result, case_of, rounded_down
from support.twins.cases.footage import CAMERA_SHARE, NOISE, STRIDES, WARM_SHARE, single
from support.twins.cases.grids import bid_results, bidders
from support.twins.planes import l1, round_to

from pelstream._estimation.cells import features, matching, search
from pelstream._estimation.cells.candidates import Candidates
from pelstream._estimation.learned.layers import FEATURES
from pelstream._estimation.pyramid import grid as cells
from pelstream._estimation.pyramid.grid import CAMERA, FIELD, FOUND
from pelstream._field.cells import GROUP

SEARCHES = {
    "wide": search.Search(across=8, down=6, middle=CAMERA, noise=0.5, contrast=0.25),
    "near": search.Search(across=4, down=3, middle=FIELD, noise=0.25, contrast=0.5),
}
# The planes of a `Match`, up to its strength.
_MATCHED = cells.SIZE, cells.TEXTURE, cells.SAD, cells.STEP, cells.LEFT_OVER, cells.UPRIGHT


def _matched_grid(given):
    planes, grid = layout.started_grid(given)
    for plane, values in zip(_MATCHED, given.matched[:-1], strict=True):
        planes.put(plane, values)
    return planes, grid


@case_of(matching.match, stride=STRIDES)
def _match(footage, stride):
    given = footage.grid(stride)
    planes, grid = layout.started_grid(given)
    # A determinant cancels, so float32 leaves errors in proportion to its terms.
    texture = 1e-6 * np.trace(given.frames.sums(given.field).gg) + 1e-9
    return Case(
        given.size,
        matching.match(grid),
        partial(lambda: (*twins.matching.match(given.frames, given.field), bidders(given))),
        [
            Result("size", partial(planes.get, cells.SIZE)),
            Result("texture", partial(planes.get, cells.TEXTURE), texture),
            Result("sad", partial(planes.get, cells.SAD)),
            Result("step", partial(planes.get, cells.STEP, 2), 2e-5),
            Result("left over", partial(planes.get, cells.LEFT_OVER), 1e-5),
            Result("upright", partial(planes.get, cells.UPRIGHT), 1e-6),
            *bid_results(planes),
        ],
        lambda size, texture, sad, *_: {
            "textured": texture > 1,
            "from beyond the frame": (sad == size) & (size > 0),
        },
    )


@case_of(search.search, rule=SEARCHES, gain=(2, 1))
def _search(footage, rule, gain):
    return search_case(footage, SEARCHES[rule], gain)


def search_case(footage, rule, gain):
    given = footage.grid(2)
    planes, grid = _matched_grid(given)
    middle = given.camera if rule.middle == CAMERA else given.field
    found = given.field, middle, given.matched.sad, given.matched.size
    return Case(
        given.size,
        search.search(grid, gain, rule, layout.global_params()),
        partial(twins.search.search, given.frames, *found, gain, NOISE, rule),
        [
            Result("found", partial(planes.get_field, FOUND), 1e-4),
            Result("misfit", partial(planes.get, cells.MISFIT), 0, 1e-6),
            Result("peak", partial(planes.get, cells.PEAK), 0, 1e-6),
        ],
        lambda field, *_: {"changed": l1(field - given.field) > 0},
    )


@case_of(features.describe, stride=[2], reach=[GROUP], start=[0], searched=[True])
@case_of(features.describe, stride=STRIDES, reach=[1], start=[-1], searched=[False])
@case_of(features.describe, stride=STRIDES, reach=[3], start=[1], searched=[True])
def _describe(footage, stride, reach, start, searched):
    given, random, final = footage.grid(stride), footage.random("evidence"), not searched
    planes, grid = _matched_grid(given)
    tried = random.random(given.size) < 0.15
    found = np.where(tried, footage.estimate(stride, "found"), given.field)
    ratios = single(np.where(tried, random.uniform(0.03, [[[1.5]], [[0.99]]], found.shape), 1))
    claims = twins.claims.claim(given.field, given.bids, -1 / stride)
    covered, beliefs = single(random.random(given.size)), given.said.beliefs
    camera = round_to(given.camera, 1 / 256)  # so that float32 adds it to a position exactly
    planes.put(CAMERA, camera)
    planes.put_field(FOUND, found)
    planes.put(cells.MISFIT, ratios)
    planes.put_claims(claims)
    planes.put(cells.COVERED, covered)
    planes.put(cells.EXPECTED, beliefs)

    fields = given.field, given.warm, camera, found if searched else given.field
    evidence = twins.features.Evidence(
        *(twins.candidates.offered(*fields, reach), reach, given.shades, given.matched),
        *(claims, covered, beliefs, ratios if searched else None),
    )
    shades = features.Shades(*map(layout.brightness_rows, given.shades))
    rule = Candidates(reach, FOUND if searched else FIELD)
    out = layout.new_activations(given.size, FEATURES // 2)
    return Case(
        given.size,
        features.describe(grid, shades, rule, layout.global_params(hd=searched), start, final, out),
        partial(
            twins.features.describe,
            given.frames,
            evidence,
            NOISE,
            (CAMERA_SHARE, WARM_SHARE),
            start,
            final,
            searched,
        ),
        [rounded_down("features", partial(layout.get_channels, out, given.size.width))],
        lambda found: {
            "from beyond the frame": found[2] == 127,
            "a distant rival": (found[2] > 44) & (found[2] < 127),
            "a candidate that differs": found[4] != 64.5,
        },
    )
