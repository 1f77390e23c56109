"""The sink that saves fields."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, Self

from pelstream._base.checks import check_choice
from pelstream._base.errors import OutputError, SinkClosed
from pelstream._base.records import Record
from pelstream._core.parts import frame_of, pair_of
from pelstream._sinks.destination import PathArg, path_text
from pelstream._sinks.fields.formats import DEFAULT_BOUND, Entry, check_bound, check_precision
from pelstream._sinks.fields.writers import make_writer
from pelstream._sinks.joinable import JoinableSink, Joined

if TYPE_CHECKING:
    from pelstream._core.motion import Motion
    from pelstream._media.frame import Frame


class FieldSink(JoinableSink):
    """Saves each frame's field, which is a motion vector for every pixel.

    Give the sink to `pelstream.run`, or open it in a `with` block and call `write` for each frame.
    Use a new sink for each video. `read_fields` reads the files back.

        pelstream.run(pelstream.stream("in.mp4"), pelstream.FieldSink("%06d.flo", field="flow"))

    Args:
        path: Where to save, which also chooses the format. `x.npy` (NumPy) and `x.h5` (HDF5, which
            needs h5py) hold all the fields in one file. `%06d.npy`, `%06d.flo` (Middlebury),
            `%06d.png` (KITTI) and `flow_{axis}_%05d.jpg` (denseflow) are patterns for numbered
            files. `-` sends one `.npy` array to stdout.
        field: "dvf" saves the displacement vector field, which is how far each pixel has moved
            since the previous frame. N frames give N fields, and the first is zero. "flow" saves
            the optical flow, which is where each pixel goes in the next frame. N frames give N - 1
            fields. In both cases, field n describes the pixels of frame n.
        bound: For JPEG files, the largest motion that they can hold, in pixels.
        overwrite: Whether existing files may be replaced.
        precision: For `.h5` only, a step from 1/1024 to 64 pixels, as a number or as text such as
            "1/32". Values are rounded to a multiple of it, which makes the file smaller. None keeps
            them exact.

    Raises:
        OptionError: The format is unknown, or an argument is not valid.
        OutputError: The path already exists, or cannot be written.
    """

    def __init__(
        self,
        path: PathArg,
        *,
        field: Literal["dvf", "flow"] = "dvf",
        bound: float = DEFAULT_BOUND,
        overwrite: bool = False,
        precision: float | Fraction | str | None = None,
    ) -> None:
        check_choice("field", field, ("dvf", "flow"))
        check_bound(bound)
        step = None if precision is None else check_precision(precision)
        self._name = path_text(path)
        self._field = field
        self._writer = make_writer(path, field, bound, overwrite, step)
        self._shape: tuple[int, ...] | None = None
        self._last_index, self._last_time = -1, 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        with suppress(SinkClosed):
            self._writer.finish(error)

    def write(self, motion: "Motion") -> None:
        """Save one frame's field. Frames must come in order, and all from one video."""
        if self._shape is None:
            self._begin(motion)
        if motion.dvf.shape != self._shape or motion.index <= self._last_index:
            raise OutputError(
                f"{self._name}: frame {motion.index} does not follow on from frame "
                f"{self._last_index}; use a new sink for each video"
            )
        self._save(frame_of(motion), motion.index, motion.cut, self._encode(motion))

    def _encode(self, motion: "Motion") -> list[Record]:
        if self._field == "flow" and not motion.index:
            return []
        field = motion.dvf if self._field == "dvf" else motion.flow
        return [Record({}, self._writer.encode(field, pair_of(motion).threads))]

    def _begin(self, first: "Motion") -> None:
        self._writer.begin(first.dvf.shape, frame_of(first).clip.path)
        self._shape = first.dvf.shape

    def _store(self, joined: Joined, records: Sequence[Record]) -> None:
        self._save(joined.frame, joined.number, joined.cut, records)

    def _save(self, frame: "Frame", index: int, cut: bool, records: Sequence[Record]) -> None:
        number, time = index, float(frame.time)
        if self._field == "flow":
            number -= 1
            time = self._last_time if self._last_index == number else time - float(frame.duration)
        for record in records:
            self._writer.write(Entry(record.blobs, number, time, cut))
        self._last_index, self._last_time = index, float(frame.time)
