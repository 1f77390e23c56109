"""`flow` and `colorize`."""

import cv2
import flow_vis
import numpy as np
import pytest
from support.clips import panning_frames

import pelstream


def test_flow_has_opencvs_order_and_sign():
    first, second = (each[..., 1].copy() for each in panning_frames(2, (160, 120), (3, -2)))
    ours = pelstream.flow(first, second)
    theirs = cv2.DISOpticalFlow_create().calc(first, second, None)
    assert ours.dtype == np.float32 and np.median(np.abs(ours - theirs)) < 0.1
    assert np.array_equal(ours, -pelstream.estimate(second, first))
    with pytest.raises(pelstream.InputError, match="first is 160x120 but second is 160x60"):
        pelstream.flow(first, second[:60])


@pytest.mark.parametrize("scale", [1e-3, 1, 1e4])
def test_colours_are_middleburys(scale):
    field = np.random.default_rng(0).normal(0, scale, (33, 47, 2))
    found = pelstream.colorize(field)
    assert found.dtype == np.uint8
    assert np.abs(found.astype(int) - flow_vis.flow_to_color(field / scale)).max() <= 2


def test_a_scale_is_kept_and_unknown_vectors_are_black():
    field = np.ma.array([[(0, 0), (4, 0), (2, 0), (np.nan, 0), (0, 1e10), (1, 1)]])
    field[0, 5, 0] = np.ma.masked
    expected = [(255, 255, 255), (255, 0, 0), (255, 128, 128), *[(0, 0, 0)] * 3]
    assert np.array_equal(pelstream.colorize(field)[0], expected)
    assert np.array_equal(pelstream.colorize(field, max_speed=8)[0, 1], expected[2])
    assert (pelstream.colorize(np.zeros((2, 2, 2), int)) == 255).all()


def test_what_is_no_field_or_scale_is_refused():
    with pytest.raises(pelstream.InputError, match=r"not float64 of shape \(2, 4, 4\)"):
        pelstream.colorize(np.zeros((2, 4, 4)))
    with pytest.raises(pelstream.OptionError, match="max_speed must be a number above 0"):
        pelstream.colorize(np.zeros((4, 4, 2)), max_speed=0)
