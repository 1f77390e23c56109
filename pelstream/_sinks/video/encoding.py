"""The choice of encoder and its options, checked before any work starts."""

import difflib
import logging
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, cast

import av
from av.video.codeccontext import VideoCodecContext
from av.video.stream import VideoStream

from pelstream._base.checks import check_choice, check_range
from pelstream._base.cores import keeping_priority, quota_cores
from pelstream._base.errors import OptionError
from pelstream._base.messages import compose, named
from pelstream._media.avframes import has_alpha
from pelstream._media.frame import DEFAULT_RATE
from pelstream._media.picture import FLOAT_DEPTH, Picture
from pelstream._sinks.video import capacity
from pelstream._sinks.video.containers import CONTAINERS, IMAGES, Y4M, Container

logger = logging.getLogger(__name__)

_MOST_THREADS = 16  # x265 refuses more, and FFmpeg advises against them


@dataclass(frozen=True)
class Traits:
    """What FFmpeg does not tell about an encoder, and our defaults for it."""

    options: Mapping[str, str] = field(default_factory=dict)
    quality: Mapping[str, str] = field(default_factory=dict)  # unless the caller sets a rate
    max_crf: int | None = None
    odd_sizes: bool = False
    min_side: int = 1
    settings: str | None = None  # the option that takes the library's own key=value:key=value


# Quick presets, so that the encoder keeps up with the estimator, at a quality that hides that.
# Forced keyframes are IDR frames, so that a player can start from them.
_X264 = Traits({"preset": "veryfast", "forced-idr": "1"}, {"crf": "18"}, 51, settings="x264-params")
_FIXED_QUANTISER = {"qmin": "2", "qmax": "2"}
_TRAITS = {
    "libx264": _X264,
    "libx264rgb": _X264,
    "libx265": Traits(_X264.options, {"crf": "20"}, 51, min_side=16, settings="x265-params"),
    "libvpx-vp9": Traits({"cpu-used": "5", "row-mt": "1"}, {"crf": "24"}, 63, odd_sizes=True),
    "libvpx": Traits({"cpu-used": "5"}, {"crf": "10", "b": "20M"}, 63, odd_sizes=True),
    "libsvtav1": Traits({"preset": "10"}, {"crf": "26"}, 63, min_side=64, settings="svtav1-params"),
    "mpeg4": Traits(quality=_FIXED_QUANTISER),
    "mpeg2video": Traits(quality=_FIXED_QUANTISER),
    "mjpeg": Traits(quality=_FIXED_QUANTISER, odd_sizes=True),
    "libwebp": Traits(quality={"quality": "90"}, odd_sizes=True),
    **dict.fromkeys(("ffv1", "rawvideo", "gif", "png", "tiff", "bmp"), Traits(odd_sizes=True)),
}
_ALIASES = {"h265": "hevc", "x264": "libx264", "x265": "libx265"}
_COMMON_CODECS = ("h264", "hevc", "vp9", "av1", "ffv1", "prores", "mpeg4", "mjpeg", "rawvideo")
_GENERAL_CONTAINERS = ("mp4", "mov", "mkv")  # to suggest, for a codec that another refuses
_RATE_OPTIONS = {"crf", "qp", "b", "qmin", "qmax", "global_quality", "quality", "lossless"}
# What Y4M has names for. NUT holds these too.
_RAW_FORMATS = [
    base + depth
    for base in ("yuv420p", "yuv422p", "yuv444p", "gray")
    for depth in ("", "10le", "12le", "16le")
]
_RAW_ALPHA_FORMATS = [f"yuva{s}p{d}" for s in ("420", "422", "444") for d in ("", "10le", "16le")]
_RAW_ALPHA_FORMATS.append("ya8")
_PLAYABLE_DEEP_FORMAT = "yuv420p10le"
_CUTREE_MIN_WIDTH = 64  # in narrower pictures, x265's CU-tree writes past the end of a buffer
_TRIAL_SIDE = 64  # pixels; every encoder takes it
_RARE_ALPHA = re.compile(r"yaf|yuva...p12")  # FFV1 lists these, but only new decoders read them


class Encoding:
    """An encoder with its options, known to suit the container."""

    def __init__(
        self,
        name: str,
        container: Container,
        codec: str | None,
        crf: float | None,
        options: Mapping[str, object] | None,
    ) -> None:
        self.name = name  # of the output, for messages
        self.container = container
        self.codec = _find_codec(container, codec)
        self.traits = _TRAITS.get(self.codec.name, Traits())
        self.formats = [format.name for format in self.codec.video_formats or ()] or _RAW_FORMATS
        self.capacity = capacity.of_both(container.muxer, self.codec.name)
        self._given = _as_text(options)
        self.pix_fmt = self._given.pop("pix_fmt", None)
        if crf is not None:
            self._given["crf"] = self._checked_crf(crf)
        # Then it has one thread, since some encoders' results depend on their number.
        self.in_segments = False
        self._deep: Encoding | None = None
        self._may_change = codec is None and container.deep_codec is not None
        if self._may_change:
            with suppress(OptionError):
                self._deep = Encoding(name, container, container.deep_codec, crf, options)
        if self._deep is None:  # else the first picture will show whose options they must be
            self._check_options()

    def for_picture(self, picture: Picture) -> "Encoding":
        """This encoding, or the container's `deep_codec` for a picture of over 8 bits.

        The usual codec stays if it keeps transparency that the picture has, or if the options
        were written for it.
        """
        is_deep = 8 < picture.layout.depth < FLOAT_DEPTH
        if self.pix_fmt is not None:
            is_deep = self.pix_fmt == _PLAYABLE_DEEP_FORMAT
        if self._may_change and is_deep and (picture.is_opaque or not self.alpha_formats):
            if self._deep and not self._has_own_options(self._deep):
                return self._deep
            if _PLAYABLE_DEEP_FORMAT in self.formats and self._opens_deep():
                logger.warning(
                    "%s: written as 10-bit H.264, which phones and browsers do not play, because "
                    "%s would not do the same in HEVC; for a file that they play, leave that out",
                    *(self.name, self._listed),
                )
        self._check_options()
        return self

    def _has_own_options(self, other: "Encoding") -> bool:
        """Whether the other encoder would ignore or refuse options that suit this one."""
        if not self._given or not self._given.keys() <= self._option_names():
            return False
        private = self._option_names(generic=False) - other._option_names(generic=False)
        return self.exact or bool(self._given.keys() & private) or not other._opens_deep()

    def _opens_deep(self) -> bool:
        """Whether the encoder takes the options' values for 10 bits, which only a trial shows."""
        trial = cast(VideoCodecContext, av.CodecContext.create(self.codec))
        trial.width = trial.height = _TRIAL_SIDE
        trial.pix_fmt, trial.time_base = _PLAYABLE_DEEP_FORMAT, 1 / DEFAULT_RATE
        try:
            self.open(trial, {}, [])
        except OptionError:
            return False
        return True

    @property
    def _listed(self) -> str:
        return ", ".join(f"{key}={value}" for key, value in self._given.items())

    @property
    def fixed_rate(self) -> bool:
        """Whether times must be whole frames: for the container's sake, or as in MPEG-2."""
        return self.container.fixed_rate or bool(self.codec.frame_rates)

    @property
    def raw(self) -> bool:
        return self.codec.name == "rawvideo"

    @property
    def exact(self) -> bool:
        """Whether the aim is to keep every sample, rather than to play everywhere."""
        given = self._given.get
        lossless = self.codec.lossless and not self.codec.lossy and not self.raw
        return lossless or given("lossless") == "1" or "0" in (given("crf"), given("qp"))

    @property
    def alpha_formats(self) -> list[str]:
        if self.raw:
            return [] if self.container.muxer == Y4M else _RAW_ALPHA_FORMATS
        if self.codec.name.startswith("libvpx"):  # its alpha is a second stream, in one format
            return ["yuva420p"] if self.container.muxer in ("matroska", "webm") else []
        if self.codec.name == "libx265":  # its alpha is a layer that few decoders read
            return []
        common = (name for name in self.formats if not _RARE_ALPHA.match(name))
        return [name for name in common if has_alpha(av.VideoFormat(name))]

    def codes_fields(self, height: int) -> bool:
        """Whether the bitstream can be interlaced. x264 needs whole chroma rows in each field."""
        able = capacity.FIELD_ORDER in capacity.of_encoder(self.codec.name).things
        return able and not (self.codec.canonical_name == "h264" and height % 4)

    def open(
        self, encoder: VideoCodecContext, defaults: Mapping[str, str], settings: Sequence[str]
    ) -> None:
        """Open an encoder whose picture has been described. Bad values come to light here.

        `defaults` are FFmpeg's options and `settings` the library's. The caller's override both.
        """
        quality = {} if self._given.keys() & _RATE_OPTIONS else self.traits.quality
        options = {**self.traits.options, **defaults, **quality, **self._given}
        # These two write banners straight to stderr, not through FFmpeg's log.
        if self.codec.name == "libx265":
            settings = ["log-level=none", *settings]
            if encoder.width < _CUTREE_MIN_WIDTH:
                settings.append("cutree=0")
        elif self.codec.name == "libsvtav1":
            os.environ.setdefault("SVT_LOG", "0")
        if self.traits is _X264:  # its AVX-512 code reads unset memory, so two runs would differ
            settings = ["cpu-independent=1", *settings]
        if self.in_segments and self.codec.name == "gif":  # the file's would be one segment's
            options["global_palette"] = "0"
        # FFmpeg and its libraries would count all the machine's cores, whatever the quota.
        if cores := 1 if self.in_segments else quota_cores():
            encoder.thread_count = min(cores, _MOST_THREADS)
            settings = [*_own_threads(self.codec.name, cores), *settings]
        if settings and (key := self.traits.settings):
            options[key] = ":".join([*settings, options.get(key, "")]).rstrip(":")
        encoder.options = dict(options)
        # An image is due at once; threads that each take a frame would hold it back.
        encoder.thread_type = "SLICE" if self.container.muxer == IMAGES else "AUTO"
        picture = f"{encoder.width}x{encoder.height} {encoder.pix_fmt}"
        try:
            with keeping_priority():
                encoder.open()
        except av.FFmpegError as error:
            given = self._listed
            fault = f"{self.name}: {self.codec.name} cannot encode {picture}"
            raise OptionError(
                f"{fault} with {given}; check those values"
                if given
                else compose("%s; try another %s", fault, named("codec"))
            ) from error

    def flush(self, stream: VideoStream) -> "list[av.Packet[Any]]":
        """The packets that the stream's encoder still holds."""
        packets = stream.encode(None)
        stamps = [packet.pts or 0 for packet in packets]
        # x265 gives a video of one or two frames its decoding times from uninitialised memory.
        if self.codec.name == "libx265" and len(stamps) <= 2 and stamps == sorted(stamps):
            for packet in packets:
                packet.dts = packet.pts
        return packets

    def _checked_crf(self, crf: object) -> str:
        most = self.traits.max_crf
        if most is None:
            names = named("crf", bare=True), self.codec.name
            raise OptionError(compose("%s does not apply to %s; leave it out", *names))
        quality = check_range("crf", crf, 0, most, f"for {self.codec.name}")
        return f"{quality:g}"

    def _option_names(self, *, generic: bool = True) -> set[str]:
        """The encoder's private options, and with `generic` those that all encoders are offered."""
        supported = av.CodecContext.create(self.codec).supported_options
        options = [*supported.private, *(supported.generic if generic else ())]
        return set() if self.raw else {each.name for each in options}

    def _check_options(self) -> None:
        if self.pix_fmt is not None:
            check_choice(f"pix_fmt for {self.codec.name}", self.pix_fmt, self.formats)
        if not self._given:
            return
        known = self._option_names()
        for key in self._given:
            if key not in known:
                near = difflib.get_close_matches(key, known, n=1)
                hint = f"did you mean {near[0]}?" if near else "ffmpeg -h encoder=NAME lists them"
                raise OptionError(f"{self.codec.name} has no encoder option {key!r}; {hint}")


def _find_codec(container: Container, name: str | None) -> av.Codec:
    wanted = container.codec if name is None else name
    codec = _encoder(_ALIASES.get(wanted, wanted)) if isinstance(wanted, str) else None
    if codec is None or not _holds(container, codec):
        fitting = (each for each in _COMMON_CODECS if _holds(container, _encoder(each)))
        cause = "is not a video encoder" if codec is None else "does not fit this kind of file"
        homes = [f".{kind}" for kind in _GENERAL_CONTAINERS if _holds(CONTAINERS[kind], codec)]
        advice = f"write {' or '.join(homes)}, or try" if homes else "try"
        others = ", ".join(fitting) or container.codec
        raise OptionError(
            compose("%s %r %s; %s %s", named("codec", bare=True), wanted, cause, advice, others)
        )
    return codec


def _encoder(name: str) -> av.Codec | None:
    try:
        codec = av.Codec(name, "w")
    except ValueError:
        return None
    return codec if codec.type == "video" else None


def _holds(container: Container, codec: av.Codec | None) -> bool:
    if codec is None:
        return False
    if container.muxer in (Y4M, IMAGES, "gif", "h264"):
        return codec.id == av.Codec(container.codec, "w").id
    if container.muxer == "mpegts":  # which takes anything, as private data that nothing plays
        return codec.canonical_name in ("h264", "hevc", "mpeg2video", "mpeg4")
    with av.open("unopened", "w", format=container.muxer) as probe:
        return codec.name in probe.supported_codecs


def _as_text(options: Mapping[str, object] | None) -> dict[str, str]:
    if options is not None and not isinstance(options, Mapping):
        option = named("encoder_options", bare=True)
        raise OptionError(compose("%s must map names to values, not be %r", option, options))
    return {
        str(key): str(int(value) if isinstance(value, bool) else value)
        for key, value in (options or {}).items()
    }


def _own_threads(codec: str, cores: int) -> list[str]:
    """The settings that fit a library's own pool of threads to so many cores."""
    level = min(cores.bit_length(), 6)  # each of SVT-AV1's levels is for about twice the cores
    return {"libx265": [f"pools={cores}"], "libsvtav1": [f"lp={level}"]}.get(codec, [])
