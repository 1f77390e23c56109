"""The views' own resizing, against plain bilinear sampling."""

import numpy as np
import pytest
from support.filter_twins import bilinear, grid

from pelstream._compute.planes import Size
from pelstream._media.picture import Layout, Picture
from pelstream._views.footage import canvas_from_picture


def resized(plane, depth, size):
    return canvas_from_picture(Picture((plane,), Layout("grey", depth)), size)[0]


@pytest.mark.parametrize("depth", [8, 10, 16])
@pytest.mark.parametrize(
    ("before", "after"),
    [((1, 1), (5, 19)), ((37, 53), (37, 53)), ((37, 53), (19, 27)), ((20, 33), (71, 100))],
)
def test_resizing_is_bilinear(before, after, depth):
    plane = np.random.default_rng(0).integers(0, 255 << depth - 8, before)
    found = resized(plane.astype(np.uint8 if depth == 8 else np.uint16), depth, Size(*after))
    places = (grid(after) + 0.5) * np.divide(before, after)[::-1] - 0.5
    np.testing.assert_allclose(found, bilinear(plane / 2 ** (depth - 8), places), atol=3)


def test_shrinking_a_long_way_averages_fine_detail_away():
    stripes = np.tile(np.uint8([0, 200]), (300, 250))
    assert np.abs(resized(stripes, 8, Size(31, 47)).astype(int) - 100).max() <= 2
