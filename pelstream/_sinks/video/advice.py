"""What to change so that an output keeps something. Advice never names what is already in use."""

from pelstream._base.messages import compose, named
from pelstream._sinks.video.encoding import Encoding

# For each muxer that can hold alpha, a codec that does. FFV1 holds every bit depth as well.
_ALPHA_CODECS = {
    **dict.fromkeys(("matroska", "mp4", "avi", "nut"), "ffv1"),
    "mov": "prores",
    "webm": "vp9",
}


def for_times(encoding: Encoding) -> str:
    """The end of a warning that frames are not at their times. Empty if nothing would help."""
    container = encoding.container
    if encoding.fixed_rate and not container.fixed_rate:
        return compose("; another %s keeps each frame's own time", named("codec"))
    if not (container.fixed_rate or container.least_step):
        return ""
    others = ", .mkv and .mp4" if container.fixed_rate else " and .mp4"
    return compose("; %s%s keep each frame's own time", named("format", "nut"), others)


def for_gaps(encoding: Encoding) -> str:
    """What holds a gap of any length."""
    muxer = encoding.container.muxer
    if encoding.codec.name != "mpeg4" or muxer == "avi":  # whose default codec that is
        return ".mkv"
    return compose("%s" if muxer == "matroska" else "%s in .mkv", named("codec", "h264"))


def for_alpha(encoding: Encoding) -> str:
    if encoding.pix_fmt and encoding.alpha_formats:
        return "it is kept if no pix_fmt is given"
    codec = _ALPHA_CODECS.get(encoding.container.muxer)
    return compose("%s keeps it", named("codec", codec)) if codec else ".webm and .png keep it"


def for_depth(encoding: Encoding) -> str:
    """The end of a phrase about lost bits. Empty if nothing would help."""
    if encoding.codec.name == "ffv1":
        return ""
    place = "" if _ALPHA_CODECS.get(encoding.container.muxer) == "ffv1" else " in .mkv"
    return compose("; %s%s keeps them all", named("codec", "ffv1"), place)
