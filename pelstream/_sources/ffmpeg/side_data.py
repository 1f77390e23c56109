"""What a video stream and its decoded frames have beside their samples."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Literal

import av
from av.filter import Graph

from pelstream._media.avsidedata import side_data_of
from pelstream._media.inventory import AMBIENT, ICC, LIGHT_LEVEL, MASTERING, SPHERICAL, STEREO

A53_CC = "A53_CC"
# A frame's kinds are in capitals, and a stream's in lower case.
_OF_THE_CLIP = {
    "MASTERING_DISPLAY_METADATA": MASTERING,
    "CONTENT_LIGHT_LEVEL": LIGHT_LEVEL,
    "AMBIENT_VIEWING_ENVIRONMENT": AMBIENT,
    "ICC_PROFILE": ICC,
    "STEREO3D": STEREO,
    "SPHERICAL": SPHERICAL,
}
# By the first number in each: one flat picture, or one view among others; a plain lens.
_SAYS_NOTHING = {STEREO: (0, 8), SPHERICAL: (4,)}
# Acted on in decoding, or listed in another form, or only a note on the old encoding.
_SPENT = {
    *(A53_CC, "DISPLAYMATRIX", "FILM_GRAIN_PARAMS", "GOP_TIMECODE", "S12M_TIMECODE"),
    *("VIEW_ID", "THREE_D_REFERENCE_DISPLAYS"),
    *("SEI_UNREGISTERED", "PANSCAN", "MOTION_VECTORS", "VIDEO_ENC_PARAMS"),
    *("display_matrix", "frame_cropping", "palette", "3d_reference_displays", "exif"),
    *("cpb_properties", "new_extradata", "hevc_conf", "fallback_track"),
}
_WORDS = {
    "AFD": "the active format description",
    **dict.fromkeys(("DOVI_METADATA", "DOVI_RPU_BUFFER", "dovi_conf"), "Dolby Vision metadata"),
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "DYNAMIC_HDR_VIVID": "HDR Vivid metadata",
    "EXIF": "EXIF data",
}


def clip_side_data(header: Mapping[str, bytes], first: av.VideoFrame) -> dict[str, bytes]:
    """The side data that holds for every frame, from the stream's header and its first frame."""
    entries = side_data_of(first).items()
    found = {kind: data for kind, data in header.items() if kind in _OF_THE_CLIP.values()}
    found |= {_OF_THE_CLIP[name]: bytes(data) for name, data in entries if name in _OF_THE_CLIP}
    return {
        kind: data
        for kind, data in found.items()
        if kind not in _SAYS_NOTHING or struct.unpack_from("i", data)[0] not in _SAYS_NOTHING[kind]
    }


def other_side_data(names: Iterable[str]) -> Iterator[str]:
    """A name for each kind of side data that outputs do not keep and decoding has not used."""
    for name in names:
        if name not in _SPENT and name not in _OF_THE_CLIP and name not in _OF_THE_CLIP.values():
            yield _WORDS.get(name, f"{name} side data")


def field_order_of(frame: av.VideoFrame) -> Literal["tff", "bff"] | None:
    """PyAV does not say which field is first, but FFmpeg's select filter can ask."""
    if not frame.interlaced_frame:
        return None
    graph = Graph()
    graph.threads = 1
    graph.link_nodes(
        graph.add_buffer(
            width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
        ),
        graph.add("select", "eq(interlace_type,TOPFIRST)"),
        graph.add("buffersink"),
    ).configure()
    graph.vpush(frame)
    try:
        graph.vpull()
    except BlockingIOError:
        return "bff"
    return "tff"
