"""Plain NumPy twins of the estimator's kernels: whole planes, float64, and no care for speed.

Brightness is in levels, and a field is (2, height, width). The twins import nothing from
pelstream. `cases` gives a kernel and its twin the same input.
"""

from support.twins import (
    accept,
    candidates,
    claims,
    cuts,
    features,
    fill,
    global_motion,
    matching,
    network,
    occlusion,
    pixels,
    predictors,
    pyramid,
    refine,
    search,
    update,
)

__all__ = [
    "accept",
    "candidates",
    "claims",
    "cuts",
    "features",
    "fill",
    "global_motion",
    "matching",
    "network",
    "occlusion",
    "pixels",
    "predictors",
    "pyramid",
    "refine",
    "search",
    "update",
]
