"""Closed captions (CEA-608 and CEA-708), from the input's frames to the output's."""

from collections import deque
from collections.abc import Iterable

from pelstream._media.frame import Frame
from pelstream._media.inventory import CAPTIONS, Cue

_MOST_TRIPLES = 31  # in one frame; their count has five bits
_VALID = 0x04


class CaptionQueue:
    """Captions are a stream of three-byte commands. Each goes out with the frame at its time."""

    def __init__(self) -> None:
        self.seen = False  # whether any have been more than padding
        self._waiting: deque[Cue] = deque()
        self._due: list[bytes] = []

    @property
    def is_behind(self) -> bool:
        return any(map(_says_something, self._due))

    def take(self, frame: Frame) -> bytes:
        """The captions for the next frame of the output."""
        self._waiting += (cue for cue in frame.cues if cue.track == CAPTIONS)
        time_map, cues = frame.clip.inventory.time_map, []
        while self._waiting:
            cue = self._waiting[0]
            start, stop = map(time_map.to_output, (cue.time, cue.time + cue.duration))
            if start > frame.end - min(frame.duration, stop - start) / 2:
                break
            cues.append(self._waiting.popleft().data)
        data = b"".join(cues)
        triples = self._triples(data)
        if len(cues) == 1 and not self._due and len(data) <= 3 * _MOST_TRIPLES:
            return data
        self._due += triples
        if len(self._due) > _MOST_TRIPLES:
            self._due = list(filter(_says_something, self._due))
        taken, self._due = self._due[:_MOST_TRIPLES], self._due[_MOST_TRIPLES:]
        return b"".join(taken)

    def skip(self, frame: Frame) -> None:
        """For a frame of an earlier segment, which has had its captions."""
        self.take(frame)
        self._due.clear()

    def end(self, cues: Iterable[Cue]) -> None:
        """Take cues that no frame is left to carry."""
        self._due += self._triples(b"".join(cue.data for cue in cues if cue.track == CAPTIONS))

    def _triples(self, data: bytes) -> list[bytes]:
        triples = [data[at : at + 3] for at in range(0, len(data) - 2, 3) if data[at] & _VALID]
        self.seen = self.seen or any(map(_says_something, triples))
        return triples


def _says_something(triple: bytes) -> bool:
    """CEA-608, whose kinds are 0 and 1, pads with two zeros that have a parity bit each."""
    return triple[0] & 3 > 1 or bool((triple[1] | triple[2]) & 0x7F)
