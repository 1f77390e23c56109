"""The kernels that make the estimator's luma and apply its field, against plain NumPy."""

import numpy as np
import pytest
from support.twins.cases.footage import Footage
from support.twins.cases.layout import packed
from support.twins.planes import look_back

from pelstream._field.warp import warp_plane
from pelstream._media.luma import luma_from_rgb

PEAKS = {np.uint8: 255, np.uint16: 65535, np.float32: 1}

pytestmark = pytest.mark.parametrize(
    "size", [(1, 1), (1, 19), (21, 1), (2, 3), (7, 16), (9, 31), (13, 48), (37, 65)], ids=str
)


def noise(shape, dtype):
    return (np.random.default_rng(0).random(shape) * PEAKS[dtype]).astype(dtype)


@pytest.mark.parametrize("dtype", PEAKS)
def test_luma_from_rgb(size, dtype):
    colours = noise((3, *size), dtype)
    expected = np.average(colours, 0, [299, 587, 114]) * 255 / PEAKS[dtype]
    found = luma_from_rgb(*colours, peak=PEAKS[dtype]).levels()
    np.testing.assert_allclose(found, expected, atol=1e-4, rtol=1e-5)


@pytest.mark.parametrize("dtype", PEAKS)
@pytest.mark.parametrize("harsh", [False, True], ids=["natural", "harsh"])
@pytest.mark.parametrize("shift", [(0, 0), (1, 1), (1, 0), (0, 1), (2, 0)], ids=str)
def test_warp(size, dtype, harsh, shift):
    across, down = 1 << shift[0], 1 << shift[1]
    plane, field = noise(size, dtype)[::down, ::across].copy(), Footage(size, harsh).estimate(1)
    moved = warp_plane(plane, packed(field), shift, 1)
    own = field[:, ::down, ::across] / np.reshape([across, down], (2, 1, 1))
    assert moved.dtype == dtype
    within = 1e-6 if dtype == np.float32 else 0.51
    np.testing.assert_allclose(moved, look_back(plane.astype(float), own)[0], atol=within)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 3e38, -3e9])
def test_no_vector_reads_outside_the_plane(size, wild):
    plane = np.full(size, 7, np.uint8)
    assert (warp_plane(plane, np.full((*size, 2), wild, np.float32), (0, 0), 1) == 7).all()
