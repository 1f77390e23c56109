"""The window as a sink: it takes frames, waits for their time, and obeys the keys."""

import logging
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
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
from pelstream._sinks.window import display
from pelstream._sinks.window.clock import Clock
from pelstream._sinks.window.controls import Controls
from pelstream._sinks.window.geometry import shown_size
from pelstream._sinks.window.painting import Painting, paint, save_snapshot
from pelstream._sinks.window.screen import WAITING_SHAPE, Screen
from pelstream._views.drawings import kernels_of
from pelstream._views.export import to_words
from pelstream._views.view import View

logger = logging.getLogger(__name__)

_NAP = 0.01  # seconds between looks at the keys, while waiting
_PATIENCE = 0.3  # seconds to wait for a first frame, so as to open in the right shape at once
_LAST_LOOK = 0.5  # seconds that the last frame may stay, while the other outputs wait to close
_only_window = threading.Lock()  # SDL has one queue of events for the whole process


class WindowSink:
    """Plays a stream in a window, at the video's own speed and without sound.

    Give it to `run`, or use it in a `with` block and call `write` for each `Motion`. With `run`,
    the window also responds while the next frame is being computed. Press h in it for the keys.

    `view` is the picture to start with: a `View`, or a view's name. `title` is shown in the title
    bar, and defaults to the input's name.

    Open one window at a time, and on the main thread, as macOS requires. `OutputError` is raised
    if there is no display or another window is open, and `OptionError` for an unknown view.
    """

    def __init__(self, *, view: str | View = "grid", title: str | None = None) -> None:
        view = view if isinstance(view, View) else View(view)
        display.connect()  # so that having no display is found out before any work
        expect(*kernels_of(view.name), to_words)
        self._name = title
        self._warned = False  # of a low rate
        self._scale = view._scale
        self._controls = Controls(view.name)
        self._clock = Clock()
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
        controls, clock, frame = self._controls, self._clock, frame_of(motion)
        if self._painting is None:
            self._begin(motion)
        self._attend()
        speed = self._scale.follow(motion)
        painting = self._painter.wait(self._paint(motion, speed), self._attend)
        due = clock.due(frame)
        if self._painting is not None:  # a pause before the first frame holds that frame
            self._wait(lambda: _NAP if controls.holding else 0 if controls.steps else _until(due))
        controls.steps = max(controls.steps - 1, 0)
        clock.tick(frame, time.perf_counter())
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
                    end = min(self._clock.end, time.perf_counter() + _LAST_LOOK)
                    with suppress(SinkClosed):
                        self._wait(lambda: _until(end))
            finally:
                self._controls.closed = True
            for snapshot in self._snapshots:
                snapshot.result()
        return isinstance(error, SinkClosed)  # the user's leaving ends a `with` block quietly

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
            screen.stale = True
        if controls.closed:
            raise SinkClosed("the window was closed")
        if controls.paused:
            self._clock.interrupt()
        if self._snapshots and self._snapshots[0].done():
            screen.notify(self._snapshots.pop(0).result())
        self._repaint(screen)
        screen.retitle(self._title())
        pace = "paused" if controls.paused else self._clock.pace(time.perf_counter())
        screen.refresh(self._painting, controls, pace, self._alert())

    def _alert(self) -> str:
        if compiled := progress():
            return f"compiling for this processor, once only: {compiled.done} of {compiled.total}"
        if not (shortfall := self._clock.shortfall()):
            return ""
        if not self._warned:
            self._warned = True
            logger.warning(
                "the window cannot keep up, at %s; %s or a quicker %s would help",
                shortfall,
                named("scale"),
                named("preset"),
            )
        return f"cannot keep up: {shortfall}"

    def _wait(self, remaining: Callable[[], float]) -> None:
        """Attend to the window until no seconds remain."""
        while (seconds := remaining()) > 0:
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

    def _title(self) -> str:
        # A file's name may hold bytes that are not text, which SDL refuses.
        name = os.fsencode(self._name or "").decode(errors="replace")
        state = self._controls.view + (", paused" if self._controls.paused else "")
        return f"pelstream: {name} [{state}]" if name else f"pelstream [{state}]"

    def _paint(self, motion: Motion, speed: float) -> Future[Painting]:
        size = self._open().room_for(shown_size(frame_of(motion)))
        return self._painter.submit(paint, motion, self._controls.view, size, speed)

    def _show(self, painting: Painting) -> None:
        screen = self._open()
        self._painting, self._repainting = painting, None
        screen.trace.add(painting.motion)
        screen.stale = True
        self._attend()

    def _repaint(self, screen: Screen) -> None:
        """Paint the frame on screen again if the view or the size is no longer the one wanted."""
        if self._repainting is not None and self._repainting.done():
            self._painting, self._repainting = self._repainting.result(), None
            screen.stale = True
        if self._painting is not None and self._repainting is None:
            motion, view, speed, surface = self._painting
            room = screen.room_for(shown_size(frame_of(motion)))
            if (view, surface.size) != (self._controls.view, room.xy):
                self._repainting = self._paint(motion, speed)

    def _take_snapshot(self) -> None:
        controls = self._controls
        if controls.snapshot and self._painting is not None:
            task = self._painting.motion, controls.view, self._painting.speed
            self._snapshots.append(self._painter.submit(save_snapshot, *task))
        controls.snapshot = False


def _until(moment: float) -> float:
    return moment - time.perf_counter()
