"""Keeping an output's sound level with its pictures.

A frame can bring hours of sound, and the video encoder holds frames back. Given that sound at once,
a muxer would keep it in memory, or store it far from its pictures. So it waits in a queue, and is
copied or encoded only as the pictures come out.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

import av

from pelstream._media.audio_packets import AudioPackets, AudioQueue
from pelstream._sinks.video.sound import Packets, Sound

_Timed = Iterator[tuple[Fraction, "av.Packet[Any]"]]


class PacedSound:
    """All the tracks of an output, in the order of their times. Times are the output's."""

    def __init__(self) -> None:
        self._tracks: list[_Track] = []

    def add_track(self, index: int, sound: Sound) -> None:
        self._tracks.append(_Track(index, sound))

    def add(self, packets: AudioPackets) -> None:
        for track in self._tracks:
            track.queue.add(packets)

    def until(self, time: Fraction | float) -> Packets:
        """Each track up to its first packet past a time, as far as it has been added."""
        return _merged(track.until(time) for track in self._tracks)

    def rest(self, end: Fraction) -> Packets:
        """All that is left, once the pictures have ended at `end`."""
        return _merged(track.rest(end) for track in self._tracks)


class _Track:
    def __init__(self, index: int, sound: Sound) -> None:
        self.queue = AudioQueue(index)
        self._sound = sound
        self._output: _Timed = iter(())  # of the latest packet of the input
        self._reached: Fraction | float = -math.inf

    def until(self, time: Fraction | float) -> _Timed:
        while self._reached <= time:
            if timed := next(self._output, None):
                self._reached = timed[0]
                yield timed
            elif audio := self.queue.pop():
                self._output = _timed(self._sound.packets(audio))
            else:
                return

    def rest(self, end: Fraction) -> _Timed:
        yield from self.until(math.inf)
        yield from _timed(self._sound.flush(end))


def _timed(packets: Packets) -> _Timed:
    return (((each.pts or 0) * Fraction(each.time_base or 0), each) for each in packets)


def _merged(tracks: Iterable[_Timed]) -> Packets:
    return (packet for _, packet in heapq.merge(*tracks, key=lambda timed: timed[0]))
