"""Each frame keeps its time, and the sound stays in step."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.clips import decoded_frames, frame_times, panning_frames, streams, write_clip
from support.command import call
from support.keeping import cues_of, pattern, write_subrip
from support.tools import ffmpeg
from support.video import SAMPLE_RATE, rewrite, sound, timed

import pelstream
from pelstream._media.time_map import TimeMap

UNEVEN = [0, 40, 60, 300, 320, 900, 940]  # milliseconds
WITH_SOUND = ["mp4", "mov", "mkv", "webm", "avi", "ts", "nut"]


def flash_and_beep(path, *options, video_delay=0.0, audio_delay=0.0):
    """Three seconds at 24000/1001, in which the picture turns white as a beep starts."""
    flash = "color=black:32x32:r=24000/1001:d=3,negate=enable='gte(n,60)'"
    start = 60 * 1001 / 24000 + video_delay - audio_delay
    beep = f"aevalsrc='0.5*sin(2*PI*1000*t)*gte(t,{start})':s=48000:d={start + 0.5}"
    inputs = [("-itsoffset", video_delay, "-f", "lavfi", "-i", flash)]
    inputs += [("-itsoffset", audio_delay, "-f", "lavfi", "-i", beep)]
    ffmpeg(*inputs[0], *inputs[1], "-vsync", "passthrough", *options, path)
    return path


def beep_after_flash(path):
    """In seconds."""
    flash = frame_times(path)[np.argmax(decoded_frames(path)[:, 0, 0, 0] > 128)]
    return np.argmax(np.abs(sound(path)) > 0.1) / SAMPLE_RATE - flash


def packets(path):
    return ffmpeg("-i", path, "-map", "0:a", "-c", "copy", "-f", "data", "-")


@pytest.mark.parametrize("extension", ["mp4", "mkv", "webm", "nut", "ts", "gif"])
def test_each_frame_keeps_its_own_time(tmp_path, extension):
    times = np.array(frame_times(rewrite(timed(UNEVEN), tmp_path / f"out.{extension}")))
    assert 1000 * (times - times[0]) == pytest.approx(UNEVEN, abs=0.5)


@pytest.mark.parametrize("extension", ["mp4", "mkv", "webm", "nut", "ts", "gif", "avi", "y4m"])
def test_repeated_timestamps_lose_no_frame(tmp_path, extension):
    out = rewrite(timed([0, 40, 40, 40, 160, 200, 200]), tmp_path / f"out.{extension}")
    times = frame_times(out)
    assert len(times) == 7
    assert times[5] - times[0] == pytest.approx(0.2)


def test_y4m_warns_once_of_uneven_times_and_points_to_nut(tmp_path, caplog):
    rewrite(panning_frames(), tmp_path / "even.y4m")
    assert not caplog.text
    assert len(decoded_frames(rewrite(timed(UNEVEN), tmp_path / "out.y4m"))) == len(UNEVEN)
    assert caplog.text.count("`format=nut`") == 1


def with_gap(seconds, before=10):
    return [40 * number + 1000 * seconds * (number >= before) for number in range(20)]


@pytest.mark.parametrize(
    ("name", "codec", "seconds", "before"),
    [
        *(("out.mp4", None, 40000, before) for before in (1, 10, 19)),
        ("out.mov", "hevc", 200000, 10),
        *((f"out.{kind}", None, 1000000, 10) for kind in ("mkv", "webm", "nut")),
        *(("out.ts", None, 40000, 10), ("out.avi", None, 2000, 10), ("out.gif", None, 600, 10)),
    ],
)
def test_frames_after_a_long_gap_are_on_time(tmp_path, caplog, name, codec, seconds, before):
    wanted = with_gap(seconds, before)
    times = np.array(frame_times(rewrite(timed(wanted), tmp_path / name, codec=codec)))
    assert 1000 * (times - times[0]) == pytest.approx(wanted, abs=0.5)
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "codec", "seconds", "advice"),
    [
        ("out.mp4", None, 300000, ".mkv"),
        ("out.ts", None, 50000, ".mkv"),
        ("out.avi", None, 4000, ".mkv"),
        ("out.gif", None, 700, ".mkv"),
        ("out.mkv", "mpeg4", 100000, "`codec=h264`"),
    ],
)
def test_a_gap_that_is_too_long_is_named(tmp_path, name, codec, seconds, advice):
    message = f"{name}: the gap of {seconds}.04 s after the frame at 0.36 s .*; {advice} holds"
    with pytest.raises(pelstream.OutputError, match=message):
        rewrite(timed(with_gap(seconds)), tmp_path / name, codec=codec)
    assert len(frame_times(tmp_path / name)) == 10


@pytest.mark.parametrize("name", ["out.y4m", "out.h264"])
def test_a_format_with_no_times_names_the_gap_that_it_closes(tmp_path, caplog, name):
    assert len(decoded_frames(rewrite(timed(with_gap(4000)), tmp_path / name))) == 20
    assert "the gap of 4000.04 s after the frame at 0.36 s is closed" in caplog.text


def test_a_gap_that_is_read_as_a_join_between_recordings_is_named(tmp_path):
    source = rewrite(timed(with_gap(100)), tmp_path / "in.ts", encoder_options={"bf": 0})
    assert "a gap of 100.04 s in the timestamps is closed" in call(source, "--preset=fast").stderr


def suspended(path, seconds):
    """A second of picture and sound, a gap in both, and another second with a beep half way."""
    gap = f"setpts='PTS+gte(T,1)*{seconds}/TB'"
    beep = "-f", "lavfi", "-i", f"aevalsrc='sin(3000*t)*gte(t,1.5)':d=2:s=8000:n=80,a{gap}"
    codecs = "-c:v", "ffv1", "-c:a", "pcm_s16le"
    ffmpeg(*pattern(2, "32x32", 5), *beep, "-vf", gap, "-vsync", "passthrough", *codecs, path)
    return path


@pytest.mark.parametrize(("name", "seconds"), [("out.mov", 2), ("out.mov", 70), ("out.avi", 70)])
def test_sound_with_no_times_is_in_step_after_a_gap(tmp_path, name, seconds):
    out = rewrite(suspended(tmp_path / "in.mkv", seconds), tmp_path / name)
    assert np.argmax(sound(out) > 0.1) / SAMPLE_RATE == pytest.approx(seconds + 1.5, abs=0.005)


def test_a_gap_in_the_sound_that_is_too_long_to_fill_is_named(tmp_path):
    with pytest.raises(pelstream.OutputError, match=r"gap of 4000\.00 s in the sound at 1\.00"):
        rewrite(suspended(tmp_path / "in.mkv", 4000), tmp_path / "out.mov")
    assert len(frame_times(tmp_path / "out.mov")) >= 5


def test_a_part_that_starts_in_a_gap_has_its_sound_once(tmp_path):
    """The decoder reads past the gap for the first frame, and the seek then goes back."""
    video = "testsrc2=s=32x32:r=5:d=2,setpts='PTS+gt(N,0)*101/TB'"
    beep = "aevalsrc='sin(3000*t)*gte(t,2)':d=3:s=8000:n=2000,asetpts='PTS+gte(T,0.2)*100/TB'"
    inputs = "-f", "lavfi", "-i", video, "-f", "lavfi", "-i", beep
    codecs = "-c:v", "libx264", "-bf", 0, "-c:a", "pcm_s16le"
    ffmpeg(*inputs, "-vsync", "passthrough", *codecs, source := tmp_path / "in.mkv")
    motions = pelstream.stream(source, start=90, preset="fast")
    pelstream.run(motions, pelstream.VideoSink(out := tmp_path / "out.mkv"))
    assert np.argmax(sound(out) > 0.1) / SAMPLE_RATE == pytest.approx(0.8, abs=0.005)


def test_a_part_that_ends_in_a_gap_keeps_its_sound_and_cues(tmp_path):
    cues = write_subrip(tmp_path / "in.srt", [(1.5, 2, "Held")])
    inputs = *pattern(0.8), "-f", "lavfi", "-i", "sine=d=6", "-i", cues
    gap = "-vf", "setpts='PTS+gte(N,10)*5/TB'", "-vsync", "passthrough"
    ffmpeg(*inputs, *gap, "-c:a", "flac", source := tmp_path / "in.mkv")
    out = tmp_path / "out.mkv"
    pelstream.run(pelstream.stream(source, duration=3, preset="fast"), pelstream.VideoSink(out))
    assert len(sound(out)) / SAMPLE_RATE == pytest.approx(3, abs=0.11)
    assert cues_of(out) == [(1.5, 2, "Held")]


@pytest.mark.parametrize("extension", ["mp4", "mkv"])
def test_cues_end_with_the_last_of_a_count_of_uneven_frames(tmp_path, extension):
    cues = write_subrip(tmp_path / "in.srt", [(0.2, 1.5, "Within"), (1.8, 9, "Cut")])
    gap = "-vf", "setpts='PTS+gte(N,5)*2/TB'", "-vsync", "passthrough"
    ffmpeg(*pattern(0.8), "-i", cues, *gap, source := tmp_path / "in.mkv")
    out = tmp_path / f"out.{extension}"
    pelstream.run(pelstream.stream(source, frames=10, preset="fast"), pelstream.VideoSink(out))
    assert cues_of(out) == [(0.2, 1.5, "Within"), (1.8, 2.4, "Cut")]


@pytest.mark.parametrize("source", ["in.mp4", "in.mkv", "in.ts"])
@pytest.mark.parametrize("name", ["out.mp4", "out.y4m", "out.avi"])
def test_film_rate_stays_exact_and_starts_at_zero(tmp_path, caplog, source, name):
    clip = write_clip(tmp_path / source, panning_frames(30, (32, 32)), rate="24000/1001")
    out = rewrite(clip, tmp_path / name)
    assert streams(out)[0]["avg_frame_rate"] == "24000/1001"
    assert frame_times(out) == pytest.approx(np.arange(30) * 1001 / 24000, abs=1e-6)
    assert not caplog.text


def test_a_single_frame_lasts_as_long_as_it_did(tmp_path):
    source = write_clip(tmp_path / "in.mp4", panning_frames(1), rate=1)
    assert float(streams(rewrite(source, tmp_path / "out.mp4"))[0]["duration"]) == 1


def test_two_streams_into_one_sink_play_one_after_the_other(tmp_path):
    with pelstream.VideoSink(tmp_path / "out.mp4") as sink:
        for _ in range(2):
            for motion in pelstream.stream(panning_frames(20, (32, 32)), preset="fast"):
                sink.write(motion)
    assert frame_times(tmp_path / "out.mp4") == pytest.approx(np.arange(40) / 25)


@pytest.mark.parametrize("extension", WITH_SOUND)
@pytest.mark.parametrize(
    ("source", "options", "delays"),
    [
        ("in.mp4", [], {}),
        ("in.mp4", [], {"video_delay": 1.001}),
        ("in.mkv", ["-c:a", "pcm_s16le"], {"audio_delay": 1.5}),
        ("in.ts", ["-c:v", "libx264", "-c:a", "aac"], {}),
        ("in.webm", ["-c:a", "libopus"], {}),
    ],
)
def test_sound_stays_in_step(tmp_path, extension, source, options, delays):
    clip = flash_and_beep(tmp_path / source, *options, **delays)
    assert beep_after_flash(rewrite(clip, tmp_path / f"out.{extension}")) == pytest.approx(
        0, abs=0.01
    )


def test_video_that_starts_after_its_sound_still_does(tmp_path):
    out = rewrite(flash_and_beep(tmp_path / "in.mp4", video_delay=1.001), tmp_path / "out.mp4")
    assert frame_times(out)[0] == pytest.approx(1.001, abs=0.001)
    assert float(streams(out, "audio")[0]["start_time"]) == 0


@pytest.mark.parametrize(("extension", "frames"), [("mp4", None), ("mkv", None), ("mp4", 3)])
def test_cues_before_the_first_picture_are_kept(tmp_path, extension, frames):
    cues = [(0.2, 1.2, "Across")] if frames else [(0.2, 0.4, "Before"), (0.8, 1.2, "Across")]
    inputs = "-itsoffset", 1, *pattern(0.4), "-i", write_subrip(tmp_path / "in.srt", cues)
    ffmpeg("-copyts", *inputs, "-vsync", "passthrough", source := tmp_path / "in.mkv")
    out = tmp_path / f"out.{extension}"
    pelstream.run(pelstream.stream(source, frames=frames, preset="fast"), pelstream.VideoSink(out))
    assert cues_of(out) == [(round(a - 0.2, 2), round(b - 0.2, 2), text) for a, b, text in cues]
    assert frame_times(out)[0] == pytest.approx(0.8)


@pytest.mark.slow
@pytest.mark.parametrize("extension", ["mp4", "webm", "nut"])
def test_a_part_from_the_middle_starts_at_zero_and_in_step(tmp_path, extension):
    out = tmp_path / f"out.{extension}"
    motions = pelstream.stream(flash_and_beep(tmp_path / "in.mp4"), start=2, preset="fast")
    pelstream.run(motions, pelstream.VideoSink(out, view="video"))
    assert frame_times(out)[0] == 0
    assert beep_after_flash(out) == pytest.approx(0, abs=0.01)


def test_nut_keeps_sound_that_begins_a_moment_before_the_first_frame(tmp_path):
    source = write_clip(tmp_path / "in.mp4", None, "-ar", 44100, audio=1)
    # The 13th packet of 1024 samples begins 1.4 ms before this frame.
    out = tmp_path / "out.nut"
    pelstream.run(pelstream.stream(source, start=0.28), pelstream.VideoSink(out, view="video"))
    assert float(streams(out, "audio")[0]["start_time"]) == float(frame_times(out)[0]) == 0


def test_sound_is_copied_to_each_sink_even_after_the_input_is_closed(tmp_path):
    source = write_clip(tmp_path / "in.mp4", audio=1)
    motions = list(pelstream.stream(source, preset="fast"))
    pelstream.run(motions, *(pelstream.VideoSink(tmp_path / name) for name in ("a.mkv", "b.mp4")))
    assert packets(tmp_path / "a.mkv") == packets(tmp_path / "b.mp4") == packets(source)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "codecs"), [("out.mp4", ["flac", "aac"]), ("out.webm", ["opus", "vorbis"])]
)
def test_every_track_is_kept_and_encoded_again_only_if_it_must_be(tmp_path, name, codecs):
    options = ["-c:a:0", "ac3" if name == "out.webm" else "pcm_s16le", "-ac:a:0", 6]
    options += ["-c:a:1", "libvorbis", "-metadata:s:a:1", "language=fra"]
    out = rewrite(write_clip(tmp_path / "in.mkv", None, *options, audio=2), tmp_path / name)
    tracks = streams(out, "audio")
    assert [track["codec_name"] for track in tracks] == codecs
    assert [track["channels"] for track in tracks] == [6, 1]
    assert tracks[1]["tags"]["language"] == "fra"
    pitches = [np.abs(np.fft.rfft(sound(out, track), SAMPLE_RATE)).argmax() for track in (0, 1)]
    assert pitches == pytest.approx([440, 880], abs=2)


@pytest.mark.slow
@pytest.mark.parametrize("factor", [Fraction(1, 3), Fraction(2), Fraction(5)])
def test_slowed_sound_stays_in_step_at_the_same_pitch(tmp_path, factor):
    source = flash_and_beep(tmp_path / "in.mp4", video_delay=1.001)
    motions = list(pelstream.stream(source, preset="fast"))
    clip = motions[0]._frame.clip
    slowed = tuple(track.retimed(TimeMap(((0, 1 / factor),))) for track in clip.audio)
    clip = replace(clip, rate=clip.rate / factor, time_base=clip.time_base * factor, audio=slowed)
    with pelstream.VideoSink(tmp_path / "out.mp4", view="video") as sink:
        for motion in motions:
            old = motion._frame
            new = replace(old, clip=clip, time=old.time * factor, duration=old.duration * factor)
            sink.write(replace(motion, _frame=new))
    assert beep_after_flash(tmp_path / "out.mp4") == pytest.approx(0, abs=0.02)
    beep = sound(tmp_path / "out.mp4")[-SAMPLE_RATE:]
    assert np.abs(np.fft.rfft(beep, SAMPLE_RATE)).argmax() == pytest.approx(1000, abs=10)
