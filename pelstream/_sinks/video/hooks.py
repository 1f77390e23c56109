"""Encoder hooks that come with pelstream, and the means to mark regions in one's own."""

from collections.abc import Iterable, Iterator

import av
import numpy as np
from av.video.frame import PictureType
from numpy.typing import NDArray

from pelstream._base.checks import check_range
from pelstream._base.errors import OptionError
from pelstream._core.motion import Motion
from pelstream._sinks.video.graphs import filtered

Region = tuple[int, int, int, int]  # x, y, width, height

_MACROBLOCK = 16  # pixels; x264 sets one quantiser for each
_MOST_CELLS = 40  # along a side; each region costs a filter
_SAMPLE_STEP = 4  # pixels between the vectors that are looked at
_LEAST_SPEED = 0.5  # pixels a frame, against the background; still areas stay well under it
_LEAST_SHARE = 0.25  # of a cell's vectors; so a cell on a mover's edge counts, and a stray does not


def keyframe_at_cuts(motion: Motion, frame: av.VideoFrame) -> av.VideoFrame:
    """An encoder hook that makes the first frame of each scene a keyframe.

        pelstream.VideoSink("out.mp4", view="video", hook=pelstream.keyframe_at_cuts)

    The encoder still adds keyframes of its own. To turn off x264's own scene detection, also give
    the sink `encoder_options={"sc_threshold": 0}`.

    Args:
        motion: The frame's motion.
        frame: The frame that is about to be encoded.

    Returns:
        The same frame, marked as a keyframe if `motion.cut` is true.
    """
    if motion.cut:
        frame.pict_type = PictureType.I
    return frame


def boost_motion(motion: Motion, frame: av.VideoFrame, *, strength: float = 0.1) -> av.VideoFrame:
    """An encoder hook that spends more bits on whatever moves against the background.

        pelstream.VideoSink("out.mp4", view="video", hook=pelstream.boost_motion)

    At the same file size, the moving parts get better and the rest of the picture gets worse.

    Args:
        motion: The frame's motion.
        frame: The frame that is about to be encoded.
        strength: How much to favour the moving parts, from -1 to 1, as in `mark_regions`. To set it
            for a sink, wrap this function in `functools.partial`.

    Returns:
        The frame to encode, with the moving parts marked.

    Raises:
        OptionError: `strength` is out of range.
    """
    side = _MACROBLOCK * -(-max(frame.width, frame.height) // (_MACROBLOCK * _MOST_CELLS))
    cells = _rectangles(_moving_cells(motion.dvf, side))
    regions = ((x * side, y * side, across * side, down * side) for x, y, across, down in cells)
    return mark_regions(frame, regions, strength=strength)


def mark_regions(
    frame: av.VideoFrame, regions: Iterable[Region], *, strength: float = 0.1
) -> av.VideoFrame:
    """Ask the encoder to spend more bits, or fewer, on parts of a frame.

    Call this in a `VideoSink`'s hook, and return the result. It is tested with x264, which ignores
    the regions if `qp` is fixed or adaptive quantisation is off, as it is with `preset=ultrafast`.

    Args:
        frame: The frame that the hook was given.
        regions: Rectangles, each as `(x, y, width, height)` in pixels from the top left. They are
            clipped to the frame. Where two overlap, the first one applies.
        strength: How far to lower the quantiser in the regions, from -1 to 1, as a share of its
            whole range. For x264, 0.1 lowers QP by about five. A negative strength gives the
            regions fewer bits.

    Returns:
        A frame with the same picture and the regions attached.

    Raises:
        OptionError: `strength` is out of range, or a region is not four numbers.
    """
    offset = -check_range("strength", strength, -1, 1)
    steps = [
        ("addroi", f"x={x}:y={y}:w={width}:h={height}:qoffset={offset}")
        for x, y, width, height in (_within(frame, region) for region in regions)
        if width > 0 and height > 0
    ]
    return filtered(frame, steps) if steps else frame


def _within(frame: av.VideoFrame, region: Region) -> Region:
    try:
        x, y, width, height = map(round, region)
    except (TypeError, ValueError, OverflowError) as error:
        raise OptionError(f"regions must each be (x, y, width, height), not {region!r}") from error
    left, top = max(x, 0), max(y, 0)
    return left, top, min(x + width, frame.width) - left, min(y + height, frame.height) - top


def _moving_cells(dvf: NDArray[np.float32], side: int) -> NDArray[np.bool_]:
    """For each square of the picture, whether it moves otherwise than most of the picture does."""
    x, y = (dvf[::_SAMPLE_STEP, ::_SAMPLE_STEP, axis] for axis in (0, 1))
    moving = np.hypot(x - np.median(x), y - np.median(y)) > _LEAST_SPEED
    step = side // _SAMPLE_STEP
    moving = np.pad(moving, [(0, -length % step) for length in moving.shape], "edge")
    shares = moving.reshape(len(moving) // step, step, -1, step).mean(axis=(1, 3))
    cells: NDArray[np.bool_] = shares >= _LEAST_SHARE
    return cells


def _rectangles(cells: NDArray[np.bool_]) -> Iterator[Region]:
    """The true cells as rectangles: runs along each row, joined to equal runs below."""
    tops: dict[tuple[int, int], int] = {}
    for y, row in enumerate(np.pad(cells, ((0, 1), (1, 1)))):
        edges = np.flatnonzero(row[1:] != row[:-1]).tolist()
        runs = list(zip(edges[::2], edges[1::2], strict=True))
        for (left, right), top in tops.items():
            if (left, right) not in runs:
                yield left, top, right - left, y - top
        tops = {run: tops.get(run, y) for run in runs}
