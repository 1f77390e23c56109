"""Each band kernel of the estimator and its twin, set up on the same input.

The tests and benchmarks/kernels.py share these. The constants are their own, not the tuned ones.
"""

from support.twins.cases import (  # noqa: F401  (which fill VARIANTS)
    em,
    evidence,
    fill,
    grids,
    network,
    pixels,
    pyramid,
    refinement,
)
from support.twins.cases.case import VARIANTS, Case, Variant

__all__ = ["VARIANTS", "Case", "Variant"]
