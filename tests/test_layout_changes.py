"""The frames that one estimator is given must have one layout."""

from itertools import chain

import av
import numpy as np
import pytest
from support.clips import panning_frames

import pelstream

FRAMES = panning_frames(3)
ARRAYS = {
    "rgb": lambda frame: frame,
    "rgba": lambda frame: frame[..., [0, 1, 2, 0]],
    "uint16": lambda frame: frame * np.uint16(257),
    "float": lambda frame: frame / np.float32(255),
    "double": lambda frame: frame / 255,
    "2-D": lambda frame: frame[..., 0],
    "one channel": lambda frame: frame[..., :1],
    "narrow": lambda frame: frame[:, :50],
}


def frame_as(form, index):
    if form in ARRAYS:
        return ARRAYS[form](FRAMES[index])
    return av.VideoFrame.from_ndarray(FRAMES[index], "rgb24").reformat(format=form)


@pytest.mark.parametrize(
    ("first", "other", "now", "before"),
    [
        ("yuv420p", "yuv444p", "8-bit yuv444", "8-bit yuv420"),
        ("yuv444p", "yuv420p", "8-bit yuv420", "8-bit yuv444"),
        ("yuv422p", "yuv440p", "8-bit yuv440", "8-bit yuv422"),
        ("yuv420p", "yuv420p10le", "10-bit yuv420", "8-bit yuv420"),
        ("yuv420p", "gray", "8-bit grey", "8-bit yuv420"),
        ("yuv444p", "gbrp", "8-bit rgb", "8-bit yuv444"),
        ("rgb24", "rgb", "3-channel 8-bit rgb", "decoded 8-bit rgb"),
        ("rgb", "rgba", "4-channel 8-bit rgb", "3-channel 8-bit rgb"),
        ("uint16", "float", "float rgb", "16-bit rgb"),
        ("2-D", "one channel", "1-channel 8-bit grey", "2-D 8-bit grey"),
        ("rgb", "narrow", "50x64 3-channel 8-bit rgb", "96x64 3-channel 8-bit rgb"),
    ],
)
def test_a_change_is_refused_and_the_estimator_goes_on(first, other, now, before):
    estimator, undisturbed = pelstream.Estimator(), pelstream.Estimator()
    for each in estimator, undisturbed:
        each.push(frame_as(first, 0))
    with pytest.raises(pelstream.InputError, match=f"frame 1 is .*{now}, but .*{before}; convert"):
        estimator.push(frame_as(other, 1))
    found, expected = (each.push(frame_as(first, 2)) for each in (estimator, undisturbed))
    assert found.index == 1
    np.testing.assert_array_equal(found.dvf, expected.dvf)

    estimator.reset()
    assert estimator.push(frame_as(other, 0)).index == 0


@pytest.mark.parametrize(
    ("first", "other"), [("yuv420p", "nv12"), ("yuv420p", "yuvj420p"), ("float", "double")]
)
def test_the_same_planes_in_another_packing_or_range_are_taken(first, other):
    estimator = pelstream.Estimator()
    estimator.push(frame_as(first, 0))
    motion = estimator.push(frame_as(other, 1))
    assert np.median(motion.dvf, axis=(0, 1)) == pytest.approx((2, 1), abs=0.1)
    assert np.abs(motion.residual[8:-8, 8:-8]).mean() < 0.02 * motion.frame.max()


def test_a_filter_takes_one_video_after_another():
    videos = (
        pelstream.stream([frame_as(form, 0), frame_as(form, 1)]) for form in ("yuv420p", "yuv444p")
    )
    motions = list(pelstream.denoise(chain.from_iterable(videos)))
    assert [motion.cut for motion in motions] == [True, False, True, False]
    assert not motions[2].residual.any()
