"""`track`, on scenes whose motion is known."""

from itertools import islice, pairwise

import cv2
import numpy as np
import pytest
from support.clips import panning_frames
from support.scenes import film, similarity, steady

import pelstream

SIZE = 320, 200


def lattice(left=60, top=50, right=260, bottom=150, pitch=12):
    return np.float32(np.mgrid[left:right:pitch, top:bottom:pitch].reshape(2, -1).T) + 0.25


def tracked(frames, points, **options):
    """Positions and flags, with a row for each frame."""
    _, positions, visible = zip(
        *pelstream.track(pelstream.stream(frames, **options), points), strict=True
    )
    return np.array(positions), np.array(visible)


def placed(points, pose):
    return points @ pose[:2, :2].T + pose[:2, 2]


def errors(positions, truth):
    return np.linalg.norm(positions - truth, axis=-1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "step",
    [
        {"shift": (1, 0.5), "rotation": 0.2},
        {"rotation": 1},
        {"zoom": 1.012},
        {"zoom": 0.98, "rotation": -0.5},
    ],
    ids=str,
)
def test_it_drifts_less_than_lucas_kanade(step):
    poses, points = steady(31, similarity(SIZE, **step)), lattice(90, 70, 230, 130)
    frames, _ = film(poses, SIZE, noise=2)
    positions, visible = tracked(frames, points)
    peer = points
    for previous, current in pairwise(cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in frames):
        peer = cv2.calcOpticalFlowPyrLK(previous, current, peer, None)[0]
    ours, theirs = (errors(each, placed(points, poses[-1])) for each in (positions[-1], peer))
    assert visible.all()
    assert ours.mean() < min(theirs.mean(), 0.15)


@pytest.mark.parametrize(("noise", "most"), [(0, 0.01), (2, 0.05)])
def test_a_pan_gathers_no_error(noise, most):
    poses, points = steady(31, similarity(SIZE, (1.3, -0.7))), lattice()
    positions, _ = tracked(film(poses, SIZE, noise=noise)[0], points)
    assert errors(positions[-1], placed(points, poses[-1])).mean() < most


@pytest.mark.parametrize("preset", ["fast", "balanced", "accurate", "predict", "paper"])
def test_every_preset_follows_a_pan(preset):
    points = lattice(20, 20, 70, 45)
    positions, visible = tracked(panning_frames(6, step=(0.8, -0.5)), points, preset=preset)
    assert visible.all()
    assert errors(positions[-1], np.add(points, (4, -2.5))).max() < 0.2


@pytest.mark.parametrize(
    "coded",
    [
        lambda frame, _: np.uint16(frame[..., 1]) + 30000,
        lambda frame, _: np.float32(frame / 255),
        lambda frame, index: np.uint8(frame * (1 - index / 22)),
    ],
    ids=["thermal", "floats", "fading"],
)
def test_the_range_of_the_samples_does_not_matter(coded):
    frames, points = panning_frames(12, SIZE, step=(1.5, 0.5)), lattice()
    positions, visible = tracked(map(coded, frames, range(12)), points)
    assert visible.mean() > 0.98
    assert errors(positions[-1], np.add(points, (16.5, 5.5)))[visible[-1]].mean() < 0.2


def test_a_point_on_a_blank_area_moves_with_what_is_around_it():
    (ground,) = panning_frames(1, (640, 400))
    ground[185:215, 305:335] = 128
    frames, _ = film(steady(11, similarity(SIZE, (2, 1))), SIZE, ground=ground, noise=1)
    positions, visible = tracked(frames, [(160, 100)])
    assert visible.all()
    assert errors(positions[-1], (180, 110)) < 1


def test_a_point_is_lost_as_it_leaves_the_frame_and_stays_where_it_was():
    positions, visible = tracked(panning_frames(8, step=(3, 0)), [(85, 30), (20, 30)])
    assert visible.T.tolist() == [[True] * 4 + [False] * 4, [True] * 8]
    np.testing.assert_allclose(positions[3:, 0], [(94, 30)] * 5, atol=0.2)


def test_a_disc_takes_its_own_points_along_and_loses_those_that_it_covers():
    frames, masks = film(steady(25, np.eye(3)), SIZE, [((70, 100), 40, (6, 0))], noise=1.5)
    points = lattice(10, 10, 310, 190, pitch=6)
    positions, visible = tracked(frames, points)
    x, y = points.round().astype(int).T
    under, from_middle = np.array(masks)[:, y, x], errors(points, (70, 100))
    own, covered = from_middle < 35, under.any(axis=0) & (from_middle > 42)
    clear = abs(y - 100) > 46
    assert visible[-1, own].mean() > 0.97 and visible[-1, clear].mean() > 0.97
    assert np.median(errors(positions[-1], np.add(points, (144, 0)))[own]) < 0.1
    assert np.median(errors(positions[-1], points)[clear]) < 0.1
    assert visible[-1, covered].mean() < 0.05
    late = visible.argmin(axis=0) - under.argmax(axis=0)
    assert (abs(late[covered]) <= 1).mean() > 0.85
    assert not (visible[1:] & ~visible[:-1]).any()


def test_a_cut_loses_every_point_and_the_frames_go_on():
    frames = [*panning_frames(3, SIZE), *panning_frames(3, SIZE, seed=5)]
    positions, visible = tracked(frames, lattice())
    assert visible.mean(axis=1).tolist() == [1, 1, 1, 0, 0, 0]
    np.testing.assert_equal(positions[-1], positions[2])


def test_it_yields_each_motion_with_arrays_that_are_the_callers_own():
    motions, points = list(pelstream.stream(panning_frames(3))), np.array([[40, 30], [50, 20]])
    results = pelstream.track(motions, points)
    motion, positions, visible = next(results)
    assert motion is motions[0] and positions.tolist() == points.tolist()
    assert (positions.dtype, visible.dtype, visible.shape) == (np.float32, np.bool_, (2,))
    positions[:], visible[:], points[:] = 0, False, 0
    motion, positions, visible = next(results)
    assert motion is motions[1] and visible.all()
    np.testing.assert_allclose(positions, [[42, 31], [52, 21]], atol=0.1)


def test_it_can_begin_in_the_middle_of_a_stream_and_follow_a_filter():
    slowed = pelstream.interpolate(pelstream.stream(panning_frames(5)), slow=2)
    *_, (motion, positions, visible) = pelstream.track(islice(slowed, 2, 9), [(40, 30)])
    assert motion.index == 8 and visible.all()
    np.testing.assert_allclose(positions, [(46, 33)], atol=0.15)


def test_many_points_take_turns_and_none_drifts():
    poses, points = steady(31, similarity(SIZE, (1.3, -0.7))), lattice(pitch=1.4)
    frames, _ = film(poses, SIZE)
    positions, visible = tracked(frames, points, threads=3)
    assert len(points) > 10_000 and visible.all()
    assert np.percentile(errors(positions[-1], placed(points, poses[-1])), 90) < 0.2
    np.testing.assert_equal(tracked(frames[:6], points, threads=1)[0], positions[:6])


def test_no_point_depends_on_the_others_or_on_the_threads():
    frames, _ = film(steady(4, similarity(SIZE, (2, 1))), SIZE, [((70, 100), 40, (6, 0))])
    points = lattice(0, 0, 319, 199, pitch=6)
    many, few = tracked(frames, points, threads=3), tracked(frames, points[5::7], threads=1)
    np.testing.assert_equal([each[:, 5::7] for each in many], few)


@pytest.mark.parametrize("size", [(1, 1), (2, 9), (17, 3), (33, 21)], ids=str)
def test_the_corners_of_any_frame(size):
    right, bottom = np.subtract(size, 0.5)
    points = [(-0.5, -0.5), (right, bottom), (0, bottom)]
    positions, visible = tracked(panning_frames(1, size) * 3, points)
    np.testing.assert_allclose(positions[visible], np.array([points] * 3)[visible], atol=0.01)
    assert visible.all()


@pytest.mark.parametrize("points", [[], np.empty((0, 2))], ids=["list", "array"])
def test_no_points(points):
    positions, visible = tracked(panning_frames(3), points)
    assert (positions.shape, visible.shape) == ((3, 0, 2), (3, 0))


def test_opencvs_shape_of_points_is_taken():
    assert tracked(panning_frames(2), np.full((5, 1, 2), 20))[0].shape == (2, 5, 2)


@pytest.mark.parametrize(
    ("points", "said"),
    [
        ([10, 20], r"shape \(2,\) is not \(n, 2\)"),
        (np.zeros((4, 3)), r"shape \(4, 3\)"),
        (5, r"shape \(\)"),
        ([(1, 2), (3,)], "pair of numbers"),
        (None, "real numbers"),
        ([("1", "2")], "real numbers"),
        ([(1j, 2)], "real numbers"),
        ([(1, 2), (3, np.nan)], r"point 1 is \(3, nan\)"),
        ([(np.inf, 2)], "finite"),
    ],
)
def test_bad_points_are_refused_at_once(points, said):
    with pytest.raises(pelstream.InputError, match=f"^points: .*{said}"):
        pelstream.track([], points)


@pytest.mark.parametrize("point", [(-1, 5), (96, 5), (5, 64), (1e300, 5), (2**40, 0)], ids=str)
def test_a_point_off_the_frame_is_refused(point):
    with pytest.raises(pelstream.InputError, match=r"point 1 is .* off the 96x64 frame"):
        tracked(panning_frames(2), [(5, 5), point])


@pytest.mark.parametrize(
    "motions", ["input.mp4", None, panning_frames(2)], ids=["path", "none", "arrays"]
)
def test_only_motions_are_taken(motions):
    with pytest.raises(pelstream.OptionError, match="takes Motions"):
        list(pelstream.track(motions, [(5, 5)]))


def test_a_motion_that_is_left_out_is_noticed():
    every_other = islice(pelstream.stream(panning_frames(4)), 0, None, 2)
    with pytest.raises(pelstream.InputError, match="frame 2 does not follow from frame 0"):
        list(pelstream.track(every_other, [(5, 5)]))


def test_closing_it_closes_the_stream():
    motions = pelstream.stream(panning_frames(4))
    results = pelstream.track(motions, [(5, 5)])
    next(results)
    results.close()
    assert next(motions, None) is None
