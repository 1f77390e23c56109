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
import numpy as np

from pelstream._base.errors import InputError, OptionError
from pelstream._media.avframes import picture_from_av
from pelstream._media.frame import DEFAULT_RATE, Clip, Frame, Frames
from pelstream._media.picture import Array, Picture, check_size
from pelstream._sources.address import Address
from pelstream._sources.ffmpeg.container import PIXEL_LIMIT, Input
from pelstream._sources.ffmpeg.reading import read_input
from pelstream._sources.options import SourceOptions
from pelstream._sources.stacks import ifd
from pelstream._sources.stacks.ifd import BrokenTiff, Page

logger = logging.getLogger(__name__)

_FFMPEG_COMPRESSIONS = (1, 2, 3, 4, 5, 8, 32773, 32946)  # none, fax, LZW, Deflate and PackBits
_FFMPEG_BITS = (1, 4, 8, 16)
_MOST_WARNINGS = 5
_SECONDS = {"s": 1, "sec": 1, "ms": 0.001, "msec": 0.001, "min": 60}
# By the type of the samples, and then their count.
_PIXEL_FORMATS = {
    "uint8": {1: "gray", 3: "bgr24", 4: "bgra"},
    "uint16": {1: "gray16le", 3: "bgr48le", 4: "bgra64le"},
    "float32": {1: "grayf32le", 3: "gbrpf32le", 4: "gbrapf32le"},
}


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
    wanted, faults = 0, 0
    for index, page in enumerate(islice(_pages(file), count)):
        if index < wanted:
            continue
        check_size(page.number(ifd.WIDTH), page.number(ifd.HEIGHT), name)
        try:
            frame = _decoded(page, file, name, stop)
        except InputError as error:
            if (faults := faults + 1) == count:
                raise
            if faults <= _MOST_WARNINGS:
                more = ", and no more are listed" if faults == _MOST_WARNINGS else ""
                logger.warning("%s; page %d is left out%s", error, index + 1, more)
            continue
        if clip is None:
            clip = replace(
                frame.clip, rate=rate, time_base=1 / rate, count=count, path=address.path
            )
            wanted = min(index + math.floor(options.start * rate), count - 1)
        yield Frame(frame.picture, clip, index / rate, 1 / rate)
    if not whole:
        logger.warning("%s: cut short or damaged after page %d", name, count)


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
        data = page.as_file(file)
        if not _ffmpeg_decodes(page):
            return Frame(_by_opencv(page, data, name), Clip(name), Fraction(0), Fraction(0))
        with (
            av.open(io.BytesIO(data), "r", "tiff_pipe", options=PIXEL_LIMIT) as container,
            closing(read_input(Input(container, name), SourceOptions(), stop)) as frames,
        ):
            return next(frames)
    except (BrokenTiff, av.FFmpegError):
        raise InputError(f"{name}: cut short or damaged") from None


def _by_opencv(page: Page, data: bytes, name: str) -> Picture:
    """Its libtiff reads tiles, JPEG, floats and signed samples."""
    import cv2  # slow to import, and seldom needed

    log = cv2.utils.logging  # type: ignore[attr-defined, unused-ignore]
    samples: Array | None
    level = log.setLogLevel(log.LOG_LEVEL_SILENT)
    try:
        samples = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    except cv2.error:
        samples = None
    finally:
        log.setLogLevel(level)
    if samples is not None:
        samples = _in_usual_type(samples)
        if format := _PIXEL_FORMATS[samples.dtype.name].get(np.atleast_3d(samples).shape[2]):
            if format.startswith("gbr"):  # PyAV takes these as RGB
                samples = samples[..., [2, 1, 0, 3][: samples.shape[2]]]
            return picture_from_av(av.VideoFrame.from_ndarray(samples, format), name, copy=True)
    raise InputError(
        f"{name}: neither FFmpeg nor OpenCV decodes this TIFF, of {page.number(ifd.BITS, 1)}-bit "
        f"samples with compression {page.number(ifd.COMPRESSION, 1)}"
    )


def _in_usual_type(samples: Array) -> Array:
    """Signed samples are moved up by half their range. Wide integers have white at 65535."""
    kind, size = samples.dtype.kind, samples.dtype.itemsize
    if kind == "f" or size > 2:
        with np.errstate(over="ignore"):
            return (samples if kind == "f" else samples / 65535).astype(np.float32)
    if kind == "i":
        shifted: Array = samples.view(f"u{size}") ^ (1 << 8 * size - 1)
        return shifted
    return samples
