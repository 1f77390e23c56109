"""What the kernel that draws a frame is given."""

from typing import NamedTuple

from pelstream._compute.arguments import Float32, Plane, Planes
from pelstream._compute.samples import Samples
from pelstream._filters.tiles import Taps

MOST_PLANES = 5  # the luma of RGB, and then its own four


class Layer(NamedTuple):
    """One plane of the two frames and of the result, which is left out if it is empty."""

    earlier: Samples
    later: Samples
    out: Samples
    across: int  # log2 of the subsampling
    down: int
    low: Float32  # what the result is clipped to
    high: Float32


class Layers(NamedTuple):
    """The planes to draw. The blending weights come from the first, which is luma."""

    luma: Layer
    second: Layer
    third: Layer
    fourth: Layer
    fifth: Layer


class Blending(NamedTuple):
    """A weight is the inverse of a cost, which is a squared difference of luma, in levels."""

    floor: Float32  # added to a path's cost, since less is noise
    faint: Float32  # a difference from the cross-fade of this many last bits is halved, as noise
    outside: Float32  # the cost where an end is off the frame or under an overlay
    one_sided: Float32  # how far the cost is forgiven if one end is known to be hidden
    fade_cost: Float32  # the cost at which a path weighs as little as the cross-fade
    alike: Float32  # paths are read as one if their vectors differ by less than this, in px,
    alike_bend: Float32  # and their bends by less than this;
    alike_soft: Float32  # for the softest paths, both grow by this share


class Overlays(NamedTuple):
    alpha: Samples  # bytes, up to OPAQUE; it has no rows if there are no overlays
    blocks: Plane  # for each TILE x TILE pixels, 0 if the alpha is all 0 there


class Drawing(NamedTuple):
    layers: Layers
    used: int  # of those
    gain: Float32  # the levels in a step of the luma's samples
    phase: Float32
    mix: Float32  # as in `Moment`
    sweep: Float32  # the share of the span, around the phase, that the picture is a mean over
    overlays: Overlays
    nodes: Planes
    pitch: int  # px between nodes: 4 or 8
    windows: Plane  # for each node along a tile's side, its weight at each pixel
    taps: Taps
    rule: Blending
