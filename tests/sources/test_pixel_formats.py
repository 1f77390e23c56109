"""Every pixel format that FFmpeg knows is read, or refused by name."""

from contextlib import suppress

import av
import pytest
from av.video.format import names
from support.command import call, refusal

from pelstream import InputError
from pelstream._sources.open import open_source
from pelstream._sources.options import SourceOptions


def blank_frames():
    for name in sorted(names):
        with suppress(ValueError, av.FFmpegError):  # a hardware format has no frame in memory
            frame = av.VideoFrame(16, 16, name)
            for plane in frame.planes:
                plane.update(bytes(plane.buffer_size))
            yield frame


@pytest.mark.parametrize("way", ["frame", "raw", "deinterlaced"])
def test_each_pixel_format_is_read_or_named(tmp_path, way):
    raw, refused = tmp_path / "a.raw", set()
    raw.write_bytes(bytes(16 * 16 * 16))
    for frame in blank_frames():
        name = frame.format.name
        source, options = [frame], {}
        if way != "frame":
            source, options = raw, {"size": "16x16", "pix_fmt": name, "deinterlace": way != "raw"}
        try:
            (read,) = open_source(source, SourceOptions(frames=1, **options))
            assert read.picture.size == (16, 16)
        except InputError as error:
            assert str(error).endswith(f"cannot convert its pixel format, {name}")
            refused.add(name)
    assert "rgb4" in refused and len(refused) < len(names) / 10


def test_a_file_is_refused_with_its_name_and_its_format(tmp_path):
    with av.open(tmp_path / "a.nut", "w") as container:
        stream = container.add_stream("rawvideo", 25, width=16, height=16, pix_fmt="rgb4")
        container.mux(stream.encode(av.VideoFrame(16, 16, "rgb4")))
    line = refusal(call(tmp_path / "a.nut"), 1)
    assert line.endswith("a.nut: FFmpeg cannot convert its pixel format, rgb4")
