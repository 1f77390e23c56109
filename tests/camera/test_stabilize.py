"""The stabiliser. Its output's motion is measured by OpenCV, not by our own fit."""

from fractions import Fraction

import av
import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, panning_frames, streams, write_clip
from support.command import call
from support.motions import with_dvf
from support.scenes import film, shaken, similarity, steady
from support.steadiness import jitter, speeds
from support.tools import ffmpeg

import pelstream

SIZE = (192, 144)


def stabilized(frames, **options):
    return [motion.frame for motion in pelstream.stabilize(pelstream.stream(frames), **options)]


@pytest.fixture(scope="module")
def shaky():
    """A pan of a pixel a frame, with shake and an object."""
    pan = steady(30, similarity(SIZE, (1, 0)))
    poses = [shake @ pose for shake, pose in zip(shaken(30, SIZE, 2), pan, strict=True)]
    return film(poses, SIZE, [((40, 20), 18, (3, 0))])[0]


def test_shake_goes_and_the_pan_stays(shaky):
    frames = stabilized(shaky)
    assert len(frames) == len(shaky)
    assert jitter(frames) < 0.15 < 4 < jitter(shaky)
    assert np.median(speeds(frames), axis=(0, 1)) == pytest.approx((1.1, 0), abs=0.2)


@pytest.mark.slow
def test_the_command_leaves_less_jitter_than_deshake(shaky, tmp_path):
    clip, ours, theirs = (tmp_path / f"{name}.y4m" for name in ("in", "ours", "theirs"))
    ffmpeg("-i", write_clip(clip, shaky), "-vf", "deshake", theirs)
    assert call(clip, "--stabilize", "-o", ours).status == 0
    assert jitter(decoded_frames(ours)) < jitter(decoded_frames(theirs)) / 2


@pytest.mark.parametrize(("shift", "max_crop"), [(2, 0.2), (6, 0.2), (4, 0.05), (2, 0)])
def test_nothing_from_outside_the_frame_shows_and_the_crop_has_its_limit(shift, max_crop):
    frames = np.array(film(shaken(20, SIZE, shift, 1), SIZE)[0], np.float32) / 255
    # Faint ramps in red and blue tell where each pixel of the output was read.
    frames[..., 2], frames[..., 0] = (np.indices(SIZE[::-1]) + 1) / 1000
    for frame in stabilized(list(frames), max_crop=max_crop):
        across, down = np.diff(frame[..., 0], axis=1) * 1000, np.diff(frame[..., 2], axis=0) * 1000
        assert min(across.min(), down.min()) > 0.6  # a border, of any colour, would be flat
        assert np.median(across) > 0.97 * (1 - max_crop)


def test_a_still_camera_is_left_alone():
    frames, _ = film(steady(8, np.eye(3)), SIZE, [((60, 70), 25, (3, 1))])
    assert np.abs(np.subtract(stabilized(frames), frames, dtype=int)).mean() < 0.2


def test_a_steady_pan_turn_and_zoom_are_left_alone():
    frames, _ = film(steady(20, similarity(SIZE, (2, 1), 0.05, 1.001)), SIZE)
    assert speeds(stabilized(frames)) == pytest.approx(speeds(frames), abs=0.1)


def test_dropped_frames_are_not_shake():
    frames, _ = film(steady(16, similarity(SIZE, (2, 0))), SIZE)
    kept = [0, 1, 2, 3, 6, 7, 8, 9, 11, 12, 13, 14, 15]
    timed = [av.VideoFrame.from_ndarray(frames[index], "rgb24") for index in kept]
    for frame, index in zip(timed, kept, strict=True):
        frame.pts, frame.time_base = round(index * 1000 / 30), Fraction(1, 1000)
    found = np.median(speeds(stabilized(timed))[..., 0], axis=1)
    assert found == pytest.approx(2 * np.diff(kept), abs=0.05)


def test_a_sudden_pan_is_eased_into_without_a_jolt():
    poses = [similarity(SIZE, (4 * min(max(index - 20, 0), 15) - 30, 0)) for index in range(50)]
    found = np.median(speeds(stabilized(film(poses, SIZE)[0]))[..., 0], axis=1)
    assert np.abs(np.diff(found)).max() < 1  # the input's is 4


def test_less_smoothing_follows_the_camera_more_closely(shaky):
    none, little = (jitter(stabilized(shaky[:12], smoothing=seconds)) for seconds in (0, 0.2))
    assert none == pytest.approx(jitter(shaky[:12]), rel=0.01)
    assert 0.3 < little < none / 2


def test_each_scene_is_steadied_on_its_own(shaky):
    other = film(shaken(6, SIZE, seed=1), SIZE, ground=panning_frames(1, (384, 288), seed=7)[0])[0]
    motions = list(pelstream.stabilize(pelstream.stream(shaky[:6] + other)))
    assert [motion.index for motion in motions if motion.cut] == [0, 6]
    apart = stabilized(shaky[:6]) + stabilized(other)
    assert np.abs(np.subtract([motion.frame for motion in motions], apart, dtype=int)).max() <= 1


def test_the_fields_describe_the_steadied_frames(shaky):
    motions = list(pelstream.stabilize(pelstream.stream(shaky[:8])))
    again = list(pelstream.stream([motion.frame for motion in motions]))
    for motion, fresh in zip(motions[1:], again[1:], strict=True):
        assert np.median(np.abs(motion.dvf - fresh.dvf)) < 0.1
        assert np.median(np.abs(motion.flow - fresh.flow)) < 0.1
        assert motion.camera.shift == pytest.approx(fresh.camera.shift, abs=0.05)
        assert 0 <= motion.confidence.min() < motion.confidence.max() <= 1


def test_it_reads_fifteen_frames_ahead_and_closes_its_input(shaky):
    read = []

    def counted():
        for motion in pelstream.stream(shaky):
            read.append(motion.index)
            yield motion

    source = counted()
    steady = pelstream.stabilize(source)
    assert (next(steady).index, len(read)) == (0, 16)
    steady.close()
    assert next(source, None) is None


@pytest.mark.slow
def test_depth_times_and_audio_survive_with_other_filters(shaky, tmp_path):
    clip = write_clip(tmp_path / "in.mp4", shaky[:10], pix_fmt="yuv420p10le", audio=1)
    out = tmp_path / "out.mp4"
    assert call(clip, "--stabilize", "--denoise", "--fps", 50, "-o", out).status == 0
    assert streams(out)[0]["pix_fmt"] == "yuv420p10le"
    assert frame_times(out) == pytest.approx(np.arange(20) / 50)
    assert float(streams(out, "audio")[0]["duration"]) == pytest.approx(0.4, abs=0.03)
    assert jitter(decoded_frames(out)[:-1]) < 0.3


@pytest.mark.parametrize("count", [0, 1, 2, 5])
@pytest.mark.parametrize("shape", [(1, 1), (10, 10), (8, 640, 4), (121, 161, 3)])
def test_any_size_and_length_keep_their_form(shape, count):
    frame = np.random.default_rng(0).integers(65536, size=shape, dtype=np.uint16)
    motions = list(pelstream.stream([np.roll(frame, index % 2, 1) for index in range(5)]))
    found = [(m.frame.shape, m.frame.dtype) for m in pelstream.stabilize(motions[:count])]
    assert found == [(shape, np.uint16)] * count


@pytest.mark.parametrize("lock", [False, True])
@pytest.mark.parametrize("reach", [3, 30, 1000])
def test_any_field_gives_a_finite_picture(shaky, reach, lock):
    random = np.random.default_rng(0)
    frames = [np.roll(frame, random.integers(-9, 9), 0) / np.float32(255) for frame in shaky]
    motions = list(pelstream.stream(frames))
    wild = [with_dvf(motion, random.normal(0, reach, motion.dvf.shape)) for motion in motions]
    for motion in pelstream.stabilize(wild, smoothing=10, max_crop=0.5, lock=lock):
        assert 0.4 < motion.frame.mean() < 0.6
        assert np.isfinite(motion.dvf).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [("smoothing", -1), ("smoothing", np.nan), ("max_crop", 20), ("max_crop", None)],
)
def test_a_bad_option_is_named_at_once(name, value):
    with pytest.raises(pelstream.OptionError, match=f"{name} must be .*from 0 to"):
        pelstream.stabilize([], **{name: value})


def test_a_path_in_place_of_motions_is_refused():
    with pytest.raises(pelstream.OptionError, match="stabilize takes Motions"):
        pelstream.stabilize("input.mp4")
