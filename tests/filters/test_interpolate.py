"""In-between frames, against frames that were made for those very moments."""

import math
from fractions import Fraction

import av
import numpy as np
import pytest
from support.clips import panning_frames, write_clip
from support.motions import with_dvf
from support.video import psnr

import pelstream

INNER = np.s_[..., 8:-8, 8:-8, :]


def frames_of(source, **timing):
    motions = pelstream.interpolate(pelstream.stream(source), **timing)
    return np.array([motion.frame for motion in motions])


def panned(x, y=0):
    return panning_frames(2, step=(x, y))[1]


def timed(frames, milliseconds):
    for array, time in zip(frames, milliseconds, strict=True):
        frame = av.VideoFrame.from_ndarray(array, "rgb24")
        frame.time_base, frame.pts = Fraction(1, 1000), time
        yield frame


@pytest.mark.parametrize(("timing", "step"), [({"fps": 60}, 25 / 60), ({"slow": 3}, 1 / 3)])
def test_each_frame_shows_its_own_moment(timing, step):
    found = frames_of(panning_frames(5, step=(4, -2)), **timing)
    truth = panning_frames(int(4 / step) + 1, step=(4 * step, -2 * step))
    for frame, true in zip(found, truth, strict=False):
        assert psnr(frame[INNER], true[INNER]) > 38
        assert psnr(frame, true) > 33  # where only one of the two frames saw it, too


@pytest.mark.slow
def test_large_pictures_whose_nodes_are_further_apart():
    frames = panning_frames(3, (960, 641), step=(1.5, 2.5))
    middle = list(pelstream.interpolate(pelstream.stream(frames[::2]), slow=2))[1]
    assert psnr(middle.frame[INNER], frames[1][INNER]) > 38
    for row in 0, 321, -1:
        assert np.median(middle.dvf[row], axis=0) == pytest.approx((1.5, 2.5), abs=0.5)


def test_frames_that_fall_on_the_inputs_are_untouched():
    frames = panning_frames(4)
    np.testing.assert_array_equal(frames_of(frames, fps=75)[::3], frames)
    np.testing.assert_array_equal(frames_of(frames), frames)
    np.testing.assert_array_equal(frames_of(frames, slow=0.5), frames[::2])


@pytest.mark.parametrize(
    ("fps", "slow"), [("60000/1001", 1), (24, 1), (10, 1), (0.5, 1), (25, 2.5), (30, "1/2")]
)
def test_every_slot_is_filled_to_the_end(fps, slow):
    source = pelstream.stream(panning_frames(7, (32, 32)))
    motions = list(pelstream.interpolate(source, fps=fps, slow=slow))
    count = math.ceil(Fraction(7, 25) * Fraction(slow) * Fraction(fps))
    assert [each.index for each in motions] == list(range(count))
    assert [each.time for each in motions] == [float(n / Fraction(fps)) for n in range(count)]


def test_uneven_input_is_placed_by_its_timestamps():
    times = [0, 40, 120, 160, 240]
    found = frames_of(timed([panned(time / 20) for time in times], times), fps=50)
    for slot in range(13):
        assert psnr(found[slot][INNER], panned(slot)[INNER]) > 38


def test_times_rounded_to_milliseconds_still_fall_on_their_slots(tmp_path):
    clip = write_clip(tmp_path / "a.mkv", panning_frames(6), "-c:v", "ffv1", rate="30000/1001")
    own = [motion.frame for motion in pelstream.stream(clip)]
    found = frames_of(clip, fps="60000/1001")
    assert len(found) == 12
    np.testing.assert_array_equal(found[::2], own)


def test_motion_that_speeds_up_is_followed():
    found = frames_of([panned(1.2 * time**2) for time in range(4)], slow=2)[3][INNER]
    curved, straight = panned(1.2 * 1.5**2)[INNER], panned(1.2 * 2.5)[INNER]
    assert psnr(found, curved) > psnr(found, straight) + 4


def test_an_object_leaves_little_ghost_on_what_it_covers_and_uncovers():
    ground, patch = panning_frames(1, (160, 96))[0], panning_frames(1, (48, 48), seed=3)[0]
    truth = np.array([ground] * 7)
    for time, frame in enumerate(truth):
        frame[24:72, 30 + 4 * time : 78 + 4 * time] = patch
    found, blend = frames_of(list(truth[::2]), slow=2)[3], truth[[2, 4]].mean(axis=0)
    for edge in np.s_[28:68, 36:48], np.s_[28:68, 84:96]:
        assert psnr(found[edge], truth[3][edge]) > psnr(blend[edge], truth[3][edge]) + 3
    assert psnr(found[:, 110:], ground[:, 110:]) > 45


def test_wrong_vectors_give_way_to_a_cross_fade():
    frames = panning_frames(2, step=(0.3, 0))
    first, second = pelstream.stream(frames)
    dvf, flow = np.random.default_rng(0).normal(0, 6, (2, *second.dvf.shape)).astype(np.float32)
    second = with_dvf(second, dvf, flow=flow)
    middle = list(pelstream.interpolate([first, second], slow=2))[1]
    assert psnr(middle.frame, np.mean(frames, axis=0)) > 32


def test_a_cut_that_falls_between_slots_is_still_marked():
    source = pelstream.stream(panning_frames(3) + panning_frames(3, seed=1))
    assert [each.cut for each in pelstream.interpolate(source, fps=12.5)] == [True, False, True]


@pytest.mark.parametrize("fps", [60, 10])
def test_the_fields_describe_the_output(fps):
    source = pelstream.stream(panning_frames(6, step=(2.4, 1.2)))
    for motion in list(pelstream.interpolate(source, fps=fps))[1 : fps // 5 + 1]:
        for field in motion.dvf, motion.flow:
            assert np.median(field, axis=(0, 1)) == pytest.approx((60 / fps, 30 / fps), abs=0.15)
        assert motion.imc > 6
        assert motion.confidence.shape == (64, 96)


@pytest.mark.parametrize("preset", ["fast", "accurate", "paper"])
def test_the_flow_of_new_frames_is_estimated_with_the_preset(preset):
    source = pelstream.stream(panning_frames(3, step=(2.4, 1.2)), preset=preset)
    before, motion = list(pelstream.interpolate(source, slow=2))[:2]

    def distance(name):
        flow = -pelstream.estimate(motion.frame, before.frame, preset=name)
        return np.abs(motion.flow - flow).mean()

    assert min([preset, "balanced"], key=distance) == preset


@pytest.mark.parametrize(
    "pix_fmt", ["gray", "yuv420p", "yuv411p", "yuv422p10le", "yuv444p16le", "gbrp"]
)
def test_every_plane_moves_at_its_own_depth(pix_fmt, tmp_path):
    def clip(name, step):
        frames = panning_frames(3, (97, 65), step)
        return pelstream.stream(
            write_clip(tmp_path / name, frames, "-c:v", "ffv1", pix_fmt=pix_fmt)
        )

    found = list(pelstream.interpolate(clip("a.nut", (8, 4)), slow=2))[1]._frame.picture
    true = list(clip("b.nut", (4, 2)))[1]._frame.picture
    assert found.layout == true.layout
    for ours, theirs in zip(found.planes, true.planes, strict=True):
        scale = 255 / true.layout.peak
        assert psnr(ours[5:-5, 5:-5] * scale, theirs[5:-5, 5:-5] * scale) > 36


@pytest.mark.parametrize("timing", [{"fps": 0}, {"fps": "1/0"}, {"fps": math.nan}, {"slow": -1}])
def test_a_bad_option_is_refused_at_once(timing):
    with pytest.raises(pelstream.OptionError, match=f"{next(iter(timing))} must be"):
        pelstream.interpolate([], **timing)


@pytest.mark.slow
def test_small_things_in_a_large_frame_are_fitted_at_full_size(monkeypatch):
    truth = np.array(panning_frames(1, (1280, 720)) * 7) // 4
    for row in range(6):
        strips = panning_frames(7, (160, 16), (1.5 * (-1) ** row, 0), seed=row)
        truth[:, 300 + 16 * row : 316 + 16 * row, 600:760] = strips

    def score():
        return psnr(frames_of(list(truth[::2]), slow=2)[3], truth[3])

    with_windows = score()
    monkeypatch.setattr("pelstream._estimation.fitting._MOST_COVERAGE", 0)
    assert with_windows > score() + 1


def test_two_equal_output_frames_have_no_motion_and_a_finite_imc():
    still, moved = panning_frames(2, step=(3, 0))
    *_, before, last = pelstream.interpolate(pelstream.stream([still, moved, still]), fps=12.5)
    np.testing.assert_array_equal(before.frame, last.frame)
    assert (last.imc, last.running_imc, last.dvf.any()) == (0, 0, False)
    assert -np.inf < pelstream.imc(still, still, np.ones_like(last.dvf)) < 0
