"""The view that shows the input beside the filtered video."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support.clips import panning_frames, streams, write_clip
from support.command import call

import pelstream

FRAMES = panning_frames(6)


def negative(motions):
    return (each.with_frame(255 - each.frame) for each in motions)


@pytest.mark.all_cases
@pytest.mark.parametrize(
    "function",
    [
        negative,
        partial(pelstream.denoise, noise=20),
        partial(pelstream.stabilize, zoom=1.5),
        pelstream.blur,
        lambda motions: negative(pelstream.interpolate(pelstream.blur(motions), fps=50)),
    ],
)
def test_the_input_is_left_of_the_line_and_the_result_right_of_it(function):
    for motion in function(pelstream.stream(FRAMES)):
        picture, given = pelstream.View("compare").render(motion), FRAMES[int(motion.time * 25.01)]
        assert np.array_equal(picture[:, :47], given[:, :47]) and (picture[:, 47:49] == 255).all()
        assert np.array_equal(picture[:, 49:], motion.frame[:, 49:])
    assert not np.array_equal(motion.frame, given)


def test_a_file_keeps_the_inputs_depth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip(Path("in.mkv"), FRAMES, "-c:v", "ffv1", pix_fmt="yuv422p10le")
    assert (
        call("in.mkv", "--blur", "--view", "compare", "-o", "a.mkv", "--codec", "ffv1").status == 0
    )
    assert streams(Path("a.mkv"))[0]["pix_fmt"] == "yuv422p10le"
    assert "as no filter is on" in call("in.mkv", "--view", "compare", "-o", "b.mkv").stderr
