"""Any amount of sound in little memory: a frame's packets, and a queue of them."""

from __future__ import annotations

import copy
import logging
import marshal
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # frames made from arrays do not load PyAV
    from pelstream._media.audio import AudioPacket

logger = logging.getLogger(__name__)

_MOST_HELD_BYTES = 1 << 20  # for one frame; seconds of PCM, so ordinary video never reaches it
_PACKET_OVERHEAD = 700  # bytes, in FFmpeg's and Python's objects


class AudioPackets:
    """Packets in the order that they were read, joined with `+` and never changed.

    One frame can come with hours of sound, as when a picture is held. So only the last megabyte
    is in memory, and the rest is in a temporary file.
    """

    def __init__(self, packets: Iterable[AudioPacket] = ()) -> None:
        self._batches: tuple[_Stored | tuple[AudioPacket, ...], ...] = ()
        self._held: tuple[AudioPacket, ...] = ()  # these follow the batches
        self.held_bytes = 0
        for audio in packets:
            self._hold((audio,), audio.packet.size + _PACKET_OVERHEAD)

    def __add__(self, other: AudioPackets) -> AudioPackets:
        if not (self and other):
            return self or other
        joined = copy.copy(self)
        if other._batches:
            joined._store_held()
            joined._batches += other._batches
        joined._hold(other._held, other.held_bytes)
        return joined

    def __iter__(self) -> Iterator[AudioPacket]:
        for batch in self._batches:
            yield from batch
        yield from self._held

    def __bool__(self) -> bool:
        return bool(self._held or self._batches)

    def __len__(self) -> int:
        return sum(map(len, self._batches)) + len(self._held)

    def newest(self, count: int) -> AudioPackets:
        """At least the last `count` packets, without the batches that come before them."""
        newest, spare = copy.copy(self), len(self) - count
        while newest._batches and (spare := spare - len(newest._batches[0])) >= 0:
            newest._batches = newest._batches[1:]
        return newest

    def _hold(self, packets: tuple[AudioPacket, ...], size: int) -> None:
        self._held += packets
        self.held_bytes += size
        if self.held_bytes > _MOST_HELD_BYTES:
            self._store_held()

    def _store_held(self) -> None:
        if not self._held:
            return
        try:
            self._batches += (_Stored(self._held),)
        except OSError as error:
            logger.debug("sound waits in memory, for lack of a temporary file: %s", error)
            self._batches += (self._held,)
        self._held, self.held_bytes = (), 0


NO_AUDIO = AudioPackets()


class AudioQueue:
    """One track's packets, taken one at a time from all that have been added."""

    def __init__(self, index: int) -> None:
        self._index = index
        self._waiting = NO_AUDIO
        self._reading: Iterator[AudioPacket] = iter(())
        self._head: AudioPacket | None = None

    def add(self, packets: AudioPackets) -> None:
        self._waiting += packets

    def peek(self) -> AudioPacket | None:
        self._head = self._head or next(self._reading, None)
        if self._head is None:
            index, waiting, self._waiting = self._index, self._waiting, NO_AUDIO
            self._reading = (audio for audio in waiting if audio.track.index == index)
            self._head = next(self._reading, None)
        return self._head

    def pop(self) -> AudioPacket | None:
        head, self._head = self.peek(), None
        return head


class _Stored:
    """A batch of packets in a temporary file."""

    def __init__(self, packets: tuple[AudioPacket, ...]) -> None:
        self._tracks = tracks = [*{audio.track for audio in packets}]
        self._count = len(packets)
        rows = [(tracks.index(audio.track), audio.contents()) for audio in packets]
        self._spool = packets[0].track.spool()
        self._place = self._spool.write(marshal.dumps(rows))

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[AudioPacket]:
        for number, contents in marshal.loads(self._spool.read(self._place)):
            yield self._tracks[number].rebuilt(contents)
