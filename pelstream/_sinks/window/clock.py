"""When each frame should appear, and how fast they really do."""

from collections import deque
from operator import itemgetter

from pelstream._media.frame import Frame

_CATCH_UP = 0.1  # seconds of lateness to win back; more would be seen as a rush
_LONGEST_GAP = 10  # seconds; a longer step in the timestamps is a break in them, not a wait
_RATE_FRAMES = 30  # the shown rate is a mean over this many, so that it can be read
_LAG_FRAMES, _LEAST_LAG_SECONDS = 240, 2.0  # the most and the least that a low rate is judged over
_SLOW = 0.9  # of the clip's own rate
_STALL = 1.0  # seconds overdue, after which a still picture needs a word of explanation


class Clock:
    """Paces frames by their own timestamps. Late frames are shown late, and never skipped."""

    def __init__(self) -> None:
        self._last: tuple[Frame, float] | None = None  # the frame on screen, and when it was due
        self._shown: deque[float] = deque(maxlen=_RATE_FRAMES)
        self._steps: deque[tuple[float, float]] = deque(maxlen=_LAG_FRAMES)  # meant, and taken

    def due(self, frame: Frame) -> float:
        """The moment for the next frame. A first frame, or a live one, is overdue already."""
        if self._last is None or frame.clip.live:
            return float("-inf")
        previous, due = self._last
        return due + _gap(previous, frame)

    def tick(self, frame: Frame, now: float) -> None:
        """Note that a frame has appeared."""
        due = self.due(frame)
        if self._last and self._shown:
            meant = _gap(self._last[0], frame) / (1 + frame.dropped)
            # A live frame that comes late with none skipped was held up by the network.
            waited = frame.clip.live and not frame.dropped
            self._steps.append((meant, meant if waited else now - self._shown[-1]))
        self._last = frame, due if 0 <= now - due <= _CATCH_UP else now
        self._shown.append(now)

    def restart(self) -> None:
        """After a seek, the next frame is a first one."""
        self._last = None
        self.interrupt()

    def interrupt(self) -> None:
        """Keep a pause out of the rate."""
        self._shown.clear()
        self._steps.clear()

    def shortfall(self) -> str:
        """If frames have lately come too slowly, their rate and the clip's own, in words."""
        steps = sorted(self._steps, key=itemgetter(1))[:-1]  # one stall is not a low rate
        meant, taken = (sum(step[part] for step in steps) for part in range(2))
        if taken < _LEAST_LAG_SECONDS or not 0 < meant < _SLOW * taken:
            return ""
        return f"{len(steps) / taken:.3g} of {len(steps) / meant:.3g} fps"

    @property
    def end(self) -> float:
        """When the frame on screen has had its time."""
        return self._last[1] + float(self._last[0].duration) if self._last else float("-inf")

    def pace(self, now: float) -> str:
        """The recent rate of play, in words."""
        shown = self._shown
        if shown and now > self.end + _STALL:
            return "waiting"
        if shown and shown[-1] > shown[0]:
            return f"{(len(shown) - 1) / (shown[-1] - shown[0]):.1f} fps"
        return ""


def _gap(previous: Frame, frame: Frame) -> float:
    gap = frame.time - previous.time
    return float(gap if 0 <= gap <= _LONGEST_GAP else previous.duration)
