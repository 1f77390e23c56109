"""The length of the video in an MP4's index.

FFmpeg takes it from the last fragment alone. If frames are reordered, the last one to be shown may
be in the fragment before, and the edit list would then cut it off.
"""

import io
import math
from fractions import Fraction

from pelstream._sinks.video.mp4.boxes import Box, boxes


class _Index:
    """The body of `moov`. Times in a box of version 1 have 64 bits, and otherwise 32."""

    def __init__(self, body: bytes) -> None:
        self.file = io.BytesIO(body)
        self.whole = Box(b"moov", 0, 0, len(body))

    def find(self, within: Box, kind: bytes) -> list[Box]:
        return [box for box in boxes(self.file, within.body, within.end) if box.kind == kind]

    def width(self, box: Box) -> int:
        return 8 if self.get(box.body, 1) else 4

    def get(self, place: int, width: int) -> int:
        self.file.seek(place)
        return int.from_bytes(self.file.read(width))

    def put(self, place: int, width: int, value: int) -> None:
        self.file.seek(place)
        self.file.write(min(value, 256**width - 1).to_bytes(width))

    def duration(self, box: Box) -> tuple[int, int]:
        """Its place and width in a movie's header or a track's. Two dates come before it."""
        width = self.width(box)
        return box.body + 2 * width + (8 if box.kind == b"mvhd" else 12), width


def with_video_end(body: bytes, end: Fraction) -> bytes:
    """The body of `moov`, with its first track ending at a time in seconds."""
    index = _Index(body)
    (movie,), tracks = index.find(index.whole, b"mvhd"), index.find(index.whole, b"trak")
    headers = [header for track in tracks for header in index.find(track, b"tkhd")]
    ticks = math.ceil(end * index.get(index.duration(movie)[0] - 4, 4))
    for edits in index.find(tracks[0], b"edts"):
        (table,) = index.find(edits, b"elst")
        width = index.width(table)
        *delays, last = range(table.body + 8, table.end, 2 * width + 4)
        index.put(last, width, ticks - sum(index.get(delay, width) for delay in delays))
    index.put(*index.duration(headers[0]), ticks)
    index.put(*index.duration(movie), max(index.get(*index.duration(each)) for each in headers))
    return index.file.getvalue()
