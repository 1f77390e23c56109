"""Recognises image files that hold several pictures, and chooses the reader for any file."""

import mmap
import os
import re
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from threading import Event
from typing import BinaryIO

import av

from pelstream._base.errors import InputError
from pelstream._media.avframes import PIXEL_LIMIT
from pelstream._media.frame import Frames
from pelstream._sources.address import Address
from pelstream._sources.ffmpeg.container import Input, cause
from pelstream._sources.ffmpeg.raw import is_raw
from pelstream._sources.ffmpeg.reading import read_address, read_input
from pelstream._sources.options import SourceOptions
from pelstream._sources.stacks.signatures import TIFF_MAGIC, WEBP_HEAD_BYTES, is_animated_webp

_PNG = b"\x89PNG\r\n\x1a\n"
_JPEG = b"\xff\xd8\xff"
_MAY_HOLD_SEVERAL = re.compile(rb"GIF8|SIMPLE  =|....ftyp(avis|msf1)", re.DOTALL)


def file_frames(address: Address, options: SourceOptions, stop: Event) -> Frames:
    """The frames of any file on disk."""
    try:
        with Path(address.target).open("rb") as file:
            head = b"" if is_raw(address, options) else file.read(WEBP_HEAD_BYTES)
            if _is_tiff_stack(file, head):
                from pelstream._sources.stacks.tiff.frames import tiff_frames

                yield from tiff_frames(file, address, options)
                return
            if is_animated_webp(head):
                from pelstream._sources.stacks.webp import webp_frames

                yield from webp_frames(file, address, options)
                return
            if _is_netpbm_stack(file, head):  # by its extension, FFmpeg may take it for one image
                yield from _joined_images(file, "ppm_pipe", address, options, stop)
                return
            if _is_mpo(Path(address.target), head):
                yield from _mpo_frames(file, address, options, stop)
                return
    except (OSError, av.FFmpegError) as error:
        raise InputError(f"{address.name}: {cause(error)}") from None
    yield from read_address(address, options, stop)


def may_hold_several(path: Path) -> bool:
    """Whether an image file may have more than one frame, judged without decoding it."""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(WEBP_HEAD_BYTES)
        if head.startswith(_PNG):
            return _is_apng(file)
        animated = is_animated_webp(head) or bool(_MAY_HOLD_SEVERAL.match(head))
        stacked = _is_tiff_stack(file, head) or _is_netpbm_stack(file, head)
        return animated or stacked or _is_mpo(path, head)
    return False


def _joined_images(
    file: BinaryIO, format: str, address: Address, options: SourceOptions, stop: Event
) -> Frames:
    """The frames of a file that is whole images, one after another."""
    file.seek(0)
    with av.open(file, "r", format, options=PIXEL_LIMIT) as container:
        yield from read_input(Input(container, address.name, address.path), options, stop)


def _mpo_frames(file: BinaryIO, address: Address, options: SourceOptions, stop: Event) -> Frames:
    """A picture that is not of the first one's size is a preview, and is left out."""
    with closing(_joined_images(file, "jpeg_pipe", address, options, stop)) as frames:
        last = None
        for frame in frames:
            if last is None or frame.picture.size == last.picture.size:
                last = replace(frame, time=last.end) if last else frame
                yield last


def _is_mpo(path: Path, head: bytes) -> bool:
    """The name decides: the extra pictures in a .jpg are previews and gain maps, not frames."""
    return path.suffix.lower() == ".mpo" and head.startswith(_JPEG)


def _is_tiff_stack(file: BinaryIO, head: bytes) -> bool:
    """A single page that FFmpeg does not decode counts as a stack of one."""
    if not head.startswith(TIFF_MAGIC):
        return False
    from pelstream._sources.stacks.tiff.frames import is_beyond_ffmpeg

    return is_beyond_ffmpeg(file)


def _is_netpbm_stack(file: BinaryIO, head: bytes) -> bool:
    """Whether a second header follows the first."""
    if not re.match(rb"P[1-7]\s", head):
        return False
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return bool(re.compile(head[:2] + rb"\s+(\d+\s+\d+\s|#|WIDTH)").search(data, 1))


def _is_apng(file: BinaryIO) -> bool:
    file.seek(len(_PNG))
    while (chunk := file.read(8))[4:] not in (b"acTL", b"IDAT", b""):
        file.seek(int.from_bytes(chunk[:4]) + 4, os.SEEK_CUR)
    return chunk[4:] == b"acTL"
