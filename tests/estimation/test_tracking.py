"""From frame to frame: the warm start, and cuts."""

from itertools import accumulate, pairwise

import numpy as np
import pytest
from support.waves import TUNED, Scene, error

import pelstream
from pelstream._estimation.options import Options
from pelstream._estimation.tracker import Tracker
from pelstream._media.luma import Luma


def pan(speeds, seed=0, **settings):
    scene = Scene(seed=seed)
    return [scene.moved((x, 0), **settings) for x in accumulate(speeds, initial=0)]


def cuts(frames, **options):
    return [motion.index for motion in pelstream.stream(frames, **options) if motion.cut]


@pytest.mark.parametrize("preset", TUNED)
def test_the_warm_start_holds_a_pan_that_a_cold_one_loses(preset):
    speeds = [*range(10, 120, 10), *[120] * 4]

    def last_error(warm_start):
        *_, last = pelstream.stream(pan(speeds), preset=preset, warm_start=warm_start)
        return np.median(error(last.dvf, (120, 0))[:, 130:])

    assert last_error(True) < 0.2
    assert last_error(False) > 5


def test_the_warm_start_stretches_over_dropped_frames():
    frames = [Luma(frame, 1) for frame in pan([10, 20, 20, 80])]
    tracker = Tracker(Options())
    for frame in frames[:-1]:
        tracker.advance(frame)
    fields, cut = tracker.advance(frames[-1], frames=4)
    assert not cut
    assert np.median(error(fields.dvf, (80, 0))[:, 90:]) < 0.2


@pytest.mark.parametrize("preset", TUNED)
def test_nothing_of_a_scene_outlives_its_cut(preset):
    first, second = pan([15] * 3), pan([-2] * 3, seed=1)
    joined = list(pelstream.stream(first + second, preset=preset))[len(first) :]
    for after_cut, alone in zip(joined, pelstream.stream(second, preset=preset), strict=True):
        assert after_cut.cut == alone.cut
        np.testing.assert_array_equal(after_cut.dvf, alone.dvf)
    assert joined[0].cut
    assert not joined[0].dvf.any() and not joined[0].flow.any()


def test_a_cold_stream_equals_its_pairs():
    frames = pan([3, 5, -2], noise=2)
    _, *motions = pelstream.stream(frames, warm_start=False)
    for motion, pair in zip(motions, pairwise(frames), strict=True):
        np.testing.assert_array_equal(motion.dvf, pelstream.estimate(*pair))


def test_a_repeated_frame_has_no_motion_and_the_pan_goes_on():
    *_, repeated, after = pelstream.stream(pan([6, 6, 0, 6]))
    assert not repeated.cut and not repeated.dvf.any() and repeated.imc == 0
    assert error(after.dvf, (6, 0), border=10).mean() < 0.05


@pytest.mark.parametrize("preset", [*TUNED, "paper"])
def test_cuts_are_found_and_nothing_else_is(preset):
    scene = Scene(seed=3)
    gains = [
        1,
        1,
        1.7,
        1,
        1,
        0.7,
        0.4,
        0.15,
        0,
        0,
        0.2,
        0.6,
        1,
    ]  # a flash, and a fade through black
    lit = [scene.moved((n, 0), gain=gain) for n, gain in enumerate(gains)]
    frames = pan([24] * 3) + pan([0] * 3, seed=1, noise=15) + lit
    assert cuts(frames, preset=preset) == [0, 4, 8]


def test_noise_on_a_blank_wall_is_no_cut():
    frames = np.random.default_rng(0).normal(100, 6, (5, 144, 192)).astype(np.uint8)
    assert cuts(list(frames)) == [0]


def test_a_still_scene_with_noise_stays_still():
    *_, last = pelstream.stream(pan([0] * 12, noise=3))
    assert error(last.dvf, (0, 0)).mean() < 0.12


def test_late_questions_get_the_same_answers():
    frames = pan([2, 7, -3], noise=1)
    at_once = [(motion.flow, motion.confidence) for motion in pelstream.stream(frames)]
    for motion in reversed(list(pelstream.stream(frames))):
        np.testing.assert_array_equal(motion.flow, at_once[motion.index][0])
        np.testing.assert_array_equal(motion.confidence, at_once[motion.index][1])


@pytest.mark.parametrize(
    "keep",
    [np.asarray, memoryview, lambda dvf: dvf[5:, ::2, 0].T, lambda dvf: dvf.reshape(-1).view("i4")],
    ids=["whole", "buffer", "slice", "bits"],
)
def test_any_part_of_a_field_stays_valid_when_its_motion_is_gone(keep):
    kept = []
    for motion in pelstream.stream(pan(range(1, 24))):
        if motion.index % 2:
            kept.append((keep(motion.dvf), np.array(keep(motion.dvf))))
    assert all(np.array_equal(part, copy) for part, copy in kept)
