"""Messages for a stack in a pipe, a URL or the caller's container, which only FFmpeg can read."""

import io
import logging
from contextlib import suppress
from itertools import islice
from typing import Any

import av

from pelstream._base.errors import InputError
from pelstream._sources.address import STDIN
from pelstream._sources.ffmpeg.container import Input
from pelstream._sources.stacks.signatures import TIFF_MAGIC, is_animated_webp

logger = logging.getLogger(__name__)


def refuse_piped_tiff(source: Input) -> None:
    """FFmpeg needs the length of a TIFF, and without it finds nothing."""
    if source.container.format.name == "tiff_pipe" and (source.container.size or 0) <= 0:
        raise InputError(f"{source.name}: TIFF is read only from a file; give the file's name")


def note_unread_mpo(source: Input) -> None:
    """FFmpeg 8 takes a named MPO for one JPEG. FFmpeg 9 makes a stream of each picture."""
    format = source.container.format.name
    named = source.name.lower().endswith(".mpo")
    piped = format == "jpeg_mpf" and source.path == STDIN
    if piped or (named and format in ("image2", "jpeg_mpf")):
        logger.warning(
            "%s: only its first picture is read; give an .mpo file by name for all", source.name
        )


def note_unread_pictures(name: str, decoder: str, packet: "av.Packet[Any]") -> None:
    """Report pictures in a packet that FFmpeg would skip silently, or mistake for damage."""
    if decoder == "webp" and is_animated_webp(bytes(packet)):
        raise InputError(f"{name}: animated WebP is read only from a file; give the file's name")
    if decoder == "tiff" and (data := bytes(packet)).startswith(TIFF_MAGIC):
        from pelstream._sources.stacks.tiff.pages import BrokenTiff, pages

        with suppress(BrokenTiff):
            if list(islice(pages(io.BytesIO(data)), 1, 2)):
                logger.warning(
                    "%s: only its first page is read; give the file's name for all", name
                )
