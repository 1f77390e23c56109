"""The window as a sink: it takes frames, waits for their time, and obeys the keys."""

import logging
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from fractions import Fraction
from types import TracebackType
from typing import Self

import pygame

from pelstream._base.background import Background
from pelstream._base.errors import OutputError, SinkClosed
from pelstream._base.messages import named
from pelstream._compute.loading import expect, progress
from pelstream._compute.planes import Size
from pelstream._core.motion import Motion
from pelstream._core.parts import frame_of
from pelstream._media.frame import Frame
from pelstream._sinks.window import display
from pelstream._sinks.window.clock import Clock
from pelstream._sinks.window.controls import Controls
from pelstream._sinks.window.geometry import shown_size
from pelstream._sinks.window.mouse import Mouse
from pelstream._sinks.window.pacing import Pacer
from pelstream._sinks.window.painting import Look, Painting, paint, save_snapshot
from pelstream._sinks.window.screen import WAITING_SHAPE, Screen
from pelstream._sinks.window.transport import Seek, Transport
from pelstream._views.drawings import kernels_of
from pelstream._views.export import to_words
from pelstream._views.names import ViewName
from pelstream._views.view import View

logger = logging.getLogger(__name__)

_NAP = 0.01  # seconds between looks at the keys, while waiting
_PATIENCE = 0.3  # seconds to wait for a first frame, so as to open in the right shape at once
_SOUND_PATIENCE = 0.2  # seconds to wait for the sound, so that it starts with the first frame
_LAST_LOOK = 0.5  # seconds that the last frame may stay, while the other outputs wait to close
_only_window = threading.Lock()  # SDL has one queue of events for the whole process


class WindowSink:
    """Plays a stream in a window, at the video's own speed and with its sound.

    Give it to `run`, or use it in a `with` block and call `write` for each `Motion`. With `run`,
    the window also responds while the next frame is being computed. Press h in it for the keys.

    `view` is the picture to start with: a `View`, or a view's name. `title` is shown in the title
    bar, and defaults to the input's name.

    Open one window at a time, and on the main thread, as macOS requires. `OutputError` is raised
    if there is no display or another window is open, and `OptionError` for an unknown view.
    """

    def __init__(self, *, view: ViewName | View = "grid", title: str | None = None) -> None:
        view = view if isinstance(view, View) else View(view)
        display.connect()  # so that having no display is found out before any work
        expect(*kernels_of(view.name), to_words)
        self._name = title
        self._warned = False  # of a low rate
        self._scale = view._scale
        self._controls = Controls(view.name)
        self._mouse = Mouse(self._controls)
        self._transport = Transport()
        self._clock = Clock()
        self._pacer = Pacer(self._clock, self._transport)
        self._painter = Background()
        self._resources = ExitStack()
        self._entered: float | None = None  # when
        self._screen: Screen | None = None
        self._painting: Painting | None = None
        self._repainting: Future[Painting] | None = None
        self._snapshots: list[Future[str]] = []

    def __enter__(self) -> Self:
        if self._controls.closed:
            raise OutputError("this window has been closed; make a new WindowSink")
        if not _only_window.acquire(blocking=False):
            raise OutputError("only one window can be open at a time")
        with ExitStack() as resources:
            resources.callback(_only_window.release)
            display.connect()
            resources.callback(display.disconnect)
            resources.enter_context(self._painter)
            self._resources = resources.pop_all()
        self._entered = time.perf_counter()
        return self

    def write(self, motion: Motion) -> None:
        """Wait until the frame is due, and show it. While the window is paused, do not return.

        Raises `SinkClosed` once the user has closed the window. A `with` block ends quietly on it.
        """
        controls, pacer, frame = self._controls, self._pacer, frame_of(motion)
        is_first = self._painting is None or self._transport.target is not None
        if self._painting is None:
            self._begin(motion)
        if sound := pacer.sound:
            sound.take(frame)
        self._attend()
        speed = self._scale.follow(motion)
        painting = self._painter.wait(self._paint(motion, speed), self._attend)
        if not is_first:  # a pause before the first frame, or the first after a seek, holds that
            self._wait(lambda: self._time_until(frame))
        elif sound and self._transport.read_from and not controls.paused:
            latest = time.perf_counter() + _SOUND_PATIENCE
            self._wait(lambda: 0 if sound.is_ready_for(frame) else _until(latest))
        if self._transport.wanted:
            return
        self._transport.target = None
        controls.steps = max(controls.steps - 1, 0)
        pacer.tick(frame, paused=controls.paused)
        self._open().trace.add(motion)
        self._show(painting)
        # Hold here, and not only at the next frame: there may be none, and the window would close.
        self._wait(lambda: _NAP if controls.holding else 0)

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> bool:
        with self._resources:
            try:
                if error is None and self._painting is not None:
                    with suppress(SinkClosed):
                        self._last_look()
            finally:
                self._controls.closed = True
            for snapshot in self._snapshots:
                snapshot.result()
        return isinstance(error, SinkClosed)  # the user's leaving ends a `with` block quietly

    def _preview(self, motion: Motion) -> None:
        """Show a frame near the one that is sought, until that is ready."""
        self._show(paint(motion, self._look(motion)._replace(view="video"), 1))

    def _end(self) -> None:
        """After the last frame: wait while it is paused, and seek to the start if it loops."""
        controls, transport = self._controls, self._transport
        controls.steps, transport.target = 0, None
        self._wait(lambda: _NAP if controls.paused else 0)
        if controls.looping and not transport.wanted:
            self._last_look()
            self._seek(Seek(transport.span[0] if transport.span else Fraction(0)))

    def _last_look(self) -> None:
        end = min(self._clock.end, time.perf_counter() + _LAST_LOOK)
        self._wait(lambda: _until(end))

    def _time_until(self, frame: Frame) -> float:
        controls = self._controls
        return _NAP if controls.holding else 0 if controls.steps else _until(self._pacer.due(frame))

    def _attend(self) -> None:
        """Handle pending events and redraw the screen, without blocking."""
        if self._controls.closed:
            raise SinkClosed("the window was closed")
        if self._screen is None and self._entered and _until(self._entered + _PATIENCE) > 0:
            return
        screen, controls = self._open(), self._controls
        for event in pygame.event.get():
            controls.take(event)
            self._take_snapshot()
            if self._painting is not None:
                self._navigate(frame_of(self._painting.motion), event, screen)
            screen.stale = True
        if controls.closed:
            raise SinkClosed("the window was closed")
        if controls.paused:
            self._pacer.stop()
        if self._pacer.sound:
            self._pacer.sound.gain = controls.gain
        if controls.note:
            screen.notify(controls.note)
        controls.note = ""
        screen.set_full_screen(controls.full_screen)
        screen.share = self._share()
        if self._snapshots and self._snapshots[0].done():
            screen.notify(self._snapshots.pop(0).result())
        self._repaint(screen)
        screen.retitle(self._title())
        pace = "paused" if controls.paused else self._clock.pace(time.perf_counter())
        pace = pace if self._transport.target is None else "seeking"
        screen.refresh(self._painting, controls, pace, self._alert())

    def _navigate(self, shown: Frame, event: pygame.Event, screen: Screen) -> None:
        controls, transport = self._controls, self._transport
        scrub = self._mouse.take(event, screen.places(shown, controls))
        now = shown.time if transport.target is None else transport.target
        if transport.refusal:
            if scrub or controls.jump or controls.steps_back or controls.looping:
                controls.note, controls.looping = f"seeking is off: {transport.refusal}", False
        elif scrub and transport.span:
            start, end = transport.span
            place = start + Fraction(scrub.share).limit_denominator(10_000) * (end - start)
            self._seek(Seek(place, "near" if scrub.is_held else "exact"))
        elif controls.jump:
            self._seek(Seek(now + Fraction(controls.jump)))
        elif controls.steps_back:
            controls.paused = True
            self._seek(Seek(now - (0 if transport.target is None else shown.duration), "before"))
        controls.jump = controls.steps_back = 0

    def _seek(self, seek: Seek) -> None:
        self._pacer.stop()
        self._clock.restart()
        self._controls.steps = 0
        self._transport.seek(seek)

    def _share(self) -> float | None:
        span, time = self._transport.span, self._transport.target
        if span is None or self._painting is None:
            return None
        time = frame_of(self._painting.motion).time if time is None else time
        return min(max(float((time - span[0]) / (span[1] - span[0] or 1)), 0), 1)

    def _alert(self) -> str:
        if compiled := progress():
            return f"compiling for this processor, once only: {compiled.done} of {compiled.total}"
        shortfall, of_sound = self._clock.shortfall(), self._pacer.alert()
        if (shortfall or of_sound) and not self._warned:
            self._warned = True
            logger.warning(
                "the window cannot keep up, %s; %s or a quicker %s would help",
                f"so {of_sound}" if of_sound else f"at {shortfall}",
                named("scale"),
                named("preset"),
            )
        details = ", and ".join(filter(None, (shortfall, of_sound)))
        return details and f"cannot keep up: {details}"

    def _wait(self, remaining: Callable[[], float]) -> None:
        """Attend to the window until no seconds remain, or there is a seek."""
        while not self._transport.wanted and (seconds := remaining()) > 0:
            time.sleep(min(seconds, _NAP))
            self._attend()

    def _open(self, shape: Size = WAITING_SHAPE) -> Screen:
        if self._entered is None:
            raise OutputError("a WindowSink must be used in a `with` block, or through `run`")
        if self._screen is None:
            self._screen = Screen(self._title(), shape)
            self._resources.callback(self._screen.close)
        return self._screen

    def _begin(self, first: Motion) -> None:
        if self._controls.closed:
            return
        self._name = self._name or frame_of(first).clip.name
        shape = shown_size(frame_of(first))
        screen = self._open(shape)
        screen.reshape(shape)
        screen.notify("press h for help")
        if frame_of(first).clip.audio:
            from pelstream._sinks.window.sound import Sound  # which brings PyAV

            self._pacer.sound = Sound.of(frame_of(first).clip, self._transport.read_from)
        if self._pacer.sound:
            self._resources.callback(self._pacer.sound.close)

    def _title(self) -> str:
        # A file's name may hold bytes that are not text, which SDL refuses.
        name = os.fsencode(self._name or "").decode(errors="replace")
        state = self._controls.view + (", paused" if self._controls.paused else "")
        return f"pelstream: {name} [{state}]" if name else f"pelstream [{state}]"

    def _look(self, motion: Motion) -> Look:
        controls, size = self._controls, self._open().room_for(shown_size(frame_of(motion)))
        return Look(controls.view, size, controls.zoom, controls.divider)

    def _paint(self, motion: Motion, speed: float) -> Future[Painting]:
        return self._painter.submit(paint, motion, self._look(motion), speed)

    def _show(self, painting: Painting) -> None:
        screen = self._open()
        self._painting, self._repainting = painting, None
        screen.stale = True
        self._attend()

    def _repaint(self, screen: Screen) -> None:
        """Paint the frame on screen again if its look is no longer the one wanted."""
        if self._repainting is not None and self._repainting.done():
            self._painting, self._repainting = self._repainting.result(), None
            screen.stale = True
        if self._painting is not None and self._repainting is None:
            motion, look, speed, _ = self._painting
            if look != self._look(motion) and self._transport.target is None:
                self._repainting = self._paint(motion, speed)

    def _take_snapshot(self) -> None:
        controls = self._controls
        if controls.snapshot and self._painting is not None:
            task = self._painting.motion, controls.view, self._painting.speed
            self._snapshots.append(self._painter.submit(save_snapshot, *task))
        controls.snapshot = False


def _until(moment: float) -> float:
    return moment - time.perf_counter()
