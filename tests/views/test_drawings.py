"""What each view shows."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.clips import panning_frames
from support.display import without_display
from support.motions import flat, motion_with, with_dvf
from support.tools import DEADLINE

import pelstream
from pelstream import OptionError, View
from pelstream._compute.planes import Size
from pelstream._field.scoring import Energy
from pelstream._views import legends
from pelstream._views.drawings import draw
from pelstream._views.names import VIEWS
from pelstream._views.text import lettering

BLACK = flat((0, 0, 0))


@pytest.fixture
def written(monkeypatch):
    """The words that are lettered from now on."""
    words = []
    monkeypatch.setattr(legends, "lettering", lambda *a: words.append(a[0]) or lettering(*a))
    return words


def one_arrow(vector, **settings):
    """The x and y offsets of the pixels of one arrow, on an otherwise still field."""
    frame = flat((0, 0, 0), (1280, 720))
    view = View("arrows", **settings)
    still = view.render(motion_with((0, 0), frame))
    y, x = np.argwhere(still[360:, 640:].min(axis=2) == 255)[0] + (361, 640)
    dvf = np.zeros((720, 1280, 2))
    dvf[y - 4 : y + 5, x - 4 : x + 5] = vector
    rows, columns = np.nonzero((view.render(motion_with(dvf, frame)) > still + 100.0).any(axis=2))
    return columns - x, rows - y


@pytest.mark.parametrize("vector", [(4, 0), (-4, 0), (0, 4), (0, -4), (2.83, -2.83)])
def test_an_arrow_lies_along_its_vector_with_the_head_in_front(vector):
    x, y = one_arrow(vector, max_speed=4)
    turned = (x + 1j * y) / (complex(*vector) / 4)
    assert np.ptp(turned.real) > 2.5 * np.ptp(turned.imag)
    assert np.ptp(turned.imag[turned.real > 0]) > 1.8 * np.ptp(turned.imag[turned.real < 0])


def test_an_arrow_grows_with_speed_but_a_wild_one_is_cut_short():
    half, full, wild = (np.ptp(one_arrow((dx, 0), max_speed=4)[0]) for dx in (2, 4, 4000))
    assert full == pytest.approx(2 * half, abs=3)
    assert full < wild < 2 * full


@pytest.mark.parametrize("name", ["arrows", "grid"])
def test_a_legend_states_the_scale(name, written):
    View(name, max_speed=12).render(motion_with())
    assert "12 px" in written


def test_video_and_prediction_are_the_motions_own_pictures():
    motion = list(pelstream.stream(panning_frames(2)))[1]
    assert np.array_equal(View("video").render(motion), motion.frame)
    assert np.array_equal(View("prediction").render(motion), motion.prediction)
    assert not np.array_equal(motion.frame, motion.prediction)


@pytest.mark.parametrize(
    ("now", "before", "shown"), [(90, 90, 128), (110, 90, 148), (0, 255, 0), (255, 0, 255)]
)
def test_the_residual_lies_about_mid_grey_and_never_wraps(now, before, shown):
    motion = motion_with(frame=flat(now), previous=flat(before))
    assert np.unique(View("residual").render(motion)).tolist() == [shown]


def test_more_confidence_is_brighter_and_the_legend_says_so(written):
    motion = motion_with(confidence=np.linspace(0, 1, 320))
    brightness = View("confidence").render(motion)[-1] @ (0.299, 0.587, 0.114)
    assert (np.diff(brightness[::4]) > 0).all()
    assert np.ptp(brightness) > 200
    assert written == ["0   confidence   1"]


def test_the_mask_view_lights_up_the_mask_and_darkens_the_rest(monkeypatch):
    mask = np.zeros((64, 96), bool)
    mask[10:30, 41:70] = True
    monkeypatch.setattr(pelstream.Motion, "mask", mask, raising=False)
    picture = View("mask").render(motion_with(frame=panning_frames(1)[0]))
    assert np.array_equal(picture[..., 0] > 100, mask)
    assert picture[~mask].std() > 5  # the frame shows through


def test_the_mask_view_finds_the_demos_balloons_and_not_the_moving_ground():
    scene = pelstream.demo(size=(320, 180), frames=3)
    *_, motion = pelstream.stream(scene)
    lit, balloons = View("mask").render(motion)[..., 0] > 100, scene._layers(2) > 0
    assert lit[balloons].mean() > 0.7
    assert lit[~balloons].mean() < 0.1


def test_the_grid_holds_frame_motion_prediction_and_amplified_residual():
    motion = motion_with((4, 0), flat((50, 100, 150)), previous=flat((50, 90, 160)))
    grid = View("grid", max_speed=4).render(motion)
    assert [grid[y, x].tolist() for y in (80, 170) for x in (80, 240)] == [
        [50, 100, 150],
        [255, 0, 0],
        [50, 90, 160],
        [128, 168, 88],
    ]


def test_the_grid_labels_its_tiles_and_shows_the_running_imc(written):
    motion = replace(motion_with(frame=BLACK, index=7), _total=Energy(plain=200, displaced=2))
    grid = View("grid").render(motion)
    assert {"frame 7", "motion", "prediction", "running IMC 20.0 dB"} <= set(written)
    assert "scene cut" not in written
    other = View("grid").render(replace(motion, _total=Energy(plain=200, displaced=50)))
    rows, columns = np.nonzero((grid != other).any(axis=2))
    assert rows.min() > 90 and columns.max() < 160  # on the prediction


def test_the_grid_marks_a_cut(written):
    View("grid").render(motion_with(cut=True))
    assert "scene cut" in written


@pytest.mark.parametrize("size", [(1, 1), (10, 10), (640, 8), (8, 640), (161, 121)], ids=str)
@pytest.mark.parametrize("name", VIEWS)
def test_every_view_fits_any_frame_and_any_window(name, size):
    *_, motion = pelstream.stream(panning_frames(2, size), preset="fast")
    picture = View(name).render(motion)
    assert (picture.shape, picture.dtype) == ((size[1], size[0], 3), np.uint8)
    for width, height in ((1, 90), (160, 2), (333, 222)):
        assert draw(name, motion, Size(height, width), 2).shape == (3, height, width)


@pytest.mark.parametrize("name", VIEWS)
def test_drawing_leaves_the_motion_as_it_was(name):
    frames = panning_frames(2)
    *_, motion = pelstream.stream(frames, preset="fast")
    first = View(name).render(motion)
    expected = first.copy()
    first[:] = 0
    assert np.array_equal(View(name).render(motion), expected)
    assert np.array_equal(motion.frame, frames[1])


def test_labels_need_no_display_and_print_nothing():
    program = "import pelstream as p; p.View('grid').render(next(p.stream(p.demo(size=(96, 64)))))"
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=without_display(),
        capture_output=True,
        timeout=DEADLINE,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_an_unknown_view_is_refused_with_the_choices():
    with pytest.raises(OptionError, match=r"color, arrows, .* not 'colour'"):
        View("colour")


def test_a_view_draws_only_motions():
    with pytest.raises(OptionError, match="draws a Motion, not ndarray"):
        View().render(BLACK)


def test_the_confidence_of_a_large_frame_is_drawn_from_fewer_rows_and_looks_the_same():
    frames = panning_frames(2, (1000, 641), step=(9, 3))
    frames[1][200:400, 300:600] = frames[1][200:400, 599:299:-1].copy()
    *_, motion = pelstream.stream(frames)
    assert motion._pair.confidence_preview().shape == (214, 1000)
    exact = with_dvf(motion, motion.dvf, variances=motion._pair.variances)
    quick, slow = (View("confidence").render(each).astype(float) for each in (motion, exact))
    assert slow.std(axis=(0, 1)).min() > 20
    assert np.abs(quick - slow).mean() < 5
