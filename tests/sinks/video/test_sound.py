"""Sound keeps its channels, bits and tags where the container can; else one warning says so."""

import numpy as np
import pytest
from support.clips import streams
from support.command import call
from support.tools import ffmpeg

PICTURE = ("-f", "lavfi", "-i", "testsrc2=s=32x32:d=0.4")
LFE_HZ = 100  # a whole number of cycles wherever the other tones have one, which suits --slow
# Each layout's pitches, with bass in the LFE channel.
PITCHES = {
    "mono": [300],
    "stereo": [300, 400],
    "2.1": [300, 400, LFE_HZ],
    "4.0": [300, 400, 500, 600],
    "5.0": [300, 400, 500, 600, 700],
    "5.1(side)": [300, 400, 500, LFE_HZ, 700, 800],
    "6.1": [300, 400, 500, LFE_HZ, 700, 800, 900],
    "7.1": [300, 400, 500, LFE_HZ, 700, 800, 900, 1000],
    "octagonal": list(range(300, 1100, 100)),
    "hexadecagonal": list(range(300, 1900, 100)),
}


def with_tones(path, layout, codec, *options, rate=48000):
    tones = "|".join(f"0.1*sin(2*PI*{pitch}*t)" for pitch in PITCHES[layout])
    sound = ["-f", "lavfi", "-i", f"aevalsrc={tones}:c={layout}:s={rate}:d=0.4"]
    ffmpeg(*PICTURE, *sound, "-c:v", "mpeg4", "-c:a", codec, "-strict", -2, *options, path)
    return path


def convert(source, out, *flags) -> list[str]:
    """Run the command, and return its warnings."""
    result = call(source, "--view", "video", "--preset", "fast", "-o", out, *flags)
    assert result.status == 0, result.stderr
    return [line for line in result.stderr.splitlines() if "warning" in line]


def pitches_in(path, layout) -> list[list[int]]:
    """For each channel, all of the layout's pitches that it holds."""
    (track,) = streams(path, "audio")
    samples = np.frombuffer(ffmpeg("-i", path, "-vn", "-ar", 8000, "-f", "f32le", "-"), "<f4")
    middle = samples.reshape(-1, track["channels"])[800:2400]
    levels = np.abs(np.fft.rfft(middle.T * np.hanning(1600), 8000)) / 400
    return [[pitch for pitch in PITCHES[layout] if each[pitch] > 0.01] for each in levels]


def exact_samples(path) -> bytes:
    return ffmpeg("-i", path, "-vn", "-f", "f64le", "-")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "codec", "source", "name", "flags"),
    [
        ("2.1", "ac3", "in.mkv", "out.mkv", ["--slow", 2]),
        ("2.1", "ac3", "in.mkv", "out.mp4", ["--slow", 2]),
        ("2.1", "ac3", "in.mkv", "out.avi", []),
        ("4.0", "pcm_s24le", "in.mov", "out.mp4", []),
        ("4.0", "pcm_s24le", "in.mov", "out.mkv", ["--start", 0.04]),
        ("5.1(side)", "eac3", "in.mkv", "out.webm", []),
        ("5.1(side)", "ac3", "in.mkv", "out.ts", ["--slow", 2]),
        ("6.1", "flac", "in.mkv", "out.mov", []),
        ("7.1", "aac", "in.mp4", "out.webm", []),
        ("hexadecagonal", "pcm_s24le", "in.mov", "out.mov", ["--slow", 2]),
    ],
)
def test_each_channel_keeps_its_speaker(tmp_path, layout, codec, source, name, flags):
    out = tmp_path / name
    assert not convert(with_tones(tmp_path / source, layout, codec), out, *flags)
    assert pitches_in(out, layout) == [[pitch] for pitch in PITCHES[layout]]
    stated = streams(out, "audio")[0]["channel_layout"]
    assert stated in (layout, layout.removesuffix("(side)"))


@pytest.mark.parametrize(
    ("layout", "name"),
    [
        ("2.1", "out.webm"),
        ("4.0", "out.nut"),
        ("hexadecagonal", "out.mp4"),
        ("hexadecagonal", "out.mkv"),
        ("hexadecagonal", "out.webm"),
    ],
)
def test_a_layout_that_cannot_be_stated_is_named_and_not_mixed(tmp_path, layout, name):
    (warning,) = convert(with_tones(tmp_path / "in.mov", layout, "pcm_s16le"), tmp_path / name)
    assert f"the channel layout of audio track 1 ({layout}, now" in warning
    assert pitches_in(tmp_path / name, layout) == [[pitch] for pitch in PITCHES[layout]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "name"), [("octagonal", "out.webm"), ("octagonal", "out.ts"), ("5.0", "out.webm")]
)
def test_unnamed_channels_stay_in_order_and_none_is_taken_for_the_lfe(tmp_path, layout, name):
    source = with_tones(tmp_path / "in.nut", layout, "pcm_s16le")
    assert "channel_layout" not in streams(source, "audio")[0]
    convert(source, tmp_path / name)
    assert pitches_in(tmp_path / name, layout) == [[pitch] for pitch in PITCHES[layout]]


def test_channels_past_what_any_codec_takes_are_named(tmp_path):
    tones = "|".join(f"0.1*sin(2*PI*{pitch}*t)" for pitch in PITCHES["hexadecagonal"][:10])
    sound = ["-f", "lavfi", "-i", f"aevalsrc={tones}:s=48000:d=0.4"]
    ffmpeg(*PICTURE, *sound, "-c:a", "pcm_s16le", tmp_path / "in.nut")
    (warning,) = convert(tmp_path / "in.nut", tmp_path / "out.ts")
    assert "the last 2 of the 10 channels of audio track 1" in warning
    kept = pitches_in(tmp_path / "out.ts", "hexadecagonal")
    assert kept == [[pitch] for pitch in PITCHES["octagonal"]]


@pytest.mark.parametrize(
    ("codec", "source", "name"),
    [
        ("pcm_s16le", "in.mov", "out.mp4"),
        ("pcm_s24be", "in.mov", "out.mp4"),
        ("pcm_s24be", "in.mov", "out.avi"),
        ("flac", "in.mkv", "out.mov"),
        ("alac", "in.mov", "out.nut"),
        ("pcm_s32le", "in.mkv", "out.mov"),
        ("pcm_f32be", "in.mov", "out.mkv"),
        ("pcm_f64le", "in.nut", "out.mkv"),
    ],
)
def test_lossless_sound_keeps_every_bit_and_its_rate(tmp_path, codec, source, name):
    clip = with_tones(tmp_path / source, "stereo", codec, rate=96000)
    assert not convert(clip, tmp_path / name)
    assert exact_samples(tmp_path / name) == exact_samples(clip)


def test_slowed_sound_keeps_its_depth(tmp_path):
    source = with_tones(tmp_path / "in.mov", "stereo", "pcm_s24le")
    assert not convert(source, tmp_path / "out.mkv", "--slow", 2)
    assert streams(tmp_path / "out.mkv", "audio")[0]["bits_per_raw_sample"] == "24"
    assert (np.frombuffer(exact_samples(tmp_path / "out.mkv")) * 2**15 % 1).any()


@pytest.mark.parametrize(
    ("codec", "name", "phrases"),
    [
        ("pcm_s24le", "out.webm", ["24-bit samples", "96000 Hz rate"]),
        ("pcm_f32le", "out.mp4", ["32-bit float samples of audio track 1 (now 24-bit)"]),
    ],
)
def test_lost_bits_and_rates_share_one_warning(tmp_path, codec, name, phrases):
    source = with_tones(tmp_path / "in.mov", "stereo", codec, rate=96000)
    (warning,) = convert(source, tmp_path / name)
    assert all(phrase in warning for phrase in phrases)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("codec", "options", "source", "name", "result"),
    [
        ("aac", ["-mpegts_flags", "latm"], "in.ts", "out.mp4", "aac"),
        ("aac", ["-mpegts_flags", "latm"], "in.ts", "out.mkv", "flac"),
        ("aac", ["-mpegts_flags", "latm"], "in.ts", "out.ts", "aac_latm"),
        ("mp3", ["-ar", 11025], "in.avi", "out.mp4", "aac"),
        ("mp3", ["-ar", 11025], "in.avi", "out.mkv", "mp3"),
        ("pcm_mulaw", ["-ar", 8000], "in.avi", "out.mov", "aac"),
        ("wmav2", [], "in.wmv", "out.ts", "aac"),
    ],
)
def test_only_what_the_muxer_refuses_is_encoded_again(
    tmp_path, codec, options, source, name, result
):
    convert(with_tones(tmp_path / source, "stereo", codec, *options), tmp_path / name)
    assert streams(tmp_path / name, "audio")[0]["codec_name"] == result
    assert pitches_in(tmp_path / name, "stereo") == [[300], [400]]


def test_channels_that_join_part_way_are_named(tmp_path):
    parts = [with_tones(tmp_path / f"{each}.ts", each, "ac3") for each in ("stereo", "5.1(side)")]
    (tmp_path / "in.ts").write_bytes(parts[0].read_bytes() * 2 + parts[1].read_bytes())
    warnings = convert(tmp_path / "in.ts", tmp_path / "out.webm")
    assert streams(tmp_path / "out.webm", "audio")[0]["channels"] == 2
    assert "the later 5.1(side) channels of audio track 1 (mixed to stereo)" in warnings[-1]


def test_a_track_that_does_not_decode_is_named(tmp_path):
    source = with_tones(tmp_path / "in.mkv", "stereo", "wavpack", "-bsf:a", "noise=amount=1")
    (warning,) = convert(source, tmp_path / "out.mp4")
    assert "audio track 1" in warning


@pytest.mark.parametrize("flags", [[], ["--slow", 2]])
def test_tracks_keep_their_tags_and_dispositions(tmp_path, flags):
    tags = {"language": "fra", "title": "Régie; a=b", "ARTIST": "{Someone}", "BPS-eng": "1"}
    options = [word for tag in tags.items() for word in ("-metadata:s:a", "=".join(tag))]
    options += ["-disposition:a", "comment+hearing_impaired"]
    source = with_tones(tmp_path / "in.mkv", "mono", "ac3", *options)
    convert(source, tmp_path / "out.mkv", *flags)
    (before,), (after,) = streams(source, "audio"), streams(tmp_path / "out.mkv", "audio")
    assert after["disposition"] == before["disposition"]
    assert {key: after["tags"].get(key) for key in tags} == tags | {"BPS-eng": None}
