"""The filter that gives a video another frame rate or another speed."""

import math
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain

from pelstream._base.checks import check_motions, check_switch
from pelstream._compute.loading import expect
from pelstream._core.inputs import Input, consuming, looking_ahead
from pelstream._core.motion import Motion
from pelstream._core.parts import carried_by, frame_of
from pelstream._core.reach import Reach
from pelstream._core.stoppable import stoppable
from pelstream._field import composing
from pelstream._filters.interpolate.cadence import CADENCE_REACH, LEAST_PULLDOWN_RATE, evened
from pelstream._filters.interpolate.filling import filled
from pelstream._filters.interpolate.holds import with_holds
from pelstream._filters.interpolate.repeats import with_dedupe_hint, without_repeats
from pelstream._filters.interpolate.slots import Slots, fall_between_frames
from pelstream._filters.options import check_fps, check_slow, check_speed
from pelstream._filters.synthesis.jump_cuts import LOOK_BEHIND
from pelstream._filters.synthesis.keyframe import keyframes
from pelstream._filters.synthesis.renderer import KERNELS, LOOK_AHEAD
from pelstream._media.frame import Frame
from pelstream._media.packet_log import PacketLog, PacketReader, SoundAndCues
from pelstream._media.request import Request, request_to
from pelstream._media.time_map import Ramp


def _reach(rate: float, *, ahead: bool, dedupe: bool = False, **_: object) -> int:
    """A frame's new time depends on the cadence around it, and that on which frames repeat."""
    if dedupe:
        longest_hold = max(4, math.ceil(rate / 5))
        return CADENCE_REACH + 1 + (6 if ahead else 3) * longest_hold
    own = LOOK_AHEAD + 1 if ahead else LOOK_BEHIND  # one more frame is read ahead if there is sound
    return (CADENCE_REACH if rate >= LEAST_PULLDOWN_RATE else 0) + own


@Reach(behind=partial(_reach, ahead=False), ahead=partial(_reach, ahead=True))
def interpolate(
    motions: Iterable[Motion],
    *,
    fps: float | Fraction | str | None = None,
    slow: float | Fraction | str = 1,
    speed: Iterable[Iterable[float | Fraction | str]] | str | None = None,
    dedupe: bool = False,
) -> Generator[Motion, None, None]:
    """Change a video's frame rate or speed, by drawing in-between frames along the motion.

    Before a scene cut and at the end, the motion runs on. A picture that the input holds for long
    stays still. `fps` and `slow` may each be a number, a `Fraction`, or text such as "60000/1001".

    Args:
        motions: Motions, from `stream` or from another filter.
        fps: The output's rate, from 0.001 to 100000 frames a second. The default is the input's.
        slow: How many times longer the output lasts, from 0.01 to 1000. A value under 1 speeds the
            video up. The audio is stretched to match, and keeps its pitch.
        speed: A speed ramp, as pairs of a time and a speed: [(0, 1), (2, 1), (2.5, 0.25)], or the
            text "0:1,2:1,2.5:0.25". The speed changes evenly from each time to the next, and is
            level beyond the ends. Times rise, and are in seconds from the input's first frame, as
            `stream`'s `start` is. Speeds are from 0.001 to 100, and `slow` divides all of them.
            The audio follows, and keeps its pitch.
        dedupe: Whether to replace repeated frames with in-between ones, so that the motion does
            not halt. Use it for animation, and for video whose rate was raised by repeating
            frames. A picture that is held for over 4 frames and 0.17 seconds is kept as a pause.

    Returns:
        A generator of the Motions of the retimed video. To save that video, pass them to `run`
        with `VideoSink(path, view="video")`.

    Raises:
        OptionError: If an option is out of range, or `motions` are not Motions.
    """
    check_motions(motions, "interpolate")
    rate = None if fps is None else check_fps("fps", fps)
    ramp, deduped = ramp_of(speed, slow), check_switch("dedupe", dedupe)
    expect(*KERNELS, *composing.KERNELS)
    return stoppable(_retime(motions, rate, ramp, deduped), motions)


def ramp_of(speed: object, slow: object) -> Ramp:
    factor = check_slow("slow", slow)
    points = check_speed("speed", [(0, 1)] if speed is None else speed)
    return tuple((time, each / factor) for time, each in points)


def ask(request: Request, fps: Fraction | None, ramp: Ramp) -> None:
    """Ask the source for the frames that in-between ones are drawn from."""
    request.reads_on, request.wants_fields = True, partial(fall_between_frames, fps, ramp)


def _retime(
    motions: Iterable[Motion], fps: Fraction | None, ramp: Ramp, dedupe: bool
) -> Generator[Motion, None, None]:
    request = request_to(motions)
    ask(request, fps, ramp)
    with consuming(motions, "interpolate") as inputs, PacketReader() as reader:
        first = next(inputs, None)
        if first is None:
            return
        side_data = _SideData(reader)
        slots = Slots(first.frame, fps, ramp, request)

        def noted(each: Input) -> Input:
            slots.note(each.frame)
            side_data.take(each.frame)
            return each

        frames = keyframes(map(noted, chain([first], inputs)))
        frames = without_repeats(frames, slots.interval) if dedupe else with_dedupe_hint(frames)
        frames = evened(with_holds(frames, slots.interval), slots, deduped=dedupe)
        outputs = filled(slots, frames, request)
        # At a lower rate the input's last frames may fill no slot, yet their sound must go out.
        has_more = slots.clip.audio or slots.clip.inventory.has_cues
        with closing(outputs):
            for window in looking_ahead(outputs, 1 if has_more else 0):
                yield side_data.give(window[0])


class _SideData:
    """The audio, the cues and the count of dropped frames, carried from input to output frames."""

    def __init__(self, reader: PacketReader) -> None:
        self._reader = reader
        self._packets, self._dropped = SoundAndCues(), 0
        self._log: PacketLog | None = None
        self._numbers = range(0)

    def take(self, frame: Frame) -> None:
        frame = self._reader.through(frame)
        self._packets += SoundAndCues.of(frame)
        self._dropped += frame.dropped
        start = self._numbers.start if frame.log is self._log else frame.numbers.start
        self._log, self._numbers = frame.log, range(start, frame.numbers.stop)

    def give(self, motion: Motion) -> Motion:
        packets, numbers = self._packets, self._numbers
        frame = replace(frame_of(motion), audio=packets.audio, cues=packets.cues)
        frame = replace(frame, dropped=self._dropped, log=self._log, numbers=numbers)
        self._packets, self._dropped, self._numbers = (
            SoundAndCues(),
            0,
            range(numbers.stop, numbers.stop),
        )
        return carried_by(frame, motion)
