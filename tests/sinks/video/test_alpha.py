"""Alpha is read, filtered with its picture, and written."""

import av
import numpy as np
import pytest
from support.clips import panning_frames
from support.keeping import filter_file
from support.tools import ffmpeg

import pelstream

SHAPE = 64, 96


def matted(path, pix_fmt, *options):
    """A grey pan whose alpha is its own brightness, so that the two must stay alike."""
    frames = np.stack([np.repeat(frame[..., 1:2], 4, axis=2) for frame in panning_frames(6)])
    raw = "-f", "rawvideo", "-pix_fmt", "rgba", "-s", "96x64", "-i", "-"
    ffmpeg(*raw, "-pix_fmt", pix_fmt, *options, path, stdin=frames.tobytes())
    return path


def rgba_of(path):
    decoder = ("-c:v", "libvpx-vp9") if path.suffix == ".webm" else ()
    data = ffmpeg(*decoder, "-i", path, "-vsync", 0, "-pix_fmt", "rgba", "-f", "rawvideo", "-")
    return np.frombuffer(data, np.uint8).reshape(-1, *SHAPE, 4).astype(float)


SOURCES = {
    "rgba.mov": ("rgba", "-c:v", "png"),
    "rgba64.mov": ("rgba64be", "-c:v", "png"),
    "grey.mov": ("ya8", "-c:v", "png"),
    "grey16.mov": ("ya16be", "-c:v", "png"),
    "420.mkv": ("yuva420p", "-c:v", "ffv1"),
    "prores.mov": ("yuva444p10le", "-c:v", "prores_ks"),
    "vp9.webm": ("yuva420p", "-c:v", "libvpx-vp9", "-crf", 4),
    # With more threads, the VP8 encoder can spin for ever on a busy machine.
    "vp8.webm": ("yuva420p", "-c:v", "libvpx", "-auto-alt-ref", 0, "-b:v", "5M", "-threads", 1),
    "%d.exr": ("gbrapf32le",),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SOURCES)
def test_alpha_moves_with_its_picture(tmp_path, name):
    flags = "--denoise", "--stabilize", "--fps", 60, "--blur", "--view", "prediction"
    source = matted(tmp_path / name, *SOURCES[name])
    filter_file(source, output := tmp_path / "out.mkv", "--codec", "ffv1", *flags)
    frames = rgba_of(output)
    assert frames[..., 3].std() > 25
    assert np.abs(frames[..., 3] - frames[..., 1]).mean(axis=(1, 2)).max() < 3


@pytest.mark.parametrize("name", ["rgba.mov", "grey.mov", "prores.mov"])
@pytest.mark.parametrize(
    ("output", "flags"),
    [
        *(("%d.png", []), ("%d.tif", []), ("%d.bmp", []), ("%d.webp", [])),
        *(("o.webm", []), ("o.nut", []), ("o.mov", ["--codec", "prores"])),
    ],
)
def test_alpha_is_written(tmp_path, name, output, flags):
    source = matted(tmp_path / name, *SOURCES[name])
    assert "alpha" not in filter_file(source, tmp_path / output, *flags)
    first = rgba_of(tmp_path / output.replace("%d", "0"))[0]
    assert np.abs(first - rgba_of(source)[0]).mean(axis=(0, 1)).max() < 4


@pytest.mark.parametrize("output", ["o.mp4", "o.y4m", "%d.jpg", "o.avi"])
def test_lost_alpha_is_named_unless_it_was_opaque(tmp_path, output):
    source = matted(tmp_path / "in.mov", *SOURCES["rgba.mov"])
    assert "not kept: alpha" in filter_file(source, tmp_path / output)
    opaque = matted(tmp_path / "opaque.mov", *SOURCES["rgba.mov"], "-vf", "format=rgb24")
    assert not filter_file(opaque, tmp_path / output, "-y")


def test_vp9_has_alpha_only_in_matroska(tmp_path):
    source = matted(tmp_path / "in.mov", *SOURCES["rgba.mov"])
    assert "not kept: alpha" in filter_file(source, tmp_path / "out.mp4", "--codec", "vp9")


def test_a_gif_keeps_what_is_clear(tmp_path):
    source = matted(tmp_path / "in.mov", *SOURCES["rgba.mov"])
    first = tmp_path / "first.gif"
    assert "partial alpha" in filter_file(source, first)
    second = tmp_path / "second.gif"
    assert not filter_file(first, second)
    for path in (first, second):
        assert np.array_equal(rgba_of(path)[..., 3] > 0, rgba_of(source)[..., 3] >= 128)


@pytest.mark.parametrize(("name", "planes"), [("rgba.mov", 3), ("grey.mov", 1), ("420.mkv", 3)])
def test_results_keep_their_shapes(tmp_path, name, planes):
    *_, motion = pelstream.stream(matted(tmp_path / name, *SOURCES[name]), scale=0.5)
    assert motion.frame.shape == motion.prediction.shape == motion.residual.shape == (32, 48, 3)
    for view in map(pelstream.View, ("video", "prediction", "residual")):
        assert len(view.planes(motion)) == planes
    assert pelstream.View("grid").render(motion).shape == (32, 48, 3)


def test_opaque_alpha_may_come_and_go(caplog):
    formats = "rgb24", "rgba", "rgb24", "rgba"
    frames = [av.VideoFrame.from_ndarray(each) for each in panning_frames(4)]
    frames = [frame.reformat(format=name) for frame, name in zip(frames, formats, strict=True)]
    assert len(list(pelstream.interpolate(pelstream.stream(frames), fps=50))) == 8
    pushed = map(pelstream.Estimator().push, frames[1:])
    assert len(list(pelstream.interpolate(pushed, fps=50))) == 6
    assert not caplog.records
