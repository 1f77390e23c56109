"""The Middlebury wheel, and the scale that it is drawn to."""

import flow_vis
import numpy as np
import pytest
from support.motions import flat, motion_with

from pelstream import OptionError, View


def color_of(view, vector, **settings):
    return view.render(motion_with(vector, flat(size=(8, 8)), **settings))[4, 4].tolist()


def strengths(speeds, view=None):
    """The saturation, from 0 to 1, of a pan to the right at each speed in turn."""
    view = view or View("color")
    return np.array([1 - color_of(view, (speed, 0))[1] / 255 for speed in speeds])


@pytest.mark.parametrize(
    ("vector", "color"),
    [
        ((4, 0), (255, 0, 0)),
        ((0, 4), (255, 229, 0)),
        ((-4, 0), (0, 209, 255)),
        ((0, -4), (88, 0, 255)),
        ((0, 0), (255, 255, 255)),
    ],
)
def test_right_is_red_down_yellow_left_light_blue_up_violet_and_still_white(vector, color):
    assert color_of(View("color", max_speed=4), vector) == pytest.approx(color, abs=1)


def test_the_wheel_is_middleburys_within_the_rim_and_well_beyond_it():
    x, y = np.meshgrid(np.linspace(-2, 2, 202), np.linspace(-2, 2, 152))
    motion = motion_with(5 * np.dstack((x, y)), flat(size=(202, 152)))
    error = View("color", max_speed=5).render(motion) - flow_vis.flow_uv_to_colors(x, y).astype(int)
    assert abs(error[abs(np.hypot(x, y) - 1.25) > 0.25]).max() <= 2


@pytest.mark.slow
def test_no_colour_jumps_at_the_rim():
    view = View("color", max_speed=10)
    colors = [color_of(view, (speed, 0)) for speed in np.arange(9, 16, 0.1)]
    assert abs(np.diff(colors, axis=0)).max() <= 3


def test_a_steady_object_keeps_its_colour_while_another_jerks_about():
    view, colors = View("color"), set()
    dvf = np.full((32, 32, 2), (0, 3), np.float32)
    for speed in (8, 5, 9, 4, 10, 5, 8):
        dvf[:16] = (speed, 0)
        colors.add(tuple(view.render(motion_with(dvf, flat(size=(32, 32))))[24, 16]))
    assert len(colors) == 1


def test_one_wild_frame_hardly_moves_the_scale():
    before, _, after = strengths([4, 200, 4])
    assert after == pytest.approx(before, rel=0.07)


@pytest.mark.slow
@pytest.mark.parametrize(("first", "later"), [(2, 20), (20, 2)])
def test_the_scale_follows_a_lasting_change_in_small_steps(first, later):
    seen = strengths([first] + [later] * 200)[1:]
    assert 0.35 < seen[-1] <= 1
    assert abs(np.diff(seen)).max() < 0.07


def test_something_fast_that_enters_a_quiet_scene_is_soon_on_the_scale():
    view = View("color")
    strengths([0.7] * 5 + [12] * 20, view)
    red, green, _ = color_of(view, (9, 0))
    assert red == 255 and green > 0  # neither dimmed nor saturated


@pytest.mark.slow
def test_a_lull_leaves_the_scale_for_the_next_thing_that_passes():
    first, *_, second = strengths([10] + [0.1] * 100 + [10])
    assert second == first


def test_a_new_scene_has_its_own_scale_at_once():
    view = View("color")
    (fast,) = strengths([40], view)
    color_of(view, (0, 0), cut=True)
    assert strengths([2], view) == pytest.approx([fast], abs=0.01)


def test_the_noise_of_a_still_scene_stays_nearly_white():
    noise = np.random.default_rng(0).normal(0, 0.02, (180, 320, 2))
    assert View("color").render(motion_with(noise)).min() > 225


@pytest.mark.parametrize("wild", [np.s_[80:90, 80:100], np.s_[:, -16:]], ids=["patch", "edge"])
def test_a_few_wild_vectors_do_not_wash_out_the_rest(wild):
    dvf = np.full((180, 320, 2), (3, 0), np.float32)
    dvf[wild] = 300
    assert View("color").render(motion_with(dvf))[0, 0, 1] < 100


def test_drawing_a_motion_again_gives_the_same_picture():
    view = View("color")
    strengths([2], view)
    faster = motion_with((3, 0))
    assert np.array_equal(view.render(faster), view.render(faster))


def test_a_fixed_scale_does_not_move():
    seen = strengths([1, 4, 4, 1], View("color", max_speed=8))
    assert seen == pytest.approx([0.125, 0.5, 0.5, 0.125], abs=0.01)


@pytest.mark.parametrize("speed", [0, -1, float("nan"), float("inf"), "4", True])
def test_a_bad_scale_is_refused(speed):
    with pytest.raises(OptionError, match="max_speed must be from"):
        View("color", max_speed=speed)
