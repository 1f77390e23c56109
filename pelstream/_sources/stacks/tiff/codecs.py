"""Decompresses segments with FFmpeg and Pillow.

tifffile would need imagecodecs for LZW, fax and JPEG, and without it inflates with no limit.
"""

import io
import struct
import zlib
from collections.abc import Mapping, Sequence
from itertools import accumulate

import av
import numpy as np
from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile
from tifffile import COMPRESSION, PHOTOMETRIC, TIFF, TiffPage

from pelstream._media.avframes import PIXEL_LIMIT
from pelstream._media.picture import MAX_PIXELS
from pelstream._sources.stacks.tiff.pages import BrokenTiff

_DEFLATE = COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE
_GROUP_3, _GROUP_4 = 3, 4  # tifffile has renamed these
_FAX = COMPRESSION.CCITTRLE, _GROUP_3, _GROUP_4
LOSSLESS = (COMPRESSION.NONE, COMPRESSION.LZW, COMPRESSION.PACKBITS, *_DEFLATE, *_FAX)
_START, _END = b"\xff\xd8", b"\xff\xd9"  # of a JPEG
_ADOBE = b"\xff\xee\0\x0eAdobe\0\x64\0\0\0\0"  # and a last byte, which is 1 for YCbCr
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def decompressed(
    page: TiffPage, segments: Sequence[bytes], rows: int, row_bytes: int, strict: bool
) -> bytes:
    """One segment, or a run of LZW strips. Unless `strict`, what is missing from it is zeros."""
    size = rows * row_bytes
    if page.compression == COMPRESSION.JPEG:
        return _jpeg(page, segments[0], rows, row_bytes)
    if page.fillorder == 2:
        segments = [each.translate(_REVERSED_BITS) for each in segments]
    data = segments[0]
    if page.compression in _DEFLATE:
        data = zlib.decompressobj().decompress(data, size)
    elif page.compression == COMPRESSION.PACKBITS:  # as one row, since some runs cross rows
        data = Image.frombytes("L", (size, 1), data, "packbits", "L").tobytes()
    elif page.compression != COMPRESSION.NONE:
        fax = page.compression in _FAX  # LZW is decoded as 8-bit grey, a pixel to a byte
        width = (page.tilewidth or page.imagewidth) if fax else row_bytes
        tags = {"ImageWidth": [width], "ImageLength": [rows], "BitsPerSample": [1 if fax else 8]}
        tags["PhotometricInterpretation"] = [PHOTOMETRIC.MINISBLACK]
        tags["RowsPerStrip"] = [page.rowsperstrip or rows]
        plane = by_ffmpeg(page, segments, tags, strict).planes[0]
        data = np.frombuffer(bytes(plane), np.uint8).reshape(rows, -1)[:, :row_bytes].tobytes()
    if strict and len(data) < size:
        raise BrokenTiff
    return data[:size].ljust(size, b"\0")


def by_ffmpeg(
    page: TiffPage, strips: Sequence[bytes], tags: Mapping[str, Sequence[int]], strict: bool
) -> av.VideoFrame:
    """Strips of a page, decoded as a TIFF that has them and these tags."""
    sizes = [len(strip) for strip in strips]
    *offsets, end = accumulate(sizes, initial=8)
    tags = {**tags, "StripOffsets": offsets, "StripByteCounts": sizes}
    tags["Compression"] = [page.compression]
    if page.compression == _GROUP_3:
        tags["T4Options"] = [page.tags.valueof("T4Options", 0)]
    lists = entries = b""
    for code, values in sorted((TIFF.TAGS[name], values) for name, values in tags.items()):
        value = values[0] if len(values) == 1 else end + len(lists)
        entries += struct.pack("<HHII", code, 4, len(values), value)
        lists += struct.pack(f"<{len(values)}I", *values)
    head, count = struct.pack("<4sI", b"II*", end + len(lists)), struct.pack("<H", len(tags))
    decoder = av.CodecContext.create("tiff", "r")
    decoder.options = PIXEL_LIMIT | ({"err_detect": "explode"} if strict else {})
    decoder.thread_count = 1
    return decoder.decode(av.Packet(b"".join([head, *strips, lists, count, entries, bytes(4)])))[0]


def _jpeg(page: TiffPage, data: bytes, rows: int, row_bytes: int) -> bytes:
    """The segments share their tables, and only the page's tags tell YCbCr from RGB."""
    colours = _ADOBE + bytes([page.photometric == PHOTOMETRIC.YCBCR])
    tables = (page.jpegtables or b"")[len(_START) : -len(_END)]
    image = JpegImageFile(io.BytesIO(_START + colours + tables + data[len(_START) :] + _END))
    most_rows = MAX_PIXELS // image.width
    if image.width * len(image.mode) != row_bytes or not rows <= image.height <= most_rows:
        raise BrokenTiff
    # Pillow takes any four samples for inverted CMYK.
    return image.tobytes("raw", image.mode.replace("CMYK", "CMYK;I"))[: rows * row_bytes]
