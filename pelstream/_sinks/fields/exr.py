"""Forward and backward vectors in OpenEXR files, as compositors take them."""

import io
import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from pelstream._base.errors import OptionError, OutputError, PelstreamError, import_extra
from pelstream._base.records import Record
from pelstream._core.parts import frame_of
from pelstream._field.dense import Field
from pelstream._sinks.destination import NumberedDestination, PathArg, path_text
from pelstream._sinks.joinable import JoinableSink, Joined

if TYPE_CHECKING:
    from pelstream._core.motion import Motion

_OLDEST = 3, 5  # the first OpenEXR that writes to memory


class VectorSink(JoinableSink):
    """Saves an OpenEXR file of motion vectors for each frame, for compositors such as Nuke.

    The channels `forward.u` and `forward.v` point from each pixel to where it is in the next frame.
    `backward.u` and `backward.v` point to where it was in the previous frame. Values are in pixels,
    with u to the right and v upwards. They are zero where there is no such frame in the same scene.

    Give the sink to `pelstream.run`, or open it in a `with` block and call `write` for each frame.
    It must be given every frame of one video. It needs the OpenEXR package, version 3.5 or later.

    Args:
        path: A pattern for numbered files, such as `vectors/%04d.exr`. Numbers start at 0.
        overwrite: Whether existing files may be replaced.

    Raises:
        OptionError: The path has no number in it, or does not end in `.exr`.
        OutputError: The path already exists, or cannot be written.
        PelstreamError: OpenEXR is not installed, or is too old.
    """

    def __init__(self, path: PathArg, *, overwrite: bool = False) -> None:
        name = path_text(path)
        if PurePath(name).suffix.lower() != ".exr":
            raise OptionError(f"{name}: vectors go in EXR files; name them as in %04d.exr")
        self._destination = NumberedDestination(name, overwrite=overwrite)
        self._openexr = _openexr()
        self._waiting: Motion | None = None  # for the next frame, which has its forward vectors
        self._number = 0  # of the next file
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        self._closed = True
        try:
            self._save(self._flush(is_end=True))
        except BaseException as fault:
            self._destination.finish(fault)
            raise
        self._destination.finish(error)

    def write(self, motion: "Motion") -> None:
        """Take the next frame, and save the one before it. Closing the sink saves the last one."""
        if self._closed:
            raise OutputError(f"{self._destination.name}: this sink has been closed")
        if self._waiting is None:
            self._begin(motion)
        self._save(self._encode(motion))

    def _precede(self, motion: "Motion") -> None:
        self._waiting = motion

    def _encode(self, motion: "Motion") -> list[Record]:
        last = self._waiting
        if last and (motion.index != last.index + 1 or motion.dvf.shape != last.dvf.shape):
            raise OutputError(
                f"{self._destination.name}: frame {motion.index} does not follow on from frame "
                f"{last.index}; give a sink every frame of one video"
            )
        records = self._encode_waiting(motion.flow if last else None)
        self._waiting = motion
        return records

    def _flush(self, *, is_end: bool) -> list[Record]:
        return self._encode_waiting(None) if is_end else []

    def _begin(self, first: "Motion") -> None:
        self._destination.begin(frame_of(first).clip.path)
        self._number = first.index

    def _store(self, joined: Joined, records: Sequence[Record]) -> None:
        self._save(records)

    def _save(self, records: Sequence[Record]) -> None:
        for record in records:
            self._destination.write(self._number, record.blobs[0])
            self._number += 1

    def _encode_waiting(self, flow: Field | None) -> list[Record]:
        motion, self._waiting = self._waiting, None
        if motion is None:
            return []
        dvf, clip = motion.dvf, frame_of(motion).clip
        flow = np.zeros_like(dvf) if flow is None else flow
        channels = {
            "forward.u": _plane(flow[..., 0], 1),
            "forward.v": _plane(flow[..., 1], -1),
            "backward.u": _plane(dvf[..., 0], -1),
            "backward.v": _plane(dvf[..., 1], 1),
        }
        header = {
            "type": self._openexr.scanlineimage,
            "compression": self._openexr.PIZ_COMPRESSION,  # lossless; as small as ZIP, and quicker
            "pixelAspectRatio": float(clip.pixel_aspect),
        }
        data = io.BytesIO()
        self._openexr.File(header, channels).write(data)
        return [Record({}, [data.getvalue()])]


def _plane(values: NDArray[np.float32], sign: int) -> NDArray[np.float32]:
    """Contiguous, as OpenEXR assumes, and with no -0."""
    plane: NDArray[np.float32] = np.multiply(values, np.float32(sign), order="C")
    plane += 0
    return plane


def _openexr() -> Any:
    module = import_extra("OpenEXR", "an .exr file")
    version = re.findall(r"\d+", getattr(module, "__version__", ""))
    if tuple(map(int, version)) < _OLDEST:
        raise PelstreamError(
            "an .exr file needs OpenEXR {}.{} or later: pip install -U OpenEXR".format(*_OLDEST)
        )
    return module
