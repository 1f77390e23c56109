"""Demuxing: reads past damage, closes up jumps in the timestamps, and seeks to the start."""

import errno
import logging
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain
from threading import Event
from time import monotonic
from typing import TYPE_CHECKING, Any

import av
from av.video.stream import VideoStream

from pelstream._base.errors import InputError
from pelstream._sources.ahead import Stopped
from pelstream._sources.ffmpeg.container import Input, cause
from pelstream._sources.ffmpeg.damage import Damage

if TYPE_CHECKING:
    from pelstream._sources.ffmpeg.remote import Remote
logger = logging.getLogger(__name__)

Packets = Iterator["av.Packet[Any]"]

_MOST_FAULTS = 100  # in a row; by then the reader is stuck on one place
_DEVICE_POLL_SECONDS = 0.005
_STEP_BACK = 0.5  # seconds; more is a clock that began again, not jitter
_STEP_AHEAD = 10  # seconds; as in ffmpeg, for the formats whose clocks may jump
_INDEXED = ("mov", "matroska", "rawvideo", "yuv4mpegpipe")  # a seek lands on a key frame
_MOST_HELD_BYTES = 32 << 20  # while looking for the last key frame before a start
_MOST_HELD_SOUND = 500  # packets, from the start on: more than is stored ahead of a picture


def read_packets(source: Input, damage: Damage, stop: Event) -> Packets:
    """Every packet that can be read. Only a failure of the disk or the network is raised."""
    clock = _PacketClock(source.name, source.marked("ts_discont"))
    damage.see_start()
    faults, failure = 0, None
    while faults < _MOST_FAULTS and not failure:
        try:
            for packet in _demuxed(source):
                if stop.is_set():
                    raise Stopped
                if packet.size:  # an empty one would tell the decoder that the stream is over
                    faults = 0
                    damage.see_packet(packet)
                    clock.correct(packet)
                    yield packet
            break
        except BlockingIOError:  # a camera with no frame yet
            if stop.wait(_DEVICE_POLL_SECONDS):
                raise Stopped from None
        except IndexError:  # PyAV's, at the end of an input in which a new stream turned up
            break
        except AssertionError:
            raise InputError(f"{source.name}: the container was closed too soon") from None
        except (av.FFmpegError, OSError) as error:
            if isinstance(error, OSError | av.error.ExitError | av.error.HTTPError):
                failure = cause(error)
            elif source.remote and source.remote.failure:
                break
            else:
                faults += 1
                damage.note()
    if source.remote and stop.is_set():
        raise Stopped
    # Raised only here, to have no context: PyAV's error quotes the URL with its password.
    if failure := (source.remote and source.remote.failure) or failure:
        raise InputError(f"{source.name}: {failure}")


def _demuxed(source: Input) -> Packets:
    remote = source.remote
    if remote:
        yield from remote.take_held()
    asked = monotonic()
    for packet in source.container.demux():
        waited = monotonic() - asked
        if remote:
            yield from remote.take_held()
        yield packet
        # When FFmpeg gives up, it first hands over what it holds, and would then wait again.
        if remote and remote.timeout and waited >= remote.timeout:
            raise TimeoutError(errno.ETIMEDOUT, "timed out")
        asked = monotonic()


def seek(source: Input, video: VideoStream, time: Fraction) -> bool:
    """Go to the key frame before a time, if the file has an index to trust."""
    if source.seekable and source.remote and source.remote.segment_seconds:
        return _seek_in_playlist(source.remote, video, time)
    if source.seekable and source.container.format.name.startswith(_INDEXED):
        stamp = int(time / Fraction(video.time_base or 1))
        if video.duration:  # past the end, no frame would be found to say where the end is
            stamp = min(stamp, (video.start_time or 0) + video.duration - 1)
        with suppress(av.FFmpegError, OverflowError):
            source.container.seek(stamp, stream=video)
            return True
    return False


def _seek_in_playlist(remote: "Remote", video: VideoStream, time: Fraction) -> bool:
    """FFmpeg goes by the segments' stated lengths. If those take it too far, go back again."""
    tick, margin = Fraction(video.time_base or 1), remote.segment_seconds
    early = (video.start_time or 0) * tick + margin
    if time < early + 2 * margin:
        return False
    try:
        remote.container.seek(int((time - margin) / tick), stream=video)
    except (av.FFmpegError, OverflowError):
        return False
    with suppress(av.FFmpegError, IndexError):
        for packet in remote.container.demux():
            if packet.size:
                remote.held.append(packet)
                if packet.stream.index == video.index:
                    if packet.pts is not None and packet.pts * tick <= time:
                        return True
                    break
    remote.held.clear()
    remote.container.seek(int(early / tick), stream=video)
    return True


def skip_to(packets: Packets, video: VideoStream, time: Fraction) -> Packets:
    """Leave out what comes before the last key frame up to a time, which spares decoding it."""
    stamp = time / Fraction(video.time_base or 1)
    held: list[av.Packet[Any]] = []
    size = sound = 0
    for packet in packets:
        if packet.stream.type == "audio":
            if _ends_before(packet, time):
                continue
            sound += 1
        ours = packet.stream.index == video.index
        late = ours and (packet.pts is None or packet.pts > stamp)
        if ours and packet.is_keyframe and not late:
            video.codec_context.flush_buffers()
            held, size = [], 0
        held.append(packet)
        size += packet.size
        if late or size > _MOST_HELD_BYTES or sound > _MOST_HELD_SOUND:
            break
    return chain(iter(held), packets)


def _ends_before(packet: "av.Packet[Any]", time: Fraction) -> bool:
    if packet.pts is None or not packet.time_base:
        return False
    return (packet.pts + (packet.duration or 0)) * Fraction(packet.time_base) < time


class _PacketClock:
    """Closes up the jumps of recordings joined end to end, by one shift for sound and picture."""

    def __init__(self, name: str, may_leap: bool) -> None:
        self._name = name
        self._has_told = False
        self._may_leap = may_leap
        self._shifts = [0.0]  # seconds, for each stretch between jumps
        self._streams: dict[int, tuple[int, float, float]] = {}  # stretch, last time, its end

    def correct(self, packet: "av.Packet[Any]") -> None:
        if not packet.time_base:
            return
        tick, index = float(packet.time_base), packet.stream.index
        stretch, last, end = self._streams.get(index, (len(self._shifts) - 1, None, 0.0))
        if packet.dts is not None and packet.stream.type in ("video", "audio"):
            time = packet.dts * tick
            if last is not None and self._jumps(last, time + self._shifts[stretch]):
                stretch += 1
                if stretch == len(self._shifts):  # the first stream to get there sets the shift
                    self._shifts.append(end - time)
                    self._tell(self._shifts[-2] - self._shifts[-1])
            time += self._shifts[stretch]
            self._streams[index] = stretch, time, time + (packet.duration or 0) * tick
        if shift := round(self._shifts[stretch] / tick):
            packet.pts = None if packet.pts is None else packet.pts + shift
            packet.dts = None if packet.dts is None else packet.dts + shift

    def _tell(self, gap: float) -> None:
        if gap > 0 and not self._has_told:
            self._has_told = True
            logger.info(
                "%s: a gap of %.2f s in the timestamps is closed, as a join between recordings",
                *(self._name, gap),
            )

    def _jumps(self, last: float, time: float) -> bool:
        if time < last - _STEP_BACK:
            return True
        ends = (end for _, _, end in self._streams.values())
        return self._may_leap and time > max(ends) + _STEP_AHEAD
