"""Finding the cells with no match, and giving them their neighbours' vectors."""

import numpy as np
from support.twins import fast
from support.twins.planes import at, l1, neighbour, neighbour_or_zero, within
from support.twins.predictors import landings, scatter

REACH = 31  # cells, along a row


def rate(frames, field, camera, rule):
    """Each cell's quality, and whether it came from beyond the frame."""
    (sad, inside), contrast = frames.sad(field), frames.contrast()
    quality = contrast * fast.inverse(contrast + 2 * sad + 0.1)
    quality += rule.background * fast.inverse(1 + l1(field - camera) ** 2 / 2)
    return quality * inside, 1.0 - inside


def claim(field, quality, stride):
    """For each place in the previous frame, the best quality that came from it, and its vector."""
    return scatter(field, -field / stride, quality, 0, np.zeros_like(field))


def _carried(edge, rule):
    return np.maximum(1 - rule.decay - rule.edge * (1 - np.minimum(edge, 1)), 0.02)


def _spread(values, links, right, down, reach):
    """The sum of what reaches each cell from both sides. Its own value comes with each side's."""
    summed = 0
    for way, link in (1, links), (-1, neighbour(links, -right, -down)):
        arriving = values
        for _ in range(reach + 1):
            summed = summed + arriving
            arriving = link * neighbour_or_zero(arriving, way * right, way * down)
    return summed


def spread_across(field, camera, quality, doubt, claims, right_edge, stride, rule):
    """The doubt, with cells whose place another has won; and the sums of x, y and weight."""
    (best, vectors), (x, y) = claims, landings(-field / stride)
    beaten = at(best, x, y) > quality + rule.margin
    hidden = within(best, x, y) & beaten & (l1(at(vectors, x, y) - field) > rule.apart)
    doubt = np.maximum(doubt, hidden)
    weight = (quality**4 + rule.blank) * (1 - doubt) + 1e-9
    terms = np.array([*(weight * (field - camera)), weight])
    return doubt, _spread(terms, _carried(right_edge, rule), 1, 0, REACH)


def spread_down(field, camera, doubt, sums, lower_edge, rule):
    sums = _spread(sums, _carried(lower_edge, rule), 0, 1, len(doubt))
    return np.where(doubt, camera + sums[:2] / (sums[2] + 1e-12), field)
