"""What goes in a container's header: tags, timecode, chapters, attachments and cover art."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any, cast

import av
from av.container import OutputContainer
from av.stream import Disposition, Stream

from pelstream._media.avpackets import packet_of
from pelstream._media.frame import Frame
from pelstream._media.inventory import ICC, SPHERICAL, STEREO, Inventory, Track
from pelstream._sinks.video import capacity
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.keeping import fits

_MILLISECOND = Fraction(1, 1000)
_APPLE_LOCATION = "com.apple.quicktime.location.ISO6709"


def muxer_options(encoding: Encoding, kept: Inventory, *, is_stream: bool) -> dict[str, str]:
    options = {**encoding.container.options, "flush_packets": "1"}
    if kept.has_cues or kept.attachments:  # else frames would wait ten seconds for the next cue
        options["max_interleave_delta"] = "1000000"
    if "movflags" not in options:
        return options
    # A pipe's MP4 stays in fragments.
    flags = ["delay_moov+default_base_moof" if is_stream else options["movflags"]]
    if not all(fits(*tag, encoding.capacity.tags) for tag in kept.tags.items()):
        flags.append("use_metadata_tags")
    if capacity.MATRIX not in capacity.of_encoder(encoding.codec.name).things:
        flags.append("write_colr")  # else it is left out unless all its tags are known
    if ICC in kept.side_data:
        flags.append("prefer_icc")
    if kept.side_data.keys() & {STEREO, SPHERICAL}:
        options["strict"] = "unofficial"  # Google's boxes for them
    return options | {"movflags": "+".join(flags)}


def write_header(
    output: OutputContainer, video: Stream, kept: Inventory, first: Frame, origin: Fraction
) -> "list[av.Packet[Any]]":
    """Fill in the header of an output whose zero is `origin`. Returns packets to mux first."""
    output.metadata.update(kept.tags)
    video.metadata.update(kept.video_tags)
    if output.format.name == "mp4" and _APPLE_LOCATION in kept.tags:  # MP4 has a box for it
        output.metadata.setdefault("location", kept.tags[_APPLE_LOCATION])
    if kept.timecode:
        output.metadata["timecode"] = kept.timecode.label(
            kept.time_map.to_input(first.time), first.clip.rate
        )
    if kept.chapters:
        output.set_chapters(list(_chapters(kept, origin)))
    covers = []
    for file in kept.attachments:
        if output.format.name == "matroska":
            output.add_attachment(file.name, file.mimetype, file.data)
            continue
        assert file.cover_size is not None
        width, height = file.cover_size.xy
        codec = "png" if file.mimetype == "image/png" else "mjpeg"
        stream = output.add_mux_stream(codec, width=width, height=height)
        stream.disposition = Disposition.attached_pic
        packet = packet_of(file.data)
        packet.stream, packet.time_base, packet.pts, packet.dts = stream, _MILLISECOND, 0, 0
        covers.append(packet)
    return covers


def label_track(stream: Stream, track: Track) -> None:
    stream.metadata.clear()
    stream.metadata.update(track.tags)
    stream.disposition = Disposition(sum(Disposition[flag] for flag in track.flags))


def _chapters(kept: Inventory, origin: Fraction) -> Iterator[Any]:
    """Those that reach into the output, cut to its ends."""

    def stamp(time: Fraction) -> int:
        time = time if kept.end is None else min(time, kept.end)
        return max(round((kept.time_map.to_output(time) - origin) / _MILLISECOND), 0)

    for number, chapter in enumerate(sorted(kept.chapters, key=lambda each: each.start), 1):
        start, end = stamp(chapter.start), stamp(max(chapter.start, chapter.end))
        is_later = origin <= kept.time_map.to_output(chapter.start)
        if start < end or (is_later and chapter.start < (kept.end or 1 << 62)):
            times = {"start": start, "end": end, "time_base": _MILLISECOND}
            yield cast(Any, {"id": number, **times, "metadata": dict(chapter.tags)})
