"""Codes one PNG or JPEG in memory, through FFmpeg."""

from fractions import Fraction
from typing import TYPE_CHECKING, cast

from pelstream._base.errors import InputError
from pelstream._sinks.fields.formats import check_shape

if TYPE_CHECKING:
    import av

# No file of ours is denser: a JPEG block of 64 pixels takes a bit, and deflate stops at 1032 to 1.
_MOST_PIXELS_A_BYTE = 512
_ALIGNMENT_PIXELS = 2**20  # FFmpeg counts the padding of each row against the limit


def encode_still(frame: "av.VideoFrame", codec: str, options: dict[str, str]) -> bytes:
    import av

    encoder = cast("av.VideoCodecContext", av.CodecContext.create(codec, "w"))
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, frame.format.name
    encoder.time_base = Fraction(1)
    encoder.thread_count = 1
    encoder.options = {"flags": "+bitexact", **options}
    return b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))


def decode_still(data: bytes, codec: str, name: str) -> "av.VideoFrame":
    """Decode a picture, unless it claims more pixels than its bytes could hold."""
    import av

    from pelstream._media.picture import MAX_PIXELS

    decoder = cast("av.VideoCodecContext", av.CodecContext.create(codec, "r"))
    most = min(len(data) * _MOST_PIXELS_A_BYTE, MAX_PIXELS) + _ALIGNMENT_PIXELS
    decoder.thread_count = 1
    decoder.options = {"max_pixels": str(most), "err_detect": "crccheck+explode"}
    try:
        (frame,) = *decoder.decode(av.Packet(data)), *decoder.decode(None)
    except (av.FFmpegError, ValueError) as error:
        raise InputError(f"{name}: damaged, too large, or not what its name says") from error
    check_shape((frame.height, frame.width, 2), name)
    return frame
