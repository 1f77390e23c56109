"""Connecting again when a live source stalls or drops."""

import logging
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from math import inf
from threading import Event

from pelstream._base.errors import InputError
from pelstream._media.audio import AudioPacket, AudioTrack
from pelstream._media.audio_packets import NO_AUDIO, AudioPackets
from pelstream._media.frame import Frame, Frames
from pelstream._media.inventory import Cue

logger = logging.getLogger(__name__)

RETRY_WAITS = (0.5, 1.0, 2.0, 4.0)  # seconds before each attempt
STEADY_SECONDS = 10.0  # of video, after which the count of attempts resets
_MOST_REMEMBERED = 16384  # frames; a segment of 4 minutes at 60 a second

Progress = dict[int, int]  # the number of the last segment that was read, by HLS playlist


class Retries:
    """Attempts to get over a fault, each after a longer wait: a few, or for so many seconds."""

    def __init__(self, stop: Event, verb: str, doing: str, seconds: float | None = None) -> None:
        self._stop, self._verb, self._doing, self._seconds = stop, verb, doing, seconds
        self._since = 0.0
        self.count = 0

    def wait(self, name: str, fault: str) -> bool:
        """Warn, and wait for the next attempt. False if there is to be none."""
        if not self.count:
            self._since = time.monotonic()
        pause = RETRY_WAITS[min(self.count, len(RETRY_WAITS) - 1)]
        if self._seconds is None:
            left, extent = inf if self.count < len(RETRY_WAITS) else 0, f"of {len(RETRY_WAITS)}"
        else:
            left = self._since + self._seconds - time.monotonic()
            extent = "with no limit" if left == inf else f"with {left:.0f} s left"
        if left <= 0 or self._stop.is_set():
            return False
        self.count += 1
        level = logging.WARNING if self.count <= len(RETRY_WAITS) else logging.DEBUG
        logger.log(level, "%s: %s; %s, %d %s", name, fault, self._doing, self.count, extent)
        return not self._stop.wait(min(pause, left))

    def given_up(self, fault: str) -> str:
        return f"{fault}; gave up after {self.count} attempts to {self._verb}"


def reconnecting(
    connect: Callable[[Progress], Frames], stop: Event, seconds: float | None = None
) -> Frames:
    """The frames of `connect`, which is called again when a live source fails.

    Each connection notes its progress for the next, which begins with the last segment again.
    A failure before the first frame is not retried, since it is most likely a wrong address.
    """
    last: Frame | None = None
    last_seen, shift = 0.0, Fraction(0)
    recent, retries = _Recent(), Retries(stop, "reconnect", "reconnecting", seconds)
    progress: Progress = {}
    while True:
        began = None
        try:
            with closing(connect(progress)) as frames:
                for frame, same_clock in recent.only_new(frames):
                    now = time.monotonic()
                    if began is None:
                        began = now
                        if seconds is not None:
                            retries.count = 0  # each outage has the whole time
                        shift = shift if same_clock else _shift(last, frame, now - last_seen)
                    if now - began >= STEADY_SECONDS:
                        retries.count = 0
                    last, last_seen = _continuing(last, frame, shift), now
                    yield last
            return
        except InputError as error:
            if last is None or not last.clip.live:
                raise
            fault = str(error).removeprefix(f"{last.clip.name}: ")
        if not retries.wait(last.clip.name, fault):
            if stop.is_set():
                return
            raise InputError(f"{last.clip.name}: {retries.given_up(fault)}")


class _Recent:
    """What a playlist gave last. A new connection repeats some of it."""

    def __init__(self) -> None:
        self._frames: deque[tuple[Fraction, int]] = deque(maxlen=_MOST_REMEMBERED)
        self._cues: deque[Cue] = deque(maxlen=_MOST_REMEMBERED)
        self._heard: dict[int, Fraction] = {}  # the time of each track's last packet
        self._end: Fraction | None = None

    def only_new(self, frames: Frames) -> Iterator[tuple[Frame, bool]]:
        """A connection's frames, and whether their times go on from those of the one before."""
        shown, cued, heard = set(self._frames), set(self._cues), dict(self._heard)
        same_clock = False
        audio, cues = NO_AUDIO, tuple[Cue, ...]()
        for index, frame in enumerate(frames):
            repeated = bool(shown) and _identity(frame) in shown
            if not repeated:
                shown = set()
            if not index:
                same_clock = repeated or self._leads_to(frame)
            if same_clock:  # new sound and cues may come with a repeated frame, and old with a new
                new = (
                    each for each in frame.audio if each.time > heard.get(each.track.index, -inf)
                )
                audio += AudioPackets(new)
                cues += tuple(cue for cue in frame.cues if cue not in cued)
                if repeated:
                    continue
                frame, audio, cues = replace(frame, audio=audio, cues=cues), NO_AUDIO, ()
            self._add(frame)
            yield frame, same_clock

    def _add(self, frame: Frame) -> None:
        if frame.clip.live and frame.clip.segment_seconds:
            self._frames.append(_identity(frame))
            self._cues += frame.cues
            self._heard |= {each.track.index: each.time for each in frame.audio}
            self._end = frame.end

    def _leads_to(self, frame: Frame) -> bool:
        """Whether a frame is the very next, as when the server no longer has the last segment."""
        return self._end is not None and abs(frame.time - self._end) < frame.duration / 2


def _identity(frame: Frame) -> tuple[Fraction, int]:
    """The time alone would not do, as a server that restarts counts from zero again."""
    return frame.time, zlib.crc32(frame.picture.planes[0][::8, ::8].tobytes())


def _shift(last: Frame | None, first: Frame, gap: float) -> Fraction:
    """The offset for a new connection's times, so that the gap in them is the real outage."""
    if last is None:
        return Fraction(0)
    return last.time + max(Fraction(gap), last.duration) - first.time


def _continuing(last: Frame | None, frame: Frame, shift: Fraction) -> Frame:
    """The frame, moved onto the clip and the clock of the first connection."""
    if last is None or frame.clip is last.clip:
        return frame
    clip = last.clip
    audio = AudioPackets(_moved(frame.audio, clip.audio, shift))
    moment = round((frame.time + shift) / clip.time_base) * clip.time_base
    cues = tuple(cue._replace(time=cue.time + shift) for cue in frame.cues)
    return replace(frame, clip=clip, time=moment, audio=audio, cues=cues)


def _moved(
    audio: AudioPackets, tracks: Iterable[AudioTrack], shift: Fraction
) -> Iterator[AudioPacket]:
    by_form = {_form(track): track for track in tracks}
    for each in audio:
        if (track := by_form.get(_form(each.track))) and each.packet.pts is not None:
            each.packet.pts = each.packet.dts = each.packet.pts + round(shift / track.time_base)
            yield replace(each, track=track)


def _form(track: AudioTrack) -> tuple[object, ...]:
    """What must be the same for a new connection's sound to carry on an old track."""
    context = track.template.codec_context
    return track.index, track.time_base, context.name, context.sample_rate
