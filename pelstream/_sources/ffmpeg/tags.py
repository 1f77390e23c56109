"""Keeps the tags that describe the content, and drops those that describe the file's storage."""

import re
from collections.abc import Mapping

# Each muxer writes these anew or takes them as instructions, or the inventory holds them elsewhere.
_OF_THE_FILE = re.compile(
    r"""major_brand | minor_version | compatible_brands | handler_name | vendor_id
    | encoder | encoder_options | encoding_tool | software | writing.?(application|library)
    | bps | duration | number_of_(frames|bytes) | _statistics_.* | source_id | variant_bitrate
    | itunsmpb | itunnorm | encoding.params | id3v2_priv\..* | wmfsdk.* | isvbr | deviceconform.*
    | has(video|audio|metadata|keyframes|cuepoints) | canseektoend | (data|video|audio|file)size
    | last(keyframe)?(timestamp|location) | metadata(creator|date)
    | waveformatextensible_channel_mask
    | timecode | rotate | stereo_mode | alpha_mode | com\.apple\.quicktime\.spatial\..*""",
    re.VERBOSE | re.IGNORECASE,
)
_LANGUAGE_SUFFIX = re.compile(r"-[a-z]{3}$")
_UNSET = {("language", "und"), ("creation_time", "1970-01-01T00:00:00.000000Z")}
_PLAIN_KEY = re.compile(r"[A-Z_]+(-[a-z]{3})?")  # Matroska's capitals, for FFmpeg's lower case


def film_tags(metadata: Mapping[str, str]) -> dict[str, str]:
    """As valid Unicode, less the empty ones and those that only repeat another in a language."""
    tags = {
        as_text(key.lower() if _PLAIN_KEY.fullmatch(key) else key): as_text(value)
        for key, value in metadata.items()
    }
    for key in tags.keys() & {"creation_time", "location"}:  # FFmpeg 9 joins MP4's two copies
        first, *rest = tags[key].split(";")
        tags[key] = first if set(rest) <= {first} else tags[key]
    return {
        key: value
        for key, value in tags.items()
        for base in [_LANGUAGE_SUFFIX.sub("", key)]
        if value and (key, value) not in _UNSET and not _OF_THE_FILE.fullmatch(base)
        if base == key or tags.get(base) != value
    }


def track_tags(metadata: Mapping[str, str]) -> dict[str, str]:
    """A track's date is its file's, and MP4 calls its title a name."""
    tags = film_tags(metadata)
    tags.pop("creation_time", None)
    if "name" in tags and "title" not in tags:
        tags["title"] = tags.pop("name")
    return tags


def find_tag(name: str, *places: Mapping[str, str]) -> str | None:
    """The first value of a tag, in either case."""
    return next((v for tags in places for k, v in tags.items() if k.lower() == name), None)


def as_text(text: str) -> str:
    """Bytes that are not UTF-8, which PyAV gives as surrogates, are read as Windows-1252."""
    raw = text.encode(errors="surrogateescape")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")
