"""The element behind every filter. It holds frames back, and may give any number for each."""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import pelstream

from ._base import Element, without_fields
from ._gaps import Gaps
from ._gi import Gst, GstBase, GstVideo
from ._properties import Properties, estimator_options
from ._pump import Pump

if TYPE_CHECKING:
    from ._stamps import Stamp, Stamps

Filter = Callable[[Iterable["pelstream.Motion"]], Iterable["pelstream.Motion"]]

_TAKEN = Gst.FlowReturn.CUSTOM_SUCCESS  # tells the base class not to pass the buffer on
_DRAINING = Gst.EventType.EOS, Gst.EventType.SEGMENT, Gst.EventType.SEGMENT_DONE, Gst.EventType.GAP
_USUAL_RATE = 25  # for the latency, if the caps give none


class FilterElement(Element):
    """A subclass names its properties, and makes its filter from their values."""

    __gtype_name__ = "GstPelstreamFilterElement"
    table: ClassVar[Properties]
    retimes: ClassVar[bool] = False  # whether its frames have times of their own

    def __init__(self) -> None:
        super().__init__(self.table)
        self._input: GstVideo.VideoInfo | None = None
        self._pump: Pump[pelstream.Motion] | None = None
        self._stamps: Stamps
        self._filter: Filter
        self._flow = Gst.FlowReturn.OK  # of the latest push

    def make_filter(self, **keywords: Any) -> Filter:
        """It refuses a bad value at once."""
        raise NotImplementedError

    def new_rate(self) -> Fraction | None:
        return None

    def frames_held(self, rate: Fraction) -> float:
        return (pelstream.Reach.of(self._filter, float(rate)) or (0, 0))[1]

    def do_stop(self) -> bool:
        self._abandon()
        self._applied, self._input = {}, None
        return True

    def do_transform_caps(
        self, direction: Gst.PadDirection, caps: Gst.Caps, wanted: Gst.Caps | None
    ) -> Gst.Caps:
        if rate := self.new_rate():
            other = f"{rate.numerator}/{rate.denominator}"
            caps = _at_rate(caps, other if direction == Gst.PadDirection.SINK else "[0/1, max]")
        return caps if wanted is None else wanted.intersect_full(caps, Gst.CapsIntersectMode.FIRST)

    def do_set_caps(self, incoming: Gst.Caps, outgoing: Gst.Caps) -> bool:
        return self._attempt(lambda: self._apply_caps(GstVideo.VideoInfo.new_from_caps(incoming)))

    def do_sink_event(self, event: Gst.Event) -> bool:
        if event.type == Gst.EventType.FLUSH_STOP:
            self._abandon()
        elif event.type in _DRAINING or self._changes_caps(event):
            self._attempt(self._drain)
        return bool(GstBase.BaseTransform.do_sink_event(self, event))

    def do_gst_base_transform_query(self, direction: Gst.PadDirection, query: Gst.Query) -> bool:
        """The name is in full, since an element has a `query` too."""
        answered = bool(GstBase.BaseTransform.do_query(self, direction, query))
        if answered and query.type == Gst.QueryType.LATENCY and self._applied:
            live, least, most = query.parse_latency()
            own = self._latency()
            query.set_latency(live, least + own, min(most + own, Gst.CLOCK_TIME_NONE))
        return answered

    def do_transform_ip(self, buffer: Gst.Buffer) -> Gst.FlowReturn:
        self._flow = Gst.FlowReturn.OK
        if not (self._usable and self._attempt(lambda: self._take(buffer))):
            return Gst.FlowReturn.ERROR
        return _TAKEN if self._flow == Gst.FlowReturn.OK else self._flow

    def _apply_properties(self) -> None:
        values = self._values
        if values is self._applied:
            return
        self._drain()
        self._filter = self.make_filter(**self.table.own(values))
        self._options = estimator_options(values)
        pelstream.stream((), **self._options)  # refuses a bad option
        self._applied = values
        self.reconfigure_src()
        self.post_message(Gst.Message.new_latency(self))

    def _changes_caps(self, event: Gst.Event) -> bool:
        if event.type != Gst.EventType.CAPS or self._input is None:
            return False
        return not GstVideo.VideoInfo.new_from_caps(event.parse_caps()).is_equal(self._input)

    def _apply_caps(self, info: GstVideo.VideoInfo) -> None:
        from ._buffers import Buffers

        if self._input is None or not info.is_equal(self._input):
            self._input, self._buffers, self._gaps = info, Buffers(info), Gaps(info)
            self._size = info.size
            self.post_message(Gst.Message.new_latency(self))

    def _rate(self) -> Fraction:
        """Of the input; 0 if it varies or is not known yet."""
        info = self._input
        return Fraction(info.fps_n, info.fps_d or 1) if info else Fraction(0)

    def _latency(self) -> int:
        """The frames that it holds, and one more for the time that its work takes."""
        rate = self._rate() or Fraction(_USUAL_RATE)
        held = self.frames_held(rate)
        return math.ceil((1 + (0 if held == math.inf else int(held))) * int(Gst.SECOND) / rate)

    def _take(self, buffer: Gst.Buffer) -> None:
        from ._stamps import Stamps

        is_break = self._gaps.dropped_before(buffer) is None
        if self._pump and (is_break or not self._stamps.follows(buffer)):
            self._drain()
        if self._pump is None:
            self._stamps, self._is_first = Stamps(buffer, self._rate()), True
            self._pump = Pump(partial(_filtered, self._filter, self._options))
        self._feed(self._stamps.put_on(self._buffers.read(buffer), buffer))
        if self._pump and self._pump.has_ended:  # a user's filter wants no more frames
            self._flow = Gst.FlowReturn.EOS

    def _drain(self) -> None:
        try:
            self._feed(None)
        finally:
            self._abandon()

    def _abandon(self) -> None:
        pump, self._pump = self._pump, None
        if pump:
            pump.abandon()

    def _feed(self, frame: object) -> None:
        for motion in self._pump.feed(frame) if self._pump else ():
            self._flow = self.srcpad.push(self._buffer_of(motion))
            if self._flow != Gst.FlowReturn.OK:
                self._abandon()
                return

    def _buffer_of(self, motion: "pelstream.Motion") -> Gst.Buffer:
        stamps, buffer = self._stamps, Gst.Buffer.new_allocate(None, self._size, None)
        stamp: Stamp = (
            stamps.of_slot(motion.index, self.new_rate())
            if self.retimes
            else stamps.of_input(motion.index)
        )
        self._buffers.write(buffer, pelstream.View("video"), motion)
        buffer.pts, buffer.duration = stamp
        if self._is_first:
            buffer.set_flags(Gst.BufferFlags.DISCONT)
        self._is_first = False
        return buffer


def _filtered(
    function: Filter, options: dict[str, Any], frames: Iterator[object]
) -> Iterator["pelstream.Motion"]:
    for motion in function(pelstream.stream(frames, **options)):
        if not isinstance(motion, pelstream.Motion):
            raise pelstream.OptionError(
                f"the filter yielded {type(motion).__name__}; it must yield Motions, such as "
                "motion.with_frame(array)"
            )
        yield motion


def _at_rate(caps: Gst.Caps, rate: str) -> Gst.Caps:
    loose = without_fields(caps, "framerate")
    return loose.intersect(Gst.Caps(f"video/x-raw, framerate=(fraction){rate}"))
