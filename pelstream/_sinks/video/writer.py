"""What the three ways of writing video have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import av

from pelstream._base.records import Record
from pelstream._media.frame import Frame
from pelstream._media.packet_log import SoundAndCues
from pelstream._media.picture import Picture

Image = Picture | av.VideoFrame  # a view's picture, or what a hook made of it


class VideoWriter(ABC):
    """Made at the first frame. Its calls may come from different threads, never at once."""

    @abstractmethod
    def write(self, image: Image, frame: Frame) -> None:
        """Write an image, with the time and the sound of the frame that it shows."""

    @abstractmethod
    def write_encoded(self, records: Sequence[Record], frame: Frame) -> None:
        """In place of `write`: take what a `SegmentEncoder` gave for a frame."""

    def add(self, packets: SoundAndCues) -> None:  # noqa: B027, as most hold none
        """Take sound and cues, to write with the next frame or at the end."""

    def close(self) -> None:  # noqa: B027, as most have nothing to do
        """Write whatever has been held back."""
