"""A field is kept compact, and each result is made when it is read. When must not matter."""

import numpy as np
import pytest
from support.clips import panning_frames

import pelstream
from pelstream._core.estimator import CellEstimator


@pytest.fixture(scope="module", params=[np.uint8, np.uint16])
def frames(request):
    """A pan behind a still square, so that some pixels are refined."""
    grey = np.array(panning_frames(6, (150, 101), step=(2.3, -1)))[..., 1]
    grey[:, 30:60, 50:90] = grey[0, 60:90, :40]
    return list(grey.astype(request.param) * (np.iinfo(request.param).max // 255))


def results(motion):
    return motion.dvf.copy(), motion.prediction.copy(), motion.imc


def test_results_are_the_same_if_they_are_read_after_the_stream_has_ended(frames):
    at_once = [results(motion) for motion in pelstream.stream(frames)]
    kept = list(pelstream.stream(frames))
    assert kept[-1]._pair.finished.dvf is kept[-1]._pair.finished.prediction is None
    assert len(kept[-1]._pair.vectors.patches.steps)
    np.testing.assert_equal([results(motion) for motion in kept], at_once)


def test_a_result_that_is_being_read_is_made_with_the_score(frames):
    for motion in pelstream.stream(frames):
        results(motion)
    assert motion._pair.finished.dvf is motion.dvf


def test_a_filters_input_is_refined_only_if_it_is_read_and_then_alike(frames):
    estimator = CellEstimator()
    unfinished = [estimator.push(frame) for frame in frames]
    assert not any("finished" in vars(motion._pair) for motion in unfinished[1:])
    np.testing.assert_equal(
        list(map(results, unfinished)), list(map(results, pelstream.stream(frames)))
    )


def test_the_prediction_is_the_previous_frame_moved_by_the_dvf(frames):
    *_, motion = pelstream.stream(frames)
    moved = pelstream.compensate(frames[-2], motion.dvf)
    assert np.abs(motion.prediction.astype(int) - moved).max() <= 1
