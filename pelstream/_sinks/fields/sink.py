"""The sink that saves fields."""

from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Self

from pelstream._base.checks import check_choice
from pelstream._base.errors import OutputError, SinkClosed
from pelstream._sinks.destination import PathArg, path_text
from pelstream._sinks.fields.formats import DEFAULT_BOUND, Entry, check_bound, check_precision
from pelstream._sinks.fields.writers import make_writer

if TYPE_CHECKING:
    from pelstream._core.motion import Motion


class FieldSink:
    """Saves each frame's field, in the format that the path names.

    The paths are `x.npy`, `x.h5`, `%06d.npy`, `%06d.flo`, `%06d.png` and `flow_{axis}_%05d.jpg`.
    N frames give N fields for `field="dvf"`, and N - 1 for "flow"; each is numbered by the frame
    that it sits on. `bound` is the largest motion, in pixels, that a JPEG can hold. `precision`
    rounds the fields of a `.h5` file to a multiple of that many pixels, which makes it smaller.
    """

    def __init__(
        self,
        path: PathArg,
        *,
        field: str = "dvf",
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
        """Save this frame's field."""
        if self._shape is None:
            self._writer.begin(motion.dvf.shape, motion._frame.clip.path)
            self._shape = motion.dvf.shape
        if motion.dvf.shape != self._shape or motion.index <= self._last_index:
            raise OutputError(
                f"{self._name}: frame {motion.index} does not follow on from frame "
                f"{self._last_index}; use a new sink for each video"
            )
        entry = partial(Entry, cut=motion.cut, threads=motion._fields.threads)
        if self._field == "dvf":
            self._writer.write(entry(motion.dvf, motion.index, motion.time))
        elif motion.index:
            seen = self._last_index == motion.index - 1
            time = self._last_time if seen else motion.time - float(motion._frame.duration)
            self._writer.write(entry(motion.flow, motion.index - 1, time))
        self._last_index, self._last_time = motion.index, motion.time
