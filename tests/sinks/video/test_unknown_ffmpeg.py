"""With an FFmpeg whose structs have an unknown layout, only the tags kept in them are lost."""

import ctypes

import av
import pytest
from support.command import call
from support.keeping import HDR, pattern, streams_of
from support.tools import ffmpeg

from pelstream._media import avstructs

FIELDS = [
    *(("_AVStream", name) for name in ("id", "codecpar", "sample_aspect_ratio", "avg_frame_rate")),
    *(("_AVCodecParameters", name) for name in ("codec_id", "coded_side_data", "size")),
]


@pytest.fixture(autouse=True)
def fresh_trial():
    assert avstructs._pointer_offset() is not None  # the installed FFmpeg is known
    avstructs._pointer_offset.cache_clear()
    yield
    avstructs._pointer_offset.cache_clear()


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    ffmpeg(*pattern(), "-vf", "setsar=2", *HDR, path := tmp_path_factory.mktemp("hdr") / "in.mp4")
    return path


def move_field(monkeypatch, struct, field):
    """Make our idea of a struct differ from FFmpeg's, by 8 bytes from a field on."""

    def define(name, fields):
        made = type(name, (ctypes.Structure,), {"_fields_": list(fields)})
        monkeypatch.setattr(avstructs, name, made)

    fields = list(getattr(avstructs, struct)._fields_)
    fields.insert([name for name, _ in fields].index(field), ("new", ctypes.c_int * 2))
    define(struct, fields)
    codecpar = ctypes.POINTER(avstructs._AVCodecParameters)
    define("_AVStream", (dict(avstructs._AVStream._fields_) | {"codecpar": codecpar}).items())


@pytest.mark.parametrize(("struct", "field"), FIELDS)
def test_a_field_that_has_moved_is_noticed(monkeypatch, struct, field):
    move_field(monkeypatch, struct, field)
    assert avstructs._pointer_offset() is None


@pytest.mark.parametrize("change", ["version", "layout"])
def test_only_those_tags_are_lost_and_a_warning_names_them(source, tmp_path, monkeypatch, change):
    if change == "version":
        monkeypatch.setitem(av.library_versions, "libavformat", (99, 0, 100))
        monkeypatch.setattr(avstructs, "_word_of", lambda *_: pytest.fail("memory was read"))
    else:
        move_field(monkeypatch, "_AVCodecParameters", "coded_side_data")
    result = call(
        source, "--view", "video", "-o", output := tmp_path / "out.mkv", "--codec", "ffv1"
    )
    assert result.status == 0
    warnings = result.stderr
    assert "the pixel aspect" in warnings and "side data in the container's header" in warnings
    with av.open(source) as file:
        pyav_reads_them = hasattr(file.streams.video[0].codec_context, "coded_side_data")
    assert ("chroma siting in its header is ignored" in warnings) != pyav_reads_them

    (before,), (after,) = streams_of(source, "video"), streams_of(output, "video")
    for tag in "width", "pix_fmt", "r_frame_rate", "color_transfer", "color_primaries":
        assert after[tag] == before[tag]
    with av.open(output) as file:
        assert len(list(file.decode(video=0))) == int(before["nb_frames"])
