"""The subtitles of an HLS stream, as packets.

FFmpeg's own reader of them loses the first cues, and does not move them onto the video's clock.
"""

import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer

_TIMESTAMP_MAP = re.compile(rb"^X-TIMESTAMP-MAP=.*", re.MULTILINE)
_MPEG_TIME = re.compile(rb"MPEGTS:(\d{1,18})")
_LOCAL_TIME = re.compile(rb"LOCAL:(?:(\d{1,9}):)?(\d\d):(\d\d\.\d{3})")
_MPEG_TICK = Fraction(1, 90_000)
_MPEG_PERIOD = 2**33 * _MPEG_TICK  # after which its clock begins again
_MOST_REMEMBERED = 256  # cues; one that spans segments is in each of them


class WebVtt:
    def __init__(self, container: InputContainer) -> None:
        self._streams = {stream.id: stream for stream in container.streams.subtitles}
        self._latest = Fraction(container.start_time or 0, av.time_base)
        self._seen: deque[tuple[object, ...]] = deque(maxlen=_MOST_REMEMBERED)

    def packets(self, rendition: int, segment: bytes) -> Iterator["av.Packet[Any]"]:
        """The new cues in a segment of the rendition with this place in the master playlist."""
        stream, offset = self._streams.get(rendition), _offset(segment)
        if stream is None or not stream.time_base:
            return
        tick = Fraction(stream.time_base)
        with suppress(av.FFmpegError), av.open(io.BytesIO(segment), "r", "webvtt") as cues:
            for packet in cues.demux():
                if not packet.size or packet.pts is None:
                    continue
                time = packet.pts * tick + offset
                self._latest = time + round((self._latest - time) / _MPEG_PERIOD) * _MPEG_PERIOD
                packet.stream = stream
                packet.pts = packet.dts = round(self._latest / tick)
                if (cue := (rendition, packet.pts, bytes(packet))) not in self._seen:
                    self._seen.append(cue)
                    yield packet


def _offset(segment: bytes) -> Fraction:
    """What must be added to a segment's times, in seconds."""
    line = found[0] if (found := _TIMESTAMP_MAP.search(segment)) else b""
    mpeg, local = _MPEG_TIME.search(line), _LOCAL_TIME.search(line)
    if not (mpeg and local):
        return Fraction(0)
    hours, minutes, seconds = (Fraction((each or b"0").decode()) for each in local.groups())
    return int(mpeg[1]) * _MPEG_TICK - (3600 * hours + 60 * minutes + seconds)
