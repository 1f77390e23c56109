"""Plain NumPy twins of the estimator's kernels: whole planes, float64, and no care for speed.

Brightness is in levels, and a field is (2, height, width). The twins import nothing from
pelstream. `cases` gives a kernel and its twin the same input.
"""

from support.twins import (
    cuts,
    fill,
    global_motion,
    matching,
    occlusion,
    pixels,
    predictors,
    pyramid,
    refine,
    update,
    vote,
)

__all__ = [
    "cuts",
    "fill",
    "global_motion",
    "matching",
    "occlusion",
    "pixels",
    "predictors",
    "pyramid",
    "refine",
    "update",
    "vote",
]
