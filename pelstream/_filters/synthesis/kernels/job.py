"""What the kernel that draws a frame is given."""

from typing import NamedTuple

from pelstream._compute.arguments import Float32, Plane, Planes
from pelstream._compute.samples import Samples
from pelstream._filters.tiles import Taps
from pelstream._network.kernels import Starts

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
    faint: Float32  # a difference from the cross-fade of this many last bits is halved, as noise
    outside: Float32  # stands for the squared difference of the ends, where one is not seen
    slight: Float32  # a path with less than this share of its node's greatest weight is left out
    alike: Float32  # paths are read as one if their vectors differ by less than this, in px,
    alike_share: Float32  # plus this share of their length; and their bends by half as much


class Overlays(NamedTuple):
    alpha: Samples  # bytes, up to OPAQUE; it has no rows if there are no overlays
    blocks: Plane  # for each TILE x TILE pixels, 0 if the alpha is all 0 there
    taps: Taps  # to read the alpha with


class Drawing(NamedTuple):
    layers: Layers
    used: int  # of those
    zero: Float32  # the luma's sample for the middle level
    gain: Float32  # the levels in a step of its samples
    phase: Float32
    mix: Float32  # the later frame's share of a cross-fade: the phase, kept between the frames
    sweep: Float32  # the share of the span, around the phase, that the picture is a mean over
    overlays: Overlays
    starts: Starts  # of each node's paths
    paths: Planes  # for each row of nodes
    columns: int  # of nodes
    pitch: int  # px between nodes: 4 or 8
    windows: Plane  # for each node along a tile's side, its weight at each pixel
    taps: Taps
    rule: Blending
