"""The sound device, through the copy of SDL that pygame has loaded.

SDL's queue needs no Python on the sound's thread, so a busy interpreter cannot make it stutter.
pygame offers only callbacks, and hangs if a device is closed during one.
"""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Self

import numpy as np
import pygame
from numpy.typing import NDArray

RATE, CHANNELS = 48000, 2
_CHUNK = 960  # samples that the device takes at a time
_BYTES = 2 * CHANNELS  # in a sample
_AUDIO, _SHORTS = 0x10, 0x8010 if sys.byteorder == "little" else 0x9010  # SDL's codes


class _Spec(ctypes.Structure):
    """SDL_AudioSpec."""

    _fields_ = (
        ("freq", ctypes.c_int),
        ("format", ctypes.c_uint16),
        ("channels", ctypes.c_uint8),
        ("silence", ctypes.c_uint8),
        ("samples", ctypes.c_uint16),
        ("padding", ctypes.c_uint16),
        ("size", ctypes.c_uint32),
        ("callback", ctypes.c_void_p),
        ("userdata", ctypes.c_void_p),
    )


class Speaker:
    def __init__(self, sdl: ctypes.CDLL, device: int) -> None:
        self._sdl, self._device = sdl, device

    @classmethod
    def open(cls) -> Self | None:
        """None if there is no device."""
        with suppress(OSError, AttributeError), _without_stderr():
            sdl = ctypes.CDLL("SDL2.dll" if sys.platform == "win32" else pygame.base.__file__)
            if sdl.SDL_InitSubSystem(_AUDIO):
                return None
            spec = _Spec(freq=RATE, format=_SHORTS, channels=CHANNELS, samples=_CHUNK)
            if device := sdl.SDL_OpenAudioDevice(None, 0, ctypes.byref(spec), None, 0):
                sdl.SDL_PauseAudioDevice(device, 0)
                return cls(sdl, device)
            sdl.SDL_QuitSubSystem(_AUDIO)
        return None

    @property
    def queued(self) -> int:
        """The samples that the device has yet to take."""
        return int(self._sdl.SDL_GetQueuedAudioSize(self._device)) // _BYTES

    @property
    def unheard(self) -> int:
        """The same, with those that it is playing."""
        return self.queued + _CHUNK // 2

    def add(self, samples: NDArray[np.floating]) -> None:
        """(time, channel), from -1 to 1."""
        data = np.rint(samples.clip(-1, 1) * 32767).astype(np.int16).tobytes()
        self._sdl.SDL_QueueAudio(self._device, data, len(data))

    def clear(self) -> None:
        self._sdl.SDL_ClearQueuedAudio(self._device)

    def close(self) -> None:
        self._sdl.SDL_CloseAudioDevice(self._device)
        self._sdl.SDL_QuitSubSystem(_AUDIO)


@contextmanager
def _without_stderr() -> Iterator[None]:
    """ALSA prints a dozen lines when it finds no device."""
    with ExitStack() as stack:
        with suppress(OSError):
            saved = os.dup(2)
            stack.callback(os.close, saved)
            with open(os.devnull, "wb") as null:  # noqa: PTH123
                os.dup2(null.fileno(), 2)
            stack.callback(os.dup2, saved, 2)
        yield
