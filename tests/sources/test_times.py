"""Timestamps, parts of a clip, and the sound that goes with them."""

from fractions import Fraction

import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, panning_frames, streams, write_clip
from support.command import call
from support.frames import difference, opened, pictures, read, times
from support.tools import ffmpeg, ffprobe
from support.video import SAMPLE_RATE, sound

UNEVEN = "-vf", "setpts=N+N*N/4", "-vsync", "passthrough"
TIMINGS = {
    "uneven.mp4": UNEVEN,
    "uneven.gif": UNEVEN,
    "late.ts": (),
    "late.mp4": ("-output_ts_offset", 1),
    "repeated.mkv": ("-vf", "setpts=floor(N/2)", "-vsync", "passthrough", "-c:v", "ffv1"),
    "uneven.avi": UNEVEN,
    "a.flv": (),
    "a.webm": ("-c:v", "libvpx"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TIMINGS)
def test_each_frame_keeps_its_own_time(tmp_path, caplog, name):
    pix_fmt = "rgb8" if "gif" in name else "yuv420p"
    path = write_clip(tmp_path / name, None, *TIMINGS[name], pix_fmt=pix_fmt)
    ours = times(read(path))
    assert len(ours) == len(decoded_frames(path))
    assert ours == pytest.approx(frame_times(path), abs=1e-5)
    assert not caplog.messages
    assert call(path, "-o", tmp_path / "out.mp4").status == 0
    assert frame_times(tmp_path / "out.mp4") == pytest.approx(np.subtract(ours, ours[0]), abs=2e-3)


@pytest.mark.parametrize(
    ("name", "codec"), [("a.avi", "libx264"), ("a.avi", "mpeg4"), ("a.mpg", "mpeg2video")]
)
def test_b_frames_that_store_no_time_are_evenly_timed(tmp_path, name, codec):
    path = write_clip(tmp_path / name, None, "-c:v", codec, "-bf", 3)
    assert np.diff(times(read(path))) == pytest.approx([0.04] * 9)


def test_the_film_rate_is_exact(tmp_path):
    frames = read(write_clip(tmp_path / "a.mp4", rate="24000/1001"))
    assert frames[0].clip.rate == Fraction(24000, 1001)
    assert [frame.time for frame in frames] == [Fraction(1001 * n, 24000) for n in range(10)]


def test_untimed_video_has_the_rate_in_its_header_or_the_one_given(tmp_path, caplog):
    path = write_clip(tmp_path / "a.h264", rate=50)
    assert times(read(path))[-1] == 9 / 50
    assert times(read(path, rate=10))[-1] == 9 / 10
    assert times(read(write_clip(tmp_path / "a.mp4"), rate=10))[-1] == 9 / 25
    assert "`rate` has no effect" in caplog.text


@pytest.mark.parametrize("claimed", [0, 3, 1000])
def test_a_wrong_frame_count_does_not_matter(tmp_path, claimed):
    path = write_clip(tmp_path / "a.ivf", None, "-c:v", "libvpx")
    data = path.read_bytes()
    path.write_bytes(data[:24] + claimed.to_bytes(4, "little") + data[28:])
    assert len(read(path)) == 10


def test_frames_that_all_have_time_zero_are_spread_at_the_rate(tmp_path):
    path = write_clip(tmp_path / "a.ivf", None, "-c:v", "libvpx")
    data, at = bytearray(path.read_bytes()), 32
    while at < len(data):
        data[at + 4 : at + 12] = bytes(8)
        at += 12 + int.from_bytes(data[at : at + 4], "little")
    path.write_bytes(data)
    assert np.diff(times(read(path)))[1:] == pytest.approx([0.04] * 8)  # one repeat is believed


@pytest.mark.parametrize("offset", [0, 500])
def test_recordings_joined_end_to_end_run_on_with_their_sound(tmp_path, offset):
    frames = panning_frames(25, (32, 32))
    first = write_clip(tmp_path / "a.ts", frames, audio=1)
    second = write_clip(tmp_path / "b.ts", frames, "-output_ts_offset", offset, audio=1)
    (tmp_path / "c.ts").write_bytes(first.read_bytes() + second.read_bytes())
    frames = read(tmp_path / "c.ts")
    assert np.diff(times(frames)) == pytest.approx([0.04] * 49, abs=0.04)
    *_, last = (audio for frame in frames for audio in frame.audio)
    assert float(last.packet.pts * last.track.time_base - frames[-1].end) == pytest.approx(
        0, abs=0.05
    )


@pytest.fixture(scope="module")
def long_clip(tmp_path_factory):
    """Eight seconds, with a beep from 5.2 to 5.4 on two tracks."""
    path = tmp_path_factory.mktemp("long") / "a.mp4"
    beep = "aevalsrc='sin(3000*t)*between(t,5.2,5.4)':d=8:s=48000"
    inputs = "-f", "lavfi", "-i", "testsrc2=64x48:d=8", "-f", "lavfi", "-i", beep
    video = "-g", 20, "-pix_fmt", "yuv420p", "-x264-params", "open-gop=1"
    ffmpeg(*inputs, "-map", 0, "-map", 1, "-map", 1, *video, path)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts", "nut", "y4m", "h264"])
def test_a_late_start_finds_the_very_frame(tmp_path, long_clip, caplog, suffix):
    path = tmp_path / f"a.{suffix}"
    ffmpeg("-i", long_clip, *(() if suffix == "y4m" else ("-c", "copy")), path)
    whole = read(path)
    for start, first in [(2.02, 51), (5, 125), (7.96, 199)]:
        part = read(path, start=start, frames=30)
        assert times(part) == times(whole[first : first + 30])
        assert difference(pictures(part), pictures(whole[first : first + 30])) == 0
    assert not caplog.messages


@pytest.mark.parametrize("suffix", ["mp4", "ts"])
def test_what_lies_well_before_the_start_is_not_decoded(tmp_path, long_clip, monkeypatch, suffix):
    from pelstream._sources.ffmpeg.decoder import Decoder

    ffmpeg("-i", long_clip, "-c", "copy", tmp_path / f"a.{suffix}")
    decoded, decode = [], Decoder.decode
    monkeypatch.setattr(Decoder, "decode", lambda *both: decoded.append(1) or decode(*both))
    assert len(read(tmp_path / f"a.{suffix}", start=7.8)) == 5
    assert len(decoded) < 100


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["mp4", "ts"])
@pytest.mark.parametrize("limit", [("--duration", 0.6), ("--frames", 15)])
def test_sound_is_trimmed_with_the_picture(tmp_path, long_clip, suffix, limit):
    path, out = tmp_path / f"a.{suffix}", tmp_path / "out.mp4"
    ffmpeg("-i", long_clip, "-map", 0, "-c", "copy", path)
    assert call(path, "--start", 5, *limit, "-o", out).status == 0
    assert frame_times(out) == pytest.approx(np.arange(15) / 25, abs=1e-3)
    for track in (0, 1):
        samples = sound(out, track)
        assert len(samples) / SAMPLE_RATE == pytest.approx(0.6, abs=0.03)
        loud = np.flatnonzero(np.abs(samples) > 0.3) / SAMPLE_RATE
        assert (loud[0], loud[-1]) == pytest.approx((0.2, 0.4), abs=0.01)


@pytest.mark.parametrize("options", [{}, {"duration": 100}, {"frames": 1000}])
def test_every_packet_of_sound_arrives_even_after_the_last_frame(tmp_path, options):
    inputs = "-f", "lavfi", "-i", "testsrc2=64x48:d=0.4", "-f", "lavfi", "-i", "sine=d=3"
    ffmpeg(*inputs, tmp_path / "a.mp4")
    report = ffprobe(tmp_path / "a.mp4", "-select_streams", "a", "-show_entries", "packet=pts")
    ours = [
        audio.packet.pts for frame in opened(tmp_path / "a.mp4", **options) for audio in frame.audio
    ]
    assert ours == [packet["pts"] for packet in report["packets"]]


def test_video_that_starts_after_its_sound_stays_in_step(tmp_path, long_clip):
    path, out = tmp_path / "a.mp4", tmp_path / "out.mp4"
    inputs = "-itsoffset", 1, "-i", long_clip, "-i", long_clip
    ffmpeg(*inputs, "-map", "0:v", "-map", "1:a:0", "-c", "copy", "-t", 2, path)
    assert call(path, "-o", out).status == 0
    starts = [float(streams(out, kind)[0]["start_time"]) for kind in ("video", "audio")]
    assert starts == pytest.approx([1, 0], abs=0.002)
