"""The cases of the kernels that give pixels vectors of their own."""

from functools import partial

import numpy as np
from support import twins
from support.twins.cases import layout
from support.twins.cases.case import Case, Result, case_of
from support.twins.cases.footage import NOISE, single
from support.twins.cases.pixels import PAIRS, PITCHES, cells_for, pictures_for
from support.twins.planes import l1

from pelstream._compute.planes import Size
from pelstream._estimation.pixels import accept, masks, refine
from pelstream._estimation.pixels.squares import WORK_WIDTH, Drafts, Window
from pelstream._field import expand, vectors

_MODEL = refine.PixelModel(
    gate=0.6, prior=1, floor=2, longest=1.5, window=Window(0.75, True), retry=0
)
_MASKS = masks.Masks(
    gate=0.7,
    apart=0.3,
    most=12,
    bias=0.3,
    blend=0.6,
    likeness=0.09,
    share=0.875,
    reach=6,
    window=Window(0.5, True),
)
_USUAL = refine.Refinement(2.5, relative=0.25, masks=9, steps=2, model=_MODEL, choice=_MASKS)
REFINEMENTS = {
    "em": _USUAL,
    "retry": _USUAL._replace(
        steps=3,
        model=_MODEL._replace(window=Window(0.375, False), retry=0.5),
        choice=_MASKS._replace(window=Window(1, False)),
    ),
    "relative": _USUAL._replace(relative=1.1, masks=5, steps=0),
    "wiener": _USUAL._replace(masks=0, model=_MODEL._replace(wiener_mu=50)),
}


def _work(size):
    return Size(size.height, max(size.width, WORK_WIDTH))


def _new_drafts(size):
    return Drafts(vectors.room_for_patches(size), np.full(size.in_blocks(8), -1, np.int32))


def _scores(size, errors, sums):
    scores = expand.new_scores(size)
    scores.squares[:, : errors.shape[1]], scores.rows[:2] = errors, sums
    return scores


def _unpacked(patches, indices, dvf):
    """A dvf with the patches laid over it."""
    planes = np.pad(dvf, [(0, 0), (0, 8), (0, 8)])
    for row, column in np.argwhere(indices >= 0):
        patch = patches.steps[indices[row, column]]
        own, left = patch[:128].reshape(8, 2, 8) / 64 + patch[129:131, None], patch[128]
        planes[:, 8 * row : 8 * row + 8, left : left + 8] = own.swapaxes(0, 1)
    return planes[:, :-8, :-8]


def _pack(dvf, indices, patches):
    """The dvf is as wide as its squares."""
    planes = np.pad(dvf, [(0, 0), (0, 8), (0, 0)])
    for row, column in np.argwhere(indices >= 0):
        own = planes[:, 8 * row : 8 * row + 8, 8 * column : 8 * column + 8].swapaxes(0, 1)
        origin = own[0, :, 0].astype(int)
        steps = (own - origin[:, None]) * 64
        patches.steps[indices[row, column], :131] = *steps.ravel(), 8 * column, *origin


def _numbered(chosen):
    """The index of each square's patch, or -1."""
    return np.where(chosen, chosen.cumsum().reshape(chosen.shape) - 1, -1)


@case_of(refine.refine, pair=list(PAIRS)[1:], pitch=[4], rule=["em"])
@case_of(refine.refine, pair=["bytes"], pitch=[4], rule=list(REFINEMENTS)[1:])
@case_of(refine.refine, pair=["bytes"], pitch=PITCHES, rule=["em"])
def refine_case(footage, pair, pitch, rule):
    (pictures, frames, unit), size = pictures_for(footage, pair), footage.size
    (field, cells), rule = cells_for(footage, pitch), REFINEMENTS[rule]
    start, errors, sums = twins.pixels.expand(*frames, field, pitch)
    patches, drafts = vectors.room_for_patches(size), _new_drafts(size)
    tables = layout.global_params(), _scores(size, errors, sums), patches, drafts

    def twin(*given):
        drafted, bad = twins.refine.refine(*given)
        return drafted, start, _numbered(bad), np.cumsum([0, *bad.sum(axis=1)])

    return Case(
        _work(size),
        refine.refine(cells, pictures, unit, rule, *tables),
        partial(twin, *frames, start, single(errors), field, pitch, unit, NOISE, rule),
        [
            Result("drafts", partial(_unpacked, *drafts, start), share=0.005),
            Result("patches", partial(_unpacked, patches, drafts.indices, start)),
            Result("indices", drafts.indices.copy),
            Result("starts", patches.starts.copy),
        ],
        lambda drafted, *_: {"refined": l1(drafted - start) > 0},
    )


@case_of(accept.accept, pair=list(PAIRS)[1:], smooth=[True])
@case_of(accept.accept, pair=["bytes"], smooth=(True, False))
def _accept(footage, pair, smooth):
    """Most squares have a draft, which is another faulty estimate with noise on each pixel."""
    (pictures, frames, unit), size = pictures_for(footage, pair), footage.size
    (plain, errors, sums), (other, _, _) = (
        twins.pixels.expand(*frames, footage.estimate(4, name), 4) for name in ("field", "other")
    )
    random, beyond = footage.random("drafts"), [(0, 0), (0, 0), (0, -size.width % 8)]
    plain, other = np.pad(plain, beyond, "edge"), np.pad(other, beyond, "edge")
    other += random.integers(-16, 17, other.shape) / 64
    # A little is added, or rounding would decide between two equal errors in a blank square.
    chosen, errors = random.random(errors.shape) < 0.7, single(1.001 * errors + 0.01 / unit**2)
    patches, drafts = vectors.room_for_patches(size), _new_drafts(size)
    drafts.indices[:], scores = _numbered(chosen), _scores(size, errors, sums)
    _pack(plain, drafts.indices, patches)
    _pack(other, drafts.indices, drafts.patches)
    drafted = np.where(chosen.repeat(8, 0).repeat(8, 1)[: size.height], other, np.nan)
    return Case(
        _work(size),
        accept.accept(pictures, drafts, smooth, patches, scores),
        partial(twins.accept.accept, *frames, plain, drafted, errors, smooth),
        [
            Result("dvf", partial(_unpacked, patches, drafts.indices, plain)),
            Result("rows", lambda: scores.rows[2], 1e-3 / unit**2, 1e-4),
        ],
        lambda dvf, _: {"kept": (l1(dvf - plain) > 0)[~np.isnan(drafted[0])]},
    )
