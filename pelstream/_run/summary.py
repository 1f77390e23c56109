"""What a run did, in a few numbers."""

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pelstream._core.parts import frame_of

if TYPE_CHECKING:
    from pelstream._core.motion import Motion


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What `run` did.

    Attributes:
        frames: The number of frames that were written to the sinks.
        cuts: The number of scene cuts among them. The first frame does not count as one.
        dropped: The number of frames of a live source that were skipped to keep up.
        imc: The last frame's `running_imc`: the prediction gain over the whole run, in dB. It also
            rewards vectors that fit noise, so it does not show that they are right.
        seconds: How long the run took, by the wall clock.
    """

    frames: int
    cuts: int
    dropped: int
    imc: float
    seconds: float


class Tally:
    """Counts frames as they pass."""

    def __init__(self) -> None:
        self._began = time.perf_counter()  # on Windows, `monotonic` can step by 16 ms
        self._frames = self._cuts = self._dropped = 0
        self._imc = 0.0

    def add(self, motion: "Motion") -> None:
        self._cuts += motion.cut and self._frames > 0
        self._frames += 1
        self._dropped += frame_of(motion).dropped
        self._imc = motion.running_imc

    def summary(self) -> Summary:
        return Summary(
            frames=self._frames,
            cuts=self._cuts,
            dropped=self._dropped,
            imc=self._imc,
            seconds=time.perf_counter() - self._began,
        )
