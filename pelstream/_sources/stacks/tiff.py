"""A TIFF stack as a clip, one page at a time."""

import io
import logging
import math
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from threading import Event
from typing import BinaryIO

import av

from pelstream._base.errors import InputError, OptionError
from pelstream._media.frame import DEFAULT_RATE, Clip, Frame, Frames
from pelstream._media.picture import check_size
from pelstream._sources.address import Address
from pelstream._sources.ffmpeg.container import PIXEL_LIMIT, Input
from pelstream._sources.ffmpeg.reading import read_input
from pelstream._sources.options import SourceOptions
from pelstream._sources.stacks import ifd
from pelstream._sources.stacks.ifd import BrokenTiff, Page
from pelstream._sources.stacks.libtiff import decode_page

logger = logging.getLogger(__name__)

_FFMPEG_COMPRESSIONS = (1, 2, 3, 4, 5, 8, 32773, 32946)  # none, fax, LZW, Deflate and PackBits
_FFMPEG_BITS = (1, 4, 8, 16)
_MOST_LISTED = 5
_SECONDS = {"s": 1, "sec": 1, "ms": 0.001, "msec": 0.001, "min": 60}


def is_beyond_ffmpeg(file: BinaryIO) -> bool:
    """Whether it has several pages, or one of a kind that FFmpeg does not decode."""
    found: list[Page] = []
    try:
        found.extend(islice(_pages(file), 2))
    except BrokenTiff:
        return bool(found)
    if not found or ifd.DNG_VERSION in found[0].tags:
        return False
    return len(found) > 1 or found[0].big or not _ffmpeg_decodes(found[0])


def tiff_frames(file: BinaryIO, address: Address, options: SourceOptions, stop: Event) -> Frames:
    """The first page, then all from about `options.start`. One that fails keeps its time slot."""
    name, first_page = address.name, next(_pages(file))
    if options.deinterlace:
        raise OptionError("`deinterlace` needs video that says which field is first, not images")
    _note_hyperstack(name, first_page)
    rate = options.rate or _stated_rate(first_page.description) or DEFAULT_RATE
    count, whole = _count(file)
    clip: Clip | None = None
    wanted = 0
    faults: dict[int, str] = {}  # by the page's number
    try:
        for index, page in enumerate(islice(_pages(file), count)):
            if index < wanted:
                continue
            check_size(page.number(ifd.WIDTH), page.number(ifd.HEIGHT), name)
            try:
                frame = _decoded(page, file, name, stop)
            except InputError as error:
                faults[index + 1] = str(error)
                if len(faults) == count:
                    raise
                continue
            if clip is None:
                clip = replace(frame.clip, rate=rate, time_base=1 / rate)
                clip = replace(clip, count=count, path=address.path)
                wanted = min(index + math.floor(options.start * rate), count - 1)
            yield Frame(frame.picture, clip, index / rate, 1 / rate)
    finally:
        if faults and clip:
            _note_faults(faults)
    if not whole:
        logger.warning("%s: cut short or damaged after page %d", name, count)


def _note_faults(faults: dict[int, str]) -> None:
    listed = ", ".join(map(str, islice(faults, _MOST_LISTED)))
    more = f" and {len(faults) - _MOST_LISTED} more" if len(faults) > _MOST_LISTED else ""
    logger.warning("%s; pages left out: %s%s", next(iter(faults.values())), listed, more)


def _pages(file: BinaryIO) -> Iterator[Page]:
    """Over 4 GB, ImageJ lists only the first page, and the others' samples follow its own."""
    page, count = None, 0
    for page in ifd.pages(file):
        count += 1
        yield page
    if page and count == 1 and page.number(ifd.COMPRESSION, 1) == 1:
        size, end = sum(page.numbers(ifd.STRIP_BYTES)), file.seek(0, io.SEEK_END)
        for index in range(1, _imagej_count(page, "images")):
            if not size or page.number(ifd.STRIP_OFFSETS) + (index + 1) * size > end:
                raise BrokenTiff
            yield page.moved(index * size)


def _count(file: BinaryIO) -> tuple[int, bool]:
    """The pages that can be found, and whether those are all."""
    count = 0
    try:
        for _ in _pages(file):
            count += 1
    except BrokenTiff:
        return count, False
    return count, True


def _imagej_count(page: Page, key: str) -> int:
    found = re.match(rf"ImageJ=.*\n{key}=(\d{{1,9}})", page.description, re.DOTALL)
    return int(found[1]) if found else 1


def _note_hyperstack(name: str, page: Page) -> None:
    sizes = {key: _imagej_count(page, key) for key in ("channels", "slices", "frames")}
    axes = [f"{size} {key}" for key, size in sizes.items() if size > 1]
    if len(axes) > 1:
        logger.warning("%s: has %s; every page is read as a frame", name, " by ".join(axes))


def _stated_rate(description: str) -> Fraction | None:
    """The rate that ImageJ or OME-TIFF notes in the first page's description."""

    def value(keys: str) -> str | None:
        found = re.search(rf'\s(?:{keys})="?([\w.+-]{{1,32}})', description)
        return found[1] if found else None

    with suppress(ValueError, ArithmeticError, KeyError, OptionError):
        if fps := value("fps"):
            return SourceOptions(rate=Fraction(float(fps))).rate
        if interval := value("finterval|TimeIncrement"):
            unit = _SECONDS[value("tunit|TimeIncrementUnit") or "s"]
            return SourceOptions(rate=1 / Fraction(float(interval) * unit)).rate
    return None


def _ffmpeg_decodes(page: Page) -> bool:
    return (
        page.number(ifd.COMPRESSION, 1) in _FFMPEG_COMPRESSIONS
        and page.number(ifd.BITS, 1) in _FFMPEG_BITS
        and page.number(ifd.SAMPLE_FORMAT, 1) == 1  # unsigned
        and ifd.TILE_OFFSETS not in page.tags
    )


def _decoded(page: Page, file: BinaryIO, name: str, stop: Event) -> Frame:
    try:
        if not _ffmpeg_decodes(page):
            return Frame(decode_page(page, file, name), Clip(name), Fraction(0), Fraction(0))
        with (
            av.open(
                io.BytesIO(page.as_file(file)), "r", "tiff_pipe", options=PIXEL_LIMIT
            ) as container,
            closing(read_input(Input(container, name), SourceOptions(), stop)) as frames,
        ):
            return next(frames)
    except (BrokenTiff, av.FFmpegError):
        raise InputError(f"{name}: cut short or damaged") from None
