"""What must be known of an HLS playlist (RFC 8216). FFmpeg reads the rest."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from pelstream._base.urls import joined

SIGNATURE = b"#EXTM3U"
END = b"#EXT-X-ENDLIST\n"
MOST_BYTES = 64 << 20  # some days of segments
_LONGEST_SEGMENT = 3600  # seconds; no longer one is waited for
_RANGE = "#EXT-X-BYTERANGE"
_ATTRIBUTE = re.compile(r'(?<=[:,])\s*([A-Z0-9-]+)=(?:"([^"]*)"|([^,]*))')
_URI = re.compile(r'(?<=[:,]URI=")[^"]+')
_SOUND_CODECS = ("mp4a", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac")


@dataclass(frozen=True, repr=False)
class Variant:
    """One of the versions of a video that a master playlist offers."""

    tag: str
    uri: str
    renditions: list[tuple[str, str]]  # its sound and subtitles, each as its type and its tag

    def alone(self, uri: str, rename: Callable[[str, str], str | None]) -> bytes:
        """A master playlist of only this variant, at `uri`.

        `rename` takes a rendition's type and URI. It gives a new URI, or None to leave it out.
        """
        lines = [SIGNATURE.decode()]
        for kind, tag in self.renditions:
            if not (found := _URI.search(tag)):  # it is in the variant's own segments
                lines.append(tag)
            elif name := rename(kind, found[0]):
                lines.append(tag[: found.start()] + name + tag[found.end() :])
        return "\n".join([*lines, self.tag, uri, ""]).encode()


def variants(data: bytes) -> list[Variant]:
    """Those of a master playlist, with the best first. Any other playlist has none."""
    groups: dict[tuple[str | None, str | None], list[str]] = {}
    listed, tag = [], None
    for line in _lines(data):
        if line.startswith("#EXT-X-MEDIA:"):
            attributes = _attributes(line)
            groups.setdefault((attributes.get("TYPE"), attributes.get("GROUP-ID")), []).append(line)
        elif line.startswith("#EXT-X-STREAM-INF:"):
            tag = line
        elif tag and not line.startswith("#"):
            listed.append((tag, line))
            tag = None

    def renditions(tag: str) -> list[tuple[str, str]]:
        chosen = _attributes(tag)
        kinds = (kind for kind in ("AUDIO", "SUBTITLES") if kind in chosen)
        return [(kind, each) for kind in kinds for each in groups.get((kind, chosen[kind]), [])]

    listed.sort(key=lambda each: _quality(each[0]), reverse=True)
    return [Variant(tag, uri, renditions(tag)) for tag, uri in listed]


class Segment(NamedTuple):
    uri: str | None  # none for a gap, which is listed only to fill time
    seconds: float
    tags: list[str]  # those since the segment before, which FFmpeg needs


class Playlist:
    """A media playlist, which lists segments."""

    def __init__(self, data: bytes, url: str) -> None:
        """`url` is where it came from, after any redirect."""
        self.url = url
        self.segments: list[Segment] = []
        values: dict[str, str] = {}  # the latest of each tag
        tags: list[str] = []
        offset = 0
        for line in _lines(data):
            tag, _, value = line.partition(":")
            if line.startswith("#"):
                values[tag] = value
            elif "#EXTINF" in values:
                seconds = _number(values.pop("#EXTINF").partition(",")[0])
                is_gap = values.pop("#EXT-X-GAP", None) is not None
                self.segments.append(Segment(None if is_gap else line, seconds, tags))
                tags = []
            if tag in ("#EXT-X-KEY", "#EXT-X-MAP"):  # in full, as FFmpeg hears of no redirect
                tags.append(_URI.sub(lambda found: joined(url, found[0]), line))
            elif tag == _RANGE and (span := re.match(r"\s*(\d{1,18})(?:@(\d{1,18}))?", value)):
                offset = int(span[2] or offset)
                tags.append(f"{_RANGE}:{span[1]}@{offset}")
                offset += int(span[1])
        target, sequence = values.get("#EXT-X-TARGETDURATION"), values.get("#EXT-X-MEDIA-SEQUENCE")
        self.first = int(sequence[:20]) if sequence and sequence.isdecimal() else 0
        self.end = self.first + len(self.segments)  # the number of the next segment to come
        self.starts = list(accumulate((each.seconds for each in self.segments), initial=0.0))
        is_hls = bool(target or sequence)  # or else a plain M3U list, perhaps of endless streams
        longest = max([_number(target or ""), 1, *(each.seconds for each in self.segments)])
        self.segment_seconds = min(round(longest), _LONGEST_SEGMENT) if is_hls else 0
        self.live = "#EXT-X-ENDLIST" not in values
        self.ended = not (self.live and is_hls)
        self.has_one_clock = "#EXT-X-DISCONTINUITY" not in values

    def for_ffmpeg(self, label: str, start: int) -> bytes:
        """The segments from number `start` on, each named by a label and its number.

        Live ones are said to be short, so that the caller does the waiting between reloads. FFmpeg
        would sleep for their length, and cannot be woken.
        """
        start = max(start, self.first)
        lines = [SIGNATURE.decode(), "#EXT-X-TARGETDURATION:0", f"#EXT-X-MEDIA-SEQUENCE:{start}"]
        for number, segment in enumerate(self.segments, self.first):
            if number < start:
                lines += (tag for tag in segment.tags if not tag.startswith(_RANGE))
            else:
                seconds = 0.1 if self.live else segment.seconds
                lines += [*segment.tags, f"#EXTINF:{seconds:f},", f"{label}/{number}"]
        return "\n".join([*lines, ""]).encode() + (b"" if self.live else END)


def _lines(data: bytes) -> list[str]:
    lines = (line.strip().replace(b"\0", b"") for line in data.splitlines())
    return [line.decode(errors="replace") for line in lines if line]


def _attributes(tag: str) -> dict[str, str]:
    return {name: quoted or bare for name, quoted, bare in _ATTRIBUTE.findall(tag)}


def _number(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    return 0.0


def _quality(tag: str) -> tuple[bool, float, float]:
    """Whether a variant may have a picture, then its pixels, then its bit rate."""
    attributes = _attributes(tag)
    codecs = attributes.get("CODECS", "").lower().split(",")
    only_sound = all(codec.strip().startswith(_SOUND_CODECS) for codec in codecs)
    width, _, height = attributes.get("RESOLUTION", "").lower().partition("x")
    pixels = _number(width) * _number(height)
    return bool(pixels) or not only_sound, pixels, _number(attributes.get("BANDWIDTH", ""))
