"""The kinds of video output, with their default codecs. Light to import."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import PurePath

from pelstream._base.checks import check_choice
from pelstream._base.errors import OptionError
from pelstream._base.messages import compose, named
from pelstream._sinks.destination import STDOUT, is_stream


@dataclass(frozen=True)
class Container:
    """One kind of output."""

    muxer: str
    codec: str  # the default encoder
    options: Mapping[str, str] = field(default_factory=dict)  # the muxer's
    # Audio codecs that are copied; PCM may leave out its byte order. FFmpeg would take more, but
    # players would not.
    copies: tuple[str, ...] = ()
    audio_codec: str | None = None  # for all other audio; None if it holds no sound
    least_step: Fraction = Fraction(0)  # seconds from one frame to the next
    fixed_rate: bool = False  # frames have places in a row, not times
    deep_codec: str | None = None  # the default for over 8 bits, where `codec` will not do
    longest_step: float = math.inf  # seconds from one frame to the next
    most_ticks: float = math.inf  # the same, in the timestamps' own unit

    @property
    def is_mp4(self) -> bool:
        """MOV is the same, but for its codecs and tags."""
        return self.muxer in ("mp4", "mov")


Y4M = "yuv4mpegpipe"
IMAGES = "image2"
MP4_TICKS = 2**31 - 2  # the longest that a packet can last

_MPEG_AUDIO = ("aac", "mp3", "ac3", "eac3")
_ANY_AUDIO = (*_MPEG_AUDIO, "mp2", "dts", "flac", "opus", "vorbis", "pcm_s16le", "pcm_s24le")
_MILLISECOND = Fraction(1, 1000)
_HEVC = "libx265"  # phones, televisions and browsers play 10-bit HEVC, but not 10-bit H.264

# A plain MP4 cannot be read until its index is written, last of all. This one grows in fragments
# of a second, each readable at once, and turns into a plain MP4 when it is closed.
_MP4 = Container(
    "mp4",
    "libx264",
    {"movflags": "hybrid_fragmented+delay_moov", "frag_duration": "1000000"},
    (*_MPEG_AUDIO, "alac", "flac", "opus"),
    "aac",
    deep_codec=_HEVC,
    most_ticks=MP4_TICKS * 0.99,  # decoding times may be a little further apart
)
_MATROSKA = Container(
    "matroska",
    "libx264",
    {"cluster_time_limit": "1000"},
    (*_ANY_AUDIO, "alac", "truehd", "pcm_s32le", "pcm_f32le", "pcm_s16be", "pcm_s24be", "pcm_u8"),
    "flac",
    _MILLISECOND,
    deep_codec=_HEVC,
)
_TS = Container(
    "mpegts",
    "libx264",
    {},
    (*_MPEG_AUDIO, "aac_latm", "mp2", "opus"),
    "aac",
    Fraction(1, 90000),
    deep_codec=_HEVC,
    longest_step=2**32 / 90000,  # half of its clock's cycle; more would be read as a step back
)
_JPEG = Container(IMAGES, "mjpeg")
_TIFF = Container(IMAGES, "tiff")

CONTAINERS = {
    "mp4": _MP4,
    "m4v": _MP4,
    "mov": replace(_MP4, muxer="mov", copies=(*_MPEG_AUDIO, "alac", "pcm_s16", "pcm_s24")),
    "mkv": _MATROSKA,
    "webm": replace(
        _MATROSKA,
        muxer="webm",
        codec="libvpx-vp9",
        copies=("opus", "vorbis"),
        audio_codec="libopus",
        deep_codec="libsvtav1",  # PyAV's libvpx is built for 8 bits only
    ),
    # AVI gives sound no times, so only samples counted out from the start stay in step.
    "avi": Container("avi", "mpeg4", audio_codec="pcm_s16le", fixed_rate=True, most_ticks=60000),
    "ts": _TS,
    # Players take a delay of one hundredth to mean ten.
    "gif": Container("gif", "gif", least_step=Fraction(2, 100), longest_step=655.35),
    "h264": Container("h264", "libx264", fixed_rate=True),
    "y4m": Container(Y4M, "rawvideo", fixed_rate=True),
    "nut": Container(
        "nut",
        "rawvideo",
        # Raw frames wait in memory for the sound beside them: a second at most, not ten.
        {"max_interleave_delta": "1000000"},
        _ANY_AUDIO,
        "pcm_s16le",
    ),
    "png": Container(IMAGES, "png"),
    "jpg": _JPEG,
    "jpeg": _JPEG,
    "tif": _TIFF,
    "tiff": _TIFF,
    "bmp": Container(IMAGES, "bmp"),
    "webp": Container(IMAGES, "libwebp"),
}

_NOT_VIDEO = {
    **dict.fromkeys(
        ("npy", "h5", "flo"), compose("fields are written by %s or %s", named("dvf"), named("flow"))
    ),
    "exr": compose("motion vectors are written by %s", named("vectors")),
    **dict.fromkeys(
        ("csv", "jsonl"), compose("a row for each frame is written by %s", named("stats"))
    ),
}


def choose_container(name: str, format: str | None) -> Container:
    """The kind that `format` names, or else the path's extension. A bare pipe gets Y4M."""
    if format is not None:
        check_choice("format", format, CONTAINERS)
        return CONTAINERS[format]
    extension = PurePath(name).suffix.lower().removeprefix(".")
    if extension in CONTAINERS:
        return CONTAINERS[extension]
    if name == STDOUT or (not extension and is_stream(name)):
        return CONTAINERS["y4m"]
    if extension in _NOT_VIDEO:
        raise OptionError(compose("%s: not a kind of video; %s", name, _NOT_VIDEO[extension]))
    endings = ", ".join(f".{known}" for known in CONTAINERS)
    advice = compose("end the name with one of %s, or give %s", endings, named("format"))
    raise OptionError(compose("%s: unknown kind of video; %s", name, advice))
