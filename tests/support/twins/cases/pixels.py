"""The cases of the kernels that work on every pixel."""

from functools import partial

import numpy as np
from support import twins
from support.twins.cases import layout
from support.twins.cases.case import Case, Result, case_of
from support.twins.cases.footage import CODINGS, single

from pelstream._analysis import confidence, occlusion
from pelstream._compute.planes import Size, aligned
from pelstream._compute.samples import source, target
from pelstream._estimation.pyramid.grid import FIELD
from pelstream._field import expand, sampling, scoring, vectors
from pelstream._field.cells import cell_field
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

CONFIDENCE = confidence.Calibration(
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


def pictures_for(footage, pair):
    """For the kernel; both frames in the current one's units, for the twin; and that unit."""
    previous, current = (
        Luma(footage.samples(dtype)[time], *CODINGS[dtype])
        for time, dtype in enumerate(PAIRS[pair])
    )
    if pair == "dim":
        previous = Luma(previous.samples // 2 + 16, gain=2, black=16)
    levels = [(luma.samples.astype(float) - luma.black) * luma.gain for luma in (previous, current)]
    return scoring.pictures_of(previous, current), np.array(levels) / current.gain, current.gain


def cells_for(footage, pitch):
    """The field in pixels of the picture, and as the kernels take it, from a smaller octave."""
    field, scale = footage.estimate(pitch), max(pitch / 4, 1)
    planes = layout.CellPlanes(Size.of(field))
    planes.put_field(FIELD, field / scale)
    shift = pitch.bit_length() - 1
    return field, vectors.CellField(planes.cells, FIELD, field.shape[2], shift, scale)


def _dvf(footage):
    return twins.pixels.expand(*footage.pictures, footage.estimate(4), 4)[0]


def _patches(footage):
    """A third of the squares, with vectors all over: as planes with NaN between, and as kept."""
    random, (height, width) = np.random.default_rng(0), footage.size
    room, planes = (
        vectors.room_for_patches(footage.size),
        np.full((2, height + 8, width + 8), np.nan),
    )
    count = 0
    for row, top in enumerate(range(0, height, 8)):
        for left in range(0, width, 8):
            if not (top + left) % 3:
                origin, steps = random.integers(-4, 5, 2), random.integers(-200, 200, (8, 2, 8))
                room.steps[count, :131] = *steps.ravel(), left, *origin
                own = steps / 64 + origin[:, None]
                planes[:, top : top + 8, left : left + 8], count = own.swapaxes(0, 1), count + 1
        room.starts[row + 1] = count
    return planes[:, :height, :width], room.copy()


def _steepest(plane):
    steps = (abs(np.diff(plane.astype(int), axis=axis)).max(initial=0) for axis in range(2))
    return max(steps) + 0.01


def _rounding(samples):
    return 0.5001 if samples.dtype.kind == "u" else 1e-4


@case_of(expand.expand, pair=PAIRS, pitch=PITCHES)
def expand_case(footage, pair, pitch):
    (pictures, frames, unit), (field, cells) = (
        pictures_for(footage, pair),
        cells_for(footage, pitch),
    )
    dvf, scores = aligned((*footage.size, 2), np.float32), expand.new_scores(footage.size)
    dvf.fill(np.nan)
    previous = pictures.previous.data.view(PAIRS[pair][0])[:, : footage.size.width]
    prediction, columns = np.zeros_like(previous), -(-footage.size.width // 8)

    def twin(*given):
        found = twins.pixels.expand(*given)
        return *found, twins.pixels.warp(previous.astype(float), found[0])

    # The quick way, for bytes, rounds each prediction down to 1/64 level.
    near = (1, 3e-3) if pair == "bytes" else (1e-3 / unit**2, 1e-4)
    return Case(
        footage.size,
        expand.expand(cells, pictures, expand.Outputs(dvf, target(prediction)), scores),
        partial(twin, *frames, field, pitch),
        [
            Result("dvf", lambda: dvf.transpose(2, 0, 1)),
            Result("squares", lambda: scores.squares[:, :columns], *near),
            Result("rows", lambda: scores.rows[:2], *near),
            Result("prediction", prediction.copy, _rounding(prediction), 1e-6),
        ],
    )


@case_of(expand.expand, pitch=PITCHES, halved=[(1, 1), (1, 0), (0, 1)])
def _expand_chroma(footage, pitch, halved):
    """Vectors are rounded after they are halved, so a sample may be 1/64 px off each way."""
    (field, cells), (across, down) = cells_for(footage, pitch), halved
    plane = footage.samples(np.uint8)[0][:: 1 << down, :: 1 << across].copy()
    pictures, out = scoring.Pictures(source(plane), source(plane), 1, 0), np.zeros_like(plane)
    cells, outputs = (
        cells._replace(across=across, down=down),
        expand.Outputs(prediction=target(out)),
    )

    def twin(field):
        dvf = twins.pixels.expand(*footage.pictures, field, pitch)[0]
        return twins.pixels.warp(plane.astype(float), dvf, across, down)

    return Case(
        Size.of(plane),
        expand.expand(cells, pictures, outputs, expand.NO_SCORES),
        partial(twin, field),
        [Result("prediction", out.copy, 0.5 + _steepest(plane) / 32)],
    )


@case_of(expand.paste, dtype=[np.uint8], halved=[(1, 1), (1, 0), (0, 1)])
@case_of(expand.paste, dtype=list(CODINGS), halved=[(0, 0)])
def _paste(footage, dtype, halved):
    (planes, patches), (across, down) = _patches(footage), halved
    plane = footage.samples(dtype)[0][:: 1 << down, :: 1 << across].copy()
    dvf = np.zeros((*(footage.size if halved == (0, 0) else (0, 0)), 2), np.float32)
    out = np.zeros_like(plane)

    def twin(planes):
        own, kept = twins.pixels.with_patches(0, planes), planes[0, :: 1 << down, :: 1 << across]
        moved = twins.pixels.warp(plane.astype(float), own, across, down)
        return np.where(np.isnan(kept), 0, moved), own

    results = [Result("prediction", out.copy, _rounding(out), 1e-6)]
    results += [Result("dvf", lambda: dvf.transpose(2, 0, 1))] * (len(dvf) > 0)
    return Case(
        footage.size,
        expand.paste(patches, source(plane), across, down, expand.Outputs(dvf, target(out))),
        partial(lambda planes: twin(planes)[: len(results)], planes),
        results,
    )


@case_of(sampling.pick, pitch=[4], form=["dense"], every=[1, 3])
@case_of(sampling.pick, pitch=PITCHES, form=["cells"], every=[1, 3, 19])
def _pick(footage, pitch, form, every):
    (field, cells), (planes, patches) = cells_for(footage, pitch), _patches(footage)
    rows, columns = (np.arange(0, side, every) for side in footage.size)
    out = np.full((len(rows), len(columns), 2), np.nan, np.float32)

    def twin(field, every):
        dvf = twins.pixels.expand(*footage.pictures, field, pitch)[0]
        return twins.pixels.with_patches(dvf, planes)[:, ::every, ::every]

    given = vectors.from_cells(footage.size, cells, patches)
    if form == "dense":
        given = vectors.from_dense(layout.packed(twin(field, 1)))
    return Case(
        Size(len(rows), footage.size.width),
        sampling.pick(given, rows, columns[: None if every > 1 else 0], out),
        partial(twin, field, every),
        [Result("dvf", lambda: out.transpose(2, 0, 1))],
    )


@case_of(scoring.score, pair=PAIRS)
def _score(footage, pair):
    (pictures, frames, unit), dvf = pictures_for(footage, pair), _dvf(footage)
    sums = np.full((2, footage.size.height), np.nan)
    return Case(
        footage.size,
        scoring.score(pictures, layout.packed(dvf), sums),
        partial(twins.pixels.score, *frames, dvf),
        [Result("sums", sums.copy, 1e-3 / unit**2, 1e-5)],
    )


@case_of(confidence.rate_vectors, pair=["bytes"], reach=[16], stride=[1, 3], pitch=[2, 16])
@case_of(confidence.rate_vectors, pair=["bytes"], reach=[16], stride=[3])
@case_of(confidence.rate_vectors, pair=list(PAIRS)[1:], reach=[6])
@case_of(confidence.rate_vectors, pair=["bytes"], reach=[6, 16])
def _rate_vectors(footage, pair, reach, stride=1, pitch=None):
    """With a `pitch`, it is given a network's beliefs on cells that far apart."""
    (pictures, frames, unit), dvf = pictures_for(footage, pair), _dvf(footage)
    kept = dvf[:, ::stride]
    out, gain = np.full(kept.shape, np.nan, np.float32), 2
    rule = CONFIDENCE._replace(reach=reach, stride=stride, belief_unit=2 if pitch else 0)
    settings, logs, beliefs = (unit * gain, gain, rule), None, vectors.still(footage.size)
    if pitch:
        shape = *footage.size.in_blocks(pitch), 2
        logs = single(footage.random("beliefs").normal(-3, 12 if footage.harsh else 2, shape))
        beliefs = vectors.from_cells(footage.size, cell_field(logs, pitch.bit_length() - 1))
        logs = logs.transpose(2, 0, 1)
    return Case(
        Size.of(kept),
        confidence.rate_vectors(pictures, layout.packed(kept), beliefs, *settings, *out),
        partial(twins.pixels.rate_vectors, *frames, dvf, logs, pitch, *settings),
        [Result("sn", out[0].copy, 1e-4, 1e-4), Result("confidence", out[1].copy, 1e-4)],
        lambda _, trust: {"trusted": trust > 0.2, "from beyond the frame": trust == 0},
    )


@case_of(occlusion.mark_occluded, pair=PAIRS)
def _mark_occluded(footage, pair):
    """The previous frame serves as a poor prediction."""
    (pictures, frames, unit), dvf = pictures_for(footage, pair), _dvf(footage) + 1 / 256
    rule = occlusion.Threshold(2 / unit, 9 / unit, least=0.3, slope=0.3, most=0.85)
    coverage, out = occlusion.coverage_of(layout.packed(dvf)), np.full(footage.size, 2, np.uint8)
    dense = vectors.from_dense(layout.packed(dvf))
    return Case(
        footage.size,
        occlusion.mark_occluded(pictures, dense, coverage, rule, target(out)),
        partial(twins.occlusion.mark_occluded, *frames, dvf, twins.occlusion.coverage(dvf), rule),
        [Result("occluded", out.copy, share=0.0002)],
        lambda marks: {"occluded": marks > 0},
    )
