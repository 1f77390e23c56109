"""HDR pictures (PQ and HLG, as BT.2100 defines them) brought down to SDR."""

from functools import cache
from typing import Annotated

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from pelstream._compute.arguments import array
from pelstream._compute.jit import kernel
from pelstream._compute.planes import Size
from pelstream._media.picture import UNSPECIFIED, Layout, Picture
from pelstream._media.rgb import rgb_from_picture
from pelstream._views.canvas import Canvas, OutCanvas, new_canvas

_PQ, _HLG = 16, 18  # FFmpeg's codes for the transfer curves
_NARROW_PRIMARIES = (1, 5, 6)  # BT.709 and its near twins; HDR with any other tag is BT.2020
_COMMON_MATRICES = (1, UNSPECIFIED, 5, 6, 9)  # BT.709, BT.601 and BT.2020
_WHITE = 203  # cd/m2: paper white in HDR, by BT.2408
_KNEE = f32(0.5)  # of white: darker tones stay as they are, and highlights share what is left
_GAMMA = 2.2  # of the screen that the result is for
_TABLE_BITS = 12
_TOP_ENTRY = f32(2**_TABLE_BITS - 1)
_BT2020_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], f32
)

DeepCanvas = Annotated[NDArray[np.uint16], array(np.uint16, 3)]
Floats = Annotated[NDArray[f32], array(f32, 1)]
Matrix = Annotated[NDArray[f32], array(f32, 2)]
OutputTable = Annotated[NDArray[np.uint8], array(np.uint8, 1)]


def is_hdr(layout: Layout) -> bool:
    return layout.transfer in (_PQ, _HLG)


def tone_mapped(picture: Picture, size: Size) -> Canvas:
    """A new canvas that shows an HDR picture."""
    from pelstream._media.avframes import av_from_picture, picture_from_av  # which bring PyAV

    picture = picture.with_alpha(False)
    layout = picture.layout
    if not _suits_scaler(layout):
        planes = np.ascontiguousarray(rgb_from_picture(picture).transpose(2, 0, 1))
        picture = Picture(tuple(planes), Layout("rgb", depth=8 * planes.itemsize))
    frame = av_from_picture(picture).reformat(*size.xy, "gbrp16le", threads=1)
    deep = np.stack(picture_from_av(frame).planes)
    canvas = new_canvas(size)
    gamut = np.eye(3, dtype=f32) if layout.primaries in _NARROW_PRIMARIES else _BT2020_TO_BT709
    _tone_map(deep, _light_table(layout.transfer), gamut, _level_table(), canvas)
    return canvas


def _suits_scaler(layout: Layout) -> bool:
    """FFmpeg's scaler refuses the rarer matrices, and takes all grey to be full range."""
    return layout.matrix in _COMMON_MATRICES if layout.family == "yuv" else layout.full_range


@cache
def _light_table(transfer: int) -> NDArray[f32]:
    """Signal to light, where 1 is paper white."""
    signal = np.linspace(0, 1, 2**_TABLE_BITS)
    if transfer == _PQ:
        root = signal ** (1 / 78.84375)
        ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
        nits = 10000 * ratio ** (1 / 0.1593017578125)
    else:
        bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        nits = 1000 * np.where(signal <= 0.5, signal**2 / 3, bright) ** 1.2
    return np.asarray(nits / _WHITE, f32)


@cache
def _level_table() -> NDArray[np.uint8]:
    """The square root of light to an SDR level. The root keeps the dark steps fine."""
    root = np.linspace(0, 1, 2**_TABLE_BITS)
    return np.asarray(np.rint(255 * root ** (2 / _GAMMA)), np.uint8)


@kernel
def _tone_map(
    deep: DeepCanvas, light: Floats, gamut: Matrix, levels: OutputTable, canvas: OutCanvas
) -> None:
    spare = 16 - _TABLE_BITS
    room = f32(1) - _KNEE
    for y in range(deep.shape[1]):
        for x in range(deep.shape[2]):
            red = light[deep[0, y, x] >> spare]
            green = light[deep[1, y, x] >> spare]
            blue = light[deep[2, y, x] >> spare]
            color = (
                gamut[0, 0] * red + gamut[0, 1] * green + gamut[0, 2] * blue,
                gamut[1, 0] * red + gamut[1, 1] * green + gamut[1, 2] * blue,
                gamut[2, 0] * red + gamut[2, 1] * green + gamut[2, 2] * blue,
            )
            # One gain for all three channels, so that a highlight keeps its hue.
            peak = max(color[0], color[1], color[2], _KNEE)
            over = peak - _KNEE
            gain = (_KNEE + room * over / (room + over)) / peak
            for channel in range(3):
                root = np.sqrt(min(max(color[channel] * gain, f32(0)), f32(1)))
                canvas[channel, y, x] = levels[int(root * _TOP_ENTRY + f32(0.5))]
