"""A job's Motions for a window that can seek. Each seek begins the job again, somewhere else."""

import logging
import time
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from threading import Event
from typing import TYPE_CHECKING

from pelstream._base.errors import InputError
from pelstream._core.parts import frame_of, renumbered
from pelstream._media.frame import Frame, Frames
from pelstream._media.request import Request
from pelstream._media.time_map import TimeMap
from pelstream._run.job import Job, filtered_motions, listed_frames
from pelstream._run.pipeline import made_ahead
from pelstream._sinks.window.transport import Seek
from pelstream._sources.options import RUN_UP, EntryPoint

if TYPE_CHECKING:
    from pelstream._core.motion import Motion
    from pelstream._sinks.window.sink import WindowSink

_KEPT_PIXELS, _MOST_KEPT = 2**25, 50  # frames, so that stepping back is mostly immediate
_WARM_START = 2  # frames that are estimated before the one that is sought
_SHORT_RUN_UP = Fraction(1, 5)  # seconds; the sound has a reader of its own
_INSTANT = Fraction(1, 10**6)  # seconds
_NAP = 0.01


class _Superseded(Exception):
    """A later seek has made this work needless."""


class Playback:
    """Its `motions` must be taken on the window's thread."""

    def __init__(self, job: Job, window: "WindowSink") -> None:
        self._job, self._window, self._transport = job, window, window._transport
        self._first: Frame | None = None  # of the input
        self._map = TimeMap()
        self._kept: deque[Motion] = deque()  # the latest, in order
        self._unshown = 0  # how many of those are still to come
        self._coming = self._started(job)

    def motions(self) -> "Generator[Motion, None, None]":
        try:
            with _each_message_once():
                yield from self._played()
        finally:
            self._stop()

    def _played(self) -> "Iterator[Motion]":
        transport = self._transport
        while True:
            try:
                if seek := transport.wanted:
                    transport.wanted = None
                    self._go(seek)
                if not self._unshown:
                    self._read()
            except _Superseded:
                continue
            if transport.wanted:
                continue
            if self._unshown:
                self._unshown -= 1
                yield self._kept[-1 - self._unshown]
                continue
            self._window._end()
            if not transport.wanted:
                return

    def _read(self) -> bool:
        """Whether there was another Motion."""
        if (motion := next(self._coming, None)) is None:
            return False
        frame = frame_of(motion)
        if self._kept.maxlen is None:
            self._begin(frame)
        if self._first and frame.clip.start is not None:  # it was numbered from a seek
            since = frame.time - self._map.to_output(self._first.time)
            motion = renumbered(round(since * frame.clip.rate), motion)
        self._kept.append(motion)
        self._unshown = min(self._unshown + 1, len(self._kept))
        return True

    def _begin(self, shown: Frame) -> None:
        first, transport = self._first, self._transport
        assert first is not None
        if first.clip.live:
            self._kept, transport.refusal = deque(maxlen=1), "the input is live"
            return
        count = min(max(_KEPT_PIXELS // shown.picture.size.pixels, 2), _MOST_KEPT)
        self._kept, self._map = deque(maxlen=count), shown.clip.inventory.time_map
        transport.refusal, transport.skip_to = None, self._skip_to
        transport.read_from = self._with_sound
        if (end := _end_of(first)) is not None:
            transport.span = self._map.to_output(first.time), self._map.to_output(end)

    def _go(self, seek: Seek) -> None:
        assert self._first is not None
        target, step = seek.time - _INSTANT * (seek.how == "before"), 1 / self._first.clip.rate
        if not self._has(seek):
            self._stop()
            self._kept.clear()
            self._unshown, at = 0, self._map.to_input(target)
            if span := self._transport.span:
                at = min(at, self._map.to_input(span[1]) - step)
            if seek.how != "before" and at > self._first.time:
                self._preview(at)
            while seek.how == "near":
                self._attend()
                time.sleep(_NAP)
            lead = _WARM_START + ((self._kept.maxlen or 0) // 2 if seek.how == "before" else 1)
            self._coming = self._started(self._job_from(at - lead * step))
            with suppress(InputError):  # the input is shorter than it says
                while self._read() and frame_of(self._kept[-1]).end <= target:
                    pass
        later = sum(frame_of(each).time > target for each in self._kept)
        self._unshown = min(later + 1, len(self._kept))

    def _has(self, seek: Seek) -> bool:
        if not self._kept or seek.how == "near" or self._stops[0].is_set():
            return False
        oldest, newest = frame_of(self._kept[0]), frame_of(self._kept[-1])
        is_whole = oldest.clip.start is None and not self._kept[0].index
        is_later = is_whole or seek.time > frame_of(self._kept[min(1, len(self._kept) - 1)]).time
        return is_later and seek.time < newest.end

    def _preview(self, at: Fraction) -> None:
        """The key frame before a time, unfiltered. No seek interrupts it, so a drag shows some."""
        job = replace(self._job_from(at, to_key=True), filters=())
        job = replace(job, reading=replace(job.reading, deinterlace=False))
        motions = made_ahead(filtered_motions(job), self._window._attend, ahead=False)
        with closing(motions), suppress(InputError):
            if motion := next(motions, None):
                self._window._preview(motion)

    def _job_from(self, at: Fraction, *, to_key: bool = False) -> Job:
        """`at` is a time of the input."""
        first, job = self._first, self._job
        if first is None or at <= first.time:
            return job
        number = min(int((at - first.time) * first.clip.rate), (job.reading.frames or 2**62) - 1)
        if first.clip.of_fields:
            number //= 2
        entry = EntryPoint(first.time, number, run_up=_SHORT_RUN_UP, to_key=to_key)
        start = (at - (first.clip.origin or 0)).limit_denominator(10**6)
        return replace(job, reading=replace(job.reading, start=start, entry=entry))

    def _started(self, job: Job) -> "Generator[Motion, None, None]":
        stop = Event()  # not the reader's, which is also set when that ends
        self._request = Request(may_skip=True, stop=(reader := Event()))
        self._stops = stop, reader

        def noted(motion: "Motion") -> None:
            self._first = self._first or frame_of(motion)
            if stop.is_set():
                raise _Superseded

        job = replace(job, reading=replace(job.reading, request=self._request))
        ahead = job.options.thread_count > 1
        return made_ahead(filtered_motions(job, noted), self._attend, ahead=ahead)

    def _give_up(self) -> None:
        for event in self._stops:
            event.set()

    def _stop(self) -> None:
        self._give_up()
        self._coming.close()

    def _attend(self) -> None:
        self._window._attend()
        if (seek := self._transport.wanted) and not self._has(seek):
            self._give_up()
            raise _Superseded

    def _skip_to(self, time: Fraction | None) -> None:
        self._request.wanted_from = None if time is None else self._map.to_input(time)

    def _with_sound(self, time: Fraction) -> Frames:
        job = self._job_from(self._map.to_input(time))
        entry = job.reading.entry and job.reading.entry._replace(run_up=RUN_UP)
        return listed_frames(replace(job, reading=replace(job.reading, entry=entry)))


def _end_of(first: Frame) -> Fraction | None:
    """Of the selected part, as far as the header tells."""
    clip = first.clip
    stated = clip.length and (clip.origin or 0) + clip.length
    ends = stated or (clip.count and first.time + clip.count / clip.rate), clip.inventory.end
    return min((Fraction(each) for each in ends if each), default=None)


@contextmanager
def _each_message_once() -> Iterator[None]:
    """Each reader of the input would say the same of it."""
    said: set[tuple[int, str]] = set()

    def once(handler: logging.Handler, record: logging.LogRecord) -> bool:
        key = id(handler), record.getMessage()
        is_new = key not in said or not record.name.startswith("pelstream._sources.ffmpeg")
        said.add(key)
        return is_new

    filters = {each: partial(once, each) for each in logging.getLogger("pelstream").handlers}
    for handler, check in filters.items():
        handler.addFilter(check)
    try:
        yield
    finally:
        for handler, check in filters.items():
            handler.removeFilter(check)
