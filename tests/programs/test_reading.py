"""`step`, `crop`, `cuts` and `probe`."""

from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, panning_frames, write_clip
from support.command import call, refusal
from support.video import sound

import pelstream

FRAMES = panning_frames(23, (96, 64), step=(0.4, 0))


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_clip(tmp_path_factory.mktemp("reading") / "a.mp4", FRAMES, "-qp", 0, audio=1)


@pytest.mark.all_cases
@pytest.mark.parametrize(
    ("options", "numbers"),
    [
        ({}, range(0, 23, 5)),
        ({"frames": 3}, [0, 5, 10]),
        ({"start": 0.12, "duration": 0.44}, [3, 8, 13]),
    ],
)
def test_step_takes_every_nth_frame_at_its_time(clip, options, numbers):
    whole, motions = list(pelstream.stream(clip)), list(pelstream.stream(clip, step=5, **options))
    assert [(each.index, each.time) for each in motions] == [
        (index, whole[number].time) for index, number in enumerate(numbers)
    ]
    assert np.array_equal([each.frame for each in motions], [whole[n].frame for n in numbers])
    assert np.median(motions[-1].dvf[..., 0]) == pytest.approx(2, abs=0.1)


def test_step_keeps_all_the_sound(clip, tmp_path):
    for name, step in ("whole.mp4", 1), ("a.mp4", 5):
        assert call(clip, "--step", step, "-o", tmp_path / name).status == 0
    assert frame_times(tmp_path / "a.mp4") == pytest.approx([0, 0.2, 0.4, 0.6, 0.8])
    assert np.array_equal(sound(tmp_path / "a.mp4"), sound(tmp_path / "whole.mp4"))


@pytest.mark.slow
@pytest.mark.parametrize("more", [(), ("--fps", 20), ("--frames", 20)])
def test_a_split_run_takes_the_same_frames_and_pixels(tmp_path, more):
    clip = write_clip(tmp_path / "a.mp4", panning_frames(100, step=(0.5, 0)), audio=1)
    flags = clip, "--step", 3, "--crop", "64x48+8+4", "--view", "prediction", "--codec", "ffv1"
    paths = tmp_path / "whole.mkv", tmp_path / "split.mkv"
    for path, split in zip(paths, ((), ("--split", 1)), strict=True):
        assert call(*flags, *more, *split, "-o", path).status == 0
    assert frame_times(paths[0]) == frame_times(paths[1])
    assert np.array_equal(*map(decoded_frames, paths))


@pytest.mark.parametrize("crop", [(8, 4, 40, 32), (7, 3, 41, 33), (55, 31, 41, 33)])
def test_a_crop_is_exact(clip, crop):
    x, y, width, height = crop
    for source in clip, FRAMES:
        whole, part = (next(pelstream.stream(source, crop=each)) for each in (None, crop))
        assert np.array_equal(part.planes[0], whole.planes[0][y : y + height, x : x + width])
        expected = whole.frame[y : y + height, x : x + width].astype(int)
        assert np.abs(part.frame - expected).mean() < (8 if x % 2 else 0.5)


def test_the_crop_comes_before_the_scale(clip):
    assert next(pelstream.stream(clip, crop="40x32+8+4", scale=0.5)).dvf.shape == (16, 20, 2)


@pytest.mark.all_cases
@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--crop 96x64+1+0", 1, "a.mp4: --crop 96x64+1+0 reaches outside the 96x64 frame"),
        ("--crop 96x64", 2, "--crop must be a part such as"),
        ("--crop 0x8+0+0", 2, "--crop must be"),
        ("--step 0", 2, "--step must be a whole number from 1"),
        ("--reconnect nan", 2, "--reconnect must be a number of seconds"),
    ],
)
def test_a_bad_value_is_refused(clip, flags, status, message):
    assert message in refusal(call(clip, *flags.split()), status)


def test_without_cuts_only_the_first_frame_is_one():
    frames = panning_frames(3) + panning_frames(3, seed=4)
    for cuts, expected in (True, [0, 3]), (False, [0]):
        assert [each.index for each in pelstream.stream(frames, cuts=cuts) if each.cut] == expected


def test_probe(clip):
    capture = cv2.VideoCapture(str(clip))
    for source in clip, FRAMES, capture:
        found = pelstream.probe(source)
        assert (found.size, found.rate, found.frames) == ((96, 64), 25, 23)
        assert found.duration == pytest.approx(0.92, abs=0.03)
    assert len(list(pelstream.stream(capture))) == 23


def test_probe_reads_raw_video_and_says_what_is_unknown(tmp_path):
    (tmp_path / "a.yuv").write_bytes(bytes(3 * 32 * 16))
    found = pelstream.probe(tmp_path / "a.yuv", size="32x16", pix_fmt="gray", rate="30000/1001")
    assert (found.size, found.rate, found.frames) == ((32, 16), Fraction(30000, 1001), 3)
    found = pelstream.probe(write_clip(tmp_path / "a.h264", FRAMES))
    assert (found.size, found.frames, found.duration) == ((96, 64), None, None)


def test_probe_loses_no_frames(clip):
    with av.open(str(clip)) as container:
        for source in iter(FRAMES), "-", container:
            with pytest.raises(pelstream.InputError, match="can be read only once"):
                pelstream.probe(source)
