"""A folder of images, a pattern of their names, or stills named one by one, as a clip."""

import logging
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from threading import Event

from pelstream._base.errors import InputError
from pelstream._media.frame import DEFAULT_RATE, Clip, Frame, Frames
from pelstream._sources.address import Address, Kind, locate
from pelstream._sources.files import file_frames, may_hold_several
from pelstream._sources.image_names import Stills, find_images, note_gaps, note_shell_order
from pelstream._sources.options import SourceOptions

logger = logging.getLogger(__name__)


def image_frames(address: Address, options: SourceOptions, stop: Event) -> Frames:
    """The first image, then all from about `options.start`. An unreadable one leaves a gap."""
    paths = find_images(address, warn=True)
    note_gaps(address.name, paths)
    sequence = _Sequence(address.name, address.path, options, len(paths))
    for path in paths:
        try:
            yield from sequence.read(path, stop, last=path is paths[-1])
        except InputError as error:
            logger.warning("%s; left out", error)
            sequence.skip()
    if sequence.clip is None:
        raise InputError(f"{address.name}: none of its {len(paths)} images can be read")


def still_frames(stills: Stills, options: SourceOptions, stop: Event) -> Frames:
    """The frames of images that were named one by one. None may be left out or resized."""
    addresses = list(map(locate, stills.paths))  # which refuses a missing file before any work
    note_shell_order(stills)
    sequence = _Sequence(stills.name, stills.paths[0], options, len(addresses))
    size = None
    for address in addresses:
        with closing(
            sequence.read(Path(address.target), stop, last=address is addresses[-1])
        ) as frames:
            for frame in frames:
                size = size or frame.picture.size
                if frame.picture.size != size:
                    raise InputError(
                        "{} is {}x{}, but {} is {}x{}; the stills must have one size".format(
                            addresses[0].name, *size.xy, address.name, *frame.picture.size.xy
                        )
                    )
                yield frame


class _Sequence:
    """Puts the pictures of one file after another on one clock.

    If the first file has several frames and no rate is given, the clock is that file's, and every
    animation keeps its own delays. Otherwise each picture takes one step of the rate.
    """

    def __init__(self, name: str, path: str | None, options: SourceOptions, files: int) -> None:
        self.clip: Clip | None = None
        self._name, self._path, self._options, self._files = name, path, options, files
        self._step = 1 / (options.rate or DEFAULT_RATE)
        self._time = self._start = Fraction(0)
        self._own_delays = False
        self._warned = False
        self._first: Frame | None = None  # if pictures are not wanted

    def read(self, path: Path, stop: Event, *, last: bool) -> Frames:
        """The frames of the next file. A still that ends before the start is not decoded."""
        several = may_hold_several(path)
        before_start = self.clip is not None and self._time + self._step <= self._start
        if before_start and not several and not last:
            self.skip()
            return
        if self._first and not several:
            yield replace(self._first, time=self._time, duration=self._step)
            self.skip()
            return
        with closing(file_frames(Address(Kind.FILE, str(path)), SourceOptions(), stop)) as frames:
            yield from self._place(frames if several else islice(frames, 1))

    def skip(self) -> None:
        self._time += self._step

    def _place(self, frames: Iterator[Frame]) -> Iterator[Frame]:
        opening = list(islice(frames, 2))
        several = len(opening) > 1
        for frame in chain(opening, frames):
            clip = self.clip = self.clip or self._begin(frame.clip, several)
            duration = self._step
            if several and self._own_delays:
                duration = _in_ticks(frame.duration, clip.time_base)
            elif several and frame.duration != duration and not self._options.rate:
                self._note_retiming(frame.clip.name)
            placed = Frame(frame.picture, clip, self._time, duration)
            if not self._options.pictures:
                self._first = self._first or placed
            yield placed
            self._time += duration

    def _begin(self, first: Clip, several: bool) -> Clip:
        rate, tick = 1 / self._step, self._step
        if several and not self._options.rate:
            self._own_delays, rate, tick = True, first.rate, first.time_base
            self._step, self._time = _in_ticks(1 / rate, tick), round(self._time / tick) * tick
        self._start = self._time + self._options.start
        count = (first.count or 1) * self._files  # a guess, if the files differ
        return Clip(self._name, rate, tick, count=count, path=self._path, inventory=first.inventory)

    def _note_retiming(self, name: str) -> None:
        if not self._warned:
            logger.warning("%s: among still images, its frames are spaced at their rate", name)
        self._warned = True


def _in_ticks(duration: Fraction, tick: Fraction) -> Fraction:
    return max(round(duration / tick), 1) * tick
