"""A TIFF stack as a clip, one page at a time."""

import logging
import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from typing import BinaryIO

from tifffile import TiffPage

from pelstream._base.errors import InputError, OptionError
from pelstream._base.messages import compose, named
from pelstream._compute.planes import Size
from pelstream._media.frame import DEFAULT_RATE, Clip, Frame, Frames
from pelstream._media.inventory import ICC, Inventory
from pelstream._media.picture import Picture, check_size
from pelstream._sources.address import Address
from pelstream._sources.options import SourceOptions
from pelstream._sources.stacks.tiff.description import note_hyperstack, stated_rate
from pelstream._sources.stacks.tiff.pages import BrokenTiff, guarded, pages
from pelstream._sources.stacks.tiff.pictures import orientation_of, picture_of
from pelstream._sources.stacks.tiff.samples import is_plain

logger = logging.getLogger(__name__)

_MOST_LISTED = 5


def is_beyond_ffmpeg(file: BinaryIO) -> bool:
    """Whether it has several pages, or one of a kind that FFmpeg does not decode."""
    found: list[TiffPage] = []
    with suppress(BrokenTiff), guarded():
        found.extend(islice(pages(file), 2))
        if not found or found[0].is_dng:
            return False
        return len(found) > 1 or found[0].parent.is_bigtiff or not is_plain(found[0])
    return bool(found)


def tiff_frames(file: BinaryIO, address: Address, options: SourceOptions) -> Frames:
    """The first page, then all from about `options.start`. One that fails keeps its time slot."""
    name, description = address.name, next(pages(file)).description
    if options.deinterlace:
        fault = "%s needs video that says which field is first, not images"
        raise OptionError(compose(fault, named("deinterlace")))
    rate = options.rate or stated_rate(name, description) or DEFAULT_RATE
    count, whole = _count(file)
    clip: Clip | None = None
    wanted = 0
    faults: dict[int, str] = {}  # by the page's number
    incomplete: list[int] = []
    try:
        for index, page in enumerate(islice(pages(file), count)):
            if index < wanted:
                continue
            with suppress(BrokenTiff), guarded():
                check_size(page.imagewidth, page.imagelength, name)
            try:
                picture, complete = _decoded(page, name)
            except InputError as error:
                faults[index + 1] = str(error)
                if len(faults) == count:
                    raise
                continue
            if not complete:
                incomplete.append(index + 1)
            if clip is None:
                note_hyperstack(name, description, page.samplesperpixel)
                if page.imagedepth != 1:
                    logger.warning("%s: a page is a volume; only its first slice is read", name)
                clip = _described(Clip(name, rate, 1 / rate, count=count, path=address.path), page)
                wanted = min(index + math.floor(options.start * rate), count - 1)
            yield Frame(picture, clip, index / rate, 1 / rate)
    finally:
        if faults and clip:
            logger.warning("%s; pages left out: %s", next(iter(faults.values())), _listed(faults))
        if incomplete:
            logger.warning("%s: damaged; pages read only in part: %s", name, _listed(incomplete))
    if not whole:
        logger.warning("%s: cut short or damaged after page %d", name, count)


def _listed(numbers: Collection[int]) -> str:
    more = f" and {len(numbers) - _MOST_LISTED} more" if len(numbers) > _MOST_LISTED else ""
    return ", ".join(map(str, islice(numbers, _MOST_LISTED))) + more


def _count(file: BinaryIO) -> tuple[int, bool]:
    """The pages that can be found, and whether those are all."""
    count = 0
    try:
        for _ in pages(file):
            count += 1
    except BrokenTiff:
        return count, False
    return count, True


def _decoded(page: TiffPage, name: str) -> tuple[Picture, bool]:
    """The picture, and whether all of it was there."""
    for strict in (True, False):
        with suppress(BrokenTiff), guarded():
            return picture_of(page, name, strict), strict
    raise InputError(f"{name}: cut short or damaged")


def _described(clip: Clip, page: TiffPage) -> Clip:
    """The clip with the page's ICC profile and pixel aspect, if their tags are sound."""
    with suppress(BrokenTiff), guarded():
        profile = page.tags.valueof("InterColorProfile")
        side_data = {ICC: profile} if isinstance(profile, bytes) else {}
        size = Size(page.imagelength, page.imagewidth)
        clip = replace(clip, inventory=Inventory(side_data=side_data, stored_size=size))
        across, down = (Fraction(*page.tags[f"{axis}Resolution"].value) for axis in "XY")
        aspect = across / down if orientation_of(page).swap else down / across
        clip = replace(clip, pixel_aspect=aspect.limit_denominator(10_000) or Fraction(1))
    return clip
