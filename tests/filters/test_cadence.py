"""Repeated frames and pulldown: the motion that comes out is even, and a pause stays."""

from fractions import Fraction

import av
import numpy as np
import pytest
from support.clips import panning_frames, write_clip

import pelstream

STEP = 4  # px, from one picture to the next
SIZE = 128, 64
FIELD = Fraction(1001, 60000)


def pictures(count, seed=0):
    return panning_frames(count, SIZE, (STEP, 0), seed)


def held(holds, count, seed=0):
    return list(np.repeat(pictures(count, seed), np.resize(holds, count), axis=0))


def flagged(frames, fields, time_base=FIELD):
    """Each frame lasts some fields, on a clock that may round."""
    for array, start in zip(frames, np.cumsum([0, *np.resize(fields, len(frames))]), strict=False):
        frame = av.VideoFrame.from_ndarray(array, "rgb24")
        frame.time_base, frame.pts = time_base, round(int(start) * FIELD / time_base)
        frame.duration = round(2 * FIELD / time_base)
        yield frame


def frames_of(source, rate=None, **timing):
    motions = pelstream.interpolate(pelstream.stream(source, rate=rate), **timing)
    return [motion.frame for motion in motions]


def speeds(frames):
    """By a fresh estimate, from the pictures alone."""
    return np.array([motion.camera.shift[0] for motion in pelstream.stream(frames)][1:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("holds", "rate"),
    [
        ((2,), 24),
        ((3,), 24),
        ((2,), 60),
        ((2, 1, 1, 1), 30),
        ((1, 1, 2, 1), 30),
        ((1, 1, 1, 1, 2), 30),
        ((3, 2), 60),
        ((2, 3, 2, 3, 2), 60),
    ],
    ids=str,
)
@pytest.mark.parametrize("crf", [0, 24])
def test_motion_runs_evenly_through_repeats(holds, rate, crf, tmp_path):
    given = held(holds, 20)
    clip = write_clip(tmp_path / "a.mp4", given, "-crf", crf, "-g", 7, rate=rate)
    found = frames_of(clip, fps=2 * rate, dedupe=True)
    assert len(found) == 2 * len(given)
    moving = speeds(found)[1 : -2 * max(holds) - 1]
    assert moving == pytest.approx(STEP / np.mean(holds) / 2, abs=0.2)


def test_repeats_are_kept_unless_asked():
    assert np.count_nonzero(speeds(frames_of(held((2,), 4), slow=2)) < 0.1) == 9


@pytest.mark.parametrize(
    ("holds", "hints"), [((2,), 1), ((4,), 1), ((2, 1), 1), ((1,), 0), ((1, 6), 0)], ids=str
)
def test_dedupe_is_suggested_once_for_repeats_and_not_for_pauses(holds, hints, caplog):
    caplog.set_level("INFO", "pelstream")
    given = held(holds, 12)
    assert len(frames_of(given, slow=2)) == 2 * len(given)
    assert caplog.text.count("try `dedupe`") == hints


def test_dedupe_is_not_suggested_where_part_of_the_picture_moves_on(caplog):
    caplog.set_level("INFO", "pelstream")
    frames = held((2,), 6)
    for index, frame in enumerate(frames):
        frame[30:36, 20 + 3 * index : 26 + 3 * index] = 255
    frames_of(frames, slow=2)
    assert "dedupe" not in caplog.text


def test_dedupe_says_how_many_repeats_it_found(caplog):
    caplog.set_level("INFO", "pelstream")
    frames_of(held((2, 1), 6), dedupe=True)
    assert "found repeats in 3 of 9 frames" in caplog.text
    assert "try `dedupe`" not in caplog.text


@pytest.mark.parametrize("holds", [(2, 1, 1, 1), (1, 2, 1, 1), (1, 1, 1, 2)], ids=str)
def test_24_in_30_gives_back_the_very_frames(holds):
    found = frames_of(held(holds, 16), 30, fps=24, dedupe=True)
    np.testing.assert_array_equal(found, pictures(16))


def test_video_with_no_repeats_is_as_without_the_option():
    frames = panning_frames(8, SIZE, (0.3, 0.1))
    np.testing.assert_array_equal(frames_of(frames, slow=2, dedupe=True), frames_of(frames, slow=2))


def test_a_small_thing_that_moves_is_no_repeat():
    frames = [pictures(1)[0] for _ in range(6)]
    for index, frame in enumerate(frames):
        frame[30:36, 20 + 3 * index : 26 + 3 * index] = 255
        frame[:12, :12] = 255 * (index // 2 % 2)  # and a larger change, on twos
    np.testing.assert_array_equal(frames_of(frames, dedupe=True), frames)


def test_a_slow_pan_behind_a_figure_on_twos_is_no_repeat():
    frames = [frame // 4 + 90 for frame in panning_frames(8, SIZE, (0.6, 0))]
    for index, frame in enumerate(frames):
        frame[20:40, 20 + 8 * (index // 2) : 40 + 8 * (index // 2)] = 255
    np.testing.assert_array_equal(frames_of(frames, dedupe=True), frames)


@pytest.mark.slow
@pytest.mark.parametrize("crf", [20, 30])
def test_a_cartoon_with_little_but_flat_colour(crf, tmp_path):
    shapes = np.kron(panning_frames(1, (24, 6))[0] // 64 * 64, np.ones((32, 32, 1), np.uint8))
    given = np.repeat([shapes[:, 6 * step : 6 * step + 320] for step in range(12)], 2, axis=0)
    clip = write_clip(tmp_path / "a.mp4", list(given), "-crf", crf, "-g", 5)
    assert speeds(frames_of(clip, dedupe=True))[:-1] == pytest.approx(-3, abs=0.5)


def test_a_pause_stays_and_the_motion_is_even_up_to_it():
    found = speeds(frames_of(held((2, 2, 2, 12, 2, 2, 2, 2), 8), 24, dedupe=True))
    assert found == pytest.approx([2] * 6 + [0] * 10 + [2] * 9, abs=0.1)


def test_a_repeat_in_place_of_a_lost_frame_is_filled_in():
    frames = pictures(12)
    frames[5] = frames[4]
    found = frames_of(frames, dedupe=True)
    assert speeds(found) == pytest.approx(STEP, abs=0.1)
    np.testing.assert_array_equal(np.delete(found, 5, axis=0), np.delete(frames, 5, axis=0))


def test_one_repeat_too_many_is_spread_out():
    found = speeds(frames_of(held((1,) * 17 + (2,) + (1,) * 17, 35), dedupe=True))
    assert 0.8 * STEP < found.min() < found.max() < 1.1 * STEP


def test_a_scene_that_begins_partway_through_a_hold():
    found = speeds(frames_of(held((3,), 8)[2:], dedupe=True))
    assert found[4:-2] == pytest.approx(STEP / 3, abs=0.1)


def test_a_cut_stays_where_it_is():
    one, two = held((1, 2, 1, 1), 10), held((1, 1, 2, 1), 10, seed=1)
    source = pelstream.stream(one + two, rate=30)
    motions = list(pelstream.interpolate(source, fps=60, dedupe=True))
    assert [each.index for each in motions if each.cut] == [0, 2 * len(one)]
    alone = frames_of(one, 30, fps=60, dedupe=True)
    np.testing.assert_array_equal([each.frame for each in motions[: len(alone)]], alone)


def test_repeats_are_found_in_dark_deep_video():
    frames = [np.uint16(frame) + 2000 for frame in held((2,), 8)]
    assert speeds(frames_of(frames, dedupe=True))[:-1] == pytest.approx(STEP / 2, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("fields", [(3, 2), (2, 3), (3, 3, 2, 2), (3, 2, 3, 2, 2)], ids=str)
@pytest.mark.parametrize("time_base", [FIELD, Fraction(1, 1000)], ids=["exact", "milliseconds"])
def test_pulldown_is_evenly_spaced(fields, time_base):
    found = frames_of(flagged(pictures(20), fields, time_base), fps="60000/1001")
    assert speeds(found)[8:-4] == pytest.approx(STEP / np.mean(fields), abs=0.1)


@pytest.mark.parametrize("fields", [(3, 2), (2, 3)], ids=str)
@pytest.mark.parametrize("time_base", [FIELD, Fraction(1, 1000)], ids=["exact", "milliseconds"])
def test_pulldown_gives_back_the_films_frames(fields, time_base):
    found = frames_of(flagged(pictures(12), fields, time_base), fps="24000/1001")
    np.testing.assert_array_equal(found[:12], pictures(12))


def test_uneven_times_that_the_motion_bears_out_are_kept():
    moments = panning_frames(30, SIZE, (2, 0))
    frames = [frame for index, frame in enumerate(moments) if index % 5 in (0, 3)]
    found = frames_of(flagged(frames, (3, 2)), fps="60000/1001")
    assert speeds(found)[:28] == pytest.approx(2, abs=0.1)


def test_dedupe_is_true_or_false():
    with pytest.raises(pelstream.OptionError, match="dedupe must be True or False"):
        pelstream.interpolate([], dedupe="yes")
