"""The mask's kernels against their twins."""

import numpy as np
import pytest
from support.scenes import film, similarity, steady
from support.twins import mask as twins

import pelstream
from pelstream._analysis.mask.kernels import PLANES, Sampling, compare, decide, enlarge
from pelstream._compute.planes import Size
from pelstream._compute.rows import row_length
from pelstream._compute.samples import source
from pelstream._field.sampling import middles
from pelstream._media.luma import Brightness, Luma


@pytest.mark.parametrize(("size", "step"), [((149, 83), 1), ((203, 161), 2), ((301, 170), 3)])
def test_finding(size, step):
    camera = similarity(size, (1.3, -0.6), 0.3, 1.004)
    frames = film(steady(2, camera), size, [((70, 40), 32, (-3, 2))], noise=2)[0]
    greys = [np.ascontiguousarray(np.atleast_3d(each)[..., 0]) for each in frames]
    rows, columns = middles(Size.from_xy(size), step)
    vectors = np.ascontiguousarray(pelstream.estimate(*greys)[np.ix_(rows, columns)])
    back = np.linalg.inv(camera).astype(np.float32)
    work = np.full((PLANES, len(rows), row_length(len(columns))), np.nan, np.float32)
    found = np.empty(vectors.shape[:2], np.uint8)
    compare(
        *(Brightness(source(each), 0, 1) for each in greys), Sampling(vectors, step, back), work
    )
    decide(6, work, found)
    places = np.dstack(np.meshgrid(columns, rows)).astype(np.float32)
    expected = twins.found(*(Luma(each, 1) for each in greys), places, vectors, back, 6)
    assert expected.mean() > 0.03 and (found != expected).mean() < 0.001


@pytest.mark.parametrize("step", [1, 2, 5, 8])
def test_enlarging(step):
    marks = (np.random.default_rng(0).random((5, 7)) > 0.5).repeat(3, 0).repeat(3, 1)
    out = np.zeros((15 * step - step // 2, 21 * step - step // 3), np.uint8)
    enlarge(marks.view(np.uint8), step, out)
    assert np.array_equal(out, twins.enlarged(marks, step, out.shape))


def test_a_fixed_camera_needs_no_fit():
    size, disc = (160, 120), [((70, 60), 25, (-3, 2))]
    fixed, panning = (
        list(pelstream.stream(film(steady(2, similarity(size, shift)), size, disc)[0]))[1]
        for shift in ((0, 0), (2, 0))
    )
    assert fixed.mask[60, 70] and panning.mask[60, 70]
    assert ("camera" in vars(fixed), "camera" in vars(panning)) == (False, True)
