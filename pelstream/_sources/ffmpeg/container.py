"""Opening a file, pipe, URL or camera with FFmpeg, or saying in one line why it cannot be."""

import errno
import io
import logging
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any, cast

import av
from av.container import InputContainer

from pelstream._base.errors import InputError
from pelstream._base.messages import compose, named
from pelstream._base.numbering import NUMBER
from pelstream._media.avframes import PIXEL_LIMIT
from pelstream._media.picture import check_size
from pelstream._sources.address import PLAYLIST_SUFFIXES, Address, Kind, shown_name
from pelstream._sources.ffmpeg.local_hls import best_variant
from pelstream._sources.ffmpeg.pipe import CHUNK, Pipe
from pelstream._sources.ffmpeg.raw import is_raw, raw_settings
from pelstream._sources.live import Progress
from pelstream._sources.options import SourceOptions

if TYPE_CHECKING:
    from pelstream._sources.ffmpeg.remote import Remote

logger = logging.getLogger(__name__)

_NOT_VIDEO = "not a video, or its header is damaged"
_LOCAL_ONLY = {"protocol_whitelist": "file,crypto,data"}  # FFmpeg's rule for a playlist in a file
# PyAV 18 refuses a file for a tag that is not UTF-8. Later ones neither do, nor take this.
_LENIENT = {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}


@dataclass(frozen=True)
class Input:
    """An open container, and what is known of where it came from."""

    container: InputContainer
    name: str
    path: str | None = None
    live: bool = False
    seekable: bool = False
    ours: bool = True  # False for the caller's, whose settings are left alone
    size: Callable[[], int | None] = lambda: None  # in bytes; of a pipe, those read so far
    remote: "Remote | None" = None  # for a URL

    def marked(self, flag: str) -> bool:
        """Whether FFmpeg says this of the container's format."""
        return bool(self.container.format.flags & cast(int, av.format.Flags[flag].value))


@contextmanager
def opened(
    address: Address, options: SourceOptions, stop: Event, progress: Progress | None = None
) -> Iterator[Input]:
    with ExitStack() as stack:
        try:
            source = _open(address, options, stop, {} if progress is None else progress, stack)
        except (av.FFmpegError, OSError) as error:
            why = _refusal(address, error)
        else:
            yield source
            return
    # Raised only here, to have no context: PyAV's error quotes the URL with its password.
    raise InputError(f"{address.name}: {why}")


def borrowed(container: InputContainer) -> Input:
    """A container that the caller opened, and will close."""
    name = container.name
    path = name if Path(name).is_file() else None
    name = "container" if name == "<none>" else shown_name(name)
    try:
        container.duration  # noqa: B018, as PyAV has no other way to ask
    except AssertionError:
        raise InputError(f"{name}: the container is closed") from None
    return Input(container, name, path, ours=False)


def cause(error: Exception) -> str:
    """FFmpeg's or the system's words for an error, without the name that PyAV adds."""
    if isinstance(error, av.error.ExitError):
        return "timed out"
    words = str(getattr(error, "strerror", None) or type(error).__name__)
    return words[:1].lower() + words[1:]


def camera_device(target: str) -> tuple[str, str, dict[str, str]]:
    """FFmpeg's name for a camera, its reader on this system, and that reader's settings."""
    if sys.platform == "darwin":  # its default of 29.97 is a rate that most cameras refuse
        return f"{target}:none", "avfoundation", {"framerate": "30"}
    if sys.platform == "win32":
        from av.device import enumerate_input_devices

        devices = enumerate_input_devices("dshow")
        names = [f"video={each.name}" for each in devices if "video" in each.media_types]
        return dict(zip(map(str, range(100)), names, strict=False)).get(target, target), "dshow", {}
    return f"/dev/video{target}" if target.isdecimal() else target, "v4l2", {}


def _open(
    address: Address, options: SourceOptions, stop: Event, progress: Progress, stack: ExitStack
) -> Input:
    def enter(file: Any, format: str | None, settings: dict[str, str], **more: Any) -> Any:
        more = {"options": PIXEL_LIMIT, "container_options": settings, **_LENIENT, **more}
        return stack.enter_context(av.open(file, "r", format, **more))

    name, target = address.name, address.target
    if address.kind is Kind.CAMERA:
        device, driver, defaults = camera_device(target)
        return Input(enter(device, driver, defaults | _camera_settings(options)), name, live=True)
    raw = is_raw(address, options)
    if not raw and (options.size or options.pix_fmt):
        hint = compose("; %s resizes", named("scale")) if options.size and not options.scale else ""
        both = named("size"), named("pix_fmt")
        logger.warning("%s: %s and %s are only for raw video and cameras%s", name, *both, hint)
    if address.kind is Kind.URL:
        from pelstream._sources.ffmpeg.remote import connect  # files need no web client

        remote = connect(address, enter, stop, progress, stack)
        return Input(remote.container, name, None, remote.live, remote.seekable, remote=remote)
    settings = raw_settings(address, options) if raw else {}
    format = "rawvideo" if raw else None
    if address.kind is Kind.PIPE:
        pipe = stack.enter_context(closing(Pipe(address, stop)))
        container = enter(pipe, format, settings | _LOCAL_ONLY, buffer_size=CHUNK)
        return Input(container, name, target, size=lambda: pipe.bytes_read)
    if master := best_variant(target):
        container = enter(master, "hls", _LOCAL_ONLY)
    else:
        container = enter(_literal_file(target, stack), format, settings)
    return Input(container, name, target, seekable=True, size=lambda: container.size)


def _literal_file(target: str, stack: ExitStack) -> str | io.FileIO:
    """A file in a form that FFmpeg takes for neither a protocol nor a sequence of images."""
    if not NUMBER.search(target) or target.endswith(PLAYLIST_SUFFIXES):
        return f"file:{target}"
    file = stack.enter_context(io.FileIO(target))
    file.name = "input" + Path(target).suffix.replace("%", "")  # some formats go by extension
    return file


def _camera_settings(options: SourceOptions) -> dict[str, str]:
    size = options.size and "{}x{}".format(*options.size)
    format = "input_format" if sys.platform == "linux" else "pixel_format"
    settings = {"video_size": size, "framerate": options.rate, format: options.pix_fmt}
    return {name: str(value) for name, value in settings.items() if value}


def _refusal(address: Address, error: Exception) -> str:
    if address.kind is Kind.FILE:
        return _file_refusal(address)
    is_rtmp = address.name.startswith(("rtmp://", "rtmps://"))
    if is_rtmp and getattr(error, "errno", None) == errno.EIO:
        return "the server hung up; check the stream's name, and the user name and password"
    if address.kind is Kind.CAMERA or not isinstance(error, EOFError | ValueError):
        return cause(error)
    if address.kind is Kind.PIPE:
        return "holds no video that can be read from a pipe; send Y4M, NUT, Matroska or MPEG-TS"
    return _NOT_VIDEO


def _file_refusal(address: Address) -> str:
    """FFmpeg's readers give all sorts of codes for a bad header, so look at the file itself."""
    try:
        with Path(address.target).open("rb") as file:
            head = file.read(64)
    except OSError as error:
        return cause(error)
    if size := re.match(rb"YUV4MPEG2 W(\d+) H(\d+)", head):
        check_size(int(size[1]), int(size[2]), address.name)
    if head[4:8] == b"ftyp":
        return "its index is missing or damaged, as when a recording or a copy is cut short"
    return _NOT_VIDEO if head else "the file is empty"
