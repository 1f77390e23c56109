"""Running a stream into sinks, and closing them properly however it ends."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from types import TracebackType
from typing import TYPE_CHECKING, Protocol, Self, runtime_checkable

from pelstream._base.background import Background
from pelstream._base.checks import check_motions
from pelstream._base.errors import OptionError, SinkClosed
from pelstream._base.interrupts import HeldInterrupts
from pelstream._core.parts import frame_of
from pelstream._run.summary import Summary, Tally

if TYPE_CHECKING:
    from pelstream._core.motion import Motion

logger = logging.getLogger(__name__)

_AHEAD = 2  # frames; with one, the stream would stop whenever a sink lost its turn on a core


@runtime_checkable
class Sink(Protocol):
    """The protocol for an output of `run`: a context manager with a `write(motion)` method.

    A class needs only those three methods, and does not have to inherit from this one. `run` enters
    the sink, calls `write` for each frame, and exits the sink however the run ends. `write` may
    raise `SinkClosed` to end the run early, which does not count as a failure.
    """

    def __enter__(self) -> object: ...

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
        /,
    ) -> object: ...

    def write(self, motion: "Motion", /) -> object: ...


@runtime_checkable
class _Window(Sink, Protocol):
    """A sink that needs the calling thread, and needs it between frames too."""

    def _attend(self) -> None: ...


def run(motions: "Iterable[Motion]", *sinks: Sink) -> Summary:
    """Write each Motion to every sink, until the stream ends or a sink raises `SinkClosed`.

        pelstream.run(pelstream.stream("input.mp4"), pelstream.StatsSink("stats.csv"))

    `run` enters the sinks. However the run ends, it closes all of them, and the stream too. Ctrl-C
    takes effect after the frame that is being written, so all outputs end on the same frame.

    The stream is read and the sinks are called on the calling thread, unless one of them is a
    `WindowSink`. The window then uses the calling thread, while the stream and the other sinks'
    `write` run on threads of their own.

    Args:
        motions: Motions, from `stream` or from a filter.
        *sinks: The outputs, such as `VideoSink`, `FieldSink`, or a `Sink` of your own.

    Returns:
        A `Summary` of the run.

    Raises:
        OptionError: If `motions` are not Motions, or one of `sinks` is not a sink.
        InputError: If the stream cannot be read.
        OutputError: If a result cannot be written or shown.
    """
    check_motions(motions, "run")
    if any(isinstance(sink, _Window) for sink in sinks):
        return run_apart(_Checked(motions), sinks, ahead=True)
    return _Outputs(sinks).drain(_Checked(motions))


def run_apart(motions: "Iterator[Motion]", sinks: Sequence[Sink], *, ahead: bool) -> Summary:
    """Like `run`, but read the stream on another thread, so that it cannot delay Ctrl-C.

    With `ahead`, the next frame is estimated while the sinks write this one.
    """
    outputs = _Outputs(sinks)
    with Background() as background:
        try:
            return outputs.drain(_fetch(motions, background, outputs.attend, ahead))
        finally:
            background.submit(_close, motions)  # after any fetch that is still under way


def run_here(motions: "Iterator[Motion]", sinks: Sequence[Sink]) -> Summary:
    """For a stream that has threads of its own, and attends to the window while it waits."""
    return _Outputs(sinks).drain(motions)


def made_ahead(
    motions: "Iterator[Motion]", attend: Callable[[], None] = lambda: None, *, ahead: bool = True
) -> "Generator[Motion, None, None]":
    """The same Motions, made on a thread of their own while the caller works on the last."""
    with Background() as background:
        try:
            yield from _fetch(motions, background, attend, ahead)
        finally:
            background.submit(_close, motions)


def _fetch(
    motions: "Iterator[Motion]", background: Background, attend: Callable[[], None], ahead: bool
) -> "Iterator[Motion]":
    def ask() -> "Future[Motion | None]":
        return background.submit(next, motions, None)

    coming: deque[Future[Motion | None]] = deque()
    while (motion := background.wait(coming.popleft() if coming else ask(), attend)) is not None:
        # A live frame that was fetched early would be stale when its turn came.
        while ahead and not frame_of(motion).clip.live and len(coming) < _AHEAD:
            coming.append(ask())
        yield motion


class _Checked:
    """The items of a stream, which must be Motions. Unlike a generator, it always closes that."""

    def __init__(self, items: Iterable[object]) -> None:
        from pelstream._core.relinking import Relinker  # imported late, since it loads NumPy

        self._items, self._relink = iter(items), Relinker("run")

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> "Motion":
        return self._relink(next(self._items))

    def close(self) -> None:
        _close(self._items)


def _close(motions: object) -> None:
    if isinstance(motions, Generator | _Checked):
        motions.close()


class _Outputs:
    """The sinks of one run."""

    def __init__(self, sinks: Sequence[Sink]) -> None:
        for sink in sinks:
            if not isinstance(sink, Sink) or isinstance(sink, type):
                raise OptionError(
                    f"{sink!r} is not a sink: a context manager with a write(motion) method, "
                    "such as pelstream.VideoSink(path)"
                )
        self._windows = [sink for sink in sinks if isinstance(sink, _Window)]
        self._others = [sink for sink in sinks if not isinstance(sink, _Window)]
        self._entered: list[Sink] = []
        self._tally = Tally()

    def drain(self, motions: "Iterator[Motion]") -> Summary:
        with HeldInterrupts() as interrupts, ExitStack() as stack:
            stack.callback(_close, motions)
            writer = stack.enter_context(Background()) if self._windows else None
            stack.push(self._exit_all)
            stack.enter_context(suppress(SinkClosed))
            for sink in (*self._windows, *self._others):
                sink.__enter__()
                self._entered.append(sink)
            while True:
                with interrupts.allowed():
                    motion = next(motions, None)
                if motion is None:
                    break
                if writer is None:
                    self._write_others(motion)
                    continue
                self._attend_until(writer.submit(self._write_others, motion))
                with interrupts.allowed():  # a paused window stays in `write`
                    for window in self._windows:
                        window.write(motion)
        return self._tally.summary()

    def attend(self) -> None:
        for window in self._windows:
            window._attend()

    def _attend_until(self, written: Future[None]) -> None:
        try:
            Background.wait(written, self.attend)
        except Exception:
            written.result()  # no sink is closed in the middle of a write
            raise

    def _write_others(self, motion: "Motion") -> None:
        """All sinks get the frame even if one closes at it, so that they end together."""
        closed = None
        for sink in self._others:
            try:
                sink.write(motion)
            except SinkClosed as error:
                closed = error
        self._tally.add(motion)
        if closed:
            raise closed

    def _exit_all(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        """Tell each sink how the run ended. One that fails to close does not spoil the rest."""
        faults = [error] if isinstance(error, Exception) else []
        interrupt = None
        for sink in self._entered:
            try:
                with suppress(SinkClosed):
                    sink.__exit__(kind, error, traceback)
            except Exception as fault:
                if str(fault) not in map(str, faults):  # a full disk fails a write, then the close
                    faults.append(fault)
            except BaseException as second_signal:
                interrupt = second_signal
        for later in faults[1:]:  # only the first can be raised
            logger.warning("%s", later)
        if faults and faults[0] is not error:
            raise faults[0]
        if interrupt:
            raise interrupt
