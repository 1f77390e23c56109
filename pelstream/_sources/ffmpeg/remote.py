"""Opening a URL, and finding out whether it is live."""

import errno
import re
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import Any
from urllib.parse import unquote

import av
from av.container import InputContainer

from pelstream._base.urls import Url, split_url
from pelstream._sources.address import PLAYLIST_SUFFIXES, Address
from pelstream._sources.certificates import Trust
from pelstream._sources.faults import NetworkFault, refusal, worded
from pelstream._sources.ffmpeg.pace import outruns_the_clock
from pelstream._sources.ffmpeg.webvtt import WebVtt
from pelstream._sources.live import Progress
from pelstream._sources.stacks.signatures import TIFF_MAGIC
from pelstream._sources.web.client import SCHEMES
from pelstream._sources.web.download import Download
from pelstream._sources.web.hls import Hls
from pelstream._sources.web.session import File, Session

TIMEOUT_SECONDS = 5.0  # without a byte from the network
PLAYLIST_TIMEOUT_SECONDS = 15.0  # a server may hold its answer until a segment is ready
# Of a stream that is playing, in microseconds; FFmpeg's own 5 s would all be delay.
_PROBING = {"analyzeduration": "500000"}
# Each only where it applies, since PyAV 19 prints a warning for a setting that goes unused.
_PROTOCOL_SETTINGS = {"rtsp": {"rtsp_flags": "prefer_tcp"}, "udp": {"overrun_nonfatal": "1"}}
# FFmpeg's rule for whatever a web server refers to: no local files.
_FROM_THE_WEB = {"protocol_whitelist": "http,https,tls,rtp,tcp,udp,crypto,httpproxy,data"}
_HLS = {
    # Any other setting of these two needs FFmpeg's own client.
    "http_persistent": "0",
    "http_multiple": "0",
    # The session decides where a live stream begins, and when it has stalled.
    "live_start_index": "0",
    "max_reload": str(2**31 - 1),
    "m3u8_hold_counters": str(2**31 - 1),
    # FFmpeg checks extensions to keep a server from choosing any of its readers. This list does so.
    "extension_picky": "0",
    "seg_format_options": "format_whitelist=mpegts,mov,aac,ac3,eac3,mp3,webvtt",
}
_SECURE_PORTS = {"rtsps": 322, "rtmps": 443, "rtmpts": 443, "https": 443, "tls": 0}
_LOGIN_ERRORS = {av.error.HTTPUnauthorizedError: 401, av.error.HTTPForbiddenError: 403}
# FFmpeg looks for the numbers itself, which is safe only with no certificates to check.
_NUMBERED_IMAGES = re.compile(r"http://[^?%]*%(0\d)?d[^?%]*\.(png|jpe?g|bmp|tiff?|webp|p[bgp]m)")
_PART_HEADER = 1024  # bytes
_JPEG_PART = re.compile(
    rb"[\r\n]*--.*\n([\w-]+:.*\n)*?content-type: *image/jpeg\r?\n", re.IGNORECASE
)
_JPEG_START = b"\xff\xd8\xff"
_SMALL_MP4 = 1 << 18  # bytes
_SHORTEST_SECRET = 4  # letters; a shorter one would be found in any text

Opener = Callable[..., InputContainer]  # takes a file, a format, settings and av.open's keywords


@dataclass
class Remote:
    """What is known of the connection to a server."""

    container: InputContainer
    live: bool
    timeout: float | None = None  # FFmpeg's, for each packet
    session: Session | None = None
    sized: bool = False  # FFmpeg knows its length in bytes
    seekable: bool = False
    webvtt: WebVtt | None = None
    held: "deque[av.Packet[Any]]" = field(default_factory=deque)  # read, and not yet passed on

    def take_held(self) -> Iterator["av.Packet[Any]"]:
        """The packets that have come by another way than the container's `demux`."""
        while self.held:
            yield self.held.popleft()
        while self.webvtt and self.hls and self.hls.subtitles:
            yield from self.webvtt.packets(*self.hls.subtitles.popleft())

    @property
    def hls(self) -> Hls | None:
        return self.session.hls if self.session else None

    @property
    def failure(self) -> str | None:
        """Why reading stopped, if FFmpeg took that for the end."""
        return self.session.failure if self.session else None

    @property
    def marks_end(self) -> bool:
        """Whether its end can be told from a connection that closes."""
        return self.session.marks_end if self.session else self.sized

    @property
    def ended(self) -> bool:
        """After the last packet, whether the server has said that there is no more."""
        return self.session.ended if self.session and self.live else self.marks_end

    @property
    def segment_seconds(self) -> int:
        return self.hls.video.segment_seconds if self.hls else 0


def connect(
    address: Address, enter: Opener, stop: Event, progress: Progress, stack: ExitStack
) -> Remote:
    """Raises NetworkFault, or FFmpeg's error."""
    url = split_url(address.target)
    target = url.scheme + address.target[len(url.scheme) :]
    playlist = any(suffix in target for suffix in PLAYLIST_SUFFIXES)
    timeout = PLAYLIST_TIMEOUT_SECONDS if playlist else TIMEOUT_SECONDS
    if url.scheme in SCHEMES and not _NUMBERED_IMAGES.fullmatch(url.requested):
        session = stack.enter_context(closing(Session(target, address.name, timeout, stop)))
        if session.is_playlist():
            remote = _from_a_playlist(session, enter, progress, stack)
        else:
            remote = _from_the_web(session, enter)
    else:
        container = _by_ffmpeg(target, url, enter, timeout)
        sized = (container.size or 0) > 0 and not playlist
        remote = Remote(container, not (_states_duration(container) or sized), timeout, sized=sized)
    _clean_tags(remote.container, url)
    return remote


def _from_a_playlist(
    session: Session, enter: Opener, progress: Progress, stack: ExitStack
) -> Remote:
    session.client.timeout = PLAYLIST_TIMEOUT_SECONDS
    file, hls = session.open_playlist(progress)
    try:
        container = _entered(session, enter, file, "hls", _HLS)
    except av.error.ArgumentError:
        raise NetworkFault(
            "its segments are not in a format of HLS, such as MPEG-TS or MP4"
        ) from None
    stack.callback(lambda: progress.update(hls.progress))
    seekable = not hls.live and hls.video.has_one_clock
    return Remote(container, hls.live, None, session, seekable=seekable, webvtt=WebVtt(container))


def _from_the_web(session: Session, enter: Opener) -> Remote:
    main = session.main
    multipart = main.content_type.startswith("multipart/")  # as a camera's pictures are
    format = _mjpeg_format(main.peek(_PART_HEADER)) if multipart else None
    file = session.open_video(whole=_needs_seeks(main))
    container = _entered(session, enter, file, format, {})
    remote = Remote(container, not _states_duration(container), None, session)
    if remote.live:
        remote.live = main.size is None and not (
            main.chunked and not multipart and outruns_the_clock(container, main, remote.held)
        )
    remote.seekable = file.seekable() and not remote.live
    return remote


def _entered(
    session: Session, enter: Opener, file: File, format: str | None, settings: dict[str, str]
) -> InputContainer:
    try:
        return enter(file, format, _PROBING | _FROM_THE_WEB | settings, io_open=session.open_more)
    except av.FFmpegError:
        if session.failure:
            raise NetworkFault(session.failure) from None
        raise


def _mjpeg_format(head: bytes) -> str | None:
    """FFmpeg's reader for a multipart answer. Its own guess needs whole frames, in under 1 MB."""
    if _JPEG_PART.match(head) and b"\ncontent-length:" in head.lower():
        return "mpjpeg"
    # This one takes any headers, but knows that a frame has ended only when the next begins.
    return "mjpeg" if _JPEG_START in head else None


def _needs_seeks(main: Download) -> bool:
    """Whether to hold it in memory, to make up for a server that takes no range requests."""
    if main.seekable() or main.size is None:
        return False
    head = main.peek(8)
    return head.startswith(TIFF_MAGIC) or (head[4:] == b"ftyp" and main.size <= _SMALL_MP4)


def _by_ffmpeg(target: str, url: Url, enter: Opener, timeout: float) -> InputContainer:
    def attempt(**more: str) -> InputContainer:
        settings = _PROBING | _PROTOCOL_SETTINGS.get(url.scheme, {}) | more
        try:
            return enter(target, None, settings, timeout=timeout)
        except tuple(_LOGIN_ERRORS) as error:
            raise NetworkFault(refusal(_LOGIN_ERRORS[type(error)], url)) from None

    usual_port = _SECURE_PORTS.get(url.scheme.rpartition("+")[2])
    if usual_port is None:
        return attempt()
    trust = Trust()
    with TemporaryDirectory() as folder:
        trusted = Path(folder, "trusted.pem")
        with worded():
            trusted.write_text(trust.all_certificates())
        try:
            return attempt(tls_verify="1", ca_file=str(trusted))
        except av.FFmpegError as error:
            # This is all that FFmpeg says of a certificate that it refuses.
            if error.errno != errno.EIO:
                raise
            with worded():
                pinned = trust.examine(url.host, url.port or usual_port, timeout)
            if pinned is None:
                raise
        trusted.write_text(pinned[0])
        return attempt(tls_verify="1", ca_file=str(trusted), verifyhost=pinned[1])


def _states_duration(container: InputContainer) -> bool:
    """A fragmented MP4 has the duration of the fragments that were read so far."""
    in_fragments = container.format.name.startswith("mov") and not any(
        stream.frames for stream in container.streams
    )
    return bool(container.duration) and not in_fragments


def _clean_tags(container: InputContainer, url: Url) -> None:
    """A server may put what it was asked for in a title, which outputs would keep."""
    secrets = [url.query, url.login, url.login.partition(":")[2]]
    secrets = [each for each in (*secrets, *map(unquote, secrets)) if len(each) >= _SHORTEST_SECRET]
    if not secrets:
        return
    pattern = re.compile("|".join(map(re.escape, secrets)))
    for tags in (container.metadata, *(stream.metadata for stream in container.streams)):
        tags.update({name: pattern.sub("***", value) for name, value in tags.items()})
