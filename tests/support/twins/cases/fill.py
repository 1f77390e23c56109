"""The cases of the choice among the candidates, and of the fill."""

from functools import partial

import numpy as np
from support import twins
from support.twins.cases import layout
from support.twins.cases.case import Case, Result, case_of
from support.twins.cases.footage import STRIDES, single
from support.twins.planes import l1

from pelstream._compute.rows import MARGIN
from pelstream._estimation.cells import candidates, choice, fill
from pelstream._estimation.learned.layers import FEATURES
from pelstream._estimation.pyramid.grid import CHOSEN, EXPECTED, FIELD, FOUND
from pelstream._field.cells import GROUP


@case_of(choice.choose, stride=[2], reach=[GROUP], searched=[False], matching=[1.5, 100])
@case_of(choice.choose, stride=STRIDES, reach=[1], searched=[True], matching=[0])
def _choose(footage, stride, reach, searched, matching):
    given, found = footage.grid(stride), footage.estimate(stride, "found")
    planes, _ = layout.started_grid(given)
    planes.put_field(FOUND, found)
    rule = candidates.Candidates(reach, FOUND if searched else FIELD)
    fields = given.field, given.warm, given.camera, found if searched else given.field
    offered, outputs = twins.candidates.offered(*fields, reach), layout.output_planes(given.outputs)
    features = footage.random("features").integers(0, 128, (FEATURES, *given.size))
    described = layout.new_activations(given.size, FEATURES // 2)
    described[1:-1, :, MARGIN:] = 0x7F7F  # `describe` writes past the end of a row
    layout.put_channels(described, features)
    # With `matching`, rounding may move the log of a weight by one step.
    within = 1e-4 + (matching > 0) * np.ptp(offered, axis=0) / twins.network.ONE
    return Case(
        given.size,
        choice.choose(planes.cells, rule, described, outputs, matching),
        partial(twins.candidates.choose, offered, features, given.said, matching),
        [
            Result("chosen", partial(planes.get, CHOSEN, 2), within),
            Result("beliefs", partial(planes.get_field, EXPECTED)),
        ],
        lambda chosen, _: {"changed": l1(chosen - given.field) > 1},
    )


def _real(sums, width):
    return sums[..., MARGIN : MARGIN + width].transpose(1, 0, 2)


@case_of(fill.fill_across, stride=STRIDES, planar=(False, True))
def _fill_across(footage, stride, planar):
    given = footage.grid(stride)
    (planes, _), sums = layout.chosen_grid(given), layout.new_sums(given.size, planar=planar)
    # These sums cancel, so float32 leaves errors in proportion to their terms.
    terms = twins.fill.terms(given.field, given.camera, given.said.trust, planar)
    within = 1e-5 * twins.fill.spread(abs(terms), given.said.links[0]) + 1e-10
    return Case(
        given.size,
        fill.fill_across(planes.cells, layout.output_planes(given.outputs), sums),
        partial(twins.fill.fill_across, given.field, given.camera, given.said, planar),
        [Result("sums", partial(_real, sums.along, given.size.width), within)],
    )


@case_of(fill.fill_inward, stride=STRIDES, planar=(False, True))
def _fill_inward(footage, stride, planar):
    given = footage.grid(stride)
    sums, found = (
        layout.new_sums(given.size, planar=planar),
        (given.field, given.camera, given.said),
    )
    _real(sums.along, given.size.width)[:] = along = single(twins.fill.fill_across(*found, planar))
    within = 1e-5 * twins.fill.fill_inward(given.said, abs(along)) + 1e-10
    return Case(
        fill.in_halves(given.size),
        fill.fill_inward(layout.output_planes(given.outputs), sums),
        partial(twins.fill.fill_inward, given.said, along),
        [Result("sums", partial(_real, sums.inward, given.size.width), within)],
    )


@case_of(fill.fill_outward, stride=STRIDES, planar=(False, True))
def _fill_outward(footage, stride, planar):
    given = footage.grid(stride)
    (planes, _), sums = layout.chosen_grid(given), layout.new_sums(given.size, planar=planar)
    found = given.field, given.camera, given.said
    _real(sums.along, given.size.width)[:] = along = single(twins.fill.fill_across(*found, planar))
    _real(sums.inward, given.size.width)[:] = twins.fill.fill_inward(given.said, along)
    # The variance of the places is a difference of squares that grow with the grid.
    within = 1e-4 + planar * 2e-7 * max(given.size) ** 2 * abs(given.field).max()
    return Case(
        fill.in_halves(given.size),
        fill.fill_outward(planes.cells, layout.output_planes(given.outputs), sums),
        partial(twins.fill.fill_outward, *found, along),
        [Result("chosen", partial(planes.get, CHOSEN, 2), within)],
        lambda chosen: {"changed": l1(chosen - given.field) > 1},
    )
