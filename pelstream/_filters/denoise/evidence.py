"""Telling noise from water, leaves, rain, confetti and wrong vectors, which also change a picture.

Most constants are a ramp: a sign counts for nothing at the first value, and in full at the second.
"""

from typing import NamedTuple

from pelstream._filters.denoise.model import ramp

_FAINT = 16  # times the variance of rounding; removing this much does no harm, whatever it is

_SHARE = (0.05, 0.12)
_GROWTH = (1.9, 1.3)
_SKEWNESS = (0.4, 0.2)
# *Purity* is the cluster's share of the tiles, with those below it counted more than those above.
_BELOW, _ABOVE = 0.7, 0.3
_EVEN = (0.78, 0.86)  # of noise that is in every tile
_BEYOND_DOUBT = (0.9, 0.95)  # such noise may be skewed, as that of a few photons is
# Noise that is stronger in some parts, as in corners that a camera has brightened, is still in all.
_UNEVEN_SHARE, _UNEVEN_QUIET, _UNEVEN_GROWTH = (0.44, 0.54), (0.45, 0.65), (1.05, 0.9)
# An encoder keeps the noise of some blocks, and drops or freezes that of others.
_PATCHY = (0.5, 0.66)
_PATCHY_NEWNESS = (0.5, 0.9)
# The newness of tiles that are blank in one frame and not in the next, and what it adds to purity.
_FLICKER, _FLICKER_PURITY = (1.5, 4), 0.2
_PATCHY_VARIANCE = (1800, 900)  # stronger noise would have been kept everywhere
_PATCHY_GROWTH = (1.25, 1.0)
_FINENESS, _FINE_GROWTH = (0.05, 0.25), 0.6  # no real motion is so fine, so more growth is allowed
_GRAINY = (0.18, 0.35)  # a fineness; smooth things that move also change blank tiles, but coarsely
_FROZEN = (0.9, 1.2)  # the growth of noise that is partly carried over from frame to frame
_UNSEEN = 1.5  # the part of such noise that is frozen or dropped, over the part that shows
_FLICKER_UNSEEN = 2  # times that again, where it flickers


class Cluster(NamedTuple):
    """Tiles that change by about as much as each other."""

    variance: float  # of their change, over that of rounding
    quiet: float  # the change of the plane's quietest tiles, over theirs
    share: float  # of the plane
    below: float  # the other tiles that change less, for each of these
    above: float
    growth: float  # of their change from one frame to three: 1 for noise, up to 9 for motion
    newness: float  # their change over their own detail, where that is greatest
    skewness: float  # of their change: rain only ever brightens
    fineness: float  # the power of its fine frequencies over its mean power


def noise_in(cluster: Cluster) -> float:
    """The noise's variance, as a multiple of the cluster's."""
    purity = 1 / (1 + _BELOW * cluster.below + _ABOVE * cluster.above)
    growth = cluster.growth - _FINE_GROWTH * ramp(cluster.fineness, _FINENESS)
    even, grainy = ramp(purity, _EVEN), ramp(cluster.fineness, _GRAINY)
    flicker = grainy * ramp(cluster.newness, _FLICKER)
    patchy = (
        ramp(purity + _FLICKER_PURITY * flicker, _PATCHY)
        * ramp(cluster.newness, _PATCHY_NEWNESS)
        * ramp(cluster.variance, _PATCHY_VARIANCE)
        * ramp(growth, _PATCHY_GROWTH)
    )
    uneven = (
        ramp(cluster.share, _UNEVEN_SHARE)
        * ramp(cluster.quiet, _UNEVEN_QUIET)
        * ramp(cluster.growth, _UNEVEN_GROWTH)
    )
    belief = (
        max(even, patchy, uneven)
        * ramp(cluster.share, _SHARE)
        * ramp(growth, _GROWTH)
        * max(ramp(abs(cluster.skewness), _SKEWNESS), ramp(purity, _BEYOND_DOUBT))
    )
    # Without evidence, only what the quietest tiles show may go.
    least = min(cluster.quiet, 1, _FAINT / (cluster.variance + 1e-9))
    dropped = patchy * (1 - even) * (grainy + _FLICKER_UNSEEN * flicker)
    hidden = max(dropped, ramp(cluster.growth, _FROZEN) * max(even, grainy))
    return float(max(least, 1e-4) ** (1 - belief) * (1 + _UNSEEN * hidden) ** belief)
