"""A file for each frame."""

from collections.abc import Sequence
from typing import cast

import av
from av.video.codeccontext import VideoCodecContext

from pelstream._base.records import Record
from pelstream._media.frame import Frame
from pelstream._sinks.pair import FrameFiles
from pelstream._sinks.video.bitstream import open_encoder
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.keeping import Keeping
from pelstream._sinks.video.pixels import Converter
from pelstream._sinks.video.writer import Image, VideoWriter


class ImageEncoder:
    def __init__(
        self, encoding: Encoding, converter: Converter, first: Frame, keeping: Keeping
    ) -> None:
        self._converter = converter
        self._count = 0
        self._encoder = cast(VideoCodecContext, av.CodecContext.create(encoding.codec))
        self._encoder.sample_aspect_ratio = first.clip.pixel_aspect
        converter.describe(self._encoder)
        open_encoder(self._encoder, encoding, keeping.kept)

    def encode(self, image: Image) -> Record:
        picture = self._converter.frame(image)
        picture.pts = self._count
        (packet,) = self._encoder.encode(picture)
        self._count += 1
        return Record({}, [memoryview(packet)])


class ImageWriter(VideoWriter):
    def __init__(
        self,
        destination: FrameFiles,
        encoding: Encoding,
        converter: Converter,
        first: Frame,
        keeping: Keeping,
    ) -> None:
        self._destination = destination
        self._encoder = ImageEncoder(encoding, converter, first, keeping)
        self._count = 0

    def write(self, image: Image, frame: Frame) -> None:
        self.write_encoded([self._encoder.encode(image)], frame)

    def write_encoded(self, records: Sequence[Record], frame: Frame) -> None:
        self._destination.write(self._count, records[0].blobs[0], frame.clip.path)
        self._count += 1
