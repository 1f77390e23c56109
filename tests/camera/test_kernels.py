"""Each vector kernel against a plain twin, at odd sizes and every depth."""

import cmath

import numpy as np
import pytest

from pelstream._analysis.camera.display import Display
from pelstream._analysis.camera.kernels.patches import MIDDLE, MOMENTS, PATCH, LumaPair, compare
from pelstream._analysis.camera.similarity import Similarity, as_points
from pelstream._compute.planes import Size
from pelstream._compute.samples import source
from pelstream._filters.stabilize.bend import PLACES, Bend
from pelstream._filters.stabilize.quadratic import multipliers
from pelstream._filters.stabilize.reframing import Reframing
from pelstream._filters.stabilize.thumbnail import downscaled
from pelstream._media.picture import Layout, Picture

DEPTHS = [(np.uint8, 8), (np.uint16, 10), (np.float32, 32)]


def noise(shape, dtype, depth, seed=0):
    peak = Layout("grey", depth).peak
    return (np.random.default_rng(seed).random(shape) * peak).astype(dtype), peak


def interpolated(plane, places, axis, weigh):
    """Along one axis, with the edges repeated."""
    taps = [np.floor(places).astype(int) + tap for tap in (-1, 0, 1, 2)]
    inside = [at.clip(0, plane.shape[axis] - 1) for at in taps]
    samples = [np.take_along_axis(plane, at, axis) for at in inside]
    return sum(weigh(np.abs(places - at)) * value for at, value in zip(taps, samples, strict=True))


def catmull_rom(d):
    return np.where(d < 1, 1.5 * d**3 - 2.5 * d**2 + 1, -0.5 * d**3 + 2.5 * d**2 - 4 * d + 2)


def bilinear(plane, places):
    x, y = places.real.clip(0, plane.shape[1] - 1), places.imag.clip(0, plane.shape[0] - 1)
    padded, row, column = np.pad(plane, (0, 1)), y.astype(int), x.astype(int)
    return sum(
        padded[row + down, column + right] * abs(1 - down - y % 1) * abs(1 - right - x % 1)
        for down in (0, 1)
        for right in (0, 1)
    )


@pytest.mark.parametrize(("dtype", "depth"), DEPTHS)
@pytest.mark.parametrize("shape", [(18, 18), (23, 37), (61, 49)])
@pytest.mark.parametrize("stretch", [1, 0.8, 1.4])
def test_patch_moments(stretch, shape, dtype, depth):
    (previous, peak), (current, _) = (noise(shape, dtype, depth, seed) for seed in (0, 1))
    random, slope, gain = np.random.default_rng(2), 0.02 - 0.03j, 255 / peak
    corners = random.integers(1, np.subtract(shape[::-1], PATCH), (20, 2))
    vectors = random.normal(size=(20, 2)).view(complex)[:, 0] * np.geomspace(0.1, 100, 20)
    found = np.empty((MOMENTS, 20), np.float32)
    frames = LumaPair(source(previous), source(current), gain, gain, stretch)
    compare(frames, corners, vectors, slope, found)

    before, now = previous.astype(float) * gain, current.astype(float) * gain
    gy, gx = np.gradient(now, 1 / stretch, stretch)
    display = Display(Size(*shape), stretch)
    for (left, top), vector, moments in zip(corners, vectors, found.T, strict=True):
        y, x = np.mgrid[top : top + PATCH : 2, left : left + PATCH]
        places = x + 1j * y - display.stored(vector)
        last = places[-1, -1]
        if min(places[0, 0].real, places[0, 0].imag, shape[1] - 1 - last.real) < 0 or (
            last.imag > shape[0] - 1
        ):
            assert not moments.any()
            continue
        within = display.shown(x + 1j * y - complex(left, top) - MIDDLE)
        moved = bilinear(before, places - display.stored(slope * within))
        parts = now[y, x], moved, now[y, x] - moved, gx[y, x], gy[y, x]
        table = np.cov([part.ravel() for part in parts], bias=True)
        expected = table[[0, 1, 2, 3, 3, 4, 3, 4], [0, 1, 2, 3, 4, 4, 2, 2]]
        assert moments == pytest.approx(expected, abs=0.1)
    assert found.any()


VIEWS = [
    Similarity(),
    Similarity(cmath.rect(0.9, 0.02), 1.3 - 0.7j),
    Similarity(cmath.rect(0.6, -0.5), -40 + 25j),
    Similarity(cmath.rect(0.7, -0.35), 40 - 9j),
    Similarity(cmath.rect(1.4, 0.1), 2 + 2j),
]


@pytest.mark.parametrize(("dtype", "depth"), DEPTHS)
@pytest.mark.parametrize("shape", [(1, 1), (3, 17), (37, 5), (45, 67)])
@pytest.mark.parametrize("view", VIEWS)
def test_resampling(view, shape, dtype, depth):
    plane, peak = noise(shape, dtype, depth)
    picture = Picture((plane,), Layout("grey", depth))
    (found,) = Reframing(view, Display(Size(*shape)), 1).picture(picture).planes

    y, x = np.indices(shape)
    middle = complex(shape[1] - 1, shape[0] - 1) / 2
    places = view(x + 1j * y - middle) + middle
    heights = places.imag + (x - places.real) * view.rotzoom.imag / view.rotzoom.real
    lines = interpolated(plane.astype(float), heights, 0, catmull_rom)
    expected = interpolated(lines, places.real, 1, catmull_rom).clip(0, peak)
    assert found == pytest.approx(expected, abs={32: 1e-4, 10: 0.55, 8: 0.7}[depth])


@pytest.mark.parametrize("shift", [(1, 1), (1, 0), (2, 0)])
def test_subsampled_chroma_moves_with_luma(shift):
    def ramp(across, down):
        y, x = np.mgrid[down / 2 : 64 : down, across / 2 : 96 : across]
        return (300 * x + 400 * y).astype(np.uint16)

    across, down = 1 << shift[0], 1 << shift[1]
    picture = Picture((ramp(1, 1), *[ramp(across, down)] * 2), Layout("yuv", 16, shift))
    view = Similarity(cmath.rect(0.7, 0.1), 3 - 2j)
    luma, chroma, _ = Reframing(view, Display(Size(64, 96), 1.2), 1).picture(picture).planes
    assert chroma == pytest.approx(luma.reshape(-1, down, 96 // across, across).mean((1, 3)), abs=2)


@pytest.mark.parametrize("sideways", [False, True])
@pytest.mark.parametrize(("dtype", "depth"), DEPTHS)
def test_a_bend_is_undone_in_every_plane(dtype, depth, sideways):
    peak, display = Layout("yuv", depth).peak, Display(Size(64, 96), 1.2)
    bend = Bend((3 - 2j) * np.sin(5 * PLACES), 0.04 * PLACES, sideways)
    view = Similarity(0.75, 1 - 2j)

    def ramp(places):
        return (places.real + 2 * places.imag) * peak / 230

    def places(side):
        y, x = np.mgrid[(side - 1) / 2 : 64 : side, (side - 1) / 2 : 96 : side]
        return x + 1j * y

    planes = tuple((ramp(places(side)) + 0.5 * (depth < 32)).astype(dtype) for side in (1, 2, 2))
    found = Reframing(view, display, 1, bend).picture(Picture(planes, Layout("yuv", depth, (1, 1))))
    for plane, side in zip(found.planes, (1, 2, 2), strict=True):
        points = view(display.points(places(side)))
        expected = ramp(display.places(points + bend.moves(points, display.extent)))
        assert plane == pytest.approx(expected, abs=1e-3 if depth == 32 else 1.2)


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("shape", [(1, 1), (3, 17), (37, 5), (45, 67)])
def test_carrying_a_field(shape, sign):
    field = np.random.default_rng(0).normal(0, 3, (*shape, 2)).astype(np.float32)
    this, other = (Reframing(view, Display(Size(*shape)), 1) for view in VIEWS[1:3])
    found = as_points(this.field(field, other, sign))

    y, x = np.indices(shape)
    middle = complex(shape[1] - 1, shape[0] - 1) / 2
    points = x + 1j * y - middle
    read = this.view(points) + middle
    rows, columns = (np.rint(part).astype(int) for part in (read.imag, read.real))
    vectors = as_points(field)[rows.clip(0, shape[0] - 1), columns.clip(0, shape[1] - 1)]
    expected = sign * (other.view.inverse(this.view(points) + sign * vectors) - points)
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("dtype", "depth"), DEPTHS)
@pytest.mark.parametrize("shape", [(6, 6), (7, 50), (45, 67), (24, 96)])
@pytest.mark.parametrize("factor", [2, 3, 6])
def test_downscaling(factor, shape, dtype, depth):
    plane, _ = noise(shape, dtype, depth)
    (found,) = downscaled(Picture((plane,), Layout("grey", depth)), factor).planes

    height, width = (side // factor for side in shape)
    squares = plane[: height * factor, : width * factor].reshape(height, factor, width, factor)
    assert found.dtype == dtype
    assert found == pytest.approx(squares.mean((1, 3)), abs=1e-5 if depth == 32 else 0.501)


@pytest.mark.parametrize("seed", range(5))
def test_multipliers_meet_the_karush_kuhn_tucker_conditions(seed):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(30, 8)).repeat(2, axis=0)
    excess = rows @ random.normal(0, 5, 8) - random.random(60)  # zero is feasible
    found = multipliers(rows @ rows.T, excess)
    left = excess - rows @ rows.T @ found
    assert found.min() == 0 < found.max()
    assert left.max() < 1e-3
    assert left[found > 0] == pytest.approx(0, abs=1e-3)
