"""Retiming deinterlaced video uses both of its fields, as ffmpeg's bwdif gives them."""

import numpy as np
import pytest
from support.clips import frame_times, panning_frames, write_clip
from support.keeping import filter_file
from support.tools import ffmpeg
from support.video import samples

import pelstream
from pelstream._core.parts import frame_of

WIDTH, HEIGHT = 96, 64


def interlaced(path, order="tff", *, flag=None, rate=50, audio=0):
    """16 fields. `flag` is what the file says of them."""
    woven = (
        f"tinterlace=interleave_{'top' if order == 'tff' else 'bottom'},setfield={flag or order}"
    )
    fields = panning_frames(16, (WIDTH, HEIGHT), (3, 0))
    return write_clip(path, fields, "-vf", woven, "-c:v", "ffv1", rate=rate, audio=audio)


def lumas(raw):
    return np.frombuffer(raw, np.uint8).reshape(-1, HEIGHT * 3 // 2, WIDTH)[:, :HEIGHT]


def bwdif(path, order="tff"):
    each_field = "-vf", f"bwdif=1:{order}", "-vsync", "passthrough"
    return lumas(ffmpeg("-i", path, *each_field, "-f", "rawvideo", "-"))


def assert_same(found, wanted):
    """Versions of bwdif differ a little at the top and bottom."""
    np.testing.assert_array_equal(np.array(found)[:, 4:-4], wanted[:, 4:-4])


@pytest.mark.parametrize(
    ("flags", "rate", "ours", "fields"),
    [
        (["--fps", 50], 50, np.s_[:], np.s_[:]),
        (["--slow", 2], 25, np.s_[:], np.s_[:]),
        (["--fps", 100], 100, np.s_[::2], np.s_[:]),
        (["--fps", 30], 30, np.s_[::3], np.s_[::5]),
        (["--fps", 25], 25, np.s_[:], np.s_[::2]),
        (["--dedupe"], 25, np.s_[:], np.s_[::2]),
        ([], 25, np.s_[:], np.s_[::2]),
        (["--speed", "0:0.5,0.4:0.5,1:1"], 25, np.s_[:], np.s_[:]),
        (["--slow", 2, "--start", 0.05, "--frames", 3], 25, np.s_[:], np.s_[4:10]),
    ],
    ids=str,
)
def test_a_frame_at_the_time_of_a_field_is_that_field(tmp_path, flags, rate, ours, fields):
    source, out = interlaced(tmp_path / "in.mkv"), tmp_path / "out.y4m"
    filter_file(source, out, "--deinterlace", *flags)
    assert_same(lumas(samples(out, "yuv420p"))[ours], bwdif(source)[fields])
    assert np.diff(frame_times(out)) == pytest.approx(1 / rate, abs=1e-5)


@pytest.mark.parametrize(
    ("order", "flag", "rate"),
    [("bff", None, "60000/1001"), ("tff", "prog", 50), ("bff", "prog", 50)],
)
def test_in_python_with_either_order_and_with_no_flags(tmp_path, order, flag, rate):
    source = interlaced(tmp_path / "in.mkv", order, flag=flag, rate=rate, audio=1)
    motions = list(pelstream.interpolate(pelstream.stream(source, deinterlace=True), fps=rate))
    assert_same([each.planes[0] for each in motions], bwdif(source, order))
    assert frame_of(motions[0]).clip.count == 16
    assert [np.median(each.dvf[..., 0]) for each in motions[1:]] == pytest.approx([3] * 15, abs=0.2)


def test_a_format_that_idet_lacks_is_not_converted(tmp_path):
    fields = np.array(panning_frames(8, step=(3, 0)))
    woven = fields[::2].copy()
    woven[:, ::2] = fields[1::2, ::2]  # the bottom field is first
    source = write_clip(tmp_path / "in.mkv", list(woven), "-c:v", "ffv1", pix_fmt="bgr0")
    motions = list(pelstream.interpolate(pelstream.stream(source, deinterlace=True), slow=2))
    for index, (motion, field) in enumerate(zip(motions, fields, strict=True)):
        own_rows = np.s_[1 - index % 2 :: 2]
        np.testing.assert_array_equal(motion.frame[own_rows], field[own_rows])


def test_both_fields_are_scaled_and_pass_through_other_filters(tmp_path):
    source = pelstream.stream(interlaced(tmp_path / "in.mkv"), deinterlace=True, scale=0.5)
    motions = pelstream.interpolate(pelstream.denoise(source), slow=2)
    halved = interlaced(tmp_path / "a.mkv"), "-vf", "bwdif=1,scale=48:32", "-vsync", "passthrough"
    raw = ffmpeg("-i", *halved, "-f", "rawvideo", "-")
    wanted = np.frombuffer(raw, np.uint8).reshape(-1, 48, 48)[:, :32]
    assert np.abs(wanted - np.array([each.planes[0] for each in motions], float)).mean() < 2


@pytest.mark.parametrize("flag", ["prog", "tff"])
def test_progressive_video_that_is_deinterlaced_still_moves_evenly(tmp_path, flag):
    options = "-vf", f"setfield={flag}", "-c:v", "ffv1"
    source = write_clip(tmp_path / "in.mkv", panning_frames(6, step=(4, 0)), *options)
    _, *motions = pelstream.interpolate(pelstream.stream(source, deinterlace=True), slow=2)
    assert [np.median(each.dvf[..., 0]) for each in motions] == pytest.approx([2] * 11, abs=0.2)


@pytest.mark.slow
def test_a_batch_uses_the_fields_with_a_ramp(tmp_path):
    source, out = interlaced(tmp_path / "in.mkv"), str(tmp_path / "{stem}.y4m")
    (outcome,) = pelstream.run_batch(source, deinterlace=True, speed=[(0, 0.5)], output=out)
    assert outcome.status == "done"
    assert_same(lumas(samples(tmp_path / "in.y4m", "yuv420p")), bwdif(source))
