"""What the keys and the pointer have asked for."""

from dataclasses import dataclass

import pygame

from pelstream._views.names import VIEWS

HELP = (
    ("space", "pause or play"),
    ("right or .", "step one frame"),
    ("v, shift v", "next view, previous view"),
    *(
        (f"{first + 1} to {min(first + 3, len(VIEWS))}", ", ".join(VIEWS[first : first + 3]))
        for first in range(0, len(VIEWS), 3)
    ),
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
    snapshot: bool = False  # asked for, and not yet begun
    status: bool = True
    help: bool = False
    closed: bool = False
    pointer: tuple[int, int] | None = None

    @property
    def holding(self) -> bool:
        """Whether the next frame must wait."""
        return self.paused and not self.steps

    def take(self, event: pygame.Event) -> None:
        match event.type:
            case pygame.QUIT | pygame.WINDOWCLOSE:
                self.closed = True
            case pygame.MOUSEMOTION:
                self.pointer = event.pos
            case pygame.WINDOWLEAVE:
                self.pointer = None
            case pygame.KEYDOWN:
                self._press(event.key, shift=bool(event.mod & pygame.KMOD_SHIFT))

    def _press(self, key: int, *, shift: bool) -> None:
        match key:
            case pygame.K_ESCAPE if self.help:
                self.help = False
            case pygame.K_q | pygame.K_ESCAPE:
                self.closed = True
            case pygame.K_SPACE | pygame.K_p:
                self.paused, self.steps = not self.paused, 0
            case pygame.K_RIGHT | pygame.K_PERIOD:
                self.paused, self.steps = True, self.steps + 1
            case pygame.K_v:
                self.view = VIEWS[(VIEWS.index(self.view) + (-1 if shift else 1)) % len(VIEWS)]
            case pygame.K_s:
                self.snapshot = True
            case pygame.K_i:
                self.status = not self.status
            case pygame.K_h | pygame.K_F1 | pygame.K_SLASH | pygame.K_QUESTION:
                self.help = not self.help
            case _ if 0 <= key - pygame.K_1 < len(VIEWS):
                self.view = VIEWS[key - pygame.K_1]
