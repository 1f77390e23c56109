"""A page as an upright picture, in the colours that FFmpeg gives a file of that page alone."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from math import prod
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPage

from pelstream._base.errors import InputError
from pelstream._media.avframes import picture_from_av
from pelstream._media.floats import float_picture
from pelstream._media.orientation import Orientation
from pelstream._media.picture import MAX_PIXELS, UNSPECIFIED, Array, Layout, Picture
from pelstream._sources.stacks.tiff.codecs import LOSSLESS, by_ffmpeg
from pelstream._sources.stacks.tiff.samples import is_decodable, is_plain, samples_of, segments_of

_GREY = PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK
_OTHERS = PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED
# For a compression that it lacks, OpenCV gives a black picture and no error.
_OPENCV_COMPRESSIONS = (
    *(*LOSSLESS, COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.WEBP, COMPRESSION.PIXARLOG),
    *(COMPRESSION.SGILOG, COMPRESSION.SGILOG24, COMPRESSION.NEXT, COMPRESSION.THUNDERSCAN),
)
_GAMMA_22 = 4  # FFmpeg's code for that transfer curve
_MOST_SAMPLES = 5 * MAX_PIXELS  # CMYK and alpha
# By the value of the Orientation tag: the steps across and down. From 5 on, the axes are swapped.
_STEPS = {2: (-1, 1), 3: (-1, -1), 4: (1, -1), 6: (-1, 1), 7: (-1, -1), 8: (1, -1)}


def orientation_of(page: TiffPage) -> Orientation:
    code = page.tags.valueof("Orientation")
    return Orientation(code in (5, 6, 7, 8), *_STEPS.get(code, (1, 1)))


def _photometric(page: TiffPage) -> int:
    """Of the samples once they are decompressed."""
    usual = PHOTOMETRIC.RGB if page.samplesperpixel > 2 else PHOTOMETRIC.MINISBLACK
    stated: int = page.tags.valueof("PhotometricInterpretation", usual)
    is_converted = page.compression == COMPRESSION.JPEG and page.shaped[-1] == 3
    if stated == PHOTOMETRIC.YCBCR and (is_converted or page.samplesperpixel == 1):
        return usual
    return stated


@np.errstate(over="ignore", invalid="ignore")  # floats are made finite at the end
def picture_of(page: TiffPage, name: str, strict: bool) -> Picture:
    """Unless `strict`, a page is read in spite of damaged segments."""
    padded = max(page.imagewidth, page.tilewidth), max(page.imagelength, page.tilelength)
    if (count := prod(padded) * page.samplesperpixel) > _MOST_SAMPLES:
        raise InputError(f"{name}: a page of {count} samples is over the limit of {_MOST_SAMPLES}")
    photometric = _photometric(page)
    if is_decodable(page) and photometric in _GREY + _OTHERS:
        picture = _coloured(page, samples_of(page, strict), photometric)
    elif photometric == PHOTOMETRIC.YCBCR and is_decodable(page) and _is_interleaved_strips(page):
        picture = _ycbcr(page, name, strict)
    elif page.compression in _OPENCV_COMPRESSIONS and (rare := _by_opencv(page)):
        return rare
    else:
        lacks = page.compression in _OPENCV_COMPRESSIONS and sys.modules.get("cv2") is None
        advice = "; OpenCV may read it: pip install opencv-python-headless" if lacks else ""
        raise InputError(
            f"{name}: cannot decode a TIFF of photometric interpretation {int(photometric)} and "
            f"{page.bitspersample}-bit samples with compression {int(page.compression)}{advice}"
        )
    return orientation_of(page).apply(picture)


def _is_interleaved_strips(page: TiffPage) -> bool:
    return not page.is_tiled and page.shaped[-1] == 3 and page.bitspersample == 8


def _coloured(page: TiffPage, samples: Array, photometric: int) -> Picture:
    if photometric == PHOTOMETRIC.PALETTE:
        colours = np.asarray(page.colormap)
        colours = colours >> 8 if colours.max() > 255 else colours  # some writers store 8 bits
        return _picture([*colours.astype(np.uint8).take(samples[0], axis=1), *samples[1:2]])
    samples = _in_usual_type(samples, page.bitspersample)
    white = 1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
    if photometric == PHOTOMETRIC.SEPARATED and len(samples) > 3:
        rgb = (white - samples[:3]) * ((white - samples[3]) / white)
        if white > 1:  # rounded down as by FFmpeg, which falls just short of whole numbers
            rgb *= 1 - (white + 1) ** -2
        return _picture([*rgb.astype(samples.dtype), *samples[4:5]])
    if photometric == PHOTOMETRIC.MINISWHITE:
        samples = white - samples
    if photometric in _GREY and page.shaped[0] > 2 and not is_plain(page):
        samples = samples[:1]  # the other planes are bands, not colours
    gamma = photometric == PHOTOMETRIC.MINISBLACK and is_plain(page)
    return _picture(list(samples[:4]), _GAMMA_22 if gamma else UNSPECIFIED)


def _picture(planes: Sequence[Array], transfer: int = UNSPECIFIED) -> Picture:
    """From grey or RGB, and perhaps alpha."""
    family: Any = "rgb" if len(planes) > 2 else "grey"
    layout = Layout(family, 8 * planes[0].itemsize, transfer=transfer, alpha=len(planes) % 2 == 0)
    if planes[0].dtype.kind == "f":
        return float_picture(planes, layout)
    return Picture(tuple(map(np.ascontiguousarray, planes)), layout)


def _in_usual_type(samples: Array, bits: int) -> Array:
    """Signed samples are moved up by half their range. Wide integers have white at 65535."""
    kind, size = samples.dtype.kind, samples.dtype.itemsize
    if kind == "f" or size > 2:
        return (samples if kind == "f" else samples / 65535).astype(np.float32, copy=False)
    if kind == "i":
        samples = samples.view(f"u{size}") ^ (1 << bits - 1)
    elif bits < 8:
        samples = (samples * np.uint16(255) // (2**bits - 1)).astype(np.uint8)
    elif 8 < bits < 16:
        samples = samples << 16 - bits
    return samples


def _ycbcr(page: TiffPage, name: str, strict: bool) -> Picture:
    """FFmpeg unpacks the blocks of subsampled chroma."""
    tags: dict[str, Sequence[int]] = {
        "ImageWidth": [page.imagewidth],
        "ImageLength": [page.imagelength],
        "BitsPerSample": [8, 8, 8],
        "PhotometricInterpretation": [PHOTOMETRIC.YCBCR],
        "SamplesPerPixel": [3],
        "RowsPerStrip": [page.rowsperstrip],
        "Predictor": [page.predictor],
        "YCbCrSubSampling": page.subsampling or (1, 1),
    }
    return picture_from_av(by_ffmpeg(page, list(segments_of(page)), tags, strict), name)


def _by_opencv(page: TiffPage) -> Picture | None:
    """Where OpenCV loads, its libtiff reads a few rare kinds, such as LogLuv and CIELAB."""
    with suppress(ImportError):
        import cv2

        log: Any = getattr(cv2.utils, "logging", cv2)  # older versions have its functions on top
        level = log.setLogLevel(0)  # silent
        try:
            with suppress(cv2.error):
                data = page.parent.filehandle.memmap_array("u1", (page.parent.filehandle.size,))
                span = page.index, page.index + 1
                for image in cv2.imdecodemulti(data, cv2.IMREAD_UNCHANGED, None, span)[1]:
                    planes = _in_usual_type(np.atleast_3d(image), 8 * image.itemsize).T
                    return _picture([each.T for each in (*planes[:3][::-1], *planes[3:])])
        finally:
            log.setLogLevel(level)
    return None
