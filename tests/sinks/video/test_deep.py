"""Video of more than 8 bits gets a codec that phones play, unless the caller asks for another."""

import numpy as np
import pytest
from support.clips import decoded_frames, panning_frames, streams, write_clip
from support.video import psnr, rewrite, samples

import pelstream

MAIN_10 = ("hevc", "Main 10", "yuv420p10le")
HIGH_10 = ("h264", "High 10", "yuv420p10le")
HIGH = ("h264", "High", "yuv420p")


def deep_frames(count=3, size=(64, 48)):
    return [frame * np.uint16(257) for frame in panning_frames(count, size)]


@pytest.fixture(scope="module")
def deep(tmp_path_factory):
    path = tmp_path_factory.mktemp("deep") / "in.mkv"
    return write_clip(path, panning_frames(4, (64, 48)), "-c:v", "ffv1", pix_fmt="yuv420p10le")


def form(path):
    (stream,) = streams(path)
    return stream["codec_name"], stream["profile"], stream["pix_fmt"]


@pytest.mark.parametrize("kind", ["mp4", "m4v", "mov", "mkv", "ts"])
def test_ten_bits_become_hevc_and_nothing_is_said(deep, tmp_path, capfd, caplog, kind):
    out = rewrite(deep, tmp_path / f"out.{kind}")
    assert form(out) == MAIN_10
    assert kind in ("mkv", "ts") or streams(out)[0]["codec_tag_string"] == "hvc1"
    assert psnr(decoded_frames(out), decoded_frames(deep)) > 30
    assert (*capfd.readouterr(), caplog.text) == ("", "", "")


@pytest.mark.parametrize(
    ("pix_fmt", "losses"),
    [
        ("yuv420p9le", []),
        ("yuv422p10le", ["4:2:2 chroma"]),
        ("yuv444p12le", ["12-bit pictures", "4:4:4 chroma"]),
        ("gbrp16le", ["16-bit pictures"]),
        ("gray16le", ["16-bit pictures"]),
    ],
)
def test_every_deep_format_becomes_main_10_and_the_loss_is_named(tmp_path, caplog, pix_fmt, losses):
    source = write_clip(tmp_path / "in.mkv", panning_frames(2), "-c:v", "ffv1", pix_fmt=pix_fmt)
    assert form(rewrite(source, tmp_path / "out.mp4")) == MAIN_10
    assert all(loss in caplog.text for loss in losses)
    assert bool(caplog.text) == bool(losses)


def test_transparency_that_neither_codec_keeps_does_not_stop_the_change(tmp_path, caplog):
    fade = ("-vf", "format=rgba,colorchannelmixer=aa=0.5", "-c:v", "ffv1")
    source = write_clip(tmp_path / "in.mkv", panning_frames(2), *fade, pix_fmt="yuva420p10le")
    assert form(rewrite(source, tmp_path / "out.mp4")) == MAIN_10
    assert "alpha" in caplog.text


def test_float_arrays_and_drawn_views_stay_8_bit_h264(deep, tmp_path):
    floats = [frame / np.float32(255) for frame in panning_frames(2)]
    assert form(rewrite(floats, tmp_path / "floats.mp4")) == HIGH
    assert form(rewrite(deep, tmp_path / "view.mp4", view="arrows")) == HIGH


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "size"), [(1, (1, 1)), (2, (33, 21)), (9, (200, 2)), (9, (2, 200))]
)
def test_tiny_odd_and_short_video(tmp_path, count, size):
    """Left to itself, x265 corrupts the heap if it is narrow, and mistimes it if it is short."""
    out = rewrite(deep_frames(count, size), tmp_path / "out.mp4")
    assert form(out) == MAIN_10
    assert len(decoded_frames(out)) == count
    assert float(streams(out)[0]["duration"]) == pytest.approx(count / 25)


@pytest.mark.parametrize(
    ("options", "result", "warns"),
    [
        ({"preset": "ultrafast", "g": 2, "b": "1M"}, MAIN_10, False),
        ({"x265-params": "bframes=0"}, MAIN_10, False),
        ({"pix_fmt": "yuv420p10le"}, MAIN_10, False),
        ({"pix_fmt": "yuv420p"}, HIGH, False),
        ({"x264-params": "bframes=0"}, HIGH_10, True),
        ({"tune": "film"}, HIGH_10, True),
        ({"profile": "high10"}, HIGH_10, True),
        ({"level": "4.1"}, HIGH_10, True),
    ],
)
def test_options_go_to_the_encoder_that_they_suit(
    deep, tmp_path, capfd, caplog, options, result, warns
):
    assert form(rewrite(deep, tmp_path / "out.mp4", encoder_options=options)) == result
    assert ("phones and browsers do not play" in caplog.text) == warns
    assert capfd.readouterr() == ("", "")


def test_lossless_options_stay_lossless(deep, tmp_path):
    out = rewrite(deep, tmp_path / "out.mp4", encoder_options={"qp": 0})
    assert samples(out, "yuv420p10le") == samples(deep, "yuv420p10le")


@pytest.mark.slow
def test_crf_sets_the_quality_of_hevc(deep, tmp_path):
    fine, coarse = (rewrite(deep, tmp_path / f"{crf}.mp4", crf=crf) for crf in (10, 40))
    assert form(fine) == form(coarse) == MAIN_10
    original = decoded_frames(deep)
    assert psnr(decoded_frames(fine), original) > psnr(decoded_frames(coarse), original) + 5


def test_a_named_codec_is_used(deep, tmp_path, caplog):
    assert form(rewrite(deep, tmp_path / "a.mp4", codec="h264")) == HIGH_10
    out = rewrite(panning_frames(2), tmp_path / "b.mp4", codec="libx265")
    assert streams(out)[0]["codec_tag_string"] == "hvc1"
    assert not caplog.text


@pytest.mark.parametrize(
    ("frames", "options", "words"),
    [
        (panning_frames(2), {"x265-params": "bframes=0"}, "libx264 has no encoder option"),
        (deep_frames(), {"preset": "quick"}, "preset=quick; check"),
    ],
)
def test_options_that_suit_no_encoder_are_refused(tmp_path, caplog, frames, options, words):
    with pytest.raises(pelstream.OptionError, match=words):
        rewrite(frames, tmp_path / "out.mp4", encoder_options=options)
    assert not caplog.text
    assert not list(tmp_path.iterdir())
