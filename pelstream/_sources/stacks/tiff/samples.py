"""A page's samples, put together from its segments."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from tifffile import COMPRESSION, PREDICTOR, SAMPLEFORMAT, TiffPage

from pelstream._media.picture import Array
from pelstream._sources.stacks.tiff.codecs import LOSSLESS, decompressed
from pelstream._sources.stacks.tiff.pages import BrokenTiff

_LZW_ROWS = 128
_PREDICTORS = PREDICTOR.NONE, PREDICTOR.HORIZONTAL, PREDICTOR.FLOATINGPOINT


def is_decodable(page: TiffPage) -> bool:
    """Whether `samples_of` knows the page's compression and its type of sample."""
    bits = page.bitspersample
    if page.dtype is None or page.dtype.kind == "c" or not isinstance(bits, int):
        return False
    if page.compression == COMPRESSION.JPEG:
        return bits == 8 and page.shaped[-1] in (1, 3, 4)
    packable = bits == 8 * page.dtype.itemsize or (bits < 16 and page.dtype.kind in "bu")
    return packable and page.compression in LOSSLESS and page.predictor in _PREDICTORS


def is_plain(page: TiffPage) -> bool:
    """Whether it is of the kind that FFmpeg decodes."""
    usual = page.bitspersample in (1, 4, 8, 16) and page.sampleformat == SAMPLEFORMAT.UINT
    return usual and page.compression in LOSSLESS and not page.is_tiled


def segments_of(page: TiffPage) -> Iterator[bytes]:
    file = page.parent.filehandle
    if sum(page.databytecounts) > file.size:
        raise BrokenTiff
    for offset, size in zip(page.dataoffsets, page.databytecounts, strict=True):
        if size < 0 or offset + size > file.size:
            raise BrokenTiff
        file.seek(offset)
        yield file.read(size)


def samples_of(page: TiffPage, strict: bool) -> Array:
    """An array of (samples per pixel, height, width). Unless `strict`, a bad segment is zeros."""
    planes, _, height, width, samples = page.shaped
    down, across = page.tilelength or page.rowsperstrip or height, page.tilewidth or width
    run = 1  # segments that are decompressed together, as each call to FFmpeg is costly
    if page.compression == COMPRESSION.LZW and not page.is_tiled:
        run = -(-_LZW_ROWS // down)
    row_bytes = -(-across * samples * page.bitspersample // 8)
    result = np.zeros((planes, samples, height, width), page.dtype)
    segments, failures = segments_of(page), 0
    tops, lefts = range(0, height, down * run), range(0, width, across)
    for plane, y, x in product(range(planes), tops, lefts):
        rows = min(down * run, height - y)
        stored = [next(segments) for _ in range(0, rows, down)]
        if page.is_tiled and not stored[0]:
            continue  # a sparse file leaves out its empty tiles
        try:
            data = decompressed(page, stored, rows, row_bytes, strict)
        except Exception:  # each codec has its own
            if strict or (failures := failures + 1) == planes * len(tops) * len(lefts):
                raise
            continue
        segment = _unpacked(page, np.frombuffer(data, np.uint8).reshape(rows, -1), across, samples)
        result[plane, :, y : y + rows, x : x + across] = segment[:, : width - x].transpose(2, 0, 1)
    return result.reshape(-1, height, width)


def _unpacked(page: TiffPage, data: Array, width: int, samples: int) -> Array:
    """Rows of bytes as (rows, width, samples), with the predictor undone."""
    dtype, bits, shape = np.dtype(page.dtype), page.bitspersample, (len(data), width, samples)
    if bits % 8:
        digits = np.unpackbits(data, axis=1, count=width * samples * bits).reshape(*shape, bits)
        values: Array = digits @ (1 << np.arange(bits, dtype=np.uint16))[::-1]
        return values
    if page.predictor == PREDICTOR.FLOATINGPOINT:  # differences of bytes, most significant first
        data = data.reshape(len(data), -1, samples).cumsum(axis=1, dtype=np.uint8)
        data = data.reshape(len(data), dtype.itemsize, -1).transpose(0, 2, 1).copy()
        return data.view(dtype.newbyteorder(">")).reshape(shape)
    if page.predictor == PREDICTOR.HORIZONTAL and page.compression != COMPRESSION.JPEG:
        differences = data.view(f"{page.parent.byteorder}u{dtype.itemsize}").reshape(shape)
        return differences.cumsum(axis=1, dtype=f"u{dtype.itemsize}").view(dtype)
    return data.view(dtype.newbyteorder(page.parent.byteorder)).reshape(shape)
