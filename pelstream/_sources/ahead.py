"""Reading ahead on a thread, into a bounded queue."""

import atexit
import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from pelstream._base.errors import InputError
from pelstream._media.frame import Frame, Frames

THREAD_NAME = "pelstream-reader"
SILENCE_SECONDS = 90.0  # for a live source stuck in a driver; longer than all retries together
_SILENT_SEGMENTS = 20  # the same for HLS, in which each retry waits for a few segments
_MOST_FRAMES = 6  # enough to cover the time that a key frame takes to decode
_MOST_BYTES = 48 << 20  # so that 4K waits four deep, and 8K one
_JOIN_SECONDS = 1.0  # enough to end a frame; a longer wait is a stalled network read
_NAP = 0.05  # seconds between looks at `stop`, and on Windows at Ctrl-C
_MOST_PATIENCE = 0.1  # seconds that a live frame may hold up a newer one
_MOST_LIVE_PACKETS = 4096  # over a minute of sound, kept for a consumer that has paused

_running: set["_Reader"] = set()


class Stopped(Exception):
    """Raised on the reading thread, to unwind it when no more frames are wanted."""


def read_ahead(
    produce: Callable[[threading.Event], Frames],
    name: str,
    stop: threading.Event | None = None,
    outage: float = 0,
) -> Frames:
    """The frames and errors of `produce(stop)`, which is run and closed on a thread of its own.

    A file waits for its consumer. A live source does not: only its newest frame is kept. One
    that comes in segments waits until its consumer is a whole segment behind. Setting `stop`
    ends the frames early, even if the source is stuck. `outage` is how many seconds more than usual
    a live source may give nothing.
    """
    reader = _Reader(produce, name, stop or threading.Event())
    try:
        reader.start()
        while (frame := reader.take(outage)) is not None:
            yield frame
    finally:
        reader.close()


class _Reader:
    def __init__(
        self, produce: Callable[[threading.Event], Frames], name: str, stop: threading.Event
    ) -> None:
        self._name = name
        self._process = os.getpid()
        self._stop = stop
        self._changed = threading.Condition()
        self._waiting: deque[Frame] = deque()
        self._waiting_since = 0.0
        self._live = False
        self._segment_seconds = 0
        self._origin = math.inf  # the monotonic time of media time 0, for a consumer that keeps up
        self._ended = False
        self._errors: list[BaseException] = []
        # A daemon, so that a read that never returns cannot keep the program from exiting.
        self._thread = threading.Thread(
            target=self._run, args=(produce,), name=THREAD_NAME, daemon=True
        )

    def start(self) -> None:
        self._thread.start()
        _running.add(self)

    def take(self, outage: float) -> Frame | None:
        """The next frame, or None at the end."""
        if os.getpid() != self._process:
            raise InputError(f"{self._name}: was opened before a fork; open it in the worker")
        with self._changed:
            asked = time.monotonic()
            longest = max(SILENCE_SECONDS, _SILENT_SEGMENTS * self._segment_seconds)
            silence = longest + outage if self._live else math.inf
            while not self._changed.wait_for(lambda: self._waiting or self._ended, _NAP):
                if self._stop.is_set():
                    return None
                if time.monotonic() > asked + silence:
                    raise InputError(f"{self._name}: no picture has come for {silence:g} s")
            if self._waiting:
                now = time.monotonic()  # waiting for the source does not put a consumer behind
                self._origin = min(self._origin + now - asked, now - self._waiting[0].time)
                self._changed.notify_all()
                return self._waiting.popleft()
        if self._errors:
            raise self._errors.pop()
        return None

    def close(self) -> None:
        _running.discard(self)
        if os.getpid() != self._process:  # the thread is not here, and may have held the lock
            return
        patience = _JOIN_SECONDS / 4 if self._stop.is_set() else _JOIN_SECONDS  # someone is waiting
        with self._changed:
            self._stop.set()
            self._waiting.clear()
            self._changed.notify_all()
        # The garbage collector may close an abandoned stream from any thread, even this one.
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join(patience)

    def _run(self, produce: Callable[[threading.Event], Frames]) -> None:
        try:
            with closing(produce(self._stop)) as frames:
                for frame in frames:
                    self._put(frame)
        except Stopped:
            pass
        except BaseException as error:  # raised again in the consumer, after the frames before it
            self._errors.append(error)
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def _put(self, frame: Frame) -> None:
        with self._changed:
            self._live, self._segment_seconds = frame.clip.live, frame.clip.segment_seconds
            self._waiting.append(self._superseding(frame) if self._live else frame)
            self._waiting_since = time.monotonic()
            if self._origin == math.inf:
                self._origin = self._waiting_since - frame.time
            self._changed.notify_all()
            size = sum(plane.nbytes for plane in frame.picture.planes)
            room = max(1, min(_MOST_FRAMES, _MOST_BYTES // size))
            self._changed.wait_for(
                lambda: self._live or len(self._waiting) < room or self._stop.is_set()
            )
        if self._stop.is_set():
            raise Stopped

    def _superseding(self, frame: Frame) -> Frame:
        """The frame to queue. It replaces the queued one if the consumer does not take that soon.

        Networks deliver in bursts. Each frame gets half its own time to be taken, so a quick
        consumer loses nothing in a burst, while a backlog still clears at twice the speed.
        A segment is a longer burst, so its frames may be taken as late as it is long.
        """
        if self._waiting:
            patience = min(float(frame.time - self._waiting[0].time) / 2, _MOST_PATIENCE)
            deadline = self._waiting_since + patience
            if frame.clip.segment_seconds:
                deadline = self._origin + self._waiting[0].time + frame.clip.segment_seconds
            self._changed.wait_for(lambda: not self._waiting, deadline - time.monotonic())
        if not self._waiting:
            return frame
        stale = self._waiting.popleft()
        audio = (stale.audio + frame.audio).newest(_MOST_LIVE_PACKETS)
        cues = (stale.cues + frame.cues)[-_MOST_LIVE_PACKETS:]
        return replace(frame, audio=audio, cues=cues, dropped=stale.dropped + 1 + frame.dropped)


@atexit.register
def _close_all() -> None:
    """No thread should be inside FFmpeg while the interpreter is taken down."""
    for reader in list(_running):
        reader.close()
