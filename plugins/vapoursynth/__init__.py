"""pelstream as VapourSynth filters. Frame n is the same however the host reaches it."""

from importlib.util import find_spec as _find_spec

from pelstream import PelstreamError as _PelstreamError

if _find_spec("vapoursynth") is None:
    raise _PelstreamError("this adapter needs Python 3.12 or later and: pip install vapoursynth")

from ._filters import blur, denoise, interpolate
from ._motion import motion

__all__ = ["blur", "denoise", "interpolate", "motion"]
