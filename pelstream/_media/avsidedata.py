"""A frame's side data, read safely."""

import ctypes
import gc
from collections.abc import Sequence
from typing import Any

import av
from av.dictionary import Dictionary
from av.sidedata.sidedata import SideData

_IS_PYAV_18 = av.__version__.startswith("18.")
_UNNAMED_IN_PYAV_18 = {28: "LCEVC", 29: "VIEW_ID", 30: "THREE_D_REFERENCE_DISPLAYS", 31: "EXIF"}


def side_data_of(frame: av.VideoFrame) -> dict[str, SideData]:
    """By FFmpeg's name for each kind. Use this in place of `frame.side_data`."""
    entries: Sequence[Any] = frame.side_data[:]
    if _IS_PYAV_18:
        for entry in entries:
            _disown_tags(entry)
    return {_UNNAMED_IN_PYAV_18.get(each.type.value, each.type.name): each for each in entries}


def _disown_tags(entry: SideData) -> None:
    """PyAV 18 frees an entry's tags, such as a PNG profile's name, and then FFmpeg does so again.

    That crashes, so the few bytes of PyAV's wrapper are never let go.
    """
    for held in gc.get_referents(entry):
        if isinstance(held, Dictionary) and len(held):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(held))
