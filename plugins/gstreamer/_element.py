"""The element that draws views. It is imported whenever GStreamer scans its plugins.

So heavy imports wait.
"""

import pelstream

from .._views import UNDRAWN
from ._base import FORMATS, Element, raw_video, templates, without_fields
from ._gaps import Gaps
from ._gi import Gst, GstBase, GstVideo
from ._properties import Properties, estimator_options

_PROPERTIES = Properties("pelstream")
_ANY = raw_video(FORMATS)
_DRAWN = Gst.Caps("video/x-raw, format={RGB, BGR, RGBx, BGRx, RGBA, BGRA}, colorimetry=sRGB")
_OF_THE_FORMAT = (
    *("format", "colorimetry", "chroma-site"),
    *("mastering-display-info", "content-light-level"),
)


class Pelstream(Element):
    """Pushes each buffer through an estimator, and passes on a view of its motion."""

    __gtype_name__ = "GstPelstream"
    __gstmetadata__ = (
        "Pel-recursive motion",
        "Filter/Analyzer/Video",
        "Draws the motion of every pixel, and posts scene cuts and prediction gain on the bus",
        "pelstream",
    )
    __gsttemplates__ = templates(_ANY)
    __gproperties__ = _PROPERTIES.specs

    def __init__(self) -> None:
        super().__init__(_PROPERTIES)
        self._input: GstVideo.VideoInfo | None = None
        self._view: pelstream.View
        self._estimator: pelstream.Estimator

    def do_stop(self) -> bool:
        if self._applied:
            self._estimator.reset()  # lets go of the last frame
        self._applied = {}
        return True

    def do_transform_caps(
        self, direction: Gst.PadDirection, caps: Gst.Caps, wanted: Gst.Caps | None
    ) -> Gst.Caps:
        if (self._applied or self._values)["view"] not in UNDRAWN:
            other = _DRAWN if direction == Gst.PadDirection.SINK else _ANY
            in_any_format = without_fields(caps, *_OF_THE_FORMAT)
            caps = other.intersect_full(in_any_format, Gst.CapsIntersectMode.FIRST)
        return caps if wanted is None else wanted.intersect_full(caps, Gst.CapsIntersectMode.FIRST)

    def do_transform_size(
        self, direction: Gst.PadDirection, caps: Gst.Caps, size: int, other: Gst.Caps
    ) -> tuple[bool, int]:
        return True, GstVideo.VideoInfo.new_from_caps(other).size

    def do_set_caps(self, incoming: Gst.Caps, outgoing: Gst.Caps) -> bool:
        return self._attempt(lambda: self._apply_caps(incoming, outgoing))

    def do_sink_event(self, event: Gst.Event) -> bool:
        if event.type == Gst.EventType.SEGMENT:  # every seek brings one, flushing or not
            self._estimator.reset()
        return bool(GstBase.BaseTransform.do_sink_event(self, event))

    def do_transform(self, incoming: Gst.Buffer, outgoing: Gst.Buffer) -> Gst.FlowReturn:
        worked = self._usable and self._attempt(lambda: self._process(incoming, outgoing))
        return Gst.FlowReturn.OK if worked else Gst.FlowReturn.ERROR

    def _apply_properties(self) -> None:
        values, applied = self._values, self._applied
        if values is applied:
            return
        self._view = pelstream.View(
            values["view"], max_speed=_PROPERTIES.own(values).get("max_speed")
        )
        if not applied or estimator_options(values) != estimator_options(applied):
            self._estimator = pelstream.Estimator(**estimator_options(values))
        self._applied = values
        self.reconfigure_src()

    def _apply_caps(self, incoming: Gst.Caps, outgoing: Gst.Caps) -> None:
        from ._buffers import Buffers

        info = GstVideo.VideoInfo.new_from_caps(incoming)
        if self._input is None or not info.is_equal(self._input):
            self._estimator.reset()
            self._gaps = Gaps(info)
        self._input = info
        self._incoming = Buffers(info)
        self._outgoing = Buffers(GstVideo.VideoInfo.new_from_caps(outgoing))

    def _process(self, incoming: Gst.Buffer, outgoing: Gst.Buffer) -> None:
        dropped = self._gaps.dropped_before(incoming)
        if dropped is None:
            self._estimator.reset()
        motion = self._estimator.push(self._incoming.read(incoming), dropped=dropped or 0)
        self._outgoing.write(outgoing, self._view, motion)
        self.post_message(Gst.Message.new_element(self, _report(motion, incoming.pts)))


def _report(motion: "pelstream.Motion", timestamp: int) -> Gst.Structure:
    """Parsed from text, which takes one call through GObject in place of a dozen."""
    report, _ = Gst.Structure.from_string(
        f"pelstream, frame=(int){motion.index}, timestamp=(guint64){timestamp}, "
        f"imc=(double){motion.imc}, running-imc=(double){motion.running_imc}, "
        f"cut=(boolean){motion.cut}"
    )
    return report
