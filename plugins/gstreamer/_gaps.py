"""Tells dropped frames from a break in the stream. GStreamer flags both as a discontinuity."""

from ._gi import Gst, GstVideo

# A gap that is within either of these is dropped frames. The second is for time-lapse cameras.
_LONGEST = Gst.SECOND
_FEW_FRAMES = 4
_MOST_FRAMES = 10_000  # more in a second than any camera gives, so the durations are wrong


class Gaps:
    """Follows the timestamps of one stream."""

    def __init__(self, info: GstVideo.VideoInfo) -> None:
        rate = info.fps_n  # 0 if it varies
        self._period: int | None = Gst.SECOND * info.fps_d // rate if rate else None
        self._last_time: int | None = None
        self._last_duration: int | None = None

    def dropped_before(self, buffer: Gst.Buffer) -> int | None:
        """How many frames are missing before the next buffer, or None if the stream restarts."""
        last, period = self._last_time, self._period or self._last_duration
        time = self._last_time = _known(buffer.pts)
        self._last_duration = _known(buffer.duration)
        if not buffer.has_flags(Gst.BufferFlags.DISCONT):
            return 0
        if time is None or last is None or time <= last:
            return None
        if not period:
            return 0 if time - last <= _LONGEST else None
        dropped = max(round((time - last) / period) - 1, 0)
        is_short = dropped <= _FEW_FRAMES or dropped * period <= _LONGEST
        return dropped if is_short and dropped <= _MOST_FRAMES else None


def _known(time: int) -> int | None:
    return None if time == Gst.CLOCK_TIME_NONE else time
