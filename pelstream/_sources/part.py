"""`start`, `duration` and `frames`: a part of a clip, with its sound and cues."""

import heapq
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import chain, count
from typing import TYPE_CHECKING

from pelstream._base.errors import InputError
from pelstream._base.messages import compose, named
from pelstream._media.audio_packets import AudioPackets, AudioQueue
from pelstream._media.frame import Clip, Frame
from pelstream._media.inventory import Cue
from pelstream._media.request import Request
from pelstream._sources.options import SourceOptions

if TYPE_CHECKING:
    from pelstream._media.audio import AudioPacket

ROUNDING = Fraction(1, 2000)  # seconds; many files round their times to milliseconds
_SOUND_LAG = 2  # seconds; the most that files store sound behind the picture that it goes with


def select_part(
    frames: Iterator[Frame], options: SourceOptions, request: Request
) -> Iterator[Frame]:
    """No frame after the part is read, unless its time or its sound is needed, or it is requested.

    The part's last sound and cues then come with the requested frames, so that none has to wait.
    It includes the frames that `step` is yet to leave out.
    """
    if not (options.start or options.duration or options.frames or options.entry):
        yield from frames
        return
    options = replace(options, frames=options.frames and options.frames * options.step)
    sound = _Pending()
    frames = sound.collect(frames)
    frame = _first_from(frames, options, sound)
    if frame is None:
        return
    clip = _shortened(frame, options)
    begin = frame.time if clip.start is None else clip.start
    end = begin + options.duration - ROUNDING if options.duration else math.inf
    # Whether a frame is the last must be known before it goes, if it has to take the last sound.
    look_ahead = bool(clip.audio or clip.inventory.has_cues) and not clip.live
    for number in count(options.first_number * options.step + 1):
        until: Fraction | float = frame.end
        cut: Fraction | float | None = clip.inventory.end or math.inf
        if not look_ahead:
            yield sound.give(replace(frame, clip=clip), until, cut)
        following = None if number == options.frames else next(frames, None)
        last = following is None or following.time >= end
        reads_on = request.reads_on and not clip.live
        if look_ahead:
            if last and number != options.frames:  # sound goes on under a held picture, or none
                until = max(until, end)
            if last and not reads_on and (following or number == options.frames):
                sound.read_past(until, frames)
            cut = end + ROUNDING
            if number == options.frames:
                cut = min(frame.end, end + ROUNDING)
            elif options.frames and not last:  # frames may be unevenly timed
                cut = None
            yield sound.give(replace(frame, clip=clip), until, cut)
        if following is None or last:
            break
        frame = following
    form = frame.picture.size, frame.picture.layout  # arrays may differ
    with suppress(InputError):  # a fault after the part does not spoil the part
        for frame in chain(filter(None, [following]), frames) if reads_on else ():
            if (frame.picture.size, frame.picture.layout) != form:
                return
            if not (reads_on := request.reads_on) and look_ahead:
                sound.read_past(until, frames)
            yield sound.give(replace(frame, clip=clip, is_beyond=True), until, cut)
            if not reads_on:
                return


def _first_from(frames: Iterator[Frame], options: SourceOptions, sound: "_Pending") -> Frame | None:
    first, start, to_key = next(frames, None), options.start, options.entry and options.entry.to_key
    if first is None or not start:
        return first
    for frame in chain([first], frames):
        sound.begin_at(frame.time)
        if frame.time >= first.time + start - ROUNDING or (to_key and frame.is_key):
            return frame
    fault = (
        f"is {float(start):g} s, but the last frame is at {float(frame.time - first.time):.2f} s"
    )
    raise InputError(compose("%s: %s %s", first.clip.name, named("start"), fault))


def _shortened(first: Frame, options: SourceOptions) -> Clip:
    clip = first.clip
    spans = options.duration, options.frames and options.frames / clip.rate
    end = min((first.time + span for span in spans if span), default=None)
    counts = [
        clip.count and max(clip.count - math.ceil(options.start * clip.rate), 1),
        options.duration and math.ceil(options.duration * clip.rate),
        options.frames,
    ]
    least = min((int(each) for each in counts if each), default=None)
    start = options.entry and options.entry.part_start
    return replace(clip, count=least, start=start, inventory=replace(clip.inventory, end=end))


class _Pending:
    """Sound and cues that are read, but not yet known to lie within the part."""

    def __init__(self) -> None:
        self._queues: dict[int, AudioQueue] = {}  # by track
        self._reached: dict[int, Fraction] = {}
        self._begin: Fraction | float = -math.inf
        self._first_time: Fraction | float = math.inf
        self._cues: list[Cue] = []

    def collect(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        for frame in frames:
            audio = AudioPackets(self._timed(frame))
            for track in frame.clip.audio:
                self._queues.setdefault(track.index, AudioQueue(track.index)).add(audio)
            self._cues += frame.cues
            yield frame

    def _timed(self, frame: Frame) -> Iterator["AudioPacket"]:
        """Its sound, from the part's beginning on. A packet with no time follows the last."""
        for audio in frame.audio:
            track = audio.track
            if audio.packet.pts is None:
                audio.packet.pts = round(
                    self._reached.get(track.index, frame.time) / track.time_base
                )
            self._reached[track.index] = audio.end
            if audio.end > self._begin:
                yield audio

    def begin_at(self, time: Fraction) -> None:
        self._begin = time
        for queue in self._queues.values():
            while (audio := queue.peek()) and audio.end <= time:
                queue.pop()
        showing = (cue for cue in self._cues if cue.time + cue.duration > time or cue.time >= time)
        self._cues = list(dict.fromkeys(showing))  # after a seek, some are read again

    def read_past(self, time: Fraction | float, frames: Iterator[Frame]) -> None:
        with suppress(InputError):  # a fault after the part does not spoil the part
            for frame in frames:
                ends = (self._reached.get(track.index, -math.inf) for track in frame.clip.audio)
                heard = not frame.clip.inventory.has_cues and min(ends) >= time
                if heard or frame.time > time + _SOUND_LAG:
                    return

    def give(self, frame: Frame, until: Fraction | float, cut: Fraction | float | None) -> Frame:
        """The frame, with all that begins before a time. No cue lasts past `cut`.

        If that is not known yet, a cue that may have to be cut waits, with the rest of its track.
        """
        tracks = (_taken_before(queue, until) for queue in self._queues.values())
        taken = AudioPackets(heapq.merge(*tracks, key=lambda audio: audio.time))
        self._first_time = min(self._first_time, frame.time)
        expected = max(frame.clip.inventory.end or frame.end, frame.end)
        cues, self._cues, given, waiting = self._cues, [], [], set()
        for cue in cues:
            start, stop = Fraction(max(cue.time, self._begin)), cue.time + cue.duration
            # One from before the first frame cannot wait, since an output starts with it.
            if cut is None and stop > expected and start >= self._first_time:
                waiting.add(cue.track)
            if cue.time >= until or cue.track in waiting:
                self._cues.append(cue)
                continue
            stop = Fraction(min(stop, cut or stop))
            given.append(cue._replace(time=start, duration=max(stop - start, Fraction(0))))
        return replace(frame, audio=taken, cues=tuple(given))


def _taken_before(queue: AudioQueue, time: Fraction | float) -> Iterator["AudioPacket"]:
    while (audio := queue.peek()) and audio.time < time:
        queue.pop()
        yield audio
