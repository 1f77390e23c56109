"""VP8 and VP9 store alpha as a second stream beside each packet, which only libvpx decodes."""

from typing import cast

import av
from av.video.codeccontext import VideoCodecContext
from av.video.stream import VideoStream

from pelstream._sources.ffmpeg.tags import find_tag

_LIBVPX = {"vp8": "libvpx", "vp9": "libvpx-vp9"}


def declares_alpha(video: VideoStream) -> bool:
    """Some muxers copy the tag to files of other codecs, where it means nothing."""
    return video.codec_context.name in _LIBVPX and find_tag("alpha_mode", video.metadata) == "1"


def alpha_decoder(video: VideoStream) -> VideoCodecContext | None:
    """A decoder to use in place of the stream's own, if that would leave out its alpha."""
    own = video.codec_context
    if not declares_alpha(video) or own.pix_fmt != "yuv420p":  # all that PyAV's libvpx reads
        return None
    if _LIBVPX[own.name] not in av.codecs_available:
        return None
    decoder = cast(VideoCodecContext, av.CodecContext.create(_LIBVPX[own.name], "r"))
    for name in ("width", "height", "colorspace", "color_range", "color_primaries", "color_trc"):
        setattr(decoder, name, getattr(own, name))
    return decoder
