"""The cases of the kernels that work on every pixel."""

from functools import partial

import numpy as np
from support import twins
from support.twins.cases import layout
from support.twins.cases.case import Case, Result, case_of
from support.twins.cases.footage import CODINGS, NOISE, single
from support.twins.planes import l1

from pelstream._compute.planes import Size, aligned
from pelstream._estimation import confidence, expand, masks, refine, scoring
from pelstream._estimation.cells import SPARE
from pelstream._estimation.squares import WORK_WIDTH
from pelstream._media.luma import Luma

# The types of the previous frame and the current one. A dim frame is on another scale.
PAIRS = {
    "bytes": (np.uint8, np.uint8),
    "words": (np.uint16, np.uint16),
    "floats": (np.float32, np.float32),
    "mixed": (np.uint16, np.uint8),
    "dim": (np.uint8, np.uint8),
}
PITCHES = 4, 2, 8, 16

REFINEMENT = refine.Refinement(
    threshold=2.5,
    relative=0.25,
    masks=9,
    steps=3,
    model=refine.PixelModel(
        gate=0.6, again=0.9, prior=1, floor=2, around=0.375, longest=1.5, retry=0.5
    ),
    choice=masks.Masks(apart=0.3, bias=0.3, blend=0.6, likeness=0.09),
)
REFINEMENTS = {
    "em": REFINEMENT,
    "relative": REFINEMENT._replace(relative=1.1, masks=5),
    "wiener": REFINEMENT._replace(masks=0, model=REFINEMENT.model._replace(wiener_mu=50)),
}
TRUST = confidence.Trust(
    reach=6,
    prior=0.002,
    floor=0.5,
    doubt=0.005,
    misfit=200,
    blank=0.03,
    spread=0.7,
    relative_spread=0.05,
    outside=30,
)


def _pictures(footage, pair):
    """For the kernel; both frames in the current one's units, for the twin; and that unit."""
    previous, current = (
        Luma(footage.samples(dtype)[time], *CODINGS[dtype])
        for time, dtype in enumerate(PAIRS[pair])
    )
    if pair == "dim":
        previous = Luma(previous.samples // 2 + 16, gain=2, black=16)
    levels = [(luma.samples.astype(float) - luma.black) * luma.gain for luma in (previous, current)]
    return scoring.pictures_of(previous, current), np.array(levels) / current.gain, current.gain


def _cell_field(footage, pitch):
    """The field in pixels of the picture, and as the kernels take it, from a smaller level."""
    field, scale = footage.estimate(pitch), max(pitch / 4, 1)
    planes = layout.CellPlanes(Size.of(field))
    planes.put_field(SPARE, field / scale)
    shift = pitch.bit_length() - 1
    return field, expand.CellField(planes.cells, SPARE, field.shape[2], shift, scale)


def _dvf(footage):
    return twins.pixels.expand(*footage.pictures, footage.estimate(4), 4)[0]


@case_of(expand.expand, pair=PAIRS, pitch=PITCHES)
def expand_case(footage, pair, pitch):
    (pictures, frames, unit), (field, cells) = _pictures(footage, pair), _cell_field(footage, pitch)
    dvf, scores = aligned((*footage.size, 2), np.float32), expand.new_scores(footage.size)
    dvf.fill(np.nan)
    columns = -(-footage.size.width // 8)
    # The quick way, for bytes, rounds each prediction to 1/64 level.
    near = (0.3, 1e-3) if pair == "bytes" else (1e-3 / unit**2, 1e-4)
    return Case(
        footage.size,
        expand.expand(cells, pictures, dvf, scores),
        partial(twins.pixels.expand, *frames, field, pitch),
        [
            Result("dvf", lambda: dvf.transpose(2, 0, 1)),
            Result("squares", lambda: scores.squares[:, :columns], *near),
            Result("rows", lambda: scores.rows[:2], *near),
        ],
    )


@case_of(refine.refine, pair=list(PAIRS)[1:], pitch=[4], rule=["em"])
@case_of(refine.refine, pair=["bytes"], pitch=[4], rule=list(REFINEMENTS)[1:])
@case_of(refine.refine, pair=["bytes"], pitch=PITCHES, rule=["em"])
def _refine(footage, pair, pitch, rule):
    (pictures, frames, unit), (field, cells) = _pictures(footage, pair), _cell_field(footage, pitch)
    start, errors, sums = twins.pixels.expand(*frames, field, pitch)
    dvf, scores, rule = layout.packed(start), expand.new_scores(footage.size), REFINEMENTS[rule]
    scores.squares[:, : errors.shape[1]], scores.rows[:2] = errors, sums
    return Case(
        Size(footage.size.height, max(footage.size.width, WORK_WIDTH)),
        refine.refine(cells, pictures, unit, rule, layout.learned_table(), dvf, scores),
        partial(
            twins.refine.refine, *frames, start, single(errors), field, pitch, unit, NOISE, rule
        ),
        [
            Result("dvf", lambda: dvf.transpose(2, 0, 1), share=0.001),
            Result("rows", lambda: scores.rows[2], 1e-3 / unit**2, 0.01),
        ],
        lambda refined, _: {"refined": l1(refined - start) > 0},
    )


@case_of(scoring.score, pair=PAIRS)
def _score(footage, pair):
    (pictures, frames, unit), dvf = _pictures(footage, pair), _dvf(footage)
    sums = np.full((2, footage.size.height), np.nan)
    return Case(
        footage.size,
        scoring.score(pictures, layout.packed(dvf), sums),
        partial(twins.pixels.score, *frames, dvf),
        [Result("sums", sums.copy, 1e-3 / unit**2, 1e-5)],
    )


@case_of(confidence.rate_vectors, pair=list(PAIRS)[1:], reach=[6])
@case_of(confidence.rate_vectors, pair=["bytes"], reach=[6, 16])
def _rate_vectors(footage, pair, reach):
    (pictures, frames, unit), dvf = _pictures(footage, pair), _dvf(footage)
    out, gain = np.full((2, *footage.size), np.nan, np.float32), 2
    settings = unit * gain, gain, TRUST._replace(reach=reach)
    return Case(
        footage.size,
        confidence.rate_vectors(pictures, layout.packed(dvf), *settings, *out),
        partial(twins.pixels.rate_vectors, *frames, dvf, *settings),
        [Result("sn", out[0].copy, 1e-4, 1e-4), Result("confidence", out[1].copy, 1e-4)],
        lambda _, trust: {"trusted": trust > 0.2, "from beyond the frame": trust == 0},
    )
