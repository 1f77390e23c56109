"""`Motion.occluded`, on scenes whose layers are known."""

import cv2
import numpy as np
import pytest
from support import twins
from support.clips import panning_frames
from support.scenes import film, similarity, steady

import pelstream
from pelstream._analysis import occlusion
from pelstream._compute.rows import MARGIN

SIZE, PAN = (320, 200), (3, -2)
DISCS = [((90, 90), 40, (-7, 3)), ((220, 110), 35, (9, 4))]


def last(frames, **options):
    return list(pelstream.stream(frames, **options))[-1]


@pytest.fixture(scope="module")
def discs():
    """The frames, and the ground that the last one shows anew."""
    frames, masks = film(steady(3, similarity(SIZE, PAN)), SIZE, DISCS, noise=1.5)
    hidden = np.roll(masks[-2], PAN[::-1], (0, 1)) & ~masks[-1]
    hidden[:, : PAN[0]] = hidden[PAN[1] :] = True
    return frames, hidden


def precision_and_recall(found, truth):
    return truth[found].mean(), found[truth].mean()


def two_way_check(previous, current):
    previous, current = (cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in (previous, current))
    dis = cv2.DISOpticalFlow_create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    back, on = dis.calc(current, previous, None), dis.calc(previous, current, None)
    places = np.float32(np.dstack(np.indices(current.shape)[::-1])) + back
    on = cv2.remap(on, places, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    outside = ((places < -0.5) | (places > np.subtract(SIZE, 0.5))).any(axis=2)
    return outside | (((back + on) ** 2).sum(axis=2) > 0.01 * (back**2 + on**2).sum(axis=2) + 0.5)


def test_it_beats_the_two_way_check_on_dis(discs):
    frames, hidden = discs
    found = last(frames).occluded
    assert (found.dtype, found.shape) == (np.bool_, hidden.shape)
    ours = precision_and_recall(found, hidden)
    assert np.greater(ours, precision_and_recall(two_way_check(*frames[-2:]), hidden)).all()


@pytest.mark.parametrize("preset", ["fast", "balanced", "accurate", "predict"])
def test_it_finds_the_ground_that_discs_uncover(discs, preset):
    frames, hidden = discs
    assert min(precision_and_recall(last(frames, preset=preset).occluded, hidden)) > 0.6


@pytest.mark.parametrize(
    "coded",
    [lambda f: np.uint16(f[..., 1]) + 30000, lambda f: np.float32(f / 255), lambda f: f // 6],
    ids=["thermal", "floats", "dark"],
)
def test_the_range_of_the_samples_does_not_matter(discs, coded):
    frames, hidden = discs
    assert min(precision_and_recall(last(map(coded, frames)).occluded, hidden)) > 0.7


@pytest.mark.parametrize(
    ("step", "edge"),
    [((5, 0), np.s_[:, :5]), ((-5, 0), np.s_[:, -5:]), ((0, 4), np.s_[:4]), ((0, -4), np.s_[-4:])],
)
def test_a_pan_brings_in_one_edge_and_no_more(step, edge):
    found = last(panning_frames(3, (160, 120), step)).occluded.copy()
    assert found[edge].mean() > 0.97
    found[edge] = False
    assert found.sum() < 160  # less than one more line


@pytest.mark.parametrize("change", [lambda f: f, lambda f: np.uint8(f * 0.8)], ids=["none", "dims"])
def test_nothing_is_occluded_if_nothing_moves(change):
    (frame,) = panning_frames(1, (160, 120))
    motion = last([frame, change(frame)])
    assert not motion.cut
    assert motion.occluded.mean() < 0.001


def test_all_is_new_at_a_cut():
    frames = [*panning_frames(2, (160, 120)), *panning_frames(1, (160, 120), seed=5)]
    assert [bool(motion.occluded.all()) for motion in pelstream.stream(frames)] == [1, 0, 1]


def test_it_is_computed_only_when_read(discs, monkeypatch):
    calls, find = [], occlusion.find_occluded
    monkeypatch.setattr(occlusion, "find_occluded", lambda *a: calls.append(a) or find(*a))
    motion = last(discs[0])
    assert not calls and "flow" not in vars(motion._pair)
    assert motion.occluded is motion.occluded
    assert len(calls) == 1


@pytest.mark.slow
def test_it_does_not_depend_on_the_threads():
    frames, _ = film(steady(2, similarity((640, 400), PAN)), (640, 400), DISCS)
    np.testing.assert_equal(last(frames, threads=1).occluded, last(frames, threads=3).occluded)


@pytest.mark.parametrize("preset", ["balanced", "paper"])
@pytest.mark.parametrize("size", [(1, 1), (2, 9), (17, 3), (33, 21)], ids=str)
def test_any_size(size, preset):
    frames = panning_frames(2, size, step=(0.3, 0.2))
    assert last(frames, preset=preset).occluded.shape == size[::-1]


def test_a_filtered_video_has_its_own(discs):
    *_, whole = pelstream.stream(discs[0])
    halves = list(pelstream.interpolate(pelstream.stream(discs[0]), slow=2))
    assert 0.3 < halves[3].occluded.sum() / whole.occluded.sum() < 0.8


def test_the_view_lights_it_up(discs):
    motion = last(discs[0])
    np.testing.assert_equal(
        pelstream.View("occlusion").render(motion)[..., 0] > 100, motion.occluded
    )


@pytest.mark.parametrize("spread", [0, 0.02, 3, 1e30])
@pytest.mark.parametrize("shape", [(1, 1), (7, 8), (23, 75)], ids=str)
def test_the_coverage_matches_its_twin(shape, spread):
    flow = np.float32(np.random.default_rng(0).normal((-0.6, 0.3), spread, (*shape, 2)))
    found = occlusion.coverage_of(flow)[1:-1, MARGIN : MARGIN + shape[1]]
    np.testing.assert_allclose(found, twins.occlusion.coverage(flow.transpose(2, 0, 1)), atol=1e-4)
