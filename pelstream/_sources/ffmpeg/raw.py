"""Raw video, whose size, format and rate have to come from the options or the file's name."""

import logging
import re
from fractions import Fraction
from pathlib import Path

import av

from pelstream._base.checks import must_be
from pelstream._base.errors import InputError
from pelstream._base.messages import compose, named
from pelstream._media.frame import DEFAULT_RATE
from pelstream._media.picture import check_size
from pelstream._sources.address import Address, Kind
from pelstream._sources.options import NAMED_SIZES, SourceOptions

logger = logging.getLogger(__name__)

_FORMAT_BY_SUFFIX = {
    ".yuv": "yuv420p",
    ".i420": "yuv420p",
    ".cif": "yuv420p",
    ".qcif": "yuv420p",
    ".nv12": "nv12",
    ".gray": "gray",
    ".rgb": "rgb24",
}
_VAGUE_SUFFIXES = ("", ".raw", ".bin", ".dat")  # raw only if a size is given
_Y4M_MAGIC = b"YUV4MPEG2"  # ffmpeg users often give Y4M the name .yuv
_SIZE = re.compile(r"(?<!\d)([1-9]\d{0,5})x([1-9]\d{0,5})(?!\d)")
_RATE = re.compile(r"(?<![\d.])([1-9]\d{0,2}(?:\.\d+)?)(?:fps|hz)")
_FORMAT = re.compile(r"(?:yuv4[024][024]p|gray)(?:(?:10|12|16)[lb]e)?|nv12|nv21|yuyv422|uyvy422")


def is_raw(address: Address, options: SourceOptions) -> bool:
    if address.kind is not Kind.FILE and address.kind is not Kind.PIPE:
        return False
    path = Path(address.target)
    suffix = path.suffix.lower()
    if suffix not in _FORMAT_BY_SUFFIX and not (options.size and suffix in _VAGUE_SUFFIXES):
        return False
    if address.kind is Kind.PIPE:
        return True
    with path.open("rb") as file:
        return file.read(len(_Y4M_MAGIC)) != _Y4M_MAGIC


def raw_settings(address: Address, options: SourceOptions) -> dict[str, str]:
    """The options of FFmpeg's rawvideo reader."""
    path = Path(address.target.lower())
    size = options.size or _size_in(path.name)
    if size is None:
        raise InputError(
            compose("%s: raw video has no header; give %s WxH", address.name, named("size"))
        )
    check_size(*size, address.name)
    named_format, named_rate = _FORMAT.search(path.stem), _RATE.search(path.stem)
    usual_format = _FORMAT_BY_SUFFIX.get(path.suffix, "yuv420p")
    pix_fmt = options.pix_fmt or (named_format[0] if named_format else usual_format)
    try:
        av.VideoFrame(2, 2, pix_fmt)
    except (ValueError, av.FFmpegError):
        raise must_be("pix_fmt", "one of FFmpeg's, such as yuv420p or gray10le", pix_fmt) from None
    rate = options.rate or (named_rate[1] if named_rate else DEFAULT_RATE)
    return {"video_size": "{}x{}".format(*size), "pixel_format": pix_fmt, "framerate": str(rate)}


def check_whole_frames(name: str, stream: av.VideoStream, total: int, largest: int) -> None:
    """Left-over bytes are the only sign of a wrong size. Whole frames are still read."""
    context = stream.codec_context
    frame_bytes = largest  # of the packets
    if largest == total:  # perhaps not a whole frame, whose size FFmpeg states only as a bit rate
        frame_bytes = round((context.bit_rate or 0) * Fraction(stream.time_base or 0) / 8)
    count, left = divmod(total, max(frame_bytes, 1))
    frames = f"{context.width}x{context.height} {context.pix_fmt}"
    advice = compose("check %s and %s", named("size"), named("pix_fmt"))
    if not count:
        fault = f"its {total} bytes are less than one {frames} frame of {frame_bytes}"
        raise InputError(compose("%s: %s; %s", name, fault, advice))
    if left:
        logger.warning(
            "%s: %d bytes are left over after %d frames of %s; %s",
            name,
            left,
            count,
            frames,
            advice,
        )


def _size_in(name: str) -> tuple[int, int] | None:
    if written := _SIZE.search(name):
        return int(written[1]), int(written[2])
    words = re.findall(r"\d+p|\d*[a-z]+", name)
    return next((NAMED_SIZES[word] for word in words if word in NAMED_SIZES), None)
