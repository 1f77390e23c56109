"""Reaching the desktop, or saying that there is none."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import pygame

from pelstream._base.errors import OutputError
from pelstream._base.messages import compose, named
from pelstream._compute.planes import Size

_DRIVER = "SDL_VIDEODRIVER"
_SERVERS = {"x11": "DISPLAY", "wayland": "WAYLAND_DISPLAY"}
_UNSEEN_DRIVERS = ("offscreen", "dummy", "evdev")  # SDL falls back on these without a word
_ADVICE = compose("write a video with %s instead", named("output", "FILE"))


def connect() -> None:
    """Make pygame ready to open a window that someone can see."""
    if sys.platform == "darwin" and threading.current_thread() is not threading.main_thread():
        raise OutputError("macOS allows a window only on the main thread")
    if pygame.display.get_init():
        return
    chosen = os.environ.get(_DRIVER)
    try:
        # Left to itself, SDL would swallow the host program's SIGTERM.
        with _variable(_DRIVER, _likely_drivers()), _variable("SDL_NO_SIGNAL_HANDLERS", "1"):
            pygame.display.init()
    except pygame.error as error:
        raise OutputError(compose("cannot reach the display (%s); %s", error, _ADVICE)) from error
    if not chosen and pygame.display.get_driver() in _UNSEEN_DRIVERS:
        pygame.display.quit()
        raise OutputError(compose("there is no display for a window; %s", _ADVICE))


def disconnect() -> None:
    """Let the display go, unless the host program has a pygame window of its own."""
    if pygame.display.get_surface() is None:
        pygame.display.quit()


def open_window(title: str, size: Size) -> pygame.Window:
    try:
        window = pygame.Window(title, size.xy, resizable=True)
        # X11 takes pixels directly. SDL would go through OpenGL, slowly if there is no GPU.
        direct = "0" if pygame.display.get_driver() == "x11" else None
        with _variable("SDL_FRAMEBUFFER_ACCELERATION", direct):
            window.get_surface()
    except pygame.error as error:
        raise OutputError(compose("cannot open a window (%s); %s", error, _ADVICE)) from error
    return window


def _likely_drivers() -> str | None:
    """Where the environment names the servers, try only those: the others complain on stderr.

    With none, there may still be a screen that Linux drives directly, as on a Raspberry Pi.
    """
    if sys.platform in ("darwin", "win32"):
        return None
    found = [driver for driver, variable in _SERVERS.items() if os.environ.get(variable)]
    return ",".join(found or ("kmsdrm", *_UNSEEN_DRIVERS))


@contextmanager
def _variable(name: str, value: str | None) -> Iterator[None]:
    """Give SDL a setting for a moment, unless the user has. It takes them only this way."""
    ours = value is not None and not os.environ.get(name)
    if ours:
        os.environ[name] = str(value)
    try:
        yield
    finally:
        if ours:
            del os.environ[name]
