"""One track's packets as samples for the speaker, at their places on the frames' clock."""

import math
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction

import av
import numpy as np

from pelstream._media.audio import AudioPacket, AudioTrack
from pelstream._sinks.video.stretch import Samples, Stretcher
from pelstream._sinks.window.speaker import CHANNELS, RATE

_DRIFT = RATE // 20  # samples by which sound may stray from its timestamps


class SampleBuffer:
    """A *place* is a time of the frames, counted in samples."""

    def __init__(self, track: AudioTrack) -> None:
        self.reached: float = -math.inf  # all before this place is known
        self._track, self._decoder = track, track.decoder()
        self._blocks: deque[tuple[int, Samples]] = deque()
        self._form: object = None
        self._heard: float = math.inf  # the end of the input so far, as a place on its own clock
        self._next = 0
        self._stretcher: Stretcher | None = None

    def add(self, audio: AudioPacket) -> None:
        if audio.track.index == self._track.index:
            with suppress(av.FFmpegError):  # a damaged packet is silence
                for frame in self._decoder.decode(audio.copy()):
                    self._add_frame(frame)

    def end(self) -> None:
        self._end_stretch()
        self.reached = math.inf

    def forget(self, place: int) -> None:
        """All before it."""
        while self._blocks and self._blocks[0][0] + len(self._blocks[0][1]) < place:
            self._blocks.popleft()

    def cut(self, place: int, count: int) -> Samples:
        """With silence where the track has a gap."""
        out = np.zeros((count, CHANNELS))
        for start, samples in self._blocks:
            begin, end = max(start, place), min(start + len(samples), place + count)
            if begin < end:
                out[begin - place : end - place] = samples[begin - start : end - start]
        return out

    def _add_frame(self, frame: av.AudioFrame) -> None:
        if (form := (frame.format.name, frame.layout.name, frame.sample_rate)) != self._form:
            self._form, self._resampler = form, av.AudioResampler("dbl", "stereo", RATE)
        if frame.pts is not None or self._heard == math.inf:
            time = (frame.pts or 0) * self._track.time_base
            if abs(time * RATE - self._heard) > _DRIFT:
                self._begin(time)
        frame.pts = None
        for each in self._resampler.resample(frame):
            samples = np.nan_to_num(np.asarray(each.to_ndarray(), np.float64).reshape(-1, CHANNELS))
            self._heard += len(samples)
            if self._stretcher:
                self._stretcher.add(samples)
            self._keep(self._stretcher.take(math.inf) if self._stretcher else [samples])

    def _begin(self, time: Fraction) -> None:
        self._end_stretch()
        time_map = self._track.time_map
        self._heard, self._next = round(time * RATE), round(time_map.to_output(time) * RATE)

        def to_input(place: float) -> float:
            return float(time_map.to_input(Fraction(place) / RATE) * RATE)

        if time_map.changes_speed:
            self._stretcher = Stretcher(RATE, CHANNELS, to_input, self._next)

    def _end_stretch(self) -> None:
        self._keep(self._stretcher.finish(math.inf) if self._stretcher else ())
        self._stretcher = None

    def _keep(self, blocks: Iterable[Samples]) -> None:
        for samples in blocks:
            self._blocks.append((self._next, samples))
            self.reached = self._next = self._next + len(samples)
