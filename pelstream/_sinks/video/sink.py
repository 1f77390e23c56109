"""Motions to a video file, a pipe or a sequence of images."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from types import TracebackType
from typing import Self

import av

from pelstream._base.background import Background
from pelstream._base.checks import check_switch
from pelstream._base.errors import OptionError, OutputError, SinkClosed
from pelstream._base.messages import from_parts, parts_of
from pelstream._base.pipes import is_terminal
from pelstream._base.records import Record
from pelstream._core.motion import Motion
from pelstream._core.parts import frame_of
from pelstream._filters.contract import TwoPass
from pelstream._media.floats import in_16_bits
from pelstream._media.frame import Frame
from pelstream._media.packet_log import PacketReader, SoundAndCues
from pelstream._media.picture import Picture
from pelstream._sinks.destination import STDOUT, Destination, PathArg, path_text
from pelstream._sinks.joinable import JoinableSink, Joined
from pelstream._sinks.pair import frame_files
from pelstream._sinks.video.bitstream import FrameMarker
from pelstream._sinks.video.containers import IMAGES, Y4M, choose_container
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.images import ImageWriter
from pelstream._sinks.video.keeping import Keeping
from pelstream._sinks.video.muxed import MuxedWriter
from pelstream._sinks.video.pixels import Converter, takes_subsampled
from pelstream._sinks.video.segments import SegmentEncoder
from pelstream._sinks.video.writer import Image, VideoWriter
from pelstream._sinks.video.y4m import Y4mWriter
from pelstream._views.names import ViewName
from pelstream._views.two_pass import two_pass_of
from pelstream._views.view import View

Hook = Callable[[Motion, av.VideoFrame], av.VideoFrame | None]

_BACKLOG = 2  # frames; enough to keep the encoder busy, and a live source's delay short


class VideoSink(JoinableSink):
    """Writes each frame, or a picture of its motion, to a video file, a pipe or numbered images.

    Give the sink to `pelstream.run`, or open it in a `with` block and call `write` for each frame.
    Frames are encoded on another thread, so the output is complete only once the sink is closed.

        pelstream.run(pelstream.stream("in.mp4"), pelstream.VideoSink("out.mp4", view="arrows"))

    The output keeps the input's timing, sound, subtitles, chapters and tags, as far as its format
    can hold them. The "video" view also keeps alpha and HDR data. When the sink is closed, it logs
    one warning that names anything that was lost.

    Args:
        path: A file, whose extension chooses the container and the default codec; a pattern for
            images, such as `frames/%06d.png`; or `-` for Y4M on stdout.
        view: What to show, as a `View` or the name of one. "color" shows the motion as colours.
            Give "video" for the frames themselves, as you would after a filter.
        codec: A codec such as "h264", "hevc", "vp9", "av1", "ffv1" or "prores", or the name of an
            FFmpeg encoder.
        crf: The quality, where lower is better: 0 to 51 for H.264 and HEVC, and 0 to 63 for VP9 and
            AV1.
        format: An extension such as "mkv", which chooses the container in place of the path's.
        encoder_options: FFmpeg's options for the encoder, such as {"preset": "medium"}. The key
            "pix_fmt" sets the pixel format.
        hook: A function that is called as `hook(motion, frame)` with each `av.VideoFrame` before it
            is encoded. It may change the frame and return None, or return a frame to encode
            instead. See `keyframe_at_cuts`, `boost_motion` and `mark_regions`.
        overwrite: Whether existing files may be replaced.
        strip_metadata: Whether to leave out the tags, such as the date and place of recording,
            along with the timecode, chapters, cover art, data tracks and attachments.

    Raises:
        OptionError: The container, codec, view or an option is unknown or not valid. A value that
            only the encoder can check is refused by the first `write`.
        OutputError: The path already exists, or cannot be written.
    """

    def __init__(
        self,
        path: PathArg,
        *,
        view: ViewName | View = "color",
        codec: str | None = None,
        crf: float | None = None,
        format: str | None = None,
        encoder_options: Mapping[str, object] | None = None,
        hook: Hook | None = None,
        overwrite: bool = False,
        strip_metadata: bool = False,
    ) -> None:
        if hook is not None and not callable(hook):
            raise OptionError(f"hook must be a function of a Motion and a frame, not {hook!r}")
        name = path_text(path)
        container = choose_container(name, format)
        self._view = view if isinstance(view, View) else View(view)
        self._hook = hook
        self._strip_metadata = check_switch("strip_metadata", strip_metadata)
        self._encoding = Encoding(
            "stdout" if name == STDOUT else name, container, codec, crf, encoder_options
        )
        if name == STDOUT and is_terminal(sys.stdout):
            raise OptionError("stdout is a terminal; pipe it, as in '| ffplay -', or name a file")
        kind = frame_files if container.muxer == IMAGES else Destination
        self._destination = kind(path, overwrite=overwrite)
        self._view._expect_picture(subsampled=takes_subsampled(self._encoding))
        self._writer: VideoWriter | None = None
        self._segment: SegmentEncoder | None = None  # in place of a writer
        self._packets = PacketReader()
        self._thread = ExitStack()
        self._backlog: deque[Future[None]] = deque()
        self._fault: BaseException | None = None  # the writer's; frames after it are not written
        self._fault_raised = False
        self._closed = False

    def __enter__(self) -> Self:
        self._packets.__enter__()
        return self

    def write(self, motion: Motion) -> None:
        """Write the next frame. This waits if the encoder, or the reader of a pipe, is behind.

        Raises:
            OutputError: The video cannot be written, or this frame differs in size from the first.
            SinkClosed: The output is a pipe, and its reader has gone.
        """
        if self._closed:
            raise OutputError(f"{self._encoding.name}: this sink has been closed")
        picture, frame = self._picture(motion), self._packets.through(frame_of(motion))
        if self._writer is None:
            self._start(picture, frame)
        self._check_size(picture)
        # A hook may hand over the same frame each time, so the last must be done with.
        self._catch_up(_BACKLOG - 1 if self._hook is None else 0)
        self._converter.note_alpha(picture)
        side_data, hook = self._marker.side_data(frame), self._hook
        image = picture if hook is None else self._hooked(hook, picture, motion, side_data)
        self._backlog.append(self._background.submit(self._write, image, frame, side_data))

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._closed = True
        rest = self._packets.rest() if error is None else SoundAndCues()
        self._packets.__exit__()
        try:
            with suppress(SinkClosed):
                self._finish(rest)
        except BaseException as fault:
            self._destination.finish(fault)
            if error is None or not self._fault_raised:
                raise
        else:
            self._destination.finish(error)

    def _two_pass(self) -> TwoPass | None:
        return two_pass_of(self._view)

    def _precede(self, motion: Motion) -> None:
        frame = self._packets.through(frame_of(motion))
        if self._segment is None:
            self._start_segment(self._picture(motion), frame)
        self._marker.skip(frame)

    def _encode(self, motion: Motion) -> list[Record]:
        picture, frame = self._picture(motion), self._packets.through(frame_of(motion))
        segment = self._segment or self._start_segment(picture, frame)
        self._check_size(picture)
        self._converter.note_alpha(picture)
        with self._errors():
            return segment.encode(self._marked(picture, self._marker.side_data(frame)), frame)

    def _flush(self, *, is_end: bool) -> list[Record]:
        assert self._segment is not None
        marks = self._marker.lost(self._packets.rest().cues if is_end else ())
        lost = self._converter.lost, marks, self._keeping.unknown
        said = {"lost": [list(map(parts_of, each)) for each in lost]}
        with self._errors():
            return [*self._segment.flush(), Record(said)]

    def _begin(self, first: Motion) -> None:
        self._start(self._picture(first), frame_of(first), in_segments=True)

    def _store(self, joined: Joined, records: Sequence[Record]) -> None:
        assert self._writer is not None
        if records and "lost" in (said := records[-1].values):
            self._keeping.add(*(map(from_parts, each) for each in said["lost"]))
            records = records[:-1]
        with self._errors():
            self._writer.write_encoded(records, self._packets.through(joined.frame))

    def _picture(self, motion: Motion) -> Picture:
        picture = self._view._picture(motion, subsampled=takes_subsampled(self._encoding))
        # Decoded floats are deep, and go out as 16-bit video does.
        return in_16_bits(picture) if picture.layout.given is None else picture

    def _start_segment(self, picture: Picture, first: Frame) -> SegmentEncoder:
        self._prepare(picture, first, in_segments=True)
        with self._errors():
            self._segment = SegmentEncoder(self._encoding, self._converter, first, self._keeping)
        return self._segment

    def _start(self, picture: Picture, first: Frame, *, in_segments: bool = False) -> None:
        self._prepare(picture, first, in_segments=in_segments)
        destination, parts = self._destination, (self._converter, first, self._keeping)
        with self._errors():
            if not isinstance(destination, Destination):
                self._writer = ImageWriter(destination, self._encoding, *parts)
            else:
                kind = Y4mWriter if self._encoding.container.muxer == Y4M else MuxedWriter
                self._writer = kind(destination, self._encoding, *parts)
        self._background = self._thread.enter_context(Background())

    def _prepare(self, picture: Picture, first: Frame, *, in_segments: bool) -> None:
        destination = self._destination
        self._encoding = encoding = self._encoding.for_picture(picture)
        encoding.in_segments = in_segments
        self._size = picture.width, picture.height
        self._converter = converter = Converter(picture, encoding, first.clip.inventory)
        self._keeping = keeping = Keeping(
            first.clip,
            encoding,
            converter,
            view=self._view.name,
            strip_metadata=self._strip_metadata,
            is_stream=isinstance(destination, Destination) and destination.is_stream,
        )
        self._marker = FrameMarker(encoding, keeping.kept)

    def _check_size(self, picture: Picture) -> None:
        if (picture.width, picture.height) != self._size:
            raise OutputError(
                f"{self._encoding.name}: a {picture.width}x{picture.height} frame cannot "
                f"follow {self._size[0]}x{self._size[1]} ones; write it to another file"
            )

    def _hooked(
        self, hook: Hook, picture: Picture, motion: Motion, side_data: Mapping[str, bytes]
    ) -> av.VideoFrame:
        # Marked first, since adding side data would lose the regions that a hook marks.
        frame = self._marker.marked(self._converter.frame(picture), side_data)
        frame.time_base = frame_of(motion).clip.time_base
        frame.pts = round(frame_of(motion).time / frame.time_base)
        result = hook(motion, frame)
        if result is not None and not isinstance(result, av.VideoFrame):
            raise OptionError(
                f"hook must return an av.VideoFrame or None, not {type(result).__name__}"
            )
        return self._converter.frame(result or frame)

    def _write(self, image: Image, frame: Frame, side_data: Mapping[str, bytes]) -> None:
        assert self._writer is not None
        if self._fault is None:
            try:
                with self._errors():
                    self._writer.write(self._marked(image, side_data), frame)
            except Exception as fault:
                self._fault = fault

    def _marked(self, image: Image, side_data: Mapping[str, bytes]) -> Image:
        if not self._marker.marks(side_data):
            return image
        return self._marker.marked(self._converter.frame(image), side_data)

    def _catch_up(self, backlog: int) -> None:
        while len(self._backlog) > backlog:
            self._backlog.popleft().result()
        if self._fault is not None:
            self._fault_raised = True
            raise self._fault

    def _finish(self, rest: SoundAndCues) -> None:
        """`rest` is of frames that a filter left out at the end."""
        writer = self._writer
        if writer is None:
            return
        with self._thread:
            for job in self._backlog:
                job.result()
        self._writer = None
        try:
            with self._errors():
                writer.add(rest)
                writer.close()
        finally:
            if self._fault is not None:
                raise self._fault
        self._keeping.lost += self._marker.lost(rest.cues)
        self._keeping.warn()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except av.FFmpegError as error:
            raise OutputError(
                f"{self._encoding.name}: cannot write this video with "
                f"{self._encoding.codec.name}: {error.strerror}"
            ) from error
