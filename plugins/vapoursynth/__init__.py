"""pelstream as VapourSynth filters: `motion`, `denoise`, `stabilize`, `interpolate`, `blur`, and
`apply` for a filter of your own.

    from pelstream.plugins.vapoursynth import denoise, interpolate

    interpolate(denoise(clip), fps=60).set_output()

Each is a function that takes a clip and returns a clip. A frame is the same whether it is reached
in order or by seeking. Importing this package raises `PelstreamError` if VapourSynth is missing.
"""

from importlib.util import find_spec as _find_spec

from pelstream import PelstreamError as _PelstreamError

if _find_spec("vapoursynth") is None:
    raise _PelstreamError(
        "VapourSynth is not installed; in Python 3.12 or later, run: pip install vapoursynth"
    )

from ._filters import apply, blur, denoise, interpolate, stabilize
from ._motion import motion

__all__ = ["apply", "blur", "denoise", "interpolate", "motion", "stabilize"]
