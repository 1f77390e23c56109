"""Noticing that an input is damaged or cut short, and saying where."""

import logging
from fractions import Fraction
from typing import Any

import av
from av.video.stream import VideoStream

from pelstream._base.errors import InputError
from pelstream._media.frame import Frame
from pelstream._media.picture import MAX_PIXELS, MAX_SIDE
from pelstream._sources.ffmpeg.container import Input
from pelstream._sources.ffmpeg.raw import check_whole_frames

logger = logging.getLogger(__name__)

_MOST_WARNINGS = 5
_SAME_PLACE = 1  # seconds; one fault spoils the frames after it too
_STATES_LENGTH = ("mov", "matroska", "flv", "asf", "rtsp")  # the rest leave FFmpeg to guess it
# These go on after damage with no error. The sign is a gap in both the bytes and the time.
_SKIPS_IN_SILENCE = ("matroska", "flv")
_MOST_FRAMING = 256  # bytes between one packet and the next in an undamaged file
_LENGTH_SLACK = Fraction(1, 10)  # seconds, on top of a frame; headers count sound's padding
_RECORDING_SLACK = 0.5  # seconds; a server may round its length to whole ones


class Damage:
    """Faults are reported with the next good frame, so that there is a place to name."""

    def __init__(self, source: Input, video: VideoStream) -> None:
        self._source = source
        self._video = video
        self._format = source.container.format.name
        self._noted = False
        self._warnings = 0
        self._first: Fraction | None = None
        self._reached = Fraction(0)  # seconds after the first frame
        self._quiet_until = Fraction(0)
        self._frame_seconds = Fraction(0)
        self._packets_end = 0.0  # seconds, on the input's clock
        self._bytes_end = 0
        self._largest_packet = 0

    def note(self) -> None:
        self._noted = True

    def see_start(self) -> None:
        """Reading begins, perhaps after a seek."""
        self._bytes_end = 0

    def see_packet(self, packet: "av.Packet[Any]") -> None:
        self._noted |= packet.is_corrupt and self._format != "rawvideo"
        self._largest_packet = max(self._largest_packet, packet.size)
        passed_over = self._bytes_end and (packet.pos or 0) - self._bytes_end > _MOST_FRAMING
        self._bytes_end = (packet.pos or 0) + packet.size
        if packet.pts is not None and packet.time_base:
            tick = float(packet.time_base)
            if self._format.startswith(_SKIPS_IN_SILENCE):
                self._noted |= bool(passed_over) and packet.pts * tick > self._packets_end
                self._bytes_end += sum(each.data_size for each in packet.iter_sidedata())  # alpha
            end = (packet.pts + (packet.duration or 0)) * tick
            self._packets_end = max(self._packets_end, end)

    def see_frame(self, frame: Frame) -> None:
        if self._first is None:
            self._first = frame.time
            self._noted &= not self._source.live  # a stream is joined in mid flow
        if self._noted and self._reached >= self._quiet_until:
            self._warn()
        self._noted = False
        self._reached, self._frame_seconds = frame.end - self._first, frame.duration

    def see_end(self) -> None:
        """Judge an input that was read to its end."""
        name, size, remote = self._source.name, self._source.size(), self._source.remote
        if self._format == "rawvideo" and size is not None:
            check_whole_frames(name, self._video, size, self._largest_packet)
        elif self._first is None:
            raise self.explain(InputError(f"{name}: {self._why_no_frames()}"))
        elif (remote.ended if remote else not self._source.live) or self.has_whole_recording():
            self._warn_of_a_bad_end(size)
        else:
            raise InputError(f"{name}: {self._early_end()}")

    def has_whole_recording(self) -> bool:
        """Whether a server that marks no end has sent as much as it said there was."""
        source = self._source
        if source.live or not source.remote or source.remote.marks_end:
            return False
        return self._shortfall() <= _RECORDING_SLACK

    def explain(self, failure: InputError) -> InputError:
        """A failure to read, with its likely cause if there is one."""
        if self._first is None and self._may_need_a_seek() and not self._source.path:
            return InputError(
                f"{failure}; if this MP4 has its index at the end, and the server takes no range "
                "requests, download the file"
            )
        return failure

    def _warn_of_a_bad_end(self, size: int | None) -> None:
        name = self._source.name
        if self._source.live:
            return
        if (stated := self._stated_length()) or self._ends_in_a_frame(size):
            promise = f", though its header says {stated:.2f} s" if stated else ""
            logger.warning("%s: cut short at %.2f s%s", name, self._reached, promise)
        elif self._noted:
            logger.warning("%s: cut short or damaged at %.2f s, its end", name, self._reached)

    def _early_end(self) -> str:
        if self._source.live:
            return "the stream ended"
        return f"broke off at {float(self._reached):.2f} s of {self._stated_seconds():.2f} s"

    def _may_need_a_seek(self) -> bool:
        return self._format.startswith("mov") and self._source.ours and not self._source.seekable

    def _warn(self) -> None:
        self._quiet_until = self._reached + _SAME_PLACE
        self._warnings += 1
        if self._warnings <= _MOST_WARNINGS:
            logger.warning(
                "%s: damaged near %.2f s; every frame that decodes is kept%s",
                self._source.name,
                self._reached,
                ", and no more places are listed" if self._warnings == _MOST_WARNINGS else "",
            )

    def _stated_seconds(self) -> float:
        return (self._source.container.duration or 0) / av.time_base

    def _shortfall(self) -> float:
        """The seconds by which the packets fell short of the stated length, less a frame."""
        container = self._source.container
        start = (container.start_time or 0) / av.time_base if self._format == "rtsp" else 0
        return self._stated_seconds() - (self._packets_end - start) - self._frame_seconds

    def _stated_length(self) -> float | None:
        """The header's length in seconds, if the packets fell short of it."""
        short = self._shortfall() > _LENGTH_SLACK and self._format.startswith(_STATES_LENGTH)
        return self._stated_seconds() if short else None

    def _ends_in_a_frame(self, size: int | None) -> bool:
        return self._format == "yuv4mpegpipe" and (size or 0) > self._bytes_end

    def _why_no_frames(self) -> str:
        if self._may_need_a_seek() and self._source.path:
            return "an MP4 with its index at the end cannot be read from a pipe; name the file"
        if self._noted and not self._video.codec_context.width:
            return (
                f"no frame decodes; it is damaged, or over the limit of {MAX_SIDE} pixels a side "
                f"and {MAX_PIXELS} in all"
            )
        return "no frame decodes; it is empty or damaged"
