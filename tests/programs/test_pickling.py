"""Motions in other processes."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from operator import attrgetter

import numpy as np
import pytest
from support.clips import decoded_frames, panning_frames, write_clip

import pelstream

EVERYTHING = attrgetter(
    *("index", "time", "cut", "frame", "planes", "dvf", "flow", "prediction", "confidence"),
    *("camera.matrix", "mask", "occluded", "imc", "running_imc", "iterations"),
)
STAGES = {
    "none": iter,
    "denoise": partial(pelstream.denoise, noise=5),
    "stabilize": pelstream.stabilize,
    "interpolate": partial(pelstream.interpolate, slow=2),
    "own": partial(map, lambda motion: motion.with_frame(255 - motion.frame)),
}


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("pickling") / "a.mp4", panning_frames(5), audio=1)


def sent(motion):
    return pickle.loads(pickle.dumps(motion))


@pytest.mark.all_cases
@pytest.mark.parametrize("name", STAGES)
def test_a_copy_gives_the_same_results(clip, name):
    for motion in STAGES[name](pelstream.stream(clip, ignore=np.indices((64, 96))[0] > 50)):
        early = sent(motion)
        expected = EVERYTHING(motion)
        np.testing.assert_equal([EVERYTHING(early), EVERYTHING(sent(motion))], [expected] * 2)


@pytest.mark.parametrize("preset", ["balanced", "paper"])
def test_another_process_gives_the_same_results(clip, preset):
    motions = list(pelstream.stream(clip, preset=preset, frames=3))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        found = list(pool.map(EVERYTHING, motions))
    np.testing.assert_equal(found, list(map(EVERYTHING, motions)))


def test_it_is_smaller_than_its_dvf_whatever_was_read(tmp_path):
    clip = write_clip(tmp_path / "a.mp4", panning_frames(3, (1280, 720)))
    for motion in pelstream.stream(clip):
        size = len(pickle.dumps(motion))
        EVERYTHING(motion)
        assert len(pickle.dumps(motion)) < size + 100 < 0.5 * motion.dvf.nbytes


def test_copies_that_came_one_by_one_can_be_filtered_and_saved(clip, tmp_path):
    motions = list(pelstream.stream(clip))
    for name, given in ("a.mkv", motions), ("b.mkv", map(sent, motions)):
        sink = pelstream.VideoSink(tmp_path / name, view="video", codec="ffv1")
        assert pelstream.run(pelstream.interpolate(given, slow=2), sink).cuts == 0
    assert np.array_equal(decoded_frames(tmp_path / "a.mkv"), decoded_frames(tmp_path / "b.mkv"))
