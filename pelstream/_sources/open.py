"""Opens any kind of source as a generator of frames."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import closing
from dataclasses import replace
from functools import partial
from numbers import Integral
from threading import Event
from typing import Any

from pelstream._base.errors import InputError, OptionError
from pelstream._base.messages import compose, named
from pelstream._media.frame import Frame, Frames
from pelstream._media.packet_log import logged
from pelstream._media.request import Request
from pelstream._sources.address import Address, Kind, locate
from pelstream._sources.ahead import read_ahead
from pelstream._sources.capture import capture_frames, is_camera
from pelstream._sources.fields import split_fields
from pelstream._sources.given import given_frames
from pelstream._sources.image_names import Stills
from pelstream._sources.options import SourceOptions
from pelstream._sources.part import select_part
from pelstream._sources.step import every_nth
from pelstream._sources.uniform import uniform


def open_source(source: Any, options: SourceOptions) -> Frames:
    """The frames of any source. Nothing is opened until the first is asked for."""
    with closing(_all_frames(source, options)) as frames:
        # Whoever lends an iterator or a capture may want the frames that follow the part.
        may_read_on = _is_named(source) or isinstance(source, Stills | Sized)
        part = select_part(frames, options, (may_read_on and options.request) or Request())
        wanted = split_fields(every_nth(part, options.step), options)
        if options.request and options.request.may_skip:
            wanted = _not_passed_over(wanted, options.request)
        yield from logged(wanted)


def _not_passed_over(frames: Iterable[Frame], request: Request) -> Iterator[Frame]:
    """Their sound is not carried on, since a window that skips has another reader for that."""
    latest, skipped = None, 0
    for frame in frames:
        if latest is not None and request.passes_over(frame.time, latest):
            skipped += 1
            continue
        yield replace(frame, dropped=frame.dropped + skipped) if skipped else frame
        latest, skipped = frame.time, 0


def may_be_live(source: Any) -> bool:
    """Whether it could be a camera or a stream, which does not wait for its reader."""
    if _is_named(source):
        return _locate(source).kind in (Kind.URL, Kind.CAMERA)
    return is_a(source, "cv2", "VideoCapture") and is_camera(source)


def _is_named(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | Integral) and not isinstance(source, bool)


def _locate(source: Any) -> Address:
    return locate(int(source) if isinstance(source, Integral) else source)


def _all_frames(source: Any, options: SourceOptions) -> Frames:
    """Named sources and cameras are read on a thread; other objects on the caller's thread."""
    if _is_named(source):
        address = _locate(source)
        return _ahead(partial(_named_frames, address, options), address.name, options)
    if isinstance(source, Stills):
        from pelstream._sources.images import still_frames

        _refuse_deinterlacing(options, "images")
        return _ahead(partial(still_frames, source, options), source.name, options)
    if is_a(source, "av.container", "InputContainer"):
        from pelstream._sources.ffmpeg.container import borrowed
        from pelstream._sources.ffmpeg.reading import read_input

        return uniform(read_input(borrowed(source), options, Event()), options)
    _refuse_deinterlacing(options, "arrays")
    if is_a(source, "cv2", "VideoCapture"):
        if is_camera(source):
            return _ahead(lambda _: capture_frames(source, options), "VideoCapture", options)
        return uniform(capture_frames(source, options), options)
    if isinstance(source, bytes | bytearray) or hasattr(source, "read") or not _iterable(source):
        raise InputError(
            f"cannot read video from {type(source).__name__}; give a path, URL, camera number, "
            "cv2.VideoCapture, PyAV container, or an iterable of arrays or PyAV frames"
        )
    return uniform(given_frames(source, options), options)


def _ahead(produce: Callable[[Event], Frames], name: str, options: SourceOptions) -> Frames:
    given = options.request.stop if options.request else None
    return read_ahead(
        lambda stop: uniform(produce(stop), options), name, given, options.reconnect or 0
    )


def _named_frames(address: Address, options: SourceOptions, stop: Event) -> Frames:
    # Imported late: arrays alone never load PyAV.
    from pelstream._sources.ffmpeg.reading import read_address
    from pelstream._sources.files import file_frames
    from pelstream._sources.images import image_frames
    from pelstream._sources.live import reconnecting

    if address.kind is Kind.IMAGES:
        _refuse_deinterlacing(options, "images")
        return image_frames(address, options, stop)
    if address.kind is Kind.FILE:
        return file_frames(address, options, stop)
    return reconnecting(partial(read_address, address, options, stop), stop, options.reconnect)


def _refuse_deinterlacing(options: SourceOptions, what: str) -> None:
    if options.deinterlace:
        fault = "%s needs video that says which field is first, not %s"
        raise OptionError(compose(fault, named("deinterlace"), what))


def is_a(source: object, module: str, name: str) -> bool:
    """`isinstance` without an import: if the module is not loaded, no such object exists."""
    return isinstance(source, getattr(sys.modules.get(module), name, ()))


def _iterable(source: object) -> bool:
    return isinstance(source, Iterable) or hasattr(source, "__getitem__")
