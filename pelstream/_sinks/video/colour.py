"""The matrix and range to write in, so that a player shows the colours that the input had."""

from typing import NamedTuple

import av

from pelstream._compute.planes import Size
from pelstream._media.picture import UNSPECIFIED, Layout
from pelstream._sinks.video.capacity import MATRIX, PRIMARIES, RANGE
from pelstream._sinks.video.encoding import Encoding

# FFmpeg's codes, from ITU-T H.273.
RGB, BT709, BT601 = 0, 1, 6
_BT601_TOO = 5
_CONVERTIBLE = (BT709, 4, _BT601_TOO, BT601, 7, 9)  # by FFmpeg's scaler
_HDR_CURVES = (16, 18)
_USUAL_PRIMARIES = (BT709, UNSPECIFIED, 4, 5, 6, 7)  # near enough to what is assumed
_USUAL_CURVES = (BT709, UNSPECIFIED, 4, 5, 6, 7, 13, 14, 15)
_MATRIX_NAMES = {BT709: "BT.709", _BT601_TOO: "BT.601", BT601: "BT.601", 9: "BT.2020"}


class Colour(NamedTuple):
    source_matrix: int  # what the input's samples are taken to be in
    matrix: int
    full_range: bool
    lost: list[str]


def choose_colour(
    source: Layout, stored: Size, size: Size, target: av.VideoFormat, encoding: Encoding
) -> Colour:
    """`stored` is the size that the input was encoded at, and `size` is the output's."""
    states, lost = encoding.capacity.things, []
    hdr = source.transfer in _HDR_CURVES
    unusual = source.primaries not in _USUAL_PRIMARIES or source.transfer not in _USUAL_CURVES
    if unusual and PRIMARIES not in states:
        tags = "HDR tags" if hdr else "colour primaries and transfer curve"
        lost.append(f"the {tags} (.mkv and .mp4 keep them)")
    if len(target.components) < 3 and not target.has_palette:
        return Colour(source.matrix, UNSPECIFIED, True, lost)
    own = UNSPECIFIED if source.matrix == RGB else source.matrix
    guessed = source.family == "yuv" and own == UNSPECIFIED
    taken = assumed_matrix(stored) if guessed else own
    full_range = _is_full_range(source, target, encoding)
    if target.is_rgb or target.has_palette:
        matrix, full_range = RGB, True
    elif encoding.codec.name == "mjpeg":
        matrix, full_range = BT601, True
    elif source.family == "rgb":
        matrix = BT709 if MATRIX in states else BT601
    elif source.family == "grey" or (guessed and taken == assumed_matrix(size)):
        matrix = taken = own
    elif MATRIX in states:
        matrix = taken
    elif not hdr and taken in _CONVERTIBLE and assumed_matrix(size) == BT601:
        matrix = BT601
    else:  # no conversion would be right for every reader
        matrix = taken
        if not (hdr or guessed):
            lost.append(f"the colour matrix tag ({_MATRIX_NAMES.get(taken, f'code {taken}')})")
    if source.family == "yuv" and source.full_range and encoding.exact and not full_range:
        lost.append("the full range (the samples are scaled to limited range)")
    return Colour(taken, matrix, full_range, lost)


def assumed_matrix(size: Size) -> int:
    """What players take untagged video to be, by whether it is HD. FFmpeg always takes BT.601."""
    return BT709 if size.width >= 1280 or size.height > 576 else BT601


def _is_full_range(source: Layout, target: av.VideoFormat, encoding: Encoding) -> bool:
    """Full range would be misread where nothing can say that it is full."""
    wanted = source.family == "yuv" or (encoding.exact and source.family == "grey")
    stated = RANGE in encoding.capacity.things
    return (source.full_range and wanted and stated) or target.name.startswith("yuvj")
