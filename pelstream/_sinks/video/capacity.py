"""What each muxer and encoder can hold, beside pictures and sound."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from pelstream._media.inventory import (
    AMBIENT,
    ICC,
    LIGHT_LEVEL,
    MASTERING,
    SITINGS,
    SPHERICAL,
    STEREO,
)
from pelstream._sinks.video.containers import Y4M
from pelstream._sinks.video.languages import quicktime_language

# Things that are held or not. The kinds of side data are such things too.
MATRIX, RANGE, PRIMARIES = "matrix", "range", "primaries and transfer"
FIELD_ORDER, CAPTIONS, TIMECODE = "field order", "captions", "timecode"
CHAPTERS, CHAPTER_TAGS, ATTACHMENTS, COVER = "chapters", "chapter tags", "attachments", "cover"
TRACK_FLAGS = "track flags"
_COLOUR = frozenset({MATRIX, RANGE, PRIMARIES})
_HDR = frozenset({MASTERING, LIGHT_LEVEL})

Forms = Mapping[str, str]  # for each tag's name, a pattern that its value must match
_TEXT, _NUMBER, _COUNT = ".*", "[0-9]{1,2}", "[0-9]{1,4}(/[0-9]{1,4})?"
_LANGUAGE = {"language": "[a-z]{3}"}
_LOCATION = r"[+-][0-9]{1,2}(\.[0-9]+)?[+-][0-9]{1,3}(\.[0-9]+)?([+-][0-9]+(\.[0-9]+)?)?/"
DATE = {"creation_time": r"[0-9]{4}-[0-9]{2}-[0-9]{2}([T ][0-9:.]{8,}(Z|[+-][0-9:]+)?)?"}


def _texts(names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), _TEXT)


@dataclass(frozen=True)
class Capacity:
    things: frozenset[str] = frozenset()
    sitings: tuple[str, ...] = ()
    tags: Forms = field(default_factory=dict)  # those that the format has places of its own for
    other_tags: bool = False
    track_tags: Forms | None = field(default_factory=dict)  # None for any
    language_code: Callable[[str], str | None] = str  # how a track's is spelt, if it is stored
    copies: tuple[str, ...] = ()  # codecs of subtitles and of timed data
    text_codec: str | None = None  # what other text subtitles become


_MP4 = Capacity(
    _COLOUR | _HDR | {AMBIENT, ICC, STEREO, SPHERICAL, TIMECODE, CHAPTERS, COVER, TRACK_FLAGS},
    tags={
        **_texts("title artist album_artist composer album date comment genre copyright grouping"),
        **_texts("lyrics description synopsis show episode_id network keywords"),
        **dict.fromkeys(("episode_sort", "season_number", "media_type", "hd_video"), _NUMBER),
        **dict.fromkeys(("gapless_playback", "compilation"), _NUMBER),
        **dict.fromkeys(("track", "disc"), _COUNT),
        "location": _LOCATION,
        **DATE,
    },
    other_tags=True,
    track_tags=_LANGUAGE | _texts("title"),
    copies=("mov_text", "dvd_subtitle", "gpmd"),
    text_codec="mov_text",
)
_WEBM = Capacity(
    _COLOUR | _HDR | {STEREO, SPHERICAL, TIMECODE, CHAPTERS, TRACK_FLAGS},
    SITINGS[:4],
    DATE,
    other_tags=True,
    track_tags=None,
    copies=("webvtt",),
    text_codec="webvtt",
)
MATROSKA = replace(
    _WEBM,
    things=_WEBM.things | {FIELD_ORDER, CHAPTER_TAGS, ATTACHMENTS, COVER},
    copies=("subrip", "ass", "webvtt", "text", "dvd_subtitle", "dvb_subtitle", "hdmv_pgs_subtitle"),
    text_codec="subrip",
)
_MUXERS = {
    "mp4": _MP4,
    "mov": replace(
        _MP4,
        things=_HDR | {MATRIX, PRIMARIES, AMBIENT, ICC, FIELD_ORDER, TIMECODE, CHAPTERS},
        tags=_texts("title artist album date comment genre copyright make model location keywords")
        | DATE,
        language_code=quicktime_language,
        copies=("mov_text", "gpmd"),
    ),
    "matroska": MATROSKA,
    "webm": _WEBM,
    "nut": Capacity(
        frozenset({TIMECODE, CHAPTERS, CHAPTER_TAGS}),
        other_tags=True,
        track_tags=None,
        copies=("dvd_subtitle", "dvb_subtitle"),
    ),
    "mpegts": Capacity(
        tags={"title": ".{1,60}"},  # as the service's name, which has 255 bytes
        track_tags=_LANGUAGE,
        copies=("dvb_subtitle", "klv", "timed_id3"),
    ),
    "avi": Capacity(
        frozenset({TIMECODE}),
        tags=_texts("title artist album date comment genre copyright language track encoded_by"),
        track_tags=_texts("title"),
    ),
    Y4M: Capacity(frozenset({RANGE, FIELD_ORDER}), SITINGS[:3]),
}

# In the bitstream, and so in any container.
_H264 = Capacity(_COLOUR | _HDR | {CAPTIONS, FIELD_ORDER, STEREO}, SITINGS)
_ENCODERS = {
    "libx264": _H264,
    "libx264rgb": _H264,
    "libx265": Capacity(_COLOUR | _HDR | {CAPTIONS}, SITINGS),
    "libsvtav1": Capacity(_COLOUR | _HDR, ("left", "topleft")),
    "libvpx-vp9": Capacity(frozenset({MATRIX, RANGE})),
    "mpeg2video": Capacity(frozenset({MATRIX, PRIMARIES, CAPTIONS, FIELD_ORDER})),
    "mpeg4": Capacity(frozenset({FIELD_ORDER})),
    "ffv1": Capacity(frozenset({FIELD_ORDER})),
    "mjpeg": Capacity(frozenset({ICC}), ("center",)),
    "png": Capacity(_COLOUR | _HDR | {ICC}),
    **dict.fromkeys(
        ("prores", "prores_aw", "prores_ks"), Capacity(frozenset({MATRIX, PRIMARIES, FIELD_ORDER}))
    ),
}


def of_muxer(name: str) -> Capacity:
    return _MUXERS.get(name, Capacity())


def of_encoder(name: str) -> Capacity:
    return _ENCODERS.get(name, Capacity())


def in_a_pipe(capacity: Capacity) -> Capacity:
    """A pipe's MP4 has no cover, since the empty track that comes with it cannot be removed."""
    return replace(capacity, things=capacity.things - {COVER})


def of_both(muxer: str, encoder: str) -> Capacity:
    outer, inner = of_muxer(muxer), of_encoder(encoder)
    return replace(outer, things=outer.things | inner.things, sitings=outer.sitings + inner.sitings)
