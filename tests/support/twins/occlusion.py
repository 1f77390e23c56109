"""Which pixels the previous frame did not show."""

import numpy as np
from support.twins.planes import blur, within


def coverage(flow):
    """How much of the previous frame lands on each pixel."""
    y, x = np.indices(flow.shape[1:]) + flow[::-1]
    out = np.zeros(flow.shape[1:])
    for row in np.floor(y), np.floor(y) + 1:
        for column in np.floor(x), np.floor(x) + 1:
            inside, share = within(out, column, row), (1 - abs(x - column)) * (1 - abs(y - row))
            np.add.at(out, (row[inside].astype(int), column[inside].astype(int)), share[inside])
    return out


def mark_occluded(prediction, current, dvf, covered, rule):
    error = blur(abs(current - prediction - rule.change), [1 / 3] * 3) / rule.usual
    limit = np.minimum(rule.least + rule.slope * np.sqrt(error), rule.most)
    height, width = current.shape
    y, x = np.indices(current.shape) - dvf[::-1]
    outside = (abs(x - (width - 1) / 2) > width / 2) | (abs(y - (height - 1) / 2) > height / 2)
    return 1.0 * (outside | (blur(covered, [1 / 5] * 5) < limit))
