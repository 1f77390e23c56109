"""The part of an input's inventory that an output keeps, and the warning that names the rest."""

import logging
import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import groupby

from pelstream._base.messages import compose, joined
from pelstream._media.frame import Clip
from pelstream._media.inventory import SPHERICAL, STEREO, Attachment, Inventory, Item, Tags, Track
from pelstream._sinks.video import capacity as can
from pelstream._sinks.video.capacity import Capacity, Forms
from pelstream._sinks.video.containers import Y4M
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.pixels import Converter
from pelstream._sinks.video.subtitles import is_text

logger = logging.getLogger(__name__)

_MOST_NAMES = 8  # of one kind, in the warning
_LONGEST_NAME = 60
_TIMECODE_RATES = (1, 255)  # MP4 has a byte for the frames in a second
_COVERS = ("image/jpeg", "image/png")
_SIDE_BY_SIDE, _TOP_BOTTOM = 1, 2
_SPHERES = (0, 1, 2)  # equirectangular, cube map, and a tile of the first


class Keeping:
    """What an output keeps, as decided at the first frame.

    Writers read `kept`, and add to `lost` anything that they later fail to write.
    """

    def __init__(
        self,
        clip: Clip,
        encoding: Encoding,
        converter: Converter,
        *,
        view: str,
        strip_metadata: bool,
        is_stream: bool,
    ) -> None:
        self._encoding, self._converter, self._clip = encoding, converter, clip
        wanted = _for_view(clip.inventory, view)
        if not converter.is_subsampled:  # so the chroma has been put in its place
            wanted = replace(wanted, chroma_siting=None)
        self._wanted = _without_metadata(wanted) if strip_metadata else wanted
        # No one expects sound or tags from a drawn view in a format that holds only pictures.
        self._is_film = view == "video" or encoding.container.audio_codec is not None
        capacity = encoding.capacity
        self.kept = self._held(can.in_a_pipe(capacity) if is_stream else capacity)
        self.lost: list[str] = []

    @property
    def unknown(self) -> list[str]:
        """What the frames read so far have had, and no output can keep."""
        return self._wanted.others

    def add(self, samples: Iterable[str], lost: Iterable[str], unknown: Iterable[str]) -> None:
        """Take in what a segment has found. `samples` is what its converter lost."""
        for own, new in (self._converter.lost, samples), (self.lost, lost), (self.unknown, unknown):
            own.extend(each for each in new if each not in own)

    def warn(self) -> None:
        missing = self._wanted.less(self.kept) if self._is_film else []
        lost = [*_phrases(missing), *(self.lost if self._is_film else ()), *self._converter.lost]
        parts: list[str] = [compose("not kept: %s", joined("; ", lost))] if lost else []
        if self._encoding.container.muxer != "matroska":
            in_matroska = self._wanted.less(self._held(can.MATROSKA, has_sound=True))
            if set(missing) - set(in_matroska):
                parts.append(".mkv keeps more")
        if untrue := list(_phrases(self._wanted.untrue)):
            parts.append(f"dropped, as no longer true of the pictures: {'; '.join(untrue)}")
        if parts:
            logger.warning("%s: %s", self._encoding.name, joined(". ", parts))

    def _held(self, capacity: Capacity, *, has_sound: bool = False) -> Inventory:
        wanted, things, converter = self._wanted, capacity.things, self._converter
        has_sound = has_sound or self._encoding.container.audio_codec is not None
        sound = {track.index for track in self._clip.audio if has_sound}
        attachments = tuple(each for each in wanted.attachments if _holds_file(capacity, each))
        # MP4's cover is in the list of known tags, which a list of free ones would replace.
        free = capacity.other_tags and (can.ATTACHMENTS in things or not attachments)
        chapters = (
            each._replace(tags=_fitting(each.tags, {"title": ".*"}, can.CHAPTER_TAGS in things))
            for each in wanted.chapters
        )
        siting = wanted.chroma_siting if converter.keeps_siting else None
        if self._encoding.container.muxer == Y4M and converter.format.name != "yuv420p":
            siting = None  # its names for deeper samples leave that out
        return replace(
            wanted,
            tags=_fitting(wanted.tags, capacity.tags, free),
            timecode=wanted.timecode if _holds_timecode(capacity, self._clip.rate) else None,
            chapters=tuple(chapters) if can.CHAPTERS in things else (),
            tracks=tuple(
                _track_in(capacity, track)
                for track in wanted.tracks
                if track.index in sound or _holds_cues(capacity, track)
            ),
            attachments=attachments,
            video_tags=_track_tags(capacity, wanted.video_tags),
            side_data={
                kind: data
                for kind, data in wanted.side_data.items()
                if kind in things and _is_common(kind, data)
            },
            field_order=wanted.field_order if converter.can_interlace else None,
            chroma_siting=siting if siting in capacity.sitings else None,
            others=[],
        )


def fits(key: str, value: str, forms: Forms) -> bool:
    """Whether a format has a place of its own for a tag."""
    return key in forms and bool(re.fullmatch(forms[key], value, re.DOTALL))


def _for_view(inventory: Inventory, view: str) -> Inventory:
    """A view is a new picture. A prediction is one too, but in the same light and colour."""
    if view == "video":
        return inventory
    side_data = inventory.reframed().side_data if view in ("prediction", "compare") else {}
    siting = inventory.chroma_siting if view in ("prediction", "residual", "compare") else None
    return replace(
        inventory, side_data=side_data, field_order=None, chroma_siting=siting, others=[], untrue=()
    )


def _without_metadata(inventory: Inventory) -> Inventory:
    """Languages and fonts stay, since the sound and the subtitles would play wrongly without."""

    def language(tags: Tags) -> Tags:
        return {key: value for key, value in tags.items() if key == "language"}

    tracks = (track for track in inventory.tracks if track.kind != "data")
    return replace(
        inventory,
        tags={},
        timecode=None,
        chapters=(),
        tracks=tuple(replace(track, tags=language(track.tags)) for track in tracks),
        attachments=tuple(each for each in inventory.attachments if each.is_font),
        video_tags=language(inventory.video_tags),
    )


def _fitting(tags: Tags, forms: Forms, free: bool) -> Tags:
    """Even with free tags, muxers take a date for their own, and drop one that they cannot read."""
    return {
        key: value
        for key, value in tags.items()
        if fits(key, value, forms) or (free and not (key in can.DATE and key in forms))
    }


def _track_tags(capacity: Capacity, tags: Tags) -> Tags:
    kept = dict(_fitting(tags, capacity.track_tags or {}, capacity.track_tags is None))
    if "language" in kept and (code := capacity.language_code(kept.pop("language"))):
        kept["language"] = code
    return kept


def _track_in(capacity: Capacity, track: Track) -> Track:
    flags = (
        each for each in track.flags if each == "default" or can.TRACK_FLAGS in capacity.things
    )
    return replace(track, tags=_track_tags(capacity, track.tags), flags=tuple(flags))


def _holds_cues(capacity: Capacity, track: Track) -> bool:
    if track.template is None:
        return False
    return track.codec in capacity.copies or bool(capacity.text_codec and is_text(track))


def _holds_file(capacity: Capacity, file: Attachment) -> bool:
    is_cover = file.cover_size is not None and file.mimetype in _COVERS
    return can.ATTACHMENTS in capacity.things or (is_cover and can.COVER in capacity.things)


def _holds_timecode(capacity: Capacity, rate: Fraction) -> bool:
    least, most = _TIMECODE_RATES
    return can.TIMECODE in capacity.things and least <= round(rate) <= most


def _is_common(kind: str, data: bytes) -> bool:
    """Whether side data is of a form that every format with a place for it can store."""
    if kind == STEREO:
        packing, inverted = struct.unpack_from("2i", data)
        return packing in (_SIDE_BY_SIDE, _TOP_BOTTOM) and not inverted
    return kind != SPHERICAL or struct.unpack_from("i", data)[0] in _SPHERES


def _phrases(items: Iterable[Item]) -> Iterator[str]:
    items = list(items)
    order = {kind: place for place, kind in enumerate(dict.fromkeys(i.kind for i in items))}
    for kind, group in groupby(sorted(items, key=lambda i: order[i.kind]), lambda i: i.kind):
        names = [_printable(item.name) for item in group if item.name]
        more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
        plural = "s" if len(names) > 1 else ""
        yield f"{kind}{plural} {', '.join(names[:_MOST_NAMES])}{more}".rstrip()


def _printable(name: str) -> str:
    """Names are the input's own text, which must not break the line or steer a terminal."""
    short = name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + "..."
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in short)
