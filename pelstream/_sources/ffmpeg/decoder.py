"""Packets to PyAV frames, on several threads, losing none that can be decoded."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.video.codeccontext import VideoCodecContext
from av.video.stream import VideoStream

from pelstream._base.cores import usable_cores
from pelstream._media.avframes import PIXEL_LIMIT
from pelstream._sources.ffmpeg.container import Input
from pelstream._sources.ffmpeg.damage import Damage
from pelstream._sources.ffmpeg.unread import (
    note_unread_mpo,
    note_unread_pictures,
    refuse_piped_tiff,
)
from pelstream._sources.ffmpeg.webm_alpha import alpha_decoder

_MOST_THREADS = 4  # each holds frames of its own, and four outrun the estimator
_MOST_THREADED_PIXELS = 4096 * 2304  # above 4K, those frames cost more than the time is worth
_MOST_REPLAY_BYTES = 32 << 20


class Decoder:
    def __init__(
        self, source: Input, video: VideoStream, damage: Damage, threads: int | None
    ) -> None:
        refuse_piped_tiff(source)
        note_unread_mpo(source)
        self._name = source.name
        self._video = video
        self._damage = damage
        self._context = context = alpha_decoder(video) or video.codec_context
        self._since_key: list[av.Packet[Any]] = []
        self._bytes_since_key = 0
        self._latest: int | None = None
        self._wanted_from: Fraction | None = None
        if not context.is_open:
            context.options = {**context.options, **PIXEL_LIMIT}
        if source.ours:
            small = context.width * context.height <= _MOST_THREADED_PIXELS
            # A thread for each frame delays every frame, which a live source cannot afford.
            context.thread_type = "AUTO" if small and not source.live else "SLICE"
            context.thread_count = min(threads or _MOST_THREADS, usable_cores(), _MOST_THREADS)

    def pass_over(self, time: Fraction) -> None:
        """Of the frames before a time, decode only those that others are predicted from."""
        self._wanted_from = time / Fraction(self._video.time_base or 1)

    def decode(self, packet: "av.Packet[Any]") -> list[av.VideoFrame]:
        if self._wanted_from is not None:
            is_early = packet.pts is not None and packet.pts < self._wanted_from
            self._context.skip_frame = "NONREF" if is_early else "DEFAULT"
            self._wanted_from = self._wanted_from if is_early else None
        note_unread_pictures(self._name, self._context.name, packet)
        if packet.is_keyframe:
            self._since_key, self._bytes_since_key = [], 0
        self._bytes_since_key += packet.size
        if self._bytes_since_key <= _MOST_REPLAY_BYTES:
            self._since_key.append(packet)
        return self._seen(self._try(self._context, packet))

    def finish(self) -> Iterator[av.VideoFrame]:
        """The frames that the decoder still holds.

        With threads, a damaged last packet fails only now, and PyAV then gives up on the good
        frames behind it. Those are decoded again, on one thread.
        """
        yield from self._seen(self._try(self._context, None))
        latest = self._latest
        shown = (each.pts for each in self._since_key if not each.is_discard)
        if any(pts is not None and (latest is None or pts > latest) for pts in shown):
            for frame in self._replay():
                if frame.pts is not None and (latest is None or frame.pts > latest):
                    yield frame

    def _seen(self, frames: list[av.VideoFrame]) -> list[av.VideoFrame]:
        """The greatest stamp is kept, not the last: in AVI they come out of order."""
        stamps = (self._latest, *(frame.pts for frame in frames))
        self._latest = max((stamp for stamp in stamps if stamp is not None), default=None)
        return frames

    def _replay(self) -> Iterator[av.VideoFrame]:
        with av.open("replay", "w", format="null") as holder:
            try:
                context = holder.add_stream_from_template(self._video, opaque=True).codec_context
            except (av.FFmpegError, ValueError):
                return
            context.thread_count, context.options = 1, dict(PIXEL_LIMIT)
            for packet in (*self._since_key, None):
                yield from self._try(context, packet)

    def _try(
        self, context: VideoCodecContext, packet: "av.Packet[Any] | None"
    ) -> list[av.VideoFrame]:
        try:
            return context.decode(packet)
        except av.FFmpegError:
            self._damage.note()
            return []
