"""What is known of the motion between two keyframes."""

from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from pelstream._compute.planes import Size, new_rows
from pelstream._compute.scheduler import Program, SizedStep
from pelstream._estimation.pyramid import brightness
from pelstream._estimation.pyramid.blocks import PADDING, new_padded
from pelstream._estimation.pyramid.exposure import Exposure
from pelstream._field.cells import CellField
from pelstream._filters.synthesis.kernels.features import OCTAVES, Octave, Octaves
from pelstream._filters.synthesis.kernels.fields import Moment, Neighbour
from pelstream._filters.synthesis.kernels.proposing import Scroll, Source, Sources
from pelstream._filters.synthesis.keyframe import Keyframe
from pelstream._filters.synthesis.scrolling import scroll_of
from pelstream._media.contrast import normalised_as_shown
from pelstream._media.luma import Luma

KERNELS = brightness.convert, brightness.halve_bytes, brightness.halve

_ALONE = 0.8  # the trust in the curve that one neighbouring pair shows, if there is no other


class Evidence:
    """Of the first two keyframes of `scene`. A `pitch` is the px between the nodes of a grid.

    `before` precedes them in that scene, or is None.
    """

    def __init__(self, before: Keyframe | None, scene: tuple[Keyframe, ...]) -> None:
        first, second, *rest = scene
        picture, self._threads = second.picture, second.pair.threads
        self.lumas = normalised_as_shown(first.picture, picture)
        self._octaves: dict[int, Octaves] = {}
        self.own, span = second.fields, second.time - first.time
        self._camera, (flow, dvf) = _median(second.dvf), self.own.true
        self.scroll = Scroll(*scroll_of(self.lumas.previous, self.lumas.current, dvf))
        self._before = self._after = Neighbour(self.own, 0, 0, 0, 0)
        if before and (pace := _pace(first, first.time - before.time, second, span)):
            usual = _usual_change(flow, first.dvf, pace)
            self._before = Neighbour(first.fields, pace, 0, *usual)
        if rest and (pace := _pace(rest[0], rest[0].time - second.time, second, span)):
            usual = _usual_change(dvf, rest[0].fields.true.flow, pace)
            self._after = Neighbour(rest[0].fields, pace, 0, *usual)

    def octaves(self, pitch: int) -> Octaves:
        if pitch not in self._octaves:
            earlier, later, _ = self.lumas
            self._octaves[pitch] = octaves_of(earlier, later, pitch, self._threads)
        return self._octaves[pitch]

    def moment(self, phase: float, pitch: int) -> Moment:
        """The curves are those of a cubic through the four frames."""
        both = self._before.pace and self._after.pace
        before, after = (
            each._replace(curve=share * phase * (1 - phase) * each.pace / (1 + each.pace))
            for each, share in (
                (self._before, (phase - 2) / 3 if both else -_ALONE),
                (self._after, (phase + 1) / 3 if both else _ALONE),
            )
        )
        bend_x = before.curve * before.usual_x + after.curve * after.usual_x
        bend_y = before.curve * before.usual_y + after.curve * after.usual_y
        return Moment(before, self.own, after, phase, pitch, *self._camera, bend_x, bend_y)

    def sources(self, phase: float) -> Sources:
        """A neighbour's vectors are taken to go on, with the usual change."""
        reaches = -phase, 1 - phase
        own = [
            Source(field, reach, 1, 0, 0)
            for field, reach in zip(self.own.true, reaches, strict=True)
        ]
        others = (
            Source(each.pair.true[1 - side], reaches[side], each.pace, -each.usual_x, -each.usual_y)
            for side, each in enumerate((self._before, self._after))
        )
        return Sources(*own, *others)


def _pace(other: Keyframe, seconds: Fraction, own: Keyframe, span: Fraction) -> float:
    """Of a neighbouring pair: 0 if the two differ much in duration, or one is a repeat."""
    comparable = span / 3 < seconds < 3 * span and own.keeps_moving_with(other)
    return float(span / seconds) if comparable else 0


def _sampled(field: CellField, like: CellField) -> NDArray[np.float32]:
    """About a thousand vectors, from the places of some cells of `like`."""
    stride = max(int((like.size.pixels / 1000) ** 0.5), 1)
    rows, columns = (
        np.minimum((np.arange(0, count, stride) << like.shift) >> field.shift, own - 1)
        for count, own in zip(like.size, field.size, strict=True)
    )
    vectors: NDArray[np.float32] = field.view()[np.ix_(rows, columns)].reshape(-1, 2)
    return np.nan_to_num(vectors, posinf=0, neginf=0)


def _median(field: CellField) -> tuple[float, float]:
    x, y = np.median(_sampled(field, field), axis=0).tolist()
    return x, y


def _usual_change(own: CellField, other: CellField, pace: float) -> tuple[float, float]:
    """How much longer another pair's vectors are, of two fields on the frame that they share."""
    x, y = np.median(_sampled(other, own) * pace - _sampled(own, own), axis=0).tolist()
    return x, y


def octaves_of(earlier: Luma, later: Luma, pitch: int, threads: int) -> Octaves:
    """For nodes that are `pitch` px apart."""
    size, finest = Size.of(later.samples), int(pitch > 4)
    sizes = [size.in_blocks(1 << octave) for octave in range(finest + OCTAVES)]
    frames = [[new_padded(each) for each in sizes[finest:]] for _ in range(2)]
    steps: list[SizedStep] = []
    for luma, planes in zip((earlier, later), frames, strict=True):
        inner = {at: each[PADDING:-PADDING] for at, each in enumerate(planes, finest)}
        picture = Exposure().of(luma)
        if finest and not brightness.suits_bytes(picture):
            inner[0] = new_rows(size, np.int16)
        steps += brightness.halving(picture, sizes, inner)
    Program(steps, threads).run()
    for plane in (*frames[0], *frames[1]):
        plane[:PADDING], plane[-PADDING:] = plane[PADDING], plane[-PADDING - 1]
    own = zip(*frames, sizes[finest:], strict=True)
    return Octaves(*(Octave(one, other, *each.xy) for one, other, each in own))
