"""Connecting again when a live source stalls or drops."""

import logging
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from threading import Event

from pelstream._base.errors import InputError
from pelstream._media.audio import AudioPacket, AudioTrack
from pelstream._media.frame import Frame, Frames

logger = logging.getLogger(__name__)

RETRY_WAITS = (0.5, 1.0, 2.0, 4.0)  # seconds before each attempt
STEADY_SECONDS = 10.0  # of frames, after which a connection has earned all its retries back


def reconnecting(connect: Callable[[], Frames], stop: Event) -> Frames:
    """The frames of `connect()`. A live source has no end: when it stops, it is called again.

    A failure before the first frame is not retried, since it is most likely a wrong address.
    """
    last: Frame | None = None
    last_seen, retries = 0.0, 0
    while True:
        shift, began, fault = None, 0.0, "the stream ended"
        try:
            with closing(connect()) as frames:
                for frame in frames:
                    now = time.monotonic()
                    if shift is None:
                        shift, began = _shift(last, frame, now - last_seen), now
                    if now - began >= STEADY_SECONDS:
                        retries = 0
                    last, last_seen = _continuing(last, frame, shift), now
                    yield last
        except InputError as error:
            if last is None or not last.clip.live:
                raise
            fault = str(error).removeprefix(f"{last.clip.name}: ")
        if last is None or not last.clip.live:
            return
        name = last.clip.name
        if retries == len(RETRY_WAITS):
            raise InputError(f"{name}: {fault}; gave up after {retries} attempts to reconnect")
        retries += 1
        if not stop.is_set():
            logger.warning("%s: %s; reconnecting, %d of %d", name, fault, retries, len(RETRY_WAITS))
        if stop.wait(RETRY_WAITS[retries - 1]):
            return


def _shift(last: Frame | None, first: Frame, gap: float) -> Fraction:
    """What puts a new connection's first frame as long after the last as it really came."""
    if last is None:
        return Fraction(0)
    return last.time + max(Fraction(gap), last.duration) - first.time


def _continuing(last: Frame | None, frame: Frame, shift: Fraction) -> Frame:
    """The frame as one of the first connection's clip."""
    if last is None or frame.clip is last.clip:
        return frame
    clip = last.clip
    tracks = {_form(track): track for track in clip.audio}
    audio = []
    for each in frame.audio:
        if (track := tracks.get(_form(each.track))) and each.packet.pts is not None:
            each.packet.pts = each.packet.dts = each.packet.pts + round(shift / track.time_base)
            audio.append(AudioPacket(track, each.packet))
    moment = round((frame.time + shift) / clip.time_base) * clip.time_base
    cues = tuple(cue._replace(time=cue.time + shift) for cue in frame.cues)
    return replace(frame, clip=clip, time=moment, audio=tuple(audio), cues=cues)


def _form(track: AudioTrack) -> tuple[object, ...]:
    """What must be the same for a new connection's sound to carry on an old track."""
    context = track.template.codec_context
    return track.index, track.time_base, context.name, context.sample_rate
