"""The end of a scene, of a video and of a selected part."""

from functools import partial

import numpy as np
import pytest
from support.clips import decoded_frames, panning_frames, write_clip
from support.keeping import chapters_of, cues_of, filter_file, write_film
from support.tools import ffmpeg
from support.video import psnr, timed

import pelstream
from pelstream._core.parts import frame_of

INNER = np.s_[8:-8, 8:-8]
OTHER = panning_frames(3, seed=1)


def pan(count, step=4):
    return panning_frames(count, step=(step, 0))


def retimed(source, **timing):
    return list(pelstream.interpolate(pelstream.stream(source), **timing))


@pytest.mark.parametrize("after", [OTHER, []], ids=["cut", "end"])
def test_a_pan_runs_on(after):
    motions = retimed(pan(4) + after, slow=4)
    assert len(motions) == 4 * (4 + len(after))
    assert [each.index for each in motions if each.cut] == [0, 16][: 1 + bool(after)]
    for motion, true in zip(motions[13:16], pan(16, 1)[13:], strict=True):
        assert psnr(motion.frame[INNER], true[INNER]) > 35
        assert np.median(motion.dvf, axis=(0, 1)) == pytest.approx((1, 0), abs=0.1)
    np.testing.assert_array_equal([each.frame for each in motions[::4]], pan(4) + after)


@pytest.mark.parametrize("after", [OTHER, []], ids=["cut", "end"])
def test_a_pan_on_twos_runs_on_through_its_last_repeat(after):
    motions = retimed(list(np.repeat(pan(5), 2, axis=0)) + after, slow=2, dedupe=True)
    assert len(motions) == 2 * (10 + len(after))
    for motion, true in zip(motions[17:20], pan(20, 1)[17:], strict=True):
        assert psnr(motion.frame[INNER], true[INNER]) > 35


@pytest.mark.all_cases
@pytest.mark.parametrize(
    ("places", "waits", "dedupe"),
    [
        ([0, 1, 2, 2], [1] * 4, False),
        ([0, 1, 2, 2], [1] * 4, True),
        ([0, 1, *[2] * 7], [1] * 9, True),
        ([0, 0, 0, 1], [1] * 4, False),
        ([0, 1, 2], [1, 1, 10], False),
        ([0, 1, 2, 3], [1, 1, 10, 1], False),
        ([0], [1], False),
    ],
    ids=["halt", "halt, deduped", "pause", "jump", "held", "jump from a hold", "one frame"],
)
def test_a_picture_that_was_not_moving_does_not_run_on(places, waits, dedupe):
    pictures, times = [pan(4)[at] for at in places], np.cumsum([0, *waits])
    motions = retimed(timed(40 * times, pictures + OTHER), slow=2, dedupe=dedupe)
    assert [each.index for each in motions if each.cut] == [0, 2 * times[-1]]
    for motion in motions[2 * times[-2] + 1 : 2 * times[-1]]:
        np.testing.assert_array_equal(motion.frame, pictures[-1])
        assert not motion.dvf.any()


@pytest.mark.parametrize(
    ("part", "before", "dedupe"),
    [
        ({"duration": 0.2}, None, False),
        ({"frames": 5}, None, True),
        ({"frames": 5}, pelstream.stabilize, False),
        ({"duration": 0.2}, partial(pelstream.denoise, strength=10), False),
    ],
)
def test_a_part_has_the_frames_of_the_whole(part, before, dedupe):
    pictures = [pan(2, 0.2 * time**2)[1] for time in range(10)]

    def frames(**part):
        motions = pelstream.stream(pictures, **part)
        motions = pelstream.interpolate(
            before(motions) if before else motions, slow=3, dedupe=dedupe
        )
        return [each.frame for each in motions]

    np.testing.assert_array_equal(frames(**part), frames()[:15])


def test_little_is_read_past_a_part_and_nothing_of_a_callers_iterator():
    taken = []

    class Watched(list):
        def __iter__(self):
            return (taken.append(each) or each for each in super().__iter__())

    motions = list(pelstream.interpolate(pelstream.stream(Watched(pan(12)), frames=3), slow=2))
    assert len(motions) == frame_of(motions[0]).clip.count == 6
    assert 5 <= len(taken) <= 6
    lent = iter(pan(12))
    assert len(list(pelstream.interpolate(pelstream.stream(lent, frames=3), slow=2))) == 6
    assert len(list(lent)) == 9


@pytest.mark.parametrize("bad", ["no picture", np.zeros((8, 8, 3), np.uint8)], ids=["type", "size"])
def test_a_fault_after_the_part_does_not_spoil_it(bad):
    source = pelstream.stream([*pan(3), bad], frames=3)
    assert len(list(pelstream.interpolate(source, slow=2))) == 6


def test_a_filter_of_the_callers_sees_only_the_part():
    seen = []
    watched = (seen.append(each) or each for each in pelstream.stream(pan(8), frames=3))
    assert len(list(pelstream.interpolate(watched, slow=2))) == 6
    assert len(seen) == 3


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--duration", 0.8], ["--start", 0.2, "--frames", 13]])
def test_a_part_keeps_its_length_sound_and_cues(tmp_path, flags):
    source, plain, out = write_film(tmp_path / "in.mkv"), tmp_path / "a.mkv", tmp_path / "b.mkv"
    filter_file(source, plain, *flags)
    filter_file(source, out, *flags, "--fps", 50)
    assert len(decoded_frames(out)) == 2 * len(decoded_frames(plain))
    assert (cues_of(out), chapters_of(out)) == (cues_of(plain), chapters_of(plain))
    assert ffmpeg("-i", out, "-f", "s16le", "-") == ffmpeg("-i", plain, "-f", "s16le", "-")


def test_the_command_reads_past_a_part(tmp_path):
    source = write_clip(tmp_path / "in.y4m", [pan(2, 0.2 * time**2)[1] for time in range(9)])
    whole, part = tmp_path / "whole.y4m", tmp_path / "part.y4m"
    filter_file(source, whole, "--fps", 50)
    filter_file(source, part, "--fps", 50, "--duration", 0.2)
    np.testing.assert_array_equal(decoded_frames(part), decoded_frames(whole)[:10])
