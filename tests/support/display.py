"""A private X display with a window manager, and a user's hands and eyes on it."""

import contextlib
import os
import re
import subprocess
from collections.abc import Iterator

import numpy as np
from support.command import wait_until
from support.tools import DEADLINE, require

SCREEN = (1280, 800)


class Desktop:
    def __init__(self, name: str) -> None:
        self.environment = without_display() | {"DISPLAY": name}

    def run(self, *command: object) -> bytes:
        """What a program printed. X tools fail when a window is not there yet; that gives b""."""
        words = list(map(str, command))
        done = subprocess.run(words, env=self.environment, capture_output=True, timeout=DEADLINE)
        return done.stdout

    def find(self, title: str = "pelstream") -> "Window":
        """Wait for a window to appear and to have the keyboard."""
        wait_until(
            lambda: title.encode() in self.run("xdotool", "getactivewindow", "getwindowname")
        )
        return Window(self, self.run("xdotool", "getactivewindow").decode().strip())


class Window:
    def __init__(self, desktop: Desktop, number: str) -> None:
        self._run, self._number = desktop.run, number

    @property
    def title(self) -> str:
        return self._run("xdotool", "getwindowname", self._number).decode().strip()

    @property
    def size(self) -> tuple[int, int]:
        report = self._run("xdotool", "getwindowgeometry", self._number).decode()
        width, height = re.search(r"Geometry: (\d+)x(\d+)", report).groups()
        return int(width), int(height)

    def press(self, *keys: str) -> None:
        self._run("xdotool", "key", *keys)

    def point(self, x: int, y: int) -> None:
        self._run("xdotool", "mousemove", "--window", self._number, x, y)

    def mouse(self, *actions: object) -> None:
        """Such as "click", 1; "mousedown", 1; or "click", 4 for the wheel."""
        self._run("xdotool", *actions)

    def resize(self, width: int, height: int) -> None:
        self._run("xdotool", "windowsize", self._number, width, height)
        wait_until(lambda: self.size == (width, height))

    def close(self) -> None:
        """Through the window manager, as its close button does."""
        self.press("alt+F4")

    def look(self) -> np.ndarray:
        """A screenshot of the window, (height, width, 3)."""
        image = self._run("import", "-silent", "-window", self._number, "-depth", 8, "ppm:-")
        width, height = map(int, image.split(maxsplit=3)[1:3])
        return np.frombuffer(image[-3 * width * height :], np.uint8).reshape(height, width, 3)


def without_display() -> dict[str, str]:
    """The environment, with nothing that would lead to the real desktop or steer pygame."""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "SDL_", "PYGAME_")
    return {name: value for name, value in os.environ.items() if not name.startswith(hidden)}


@contextlib.contextmanager
def virtual_desktop() -> Iterator[Desktop]:
    require("Xvfb", "openbox", "xdotool", "xprop", "import")
    screen = "{}x{}x24".format(*SCREEN)
    server = ("Xvfb", "-displayfd", "1", "-screen", "0", screen, "-nolisten", "tcp", "-noreset")
    with _running(*server) as xvfb:
        desktop = Desktop(f":{int(xvfb.stdout.readline())}")
        with _running("openbox", "--sm-disable", env=desktop.environment):
            wait_until(lambda: _manager_answers(desktop))
            yield desktop


def _manager_answers(desktop: Desktop) -> bool:
    """Openbox announces itself before it takes requests, and may lose a window that opens then."""
    desktop.run("xdotool", "set_num_desktops", 3)
    return desktop.run("xdotool", "get_num_desktops").strip() == b"3"


@contextlib.contextmanager
def _running(*command: str, **settings: object) -> Iterator[subprocess.Popen[bytes]]:
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **pipes, **settings) as process:
        try:
            yield process
        finally:
            process.terminate()
