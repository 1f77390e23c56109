"""The pages of a TIFF file, one at a time."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from copy import copy
from errno import EIO
from itertools import count
from typing import BinaryIO

from tifffile import COMPRESSION, FILETYPE, TiffFile, TiffPage

from pelstream._base.errors import InputError
from pelstream._sources.stacks.tiff.description import imagej_images

_reading = ContextVar("reading", default=False)
logging.getLogger("tifffile").addFilter(lambda _: not _reading.get())


class BrokenTiff(Exception):
    """The file points past its end or in a circle, or its tags or samples make no sense."""


@contextmanager
def guarded() -> Iterator[None]:
    """tifffile logs some damage, and trusts the type of a tag, so the rest can raise anything."""
    token = _reading.set(True)
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError | MemoryError) or getattr(error, "errno", None) == EIO:
            raise
        raise BrokenTiff from error
    finally:
        _reading.reset(token)


def pages(file: BinaryIO) -> Iterator[TiffPage]:
    """Each page in turn, less previews and masks."""
    found = 0
    for page in _listed(file):
        with guarded():
            if page.subfiletype & (FILETYPE.REDUCEDIMAGE | FILETYPE.MASK):
                continue
        found, last = found + 1, page
        yield page
    if found == 1 and last.compression == COMPRESSION.NONE:
        yield from _unlisted(last)


def _listed(file: BinaryIO) -> Iterator[TiffPage]:
    """tifffile misses most loops, so it must never count the pages, as it would for these kinds."""
    file.seek(0)
    with guarded():
        tiff = TiffFile(file, name="", is_lsm=False, is_ndpi=False, is_scanimage=False)
    seen = set()
    for index in count():
        with guarded():
            try:
                page = tiff.pages.get(index)
            except IndexError:
                break
        if page.offset in seen:
            raise BrokenTiff
        seen.add(page.offset)
        yield page.aspage()
    with guarded():  # tifffile stops at a bad link as it does at the last one, which is zero
        file.seek(tiff.pages.next_page_offset or 0)
        if file.read(tiff.tiff.offsetsize) != bytes(tiff.tiff.offsetsize):
            raise BrokenTiff


def _unlisted(first: TiffPage) -> Iterator[TiffPage]:
    """Over 4 GB, ImageJ lists only the first page, and the others' samples follow its own."""
    for index in range(1, imagej_images(first.description)):
        with guarded():
            page, size = copy(first), sum(first.databytecounts)
            page.dataoffsets = tuple(offset + index * size for offset in first.dataoffsets)
            if size <= 0 or page.dataoffsets[0] + size > first.parent.filehandle.size:
                raise BrokenTiff
        yield page
