"""A folder of images, or a pattern of their names, as a clip."""

import logging
from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from itertools import chain, islice
from threading import Event

from pelstream._base.errors import InputError
from pelstream._media.frame import DEFAULT_RATE, Clip, Frame, Frames
from pelstream._sources.address import Address, Kind
from pelstream._sources.image_names import find_images, note_gaps
from pelstream._sources.options import SourceOptions
from pelstream._sources.stacks.files import file_frames, may_hold_several

logger = logging.getLogger(__name__)


def image_frames(address: Address, options: SourceOptions, stop: Event) -> Frames:
    """The first image, then all from about `options.start`. One that fails keeps its time slot."""
    paths = find_images(address)
    note_gaps(address.name, paths)
    sequence = _Sequence(address, options, len(paths))
    for path in paths:
        several = may_hold_several(path)
        if not several and path is not paths[-1] and sequence.is_before_start():
            sequence.skip()
            continue
        one = Address(Kind.FILE, str(path))
        try:
            with closing(file_frames(one, SourceOptions(), stop)) as frames:
                yield from sequence.place(frames if several else islice(frames, 1))
        except InputError as error:
            logger.warning("%s; left out", error)
            sequence.skip()
    if sequence.clip is None:
        raise InputError(f"{address.name}: none of its {len(paths)} images can be read")


class _Sequence:
    """Puts the pictures of one file after another on one clock.

    If the first file has several frames and no rate is given, the clock is that file's, and every
    animation keeps its own delays. Otherwise each picture takes one step of the rate.
    """

    def __init__(self, address: Address, options: SourceOptions, files: int) -> None:
        self.clip: Clip | None = None
        self._address, self._options, self._files = address, options, files
        self._step = 1 / (options.rate or DEFAULT_RATE)
        self._time = self._start = Fraction(0)
        self._own_delays = False
        self._warned = False

    def is_before_start(self) -> bool:
        return self.clip is not None and self._time + self._step <= self._start

    def skip(self) -> None:
        self._time += self._step

    def place(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        """The frames of the next file."""
        opening = list(islice(frames, 2))
        several = len(opening) > 1
        for frame in chain(opening, frames):
            clip = self.clip = self.clip or self._begin(frame.clip, several)
            duration = self._step
            if several and self._own_delays:
                duration = _in_ticks(frame.duration, clip.time_base)
            elif several and frame.duration != duration and not self._options.rate:
                self._note_retiming(frame.clip.name)
            yield Frame(frame.picture, clip, self._time, duration)
            self._time += duration

    def _begin(self, first: Clip, several: bool) -> Clip:
        rate, tick = 1 / self._step, self._step
        if several and not self._options.rate:
            self._own_delays, rate, tick = True, first.rate, first.time_base
            self._step, self._time = _in_ticks(1 / rate, tick), round(self._time / tick) * tick
        self._start = self._time + self._options.start
        count = (first.count or 1) * self._files  # a guess, if the files differ
        name, path = self._address.name, self._address.path
        return Clip(name, rate, tick, count=count, path=path, inventory=first.inventory)

    def _note_retiming(self, name: str) -> None:
        if not self._warned:
            logger.warning("%s: among still images, its frames are spaced at their rate", name)
        self._warned = True


def _in_ticks(duration: Fraction, tick: Fraction) -> Fraction:
    return max(round(duration / tick), 1) * tick
