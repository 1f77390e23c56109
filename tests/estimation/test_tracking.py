"""From frame to frame: the warm start, and what ends it."""

from itertools import pairwise

import numpy as np
import pytest
from support.waves import TRUE_MOTION, TUNED, Scene, error, pan

import pelstream
from pelstream._core.estimator import estimate_frames
from pelstream._estimation.options import Options
from pelstream._estimation.solver import Solver
from pelstream._estimation.tracker import SYNC_INTERVAL, SYNC_LEAD
from pelstream._media.given import frame_from_given


@pytest.mark.slow
@pytest.mark.parametrize("preset", TUNED)
def test_the_warm_start_holds_a_pan_that_a_cold_one_loses(preset):
    """It is downwards, where the search does not reach as far."""
    frames = [frame.T for frame in pan([*range(10, 120, 10), *[120] * 4])]

    def last_error(warm_start):
        *_, last = pelstream.stream(frames, preset=preset, warm_start=warm_start)
        return np.median(error(last.dvf, (0, 120))[130:])

    assert last_error(True) < 0.2
    assert last_error(False) > 5


@pytest.mark.parametrize("warm_start", [True, False])
def test_the_flow_of_a_pair_with_no_warm_start_is_a_cold_estimate(warm_start):
    frames = pan([3, 5, 4], noise=3)
    motions = list(pelstream.stream(frames, warm_start=warm_start))[1:]
    same = [
        np.array_equal(motion.flow, -pelstream.estimate(second, first))
        for motion, (first, second) in zip(motions, pairwise(frames), strict=True)
    ]
    assert same == [True, not warm_start, not warm_start]


def test_the_warm_start_stretches_over_dropped_frames():
    *before, last = pan([10, 20, 20, 120])

    def last_error(dropped):
        estimator = pelstream.Estimator()
        for frame in before:
            estimator.push(frame)
        return np.median(error(estimator.push(last, dropped=dropped).dvf, (120, 0))[:, 130:])

    assert last_error(5) < 0.2
    assert last_error(0) > 5


@pytest.mark.parametrize("preset", TUNED)
def test_a_wrong_count_of_dropped_frames_costs_one_frame_at_most(preset):
    estimator, counts = pelstream.Estimator(preset=preset), (7, 0, 25, 10**6, 0)
    motions = [estimator.push(f, dropped=n) for f, n in zip(pan([3] * 4), counts, strict=True)]
    for index in 1, 2, 4:
        assert np.median(error(motions[index].dvf, (3, 0))) < 0.2


@pytest.mark.parametrize("dropped", [-1, 1.5, True, None, 10**6 + 1])
def test_a_bad_count_of_dropped_frames_is_refused(dropped):
    with pytest.raises(pelstream.OptionError, match="dropped must be a whole number from 0 to"):
        pelstream.Estimator().push(np.zeros((8, 8), np.uint8), dropped=dropped)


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


@pytest.mark.parametrize("preset", TRUE_MOTION)
@pytest.mark.parametrize("speeds", [[14] * 5 + [0], [14] * 5 + [-14]], ids=["stop", "reversal"])
def test_a_change_of_motion_is_followed_at_once(preset, speeds):
    frames = pan(speeds, noise=2)
    for frame in frames:
        frame[:40] = np.random.default_rng(frame.sum()).normal(200, 2, frame[:40].shape)  # sky
    *_, last = pelstream.stream(frames, preset=preset)
    errors = error(last.dvf, (speeds[-1], 0))[:, 16:-16]
    assert not last.cut
    assert errors[48:].mean() < 0.2
    assert errors[:32].mean() < 1  # where nothing but the rest of the field says so


@pytest.mark.parametrize("preset", TRUE_MOTION)
def test_an_object_that_stops_leaves_no_motion_behind(preset):
    ground, figure, frames = Scene(seed=1), Scene(seed=2), []
    for x in -40, -30, -20, -10, 0, 0:
        square = (abs(ground.x - x) < 30) & (abs(ground.y[:, None]) < 30)
        frames.append(np.where(square, figure.moved((x, 0), noise=2), ground.moved(noise=2)))
    *_, moving, stopped = pelstream.stream(frames, preset=preset)
    assert np.median(error(moving.dvf, (10, 0))[square]) < 0.2
    assert error(stopped.dvf, (0, 0))[square].mean() < 0.2


@pytest.mark.parametrize("preset", TRUE_MOTION)
@pytest.mark.parametrize("gain", [1.8, 50], ids=["bright", "all white"])
def test_a_flash_leaves_no_trace(preset, gain):
    scene = Scene()
    frames = [scene.moved((5 * n, 0), noise=2, gain=gain if n == 4 else 1) for n in range(7)]
    *_, last = pelstream.stream(frames, preset=preset)
    assert error(last.dvf, (5, 0), border=10).mean() < 0.15


@pytest.mark.parametrize("preset", TRUE_MOTION)
def test_a_missed_cut_leaves_no_trace(preset, monkeypatch):
    monkeypatch.setattr(Solver, "is_cut", lambda *_: False)
    frames = pan([15] * 3, noise=2) + pan([-2], seed=1, noise=2)
    *_, missed, last = pelstream.stream(frames, preset=preset)
    assert not missed.cut and error(missed.dvf, (-2, 0)).mean() > 3
    assert error(last.dvf, (-2, 0), border=10).mean() < 0.15


@pytest.mark.parametrize("preset", ["balanced", "accurate"])
def test_the_warm_start_lowers_the_error_in_noise(preset):
    frames = pan([3] * 10, noise=6, gain=0.3)

    def mean_error(warm_start):
        motions = list(pelstream.stream(frames, preset=preset, warm_start=warm_start))
        return np.mean([error(motion.dvf, (3, 0)).mean() for motion in motions[4:]])

    assert mean_error(True) < mean_error(False)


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


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["fast", "balanced", "accurate", "paper"])
def test_fields_from_a_sync_frame_on_do_not_depend_on_where_the_run_began(preset):
    scene = Scene((48, 64))
    frames = [scene.moved((np.sin(at / 5) * 9, at / 9), noise=8) for at in range(SYNC_INTERVAL + 3)]
    first, options = SYNC_INTERVAL - SYNC_LEAD, Options(preset=preset)
    timed = [frame_from_given(frame, at, "rgb") for at, frame in enumerate(frames)]
    whole = [motion.dvf for motion in estimate_frames(timed, options)][first:]
    late = [motion.dvf for motion in estimate_frames(timed[first:], options, first=first)]
    assert np.array_equal(whole[SYNC_LEAD:], late[SYNC_LEAD:]) and whole[-1].any()
    assert preset == "paper" or not np.array_equal(whole[SYNC_LEAD - 1], late[SYNC_LEAD - 1])
