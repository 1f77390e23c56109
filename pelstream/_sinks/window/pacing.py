"""Keeping the pictures and the sound in step.

The sound never waits for a picture. If pictures are late, some are skipped. Where none may be, or
that is not enough, the sound stops until they have been on time for a while.
"""

import time
from fractions import Fraction
from typing import TYPE_CHECKING

from pelstream._media.frame import Frame
from pelstream._sinks.window.clock import Clock
from pelstream._sinks.window.transport import Transport

if TYPE_CHECKING:
    from pelstream._sinks.window.sound import Sound

# In seconds.
_LATE = 0.05
_TOO_LATE, _TOO_LATE_SKIPPING = 0.3, 2.5
_CALM = 2.0  # for which pictures must be on time before the sound comes back
_MOST_LEAD = 5.0
_GAIN = 0.25  # the share of a picture's lateness by which skipping looks further ahead


class Pacer:
    def __init__(self, clock: Clock, transport: Transport) -> None:
        self.sound: Sound | None = None
        self._clock, self._transport = clock, transport
        self._lead = 0.0  # seconds; a frame that is due sooner than this is not begun
        self._silent_until = self._late_until = self._skipped_at = -_CALM
        self._was_playing = False

    def due(self, frame: Frame) -> float:
        if self.sound and self.sound.is_playing and not frame.clip.live:
            return self.sound.moment_of(frame)
        return self._clock.due(frame)

    def tick(self, frame: Frame, *, paused: bool) -> None:
        """Note that a frame has appeared."""
        now, sound, due = time.perf_counter(), self.sound, self._clock.due(frame)
        self._clock.tick(frame, now)
        if sound is None or paused:
            return
        if sound.is_playing:
            self._follow(frame, now - sound.moment_of(frame))
        elif self._was_playing:  # it ran out, and starting again at once would be a stutter
            self._silent_until = now + _CALM
        elif now >= self._silent_until:
            sound.play(frame)
        elif now - due > _LATE and not frame.clip.live:
            self._silent_until = self._late_until = now + _CALM
        self._was_playing = sound.is_playing

    def stop(self) -> None:
        """For a pause or a seek."""
        self._clock.interrupt()
        self._lead, self._was_playing = 0, False
        if self.sound:
            self.sound.stop()
        if self._transport.skip_to:
            self._transport.skip_to(None)

    def alert(self) -> str:
        now = time.perf_counter()
        if now < self._skipped_at + _CALM:
            return "frames are skipped"
        return "the sound is off" if now < self._late_until else ""

    def _follow(self, frame: Frame, late: float) -> None:
        skip_to = self._transport.skip_to
        if abs(late) > (_TOO_LATE_SKIPPING if skip_to else _TOO_LATE):
            self.stop()
            self._silent_until = self._late_until = time.perf_counter() + _CALM
        elif skip_to:
            if late > _LATE:
                self._lead = min(self._lead + _GAIN * late, _MOST_LEAD)
            else:
                self._lead *= 0.95
            if late > 4 * _LATE or self._lead > 8 * _LATE:
                self._skipped_at = time.perf_counter()
            skip_to(frame.time + Fraction(late + self._lead))
