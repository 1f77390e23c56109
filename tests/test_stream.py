"""`stream`: a lazy generator, whose Motions outlive it."""

import inspect
import threading

import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.command import wait_until

import pelstream


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("stream") / "pan.mp4", panning_frames(30))


def test_each_frame_gives_a_motion_with_its_own_time(clip):
    motions = list(pelstream.stream(clip))
    assert [motion.index for motion in motions] == list(range(30))
    assert [motion.time for motion in motions] == pytest.approx(np.arange(30) / 25)
    assert [motion.index for motion in motions if motion.cut] == [0]
    assert np.median(motions[5].dvf, axis=(0, 1)) == pytest.approx((2, 1), abs=0.1)


def test_nothing_is_opened_until_a_motion_is_asked_for(tmp_path):
    motions = pelstream.stream(tmp_path / "missing.mp4")
    assert inspect.isgenerator(motions)
    with pytest.raises(pelstream.InputError, match=r"missing\.mp4"):
        next(motions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"presett": "fast"}, "unknown option 'presett'; the options are .*preset"),
        ({"preset": "best"}, "preset must be one of fast, balanced"),
        ({"fps": 60}, "unknown option 'fps'; .*pass the stream to pelstream.interpolate"),
        ({"frames": 0}, "frames must be"),
    ],
)
def test_options_are_checked_at_once(options, message):
    with pytest.raises(pelstream.OptionError, match=message):
        pelstream.stream("missing.mp4", **options)


def test_it_gives_what_an_estimator_with_the_same_options_gives():
    frames, options = panning_frames(3), {"preset": "fast", "channels": "bgr"}
    estimator = pelstream.Estimator(**options)
    for frame, motion in zip(frames, pelstream.stream(frames, **options), strict=True):
        np.testing.assert_array_equal(motion.dvf, estimator.push(frame).dvf)


def test_leaving_the_loop_frees_the_file_and_the_threads(clip):
    psutil = pytest.importorskip("psutil")

    def is_open():
        return str(clip.resolve()) in [file.path for file in psutil.Process().open_files()]

    list(pelstream.stream(clip, frames=2))  # starts the threads that all streams share
    before = set(threading.enumerate())
    for motion in pelstream.stream(clip):
        assert is_open()
        if motion.index == 1:
            break
    wait_until(lambda: not is_open() and set(threading.enumerate()) <= before)
    assert motion.prediction.shape == (64, 96, 3)
