"""Such a file that comes by a pipe, a URL or the caller's container, where only FFmpeg reads."""

import io
import logging
from contextlib import suppress
from itertools import islice
from typing import Any

import av

from pelstream._base.errors import InputError
from pelstream._sources.ffmpeg.container import Input
from pelstream._sources.stacks.signatures import TIFF_MAGIC, is_animated_webp

logger = logging.getLogger(__name__)


def refuse_piped_tiff(source: Input) -> None:
    """FFmpeg needs the length of a TIFF, and without it finds nothing."""
    if source.container.format.name == "tiff_pipe" and (source.container.size or 0) <= 0:
        raise InputError(f"{source.name}: TIFF is read only from a file; give the file's name")


def note_unread_pictures(name: str, decoder: str, packet: "av.Packet[Any]") -> None:
    """Say what FFmpeg is about to miss in a packet, which it would call damage or pass over."""
    if decoder == "webp" and is_animated_webp(bytes(packet)):
        raise InputError(f"{name}: animated WebP is read only from a file; give the file's name")
    if decoder == "tiff" and (data := bytes(packet)).startswith(TIFF_MAGIC):
        from pelstream._sources.stacks import ifd

        with suppress(ifd.BrokenTiff):
            if any(islice(ifd.pages(io.BytesIO(data)), 1, 2)):
                logger.warning(
                    "%s: only its first page is read; give the file's name for all", name
                )
