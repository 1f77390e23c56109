"""All that an input has beside its pictures' samples.

A source fills it in, a filter takes out what it makes untrue, and a video sink keeps what it can.
Whatever `items` lists for the input and not for the output is named in the sink's warning.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, NamedTuple

from pelstream._compute.planes import Size
from pelstream._media.time_map import TimeMap
from pelstream._media.timecode import Timecode

if TYPE_CHECKING:
    from av.stream import Stream

Tags = Mapping[str, str]

CAPTIONS = -1  # the track of the closed captions, which are stored inside the video's frames
NO_CUE = b"\0\0"  # MP4 fills the gaps between its subtitles with these
SITINGS = ("left", "center", "topleft", "top", "bottomleft", "bottom")  # FFmpeg's codes 1 to 6
LEFT = "left"  # the chroma siting that players assume

# Side data that holds for a whole clip, by PyAV's names for a packet's.
MASTERING, LIGHT_LEVEL = "mastering_display_metadata", "content_light_level"
AMBIENT, ICC = "ambient_viewing_environment", "icc_profile"
STEREO, SPHERICAL = "stereo_3d", "spherical"
_SIDE_DATA_WORDS = {
    MASTERING: "HDR mastering display data",
    LIGHT_LEVEL: "HDR content light levels",
    AMBIENT: "the HDR ambient viewing environment",
    ICC: "the ICC profile",
    STEREO: "the stereo 3D layout",
    SPHERICAL: "the 360-degree projection",
}


class Item(NamedTuple):
    """One thing that can be lost. Those of one kind are named together."""

    kind: str
    name: str = ""


class Cue(NamedTuple):
    """A packet of subtitles, captions or timed data. Its times are on the input's clock."""

    track: int
    time: Fraction
    duration: Fraction
    data: bytes
    side_data: tuple[tuple[str, bytes], ...] = ()


class Chapter(NamedTuple):
    start: Fraction
    end: Fraction
    tags: Tags


class Attachment(NamedTuple):
    name: str
    mimetype: str
    data: bytes
    cover_size: Size | None = None  # if it is cover art

    @property
    def is_font(self) -> bool:
        return "font" in self.mimetype or self.name.lower().endswith((".ttf", ".otf", ".ttc"))


@dataclass(frozen=True)
class Track:
    """A stream other than the video that is read."""

    index: int
    kind: str  # FFmpeg's word: audio, subtitle, data, video, ...
    codec: str | None  # FFmpeg's name; if it has none, what the file calls the track
    tags: Tags
    flags: tuple[str, ...] = ()  # its dispositions, such as "default" and "forced"
    template: "Stream | None" = None  # its parameters, if its packets travel as cues


@dataclass(frozen=True, eq=False)
class Inventory:
    """A clip's tracks, tags and side data.

    Its times are on the input's clock. `time_map` leads from there to the frames' clock.
    """

    tags: Tags = field(default_factory=dict)
    timecode: Timecode | None = None
    chapters: tuple[Chapter, ...] = ()
    tracks: tuple[Track, ...] = ()
    attachments: tuple[Attachment, ...] = ()
    video_tags: Tags = field(default_factory=dict)

    side_data: Mapping[str, bytes] = field(default_factory=dict)
    field_order: Literal["tff", "bff"] | None = None
    chroma_siting: str | None = None  # FFmpeg's name for it
    # What else the video has, in words. The source adds to this as frames bring more to light.
    others: list[str] = field(default_factory=list)

    stored_size: Size | None = None  # before turning and scaling; players guess a matrix by it
    untrue: tuple[Item, ...] = ()  # taken out, because the pictures were changed
    time_map: TimeMap = field(default_factory=TimeMap)
    end: Fraction | None = None  # of the part that is read, unless that is the input's own

    @property
    def has_cues(self) -> bool:
        return any(track.template is not None for track in self.tracks)

    def items(self) -> Iterator[Item]:
        for track in self.tracks:
            name = f"{track.kind} track {track.index}"
            yield Item(f"{track.kind} track", f"{track.index} ({track.codec or 'unknown codec'})")
            yield from (Item(f"{name}'s tag", key) for key in track.tags)
            yield from (Item(f"{name}'s flag", flag) for flag in track.flags if flag != "default")
        if self.chapters:
            yield Item("the chapters")
        yield from (Item("chapter tag", key) for each in self.chapters for key in each.tags)
        for each in self.attachments:
            yield Item("cover art") if each.cover_size else Item("attachment", each.name)
        yield from (Item("tag", key) for key in self.tags)
        yield from (Item("video tag", key) for key in self.video_tags if key != "language")
        if self.timecode:
            yield Item("the timecode")
        yield from (Item(_SIDE_DATA_WORDS[kind]) for kind in self.side_data)
        if self.field_order:
            yield Item("the interlaced field order")
        if self.chroma_siting not in (None, LEFT):
            yield Item(f"the chroma siting ({self.chroma_siting})")
        yield from map(Item, tuple(self.others))

    def less(self, kept: "Inventory") -> list[Item]:
        """What this has and the other lacks. The tags of a lost item are not listed."""
        there = {track.index for track in kept.tracks}
        tracks = (t if t.index in there else replace(t, tags={}, flags=()) for t in self.tracks)
        chapters = (each if kept.chapters else each._replace(tags={}) for each in self.chapters)
        lost = list(replace(self, tracks=tuple(tracks), chapters=tuple(chapters)).items())
        for item in kept.items():
            if item in lost:
                lost.remove(item)
        return list(dict.fromkeys(lost))

    def resampled(self) -> "Inventory":
        """For pictures whose rows are drawn from other rows, which mixes the two fields."""
        return self._leaving(replace(self, field_order=None))

    def reframed(self) -> "Inventory":
        """For pictures that are moved or turned as a whole."""
        side_data = {k: v for k, v in self.side_data.items() if k not in (STEREO, SPHERICAL)}
        return self._leaving(replace(self, side_data=side_data)).resampled()

    def stabilized(self) -> "Inventory":
        """A camera's telemetry tells of shake that is no longer in the pictures."""
        tracks = tuple(track for track in self.tracks if track.codec != "gpmd")
        return self._leaving(replace(self, tracks=tracks)).reframed()

    def retimed(self, time_map: TimeMap) -> "Inventory":
        """For new frames, which show each moment at the time that the map gives."""
        # These have a time to stay on screen inside each packet.
        fixed = ("dvd_subtitle", "dvb_subtitle") if time_map.changes_speed else ()
        tracks = tuple(track for track in self.tracks if track.codec not in fixed)
        rest = replace(self, tracks=tracks, time_map=self.time_map.then(time_map))
        return self._leaving(rest).resampled()

    def _leaving(self, rest: "Inventory") -> "Inventory":
        return replace(rest, untrue=(*self.untrue, *self.less(rest)))
