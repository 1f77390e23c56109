"""What all the elements share: their formats, their properties and how they report errors."""

import traceback
from collections.abc import Callable, Iterable
from typing import Any

import pelstream

from ._gi import GLib, GObject, Gst, GstBase
from ._properties import Properties

Gst.init_python()

# Those whose components are whole bytes or words. Planar first: it is the quickest to read.
FORMATS = (
    *("I420", "YV12", "NV12", "NV21", "Y42B", "Y444", "YUY2", "UYVY"),
    *("I420_10LE", "I422_10LE", "Y444_10LE", "P010_10LE"),
    *("RGB", "BGR", "RGBx", "BGRx", "RGBA", "BGRA", "GRAY8", "GRAY16_LE"),
)


def raw_video(formats: Iterable[str]) -> Gst.Caps:
    return Gst.Caps(
        f"video/x-raw, format={{{', '.join(formats)}}}, "
        "width=(int)[1, max], height=(int)[1, max], framerate=(fraction)[0/1, max]"
    )


def without_fields(caps: Gst.Caps, *fields: str) -> Gst.Caps:
    loose = Gst.Caps.new_empty()
    for index in range(caps.get_size()):
        structure = caps.get_structure(index).copy()
        for field in fields:
            structure.remove_field(field)
        loose.append_structure(structure)
    return loose


def templates(caps: Gst.Caps) -> tuple[Gst.PadTemplate, ...]:
    pads = ("sink", Gst.PadDirection.SINK), ("src", Gst.PadDirection.SRC)
    return tuple(Gst.PadTemplate.new(*pad, Gst.PadPresence.ALWAYS, caps) for pad in pads)


class Element(GstBase.BaseTransform):  # type: ignore[misc]
    __gtype_name__ = "GstPelstreamElement"

    def __init__(self, properties: Properties) -> None:
        super().__init__()
        if not self.is_floating():
            # PyGObject has taken the reference that the factory owes its caller, for which
            # GStreamer prints a critical warning. Give it a new one.
            GObject.Object._ref(self)
            self._force_floating()
        # Any thread may set a value, so replace this; never mutate it.
        self._values = dict(properties.defaults)
        self._applied: dict[str, Any] = {}  # the values that are in use
        self._usable = True  # false once the values have been refused

    def do_get_property(self, spec: GObject.ParamSpec) -> object:
        return self._values[spec.name]

    def do_set_property(self, spec: GObject.ParamSpec, value: object) -> None:
        self._values = self._values | {spec.name: value}

    def do_start(self) -> bool:
        return self._attempt(self._apply_properties)

    def do_before_transform(self, buffer: Gst.Buffer) -> None:
        """The last moment at which a new value can still change this buffer's output caps."""
        self._usable = self._attempt(self._apply_properties)

    def _apply_properties(self) -> None:
        """Put `_values` to use, or raise if one is bad."""
        raise NotImplementedError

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
