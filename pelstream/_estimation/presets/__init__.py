"""The tuned presets, each as one recipe for small frames and one for large.

The kernels' own types give each constant's meaning and unit. The values come from a numerical
search on real and generated pairs, scored by end-point error and IMC, and are rounded. Few matter
to better than a factor of two. After a change, run benchmarks/compare.py.
"""

from pelstream._compute.planes import Size
from pelstream._estimation.presets import accurate, balanced, fast, predict
from pelstream._estimation.recipe import Recipe

# Past this many pixels, video has little detail at the scale of one, so a preset may stop sooner.
_LARGE = 600_000

_PRESETS = {"fast": fast, "balanced": balanced, "accurate": accurate, "predict": predict}


def recipe_for(name: str, size: Size) -> Recipe:
    preset = _PRESETS[name]
    recipe: Recipe = preset.LARGE if size.pixels > _LARGE else preset.SMALL
    return recipe
