"""Playing a clip's sound. While it plays, it is the clock that the pictures go by."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from fractions import Fraction

from pelstream._base.errors import InputError
from pelstream._media.audio import AudioPacket, AudioTrack
from pelstream._media.frame import Clip, Frame, Frames
from pelstream._sinks.window.samples import SampleBuffer
from pelstream._sinks.window.speaker import RATE, Speaker

logger = logging.getLogger(__name__)

_Packets = Generator[AudioPacket | None, None, None]  # None if there is none just now

# In samples.
_QUEUED = RATE // 4  # for the device; a change of volume takes so long to be heard
_AROUND = RATE  # are kept decoded on each side of the present
_LEAST_LEAD = RATE // 8  # that must be ready before playing begins
_MOST_BEHIND = RATE // 4  # by which sound that comes late may trail the pictures
_NAP = 0.01  # seconds
_PACKETS_AT_ONCE = 16
_SMOOTHING = 0.1  # the share of each reading of the device's clock that is believed


class Sound:
    """It reads the packets with `read_from`, given a time of the frames. Without that, it takes
    those that come with the frames, and so depends on their coming in time."""

    def __init__(
        self, speaker: Speaker, track: AudioTrack, read_from: Callable[[Fraction], Frames] | None
    ) -> None:
        self.gain = 1.0
        self._speaker, self._track, self._read_from = speaker, track, read_from
        self._given: deque[Iterator[AudioPacket]] = deque()
        self._lock = threading.Lock()
        self._buffer = SampleBuffer(track)
        self._place: int | None = None  # of the present
        self._jumps = 0  # how often that has left what is decoded
        self._cursor: int | None = None  # the next place to queue, while it plays
        self._behind = 0
        self._origin = 0.0  # the moment at which the frames' time 0 would be shown
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="pelstream-sound", daemon=True)
        self._thread.start()

    @classmethod
    def of(cls, clip: Clip, read_from: Callable[[Fraction], Frames] | None) -> "Sound | None":
        """Its default track, if it has sound and there is a device."""
        if not clip.audio:
            return None
        if (speaker := Speaker.open()) is None:
            logger.info("there is no sound device, so the video plays in silence")
            return None
        default = {each.index for each in clip.inventory.tracks if "default" in each.flags}
        return cls(speaker, min(clip.audio, key=lambda each: each.index not in default), read_from)

    @property
    def is_playing(self) -> bool:
        return self._cursor is not None

    def moment_of(self, frame: Frame) -> float:
        """While it plays, when a frame is due, by `time.perf_counter`."""
        return self._origin + float(frame.time)

    def take(self, frame: Frame) -> None:
        """See each frame as it comes."""
        if self._read_from is None and frame.audio:
            self._given.append(iter(frame.audio))
        place = round(frame.time * RATE)
        with self._lock:
            if not self.is_playing:
                last, self._place = self._place, place
                self._jumps += last is None or abs(place - last) > _AROUND // 2

    def is_ready_for(self, frame: Frame) -> bool:
        return self._lag(frame) <= (0 if self._read_from else _MOST_BEHIND)

    def play(self, frame: Frame) -> None:
        """From a frame that is being shown now, if enough of the sound is there."""
        with self._lock:
            if not self.is_playing and self.is_ready_for(frame):
                self._behind = round(self._lag(frame))
                self._cursor = round(frame.time * RATE) - self._behind
                self._origin = time.perf_counter() - float(frame.time)
                self._fill()

    def stop(self) -> None:
        with self._lock:
            self._cursor = None
            self._speaker.clear()

    def close(self) -> None:
        self._is_closed = True
        self._thread.join(1)
        with self._lock:
            self._cursor = None
            self._speaker.close()

    def _lag(self, frame: Frame) -> float:
        reached = -math.inf if self._jumps and self._read_from else self._buffer.reached
        return max(float(frame.time) * RATE + _LEAST_LEAD - reached, 0)

    def _run(self) -> None:
        packets = self._with_frames()
        while not self._is_closed:
            with self._lock:
                place, has_jumped, self._jumps = self._place, self._jumps, 0
                if has_jumped and self._read_from and place is not None:
                    self._buffer = SampleBuffer(self._track)
                self._fill()
            if has_jumped and self._read_from and place is not None:
                packets.close()
                packets = _read(self._read_from(Fraction(place - _AROUND // 2, RATE)))
            if place is None or not self._decode(packets, place):
                time.sleep(_NAP)
        packets.close()

    def _decode(self, packets: _Packets, place: int) -> bool:
        """Whether there is more to do."""
        for _ in range(_PACKETS_AT_ONCE):
            if self._buffer.reached > place + _AROUND:
                return False
            audio = next(packets, self)
            with self._lock:
                self._buffer.forget(place - _AROUND)
                if isinstance(audio, AudioPacket):
                    self._buffer.add(audio)
                    continue
                if audio is self:
                    self._buffer.end()
            return False
        return True

    def _with_frames(self) -> _Packets:
        while True:
            yield from self._given.popleft() if self._given else [None]

    def _fill(self) -> None:
        """Top up the device's queue, and read its clock. Hold the lock."""
        if self._cursor is None:
            return
        queued = self._speaker.queued
        count = int(min(_QUEUED - queued, self._buffer.reached - self._cursor))
        if count > 0:
            self._speaker.add(self._buffer.cut(self._cursor, count) * self.gain)
            self._cursor += count
        elif not queued:
            self._cursor = None
            return
        self._place = self._cursor - self._speaker.unheard
        origin = time.perf_counter() - (self._place + self._behind) / RATE
        self._origin += _SMOOTHING * (origin - self._origin)


def _read(frames: Frames) -> _Packets:
    with closing(frames), suppress(InputError):  # the pictures' reader reports that
        for frame in frames:
            yield from frame.audio
