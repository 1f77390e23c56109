"""What every source yields: a picture, its time, and facts about the clip that it is from."""

from collections.abc import Generator
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from pelstream._media.audio_packets import NO_AUDIO, AudioPackets
from pelstream._media.inventory import Cue, Inventory
from pelstream._media.picture import Picture

if TYPE_CHECKING:
    from pelstream._media.audio import AudioTrack
    from pelstream._media.packet_log import PacketLog

DEFAULT_RATE = Fraction(25)  # FFmpeg's guess too, for input that states no rate
_ROUNDED_TICK = Fraction(1, 1000)  # seconds; Matroska's, the coarsest that stands for finer times


@dataclass(frozen=True, eq=False)
class Clip:
    """What holds for all of a source's frames."""

    name: str = "frames"  # safe to show: never holds a password
    rate: Fraction = DEFAULT_RATE  # the nominal one; frames keep their own times
    time_base: Fraction = 1 / DEFAULT_RATE  # every time and duration is a multiple of this
    pixel_aspect: Fraction = Fraction(1)
    count: int | None = None  # frames to expect; a header can be wrong, so only for progress
    length: Fraction | None = None  # the same in seconds, from the input's first frame
    live: bool = False
    audio: "tuple[AudioTrack, ...]" = ()
    path: str | None = None  # the file, folder, pattern or "-", which no output may overwrite
    inventory: Inventory = field(default_factory=Inventory)
    segment_seconds: int = 0  # of video that comes all at once, as in HLS
    origin: Fraction | None = None  # the time of the input's first frame, even if that is skipped
    start: Fraction | None = None  # that of the selected part's first frame, if it is skipped
    is_timed: bool = True  # if not, times are counted, so no frame can be sought
    of_fields: bool = False  # each field is a frame, at twice the rate that `time_base` is for

    @cached_property
    def resampled(self) -> "Clip":
        """This clip after a filter that draws each row from the rows around it."""
        return replace(self, inventory=self.inventory.resampled())

    @cached_property
    def stabilized(self) -> "Clip":
        return replace(self, inventory=self.inventory.stabilized())

    @cached_property
    def bare(self) -> "Clip":
        """With no tracks or tags, which hold FFmpeg's objects."""
        return replace(self, audio=(), inventory=Inventory())

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def unrounded(self, seconds: Fraction) -> Fraction:
        """A span with the clock's rounding undone, as of 24000/1001 frames a second to 1 ms."""
        exact = round(seconds * self.rate) / self.rate
        return exact if abs(exact - seconds) < self.time_base <= _ROUNDED_TICK else seconds


@dataclass(frozen=True, eq=False)
class Frame:
    """One upright picture. All frames of a clip have one size and one layout."""

    picture: Picture
    clip: Clip
    time: Fraction  # seconds, on the input's own clock, which the audio shares; never going back
    duration: Fraction
    audio: AudioPackets = NO_AUDIO  # read since the last frame; the last frame has the rest
    dropped: int = 0  # frames of a live source that were skipped just before this one
    cues: tuple[Cue, ...] = ()  # read since the last frame, as the audio is
    log: "PacketLog | None" = None  # of the source's audio and cues
    numbers: range = range(0)  # of the frames in that log whose packets this one has
    second_field: Picture | None = None  # deinterlaced, until it becomes a frame of its own
    unfiltered: Picture | None = None  # the input's picture at its time, if a filter changed that
    is_second_field: bool = False  # it is such a frame
    is_key: bool = False  # decoding can begin with it; known only if that is asked for
    is_beyond: bool = False  # it follows the selected part, and only helps to draw that
    is_run_up: bool = False  # it only prepares for later frames, so it need not be drawn or scored

    @property
    def end(self) -> Fraction:
        return self.time + self.duration

    @property
    def unfiltered_picture(self) -> Picture:
        return self.unfiltered or self.picture

    def bare(self) -> "Frame":
        """With nothing that cannot be pickled."""
        clip, none = self.clip.bare, range(0)
        return replace(self, clip=clip, audio=NO_AUDIO, cues=(), log=None, numbers=none)

    def filtered(self, picture: Picture) -> "Frame":
        """The frame with a filter's picture."""
        return replace(self, picture=picture, unfiltered=self.unfiltered_picture)


Frames = Generator[Frame, None, None]
