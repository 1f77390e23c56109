"""What the keys have asked for."""

from dataclasses import dataclass, field

import pygame

from pelstream._sinks.window.zoom import Zoom
from pelstream._views.names import VIEWS

_VIEW_KEYS = "1234567890"
_JUMP = 10  # seconds
_VOLUME_STEP = 10  # per cent

HELP = (
    ("space", "pause or play"),
    ("right or .", "step one frame"),
    ("left or ,", "step back"),
    ("shift right, left", f"seek by {_JUMP} seconds"),
    ("l, f", "loop, full screen"),
    ("m, - and +", "mute, volume"),
    ("wheel, backspace", "zoom, whole picture"),
    ("v, shift v", "next view, previous view"),
    *((f"{at + 1} to {at + 3}", ", ".join(VIEWS[at : at + 3])) for at in (0, 3, 6)),
    ("0", VIEWS[9]),
    ("s", "save a snapshot"),
    ("i", "hide or show the status bar"),
    ("h", "this help"),
    ("q or esc", "quit"),
    ("IMC", "gain of the prediction, in dB"),
)


@dataclass
class Controls:
    view: str
    paused: bool = False
    steps: int = 0  # frames still to be let through the pause
    status: bool = True
    help: bool = False
    closed: bool = False
    looping: bool = False
    full_screen: bool = False
    muted: bool = False
    volume: int = 100  # per cent
    zoom: Zoom = field(default_factory=Zoom)
    divider: float = 0.5  # of the `compare` view, as a share of the width
    pointer: tuple[int, int] | None = None
    # These are asked for, and not yet begun.
    snapshot: bool = False
    steps_back: int = 0
    jump: float = 0  # seconds
    note: str = ""

    @property
    def holding(self) -> bool:
        """Whether the next frame must wait."""
        return self.paused and not self.steps

    @property
    def gain(self) -> float:
        """The cube makes equal steps of the volume sound alike."""
        return 0 if self.muted else (self.volume / 100) ** 3

    def take(self, event: pygame.Event) -> None:
        match event.type:
            case pygame.QUIT | pygame.WINDOWCLOSE:
                self.closed = True
            case pygame.KEYDOWN:
                shift = bool(event.mod & pygame.KMOD_SHIFT)
                self._play(event.key, shift=shift)
                self._listen(event.key)
                self._look(event.key, shift=shift)

    def _play(self, key: int, *, shift: bool) -> None:
        match key:
            case pygame.K_SPACE | pygame.K_p:
                self.paused, self.steps = not self.paused, 0
            case pygame.K_RIGHT | pygame.K_LEFT if shift:
                self.jump += _JUMP if key == pygame.K_RIGHT else -_JUMP
            case pygame.K_RIGHT | pygame.K_PERIOD:
                self.paused, self.steps = True, self.steps + 1
            case pygame.K_LEFT | pygame.K_COMMA:
                self.steps_back += 1
            case pygame.K_l:
                self.looping = not self.looping
                self.note = f"loop {'on' if self.looping else 'off'}"

    def _listen(self, key: int) -> None:
        match key:
            case pygame.K_m:
                self.muted = not self.muted
            case pygame.K_MINUS | pygame.K_KP_MINUS:
                self.volume, self.muted = max(self.volume - _VOLUME_STEP, 0), False
            case pygame.K_PLUS | pygame.K_EQUALS | pygame.K_KP_PLUS:
                self.volume, self.muted = min(self.volume + _VOLUME_STEP, 100), False
            case _:
                return
        self.note = "muted" if self.muted else f"volume {self.volume}%"

    def _look(self, key: int, *, shift: bool) -> None:
        match key:
            case pygame.K_ESCAPE if self.help:
                self.help = False
            case pygame.K_ESCAPE if self.full_screen:
                self.full_screen = False
            case pygame.K_q | pygame.K_ESCAPE:
                self.closed = True
            case pygame.K_f:
                self.full_screen = not self.full_screen
            case pygame.K_BACKSPACE:
                self.zoom = Zoom()
            case pygame.K_v:
                self.view = VIEWS[(VIEWS.index(self.view) + (-1 if shift else 1)) % len(VIEWS)]
            case pygame.K_s:
                self.snapshot = True
            case pygame.K_i:
                self.status = not self.status
            case pygame.K_h | pygame.K_F1 | pygame.K_SLASH | pygame.K_QUESTION:
                self.help = not self.help
            case _ if pygame.K_0 <= key <= pygame.K_9:
                self.view = VIEWS[_VIEW_KEYS.index(chr(key))]
