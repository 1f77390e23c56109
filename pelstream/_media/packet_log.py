"""The sound and the cues of frames that a filter leaves out.

Each frame carries the packets that were read with it, and any function may drop frames. So a source
also notes its packets in a log, from which a reader takes those that never reached it. A reader
gets the packets of every frame that was read while it was open, and of any gap between its frames.
"""

import logging
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple, Self

from pelstream._media.audio_packets import NO_AUDIO, AudioPackets
from pelstream._media.frame import Frame
from pelstream._media.inventory import Cue

logger = logging.getLogger(__name__)

_MOST_BYTES = 2 << 20  # kept in a log; older packets pass to the readers that still want them
_ENTRY_BYTES = 500

_clock = count()  # orders events across threads
_unattached: "set[PacketReader]" = set()  # open readers that have had no frame yet


@dataclass(frozen=True)
class SoundAndCues:
    audio: AudioPackets = NO_AUDIO
    cues: tuple[Cue, ...] = ()

    @classmethod
    def of(cls, frame: Frame) -> Self:
        return cls(frame.audio, frame.cues)

    def __add__(self, other: "SoundAndCues") -> "SoundAndCues":
        return SoundAndCues(self.audio + other.audio, self.cues + other.cues)


class _Entry(NamedTuple):
    packets: SoundAndCues
    when: int  # by `_clock`
    size: int  # bytes


@dataclass
class _Place:
    """How far one reader has come through one log, in the source's frame numbers."""

    last: int  # the newest frame that it was given, or where it began
    given: int  # the packets up to here have gone out, or are not this reader's
    held: int  # those from `given` up to here are in `backlog`
    backlog: SoundAndCues = SoundAndCues()


class PacketLog:
    """The newest packets of one source."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entries: deque[_Entry] = deque()
        self._oldest = self._size = 0  # the first entry's number, and the bytes of all
        self._ended = -1  # when, by `_clock`
        self._places: dict[PacketReader, _Place] = {}
        for reader in tuple(_unattached):  # a filter may drop any number of frames at the start
            self._places[reader] = _Place(0, 0, 0)
            reader._logs.append(self)

    def _add(self, packets: SoundAndCues) -> None:
        size = _ENTRY_BYTES + packets.audio.held_bytes + sum(len(cue.data) for cue in packets.cues)
        with self._lock:
            self._entries.append(_Entry(packets, next(_clock), size))
            self._size += size
            while self._size > _MOST_BYTES:
                old = self._entries.popleft()
                for place in self._places.values():
                    if place.held == self._oldest:
                        place.backlog, place.held = place.backlog + old.packets, place.held + 1
                self._oldest, self._size = self._oldest + 1, self._size - old.size

    def _take(self, place: _Place, end: int) -> SoundAndCues:
        """What the reader lacks of the frames before number `end`. Hold the lock."""
        start, stop = (max(number - self._oldest, 0) for number in (place.held, end))
        packets = sum((self._entries[at].packets for at in range(start, stop)), place.backlog)
        place.given = place.held = max(place.held, end)
        place.backlog = SoundAndCues()
        return packets


def logged(frames: Iterable[Frame]) -> Iterator[Frame]:
    """A source's frames, with their packets noted in a log."""
    log = PacketLog()
    for number, frame in enumerate(frames):
        log._add(SoundAndCues.of(frame))
        yield replace(frame, log=log, numbers=range(number, number + 1))
    log._ended = next(_clock)


class PacketReader:
    """Hands out each packet once, for one sink or filter. Enter it before asking for a frame."""

    def __init__(self) -> None:
        self._opened = next(_clock)
        self._logs: list[PacketLog] = []
        self._has_warned = False

    def __enter__(self) -> Self:
        self._opened = next(_clock)
        _unattached.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._leave(but=None)

    def through(self, frame: Frame) -> Frame:
        """The frame, with the packets of those that were left out before it."""
        log, numbers = frame.log, frame.numbers
        if self in _unattached:
            self._leave(but=log)
        if log is None:
            return frame
        with log._lock:
            place = log._places.get(self) or self._attach(log, numbers.start)
            if numbers.start < place.last:  # a list of Motions is played again
                place = log._places[self] = _Place(numbers.start, numbers.start, numbers.start)
            given, place.last = place.given, numbers.start
            if numbers.start < place.held:  # its own packets have gone out, or are in the backlog
                packets = log._take(place, numbers.stop)
            else:
                if place.held < min(numbers.start, log._oldest):
                    self._warn(frame)
                packets = log._take(place, numbers.start) + SoundAndCues.of(frame)
                place.given = place.held = numbers.stop
            numbers = range(given, place.given)
        return replace(frame, audio=packets.audio, cues=packets.cues, numbers=numbers)

    def rest(self) -> SoundAndCues:
        """The packets after the last frame, if the source was read to its end."""
        packets = SoundAndCues()
        for log in self._logs:
            with log._lock:
                if log._ended > self._opened:
                    packets += log._take(log._places[self], log._oldest + len(log._entries))
        return packets

    def _attach(self, log: PacketLog, number: int) -> _Place:
        earlier = sum(entry.when < self._opened for entry in log._entries)
        first = min(log._oldest + earlier, number)
        self._logs.append(log)
        return log._places.setdefault(self, _Place(first, first, first))

    def _leave(self, *, but: PacketLog | None) -> None:
        _unattached.discard(self)
        for log in [each for each in self._logs if each is not but]:
            self._logs.remove(log)
            with log._lock:
                log._places.pop(self, None)

    def _warn(self, frame: Frame) -> None:
        if (frame.clip.audio or frame.clip.inventory.has_cues) and not self._has_warned:
            self._has_warned = True
            logger.warning(
                "%s: the sound and subtitles of the Motions that were left out are lost, as they "
                "were read too long ago; filter the stream itself, and not a list of its Motions",
                frame.clip.name,
            )
