"""Telling a file from a live stream, when a server states the length of neither."""

from collections import deque
from contextlib import suppress
from typing import Any, cast

import av
from av.container import InputContainer

from pelstream._sources.web.download import Download

PATIENCE_SECONDS = 0.3  # of waiting for the server, beyond what its video makes up for
_LEAST_SPEED = 2  # times real time
_MOST_SECONDS = 30  # of video; no live server has so much ready for a newcomer
_MOST_BYTES = 64 << 20
_FASTEST_RATE = 120  # frames a second, for video with no times


def outruns_the_clock(
    container: InputContainer, download: Download, held: "deque[av.Packet[Any]]"
) -> bool:
    """Read packets into `held` for as long as they come much faster than they would play.

    A live stream soon makes its reader wait. A file goes on to its end, or far ahead.
    """
    untimed = container.format.flags & cast(int, av.format.Flags.no_timestamps.value)
    video = next(iter(container.streams.video), None)
    patience, waited = PATIENCE_SECONDS, download.waited
    seconds, size = 0.0, 0
    with suppress(av.FFmpegError, IndexError):  # the reader of the packets will meet these again
        for packet in container.demux():
            if not packet.size:
                break
            held.append(packet)
            size += packet.size
            played = 0.0
            if video and packet.stream.index == video.index:
                stated = 0 if untimed else (packet.duration or 0) * float(video.time_base or 0)
                played = stated or 1 / _FASTEST_RATE
            seconds += played
            patience = min(patience + played / _LEAST_SPEED, PATIENCE_SECONDS)
            patience, waited = patience - (download.waited - waited), download.waited
            if patience < 0:
                return False
            if seconds > _MOST_SECONDS or size > _MOST_BYTES:
                return True
    return download.ended
