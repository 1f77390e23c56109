"""YUV4MPEG2: a line of header, then raw planes. Written here, so that no plane is copied."""

from collections.abc import Sequence

import numpy as np

from pelstream._base.pipes import widen_pipe
from pelstream._base.records import Record
from pelstream._media.avframes import picture_from_av
from pelstream._media.frame import Frame
from pelstream._media.picture import Picture
from pelstream._sinks.destination import Destination
from pelstream._sinks.video.encoding import Encoding
from pelstream._sinks.video.keeping import Keeping
from pelstream._sinks.video.pixels import Converter
from pelstream._sinks.video.timing import Timeline
from pelstream._sinks.video.writer import Image, VideoWriter

_FIELD_ORDERS = {None: "p", "tff": "t", "bff": "b"}
_SITINGS = {"left": "420mpeg2", "center": "420jpeg", "topleft": "420paldv"}


class Y4mWriter(VideoWriter):
    def __init__(
        self,
        destination: Destination,
        encoding: Encoding,
        converter: Converter,
        first: Frame,
        keeping: Keeping,
    ) -> None:
        self._destination = destination
        self._converter = converter
        self._timeline = Timeline(first, encoding)
        rate, aspect = 1 / self._timeline.time_base, first.clip.pixel_aspect
        self._header = (
            f"YUV4MPEG2 W{converter.width} H{converter.height} "
            f"F{rate.numerator}:{rate.denominator} I{_FIELD_ORDERS[keeping.kept.field_order]} "
            f"A{aspect.numerator}:{aspect.denominator} "
            f"C{_chroma_name(converter, keeping.kept.chroma_siting)} "
            f"XCOLORRANGE={'FULL' if converter.full_range else 'LIMITED'}\n"
        ).encode()
        widen_pipe(destination.open(first.clip.path))

    def write(self, image: Image, frame: Frame) -> None:
        self.write_encoded([raw_planes(image, self._converter)], frame)

    def write_encoded(self, records: Sequence[Record], frame: Frame) -> None:
        self._timeline.place(frame)  # for its warning: the format has no timestamps
        self._destination.append(self._header + b"FRAME\n", *records[0].blobs)
        self._header = b""


def raw_planes(image: Image, converter: Converter) -> Record:
    if not (isinstance(image, Picture) and converter.fits(image)):
        image = picture_from_av(converter.frame(image))
    return Record({}, [np.ascontiguousarray(plane).data for plane in image.planes])


def _chroma_name(converter: Converter, siting: str | None) -> str:
    name = converter.format.name
    if name == "yuv420p":  # with no siting known, full range comes from JPEG, the rest from MPEG
        return _SITINGS[siting or ("center" if converter.full_range else "left")]
    return name.removeprefix("yuv").removesuffix("le").removesuffix("p").replace("gray", "mono")
