"""The element. It is imported whenever GStreamer scans its plugins, so heavy imports wait."""

import traceback
from collections.abc import Callable
from typing import Any

import pelstream

from .._views import UNDRAWN
from ._gaps import Gaps
from ._gi import GLib, GObject, Gst, GstBase, GstVideo
from ._properties import DEFAULTS, SPECS, estimator_options, make_view

Gst.init_python()

# Those whose components are whole bytes or words. Planar first: it is the quickest to read.
_FORMATS = (
    *("I420", "YV12", "NV12", "NV21", "Y42B", "Y444", "YUY2", "UYVY"),
    *("I420_10LE", "I422_10LE", "Y444_10LE", "P010_10LE"),
    *("RGB", "BGR", "RGBx", "BGRx", "RGBA", "BGRA", "GRAY8", "GRAY16_LE"),
)
_ANY = Gst.Caps(
    f"video/x-raw, format={{{', '.join(_FORMATS)}}}, "
    "width=(int)[1, max], height=(int)[1, max], framerate=(fraction)[0/1, max]"
)
_DRAWN = Gst.Caps("video/x-raw, format={RGB, BGR, RGBx, BGRx, RGBA, BGRA}, colorimetry=sRGB")
_OF_THE_FORMAT = (
    *("format", "colorimetry", "chroma-site"),
    *("mastering-display-info", "content-light-level"),
)


class Pelstream(GstBase.BaseTransform):  # type: ignore[misc]
    """Pushes each buffer through an estimator, and passes on a view of its motion."""

    __gtype_name__ = "GstPelstream"
    __gstmetadata__ = (
        "Pel-recursive motion",
        "Filter/Analyzer/Video",
        "Draws the motion of every pixel, and posts scene cuts and prediction gain on the bus",
        "pelstream",
    )
    __gsttemplates__ = (
        Gst.PadTemplate.new("sink", Gst.PadDirection.SINK, Gst.PadPresence.ALWAYS, _ANY),
        Gst.PadTemplate.new("src", Gst.PadDirection.SRC, Gst.PadPresence.ALWAYS, _ANY),
    )
    __gproperties__ = SPECS

    def __init__(self) -> None:
        super().__init__()
        if not self.is_floating():
            # PyGObject has taken the reference that the factory owes its caller, for which
            # GStreamer prints a critical warning. Give it a new one.
            GObject.Object._ref(self)
            self._force_floating()
        self._values = dict(DEFAULTS)  # any thread may set one, so replace this; never mutate it
        self._applied: dict[str, Any] = {}  # the values that the view and estimator were made from
        self._usable = True  # false once the values have been refused
        self._input: GstVideo.VideoInfo | None = None
        self._view: pelstream.View
        self._estimator: pelstream.Estimator

    def do_get_property(self, spec: GObject.ParamSpec) -> object:
        return self._values[spec.name]

    def do_set_property(self, spec: GObject.ParamSpec, value: object) -> None:
        self._values = self._values | {spec.name: value}

    def do_start(self) -> bool:
        return self._attempt(self._apply_properties)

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
            caps = other.intersect_full(_in_any_format(caps), Gst.CapsIntersectMode.FIRST)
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

    def do_before_transform(self, buffer: Gst.Buffer) -> None:
        """The last moment at which a new view can still change this buffer's output caps."""
        self._usable = self._attempt(self._apply_properties)

    def do_transform(self, incoming: Gst.Buffer, outgoing: Gst.Buffer) -> Gst.FlowReturn:
        worked = self._usable and self._attempt(lambda: self._process(incoming, outgoing))
        return Gst.FlowReturn.OK if worked else Gst.FlowReturn.ERROR

    def _apply_properties(self) -> None:
        values, applied = self._values, self._applied
        if values is applied:
            return
        self._view = make_view(values)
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

    def _attempt(self, work: Callable[[], None]) -> bool:
        """Do some work, and turn any exception into an error on the bus."""
        try:
            work()
        except Exception as error:
            code = Gst.StreamError.FAILED
            if isinstance(error, pelstream.OptionError):
                code = Gst.LibraryError.SETTINGS
            domain = type(code).quark()  # newer PyGObject refuses the call on a member
            report = GLib.Error.new_literal(domain, str(error) or repr(error), code)
            ours = isinstance(error, pelstream.PelstreamError)
            detail = type(error).__name__ if ours else traceback.format_exc()
            self.post_message(Gst.Message.new_error(self, report, detail))
            return False
        return True


def _in_any_format(caps: Gst.Caps) -> Gst.Caps:
    loose = Gst.Caps.new_empty()
    for index in range(caps.get_size()):
        structure = caps.get_structure(index).copy()
        for field in _OF_THE_FORMAT:
            structure.remove_field(field)
        loose.append_structure(structure)
    return loose


def _report(motion: "pelstream.Motion", timestamp: int) -> Gst.Structure:
    """Parsed from text, which takes one call through GObject in place of a dozen."""
    report, _ = Gst.Structure.from_string(
        f"pelstream, frame=(int){motion.index}, timestamp=(guint64){timestamp}, "
        f"imc=(double){motion.imc}, running-imc=(double){motion.running_imc}, "
        f"cut=(boolean){motion.cut}"
    )
    return report


FACTORY = ("pelstream", Gst.Rank.NONE, Pelstream)
