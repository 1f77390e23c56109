"""Running a user's filter, and checking what it yields."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack

from pelstream._base.errors import FilterError
from pelstream._compute.loading import expect
from pelstream._core.motion import Motion
from pelstream._core.relinking import Relinker
from pelstream._filters.user.errors import failure
from pelstream._filters.user.loading import Function
from pelstream._media import repaint, rgb


class _Source:
    """The filter's input, which notes how far it was read and whether it failed."""

    def __init__(self, motions: Iterator[Motion]) -> None:
        self.place = "before its first frame"
        self.fault: Exception | None = None
        self.motions = self._read(motions)

    def _read(self, motions: Iterator[Motion]) -> Generator[Motion, None, None]:
        try:
            for motion in motions:
                self.place = f"at frame {motion.index}"
                yield motion
        except Exception as error:
            self.fault = error
            raise


def run_filter(
    name: str, function: Function, motions: Iterator[Motion]
) -> Generator[Motion, None, None]:
    """The filter's Motions. An error names the filter, unless it came from the filter's input."""
    expect(*rgb.KERNELS, *repaint.KERNELS)
    source = _Source(motions)
    try:
        with ExitStack() as stack:
            _close_later(stack, motions, source.motions)
            result = function(source.motions)
            _close_later(stack, result)
            yield from _checked(name, result)
    except (Exception, SystemExit) as error:
        if source.fault is None and isinstance(error, FilterError):
            raise
        if source.fault is None:
            raise failure(f"filter {name} failed {source.place}", error) from error
    if source.fault:  # even if the filter caught it
        raise source.fault


def _close_later(stack: ExitStack, *iterables: object) -> None:
    for each in iterables:
        if isinstance(each, Generator):
            stack.callback(each.close)


def _checked(name: str, result: object) -> Iterator[Motion]:
    if not isinstance(result, Iterable):
        raise FilterError(f"filter {name} returned {type(result).__name__}; it must yield Motions")
    relink, last = Relinker(name), None
    for motion in result:
        if not isinstance(motion, Motion):
            raise FilterError(
                f"filter {name} yielded {type(motion).__name__}; it must yield Motions, such as "
                "motion.with_frame(array)"
            )
        if last and motion.time < last.time:
            raise FilterError(
                f"filter {name} yielded frame {motion.index} after frame {last.index}; "
                "Motions must stay in the order of their times"
            )
        last = relink(motion)
        yield last
    if last is None:
        raise FilterError(f"filter {name} yielded no Motions, so there is nothing to write")
