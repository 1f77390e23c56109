"""The camera's shift, rotation and zoom."""

import json

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.command import call
from support.motions import with_dvf
from support.scenes import corner_error, film, similarity, steady, warped

import pelstream

SIZE = (240, 180)
STEP = similarity(SIZE, (2.3, -1.1), 0.4, 1.005)
DISCS = [((70, 80), 30, (-3, 2)), ((170, 110), 24, (1, 4))]


def last(frames, **options):
    return list(pelstream.stream(frames, **options))[-1]


def test_shift_rotation_and_zoom_have_the_signs_and_units_of_the_content():
    camera = last(film(steady(2, STEP), SIZE)[0]).camera
    assert isinstance(camera, pelstream.Camera)
    assert camera.shift == pytest.approx((2.3, -1.1), abs=0.03)
    assert camera.rotation == pytest.approx(0.4, abs=0.02)
    assert camera.zoom == pytest.approx(1.005, abs=0.0003)
    assert camera.matrix == pytest.approx(
        similarity(SIZE, camera.shift, camera.rotation, camera.zoom)[:2]
    )


def test_a_clockwise_turn_lowers_the_right_side():
    motion = last(film(steady(2, similarity(SIZE, rotation=1)), SIZE)[0])
    assert motion.dvf[90, 220, 1] > 1
    assert motion.camera.rotation > 0.9


def test_the_matrix_lines_the_previous_frame_up_with_this_one():
    frames, _ = film(steady(2, STEP), SIZE)
    aligned = warped(frames[0], last(frames).camera.matrix, SIZE)
    assert np.abs(aligned - frames[1].astype(int))[8:-8, 8:-8].mean() < 1


@pytest.mark.parametrize("preset", ["fast", "balanced", "accurate", "predict"])
def test_the_fit_is_within_a_tenth_of_a_pixel_despite_objects_and_noise(preset):
    frames, _ = film(steady(4, STEP), SIZE, DISCS, noise=3)
    for motion in list(pelstream.stream(frames, preset=preset))[1:]:
        assert corner_error(motion.camera.matrix, STEP, SIZE) < 0.1


def test_the_fit_follows_the_ground_of_the_demo():
    demo = pelstream.demo(size=(320, 180), frames=5)
    for motion in list(pelstream.stream(demo))[1:]:
        assert corner_error(motion.camera.matrix, demo._camera(motion.index), (320, 180)) < 0.1


def test_a_bold_object_on_a_third_of_a_faint_ground_is_ignored():
    ground = panning_frames(1, (480, 360))[0] // 6 + 100
    frames, _ = film(steady(2, STEP), SIZE, [((120, 90), 68, (-3, 2))], ground=ground)
    assert corner_error(last(frames).camera.matrix, STEP, SIZE) < 0.1


def test_blank_sky_and_black_bars_are_ignored():
    frames = np.array(film(steady(2, STEP), SIZE)[0])
    frames[:, :100], frames[:, -20:] = 200, 0
    assert last(list(frames)).camera.shift == pytest.approx((2.3, -1.1), abs=0.1)


@pytest.mark.parametrize("step", [np.eye(3), STEP], ids=["still", "moving"])
def test_an_objects_vectors_may_spill_over_most_of_the_ground(step):
    motion = last(film(steady(2, step), SIZE, [((120, 90), 40, (-6, 5))])[0])
    dvf = motion.dvf.copy()
    dvf[:, 30:-30] = (-6, 5)
    assert corner_error(with_dvf(motion, dvf).camera.matrix, step, SIZE) < 0.1


def test_the_pictures_correct_a_biased_field():
    motion = last(film(steady(2, STEP), SIZE)[0])
    biased = with_dvf(motion, motion.dvf + np.float32([0.5, -0.4]))
    assert corner_error(biased.camera.matrix, STEP, SIZE) < 0.05


def test_a_change_of_exposure_is_not_motion():
    frames, _ = film(steady(2, STEP), SIZE)
    darker = (frames[1] * 0.9).astype(np.uint8)
    assert corner_error(last([frames[0], darker]).camera.matrix, STEP, SIZE) < 0.1


@pytest.mark.parametrize("scale", [np.uint16(257), np.float32(1 / 255)], ids=["uint16", "float"])
def test_depth_changes_neither_the_fit_nor_the_mask(scale):
    frames = [frame[..., 1] for frame in film(steady(2, STEP), SIZE, DISCS)[0]]
    plain, deep = last(frames), last([frame * scale for frame in frames])
    assert corner_error(deep.camera.matrix, plain.camera.matrix, SIZE) < 0.01
    assert np.mean(deep.mask != plain.mask) < 0.005


def test_nothing_moves_on_a_cut_or_between_equal_frames():
    first, other = panning_frames(1, SIZE)[0], panning_frames(1, SIZE, seed=5)[0]
    motions = list(pelstream.stream([first, first, other]))
    assert [motion.cut for motion in motions] == [True, False, True]
    for motion in motions:
        assert motion.camera.matrix == pytest.approx(np.eye(2, 3), abs=1e-4)
        assert not motion.mask.any()


@pytest.mark.parametrize("shape", [(1, 1), (10, 10), (8, 640), (18, 18), (19, 301), (121, 161)])
def test_any_size_and_any_field_give_finite_results(shape):
    random = np.random.default_rng(0)
    noise = random.integers(256, size=shape, dtype=np.uint8)
    for frame in noise, np.zeros_like(noise):
        motion = last([frame, frame])
        for reach in 0, 3, 1000:
            wild = with_dvf(motion, random.normal(0, reach, (*shape, 2)))
            assert np.isfinite(wild.camera.matrix).all()
            assert (wild.mask.shape, wild.mask.dtype) == (shape, bool)


def test_stats_end_with_the_camera(tmp_path):
    clip = write_clip(tmp_path / "a.y4m", film(steady(2, STEP), SIZE)[0])
    first, second = map(json.loads, call(clip, "--stats", "-").stdout.splitlines())
    names = ["camera_x", "camera_y", "camera_rotation", "camera_zoom"]
    assert [first[name] for name in names] == [0, 0, 0, 1]
    assert [second[name] for name in names] == pytest.approx([2.3, -1.1, 0.4, 1.005], rel=0.03)
