"""A file for each frame."""

from typing import cast

import av
from av.video.codeccontext import VideoCodecContext

from pelstream._media.frame import Frame
from pelstream._sinks.pair import FrameFiles
from pelstream._sinks.video.bitstream import open_encoder
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.keeping import Keeping
from pelstream._sinks.video.pixels import Converter
from pelstream._sinks.video.writer import Image, VideoWriter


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
        self._converter = converter
        self._count = 0
        self._encoder = cast(VideoCodecContext, av.CodecContext.create(encoding.codec))
        self._encoder.sample_aspect_ratio = first.clip.pixel_aspect
        converter.describe(self._encoder)
        open_encoder(self._encoder, encoding, keeping.kept)

    def write(self, image: Image, frame: Frame) -> None:
        picture = self._converter.frame(image)
        picture.pts = self._count
        (packet,) = self._encoder.encode(picture)
        self._destination.write(self._count, memoryview(packet), frame.clip.path)
        self._count += 1
