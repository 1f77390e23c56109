"""The compiled 2 x 2 step against the N x N formulas of the paper."""

from typing import Annotated

import numpy as np
import pytest
from support.paper import data_covariance, printed_em_step, printed_wiener_step

from pelstream._compute.arguments import array
from pelstream._compute.jit import kernel
from pelstream._estimation.em import Phi, Sums, em_step, wiener_step

Plane64 = Annotated[np.ndarray, array(np.float64, 2)]
_Out = Annotated[np.ndarray, array(np.float64, 1, writable=True)]


@kernel
def _em(sums: Plane64, count: float, phi: Plane64, out: _Out):
    s, p = sums[0], phi[0]
    ux, uy, new, trace = em_step(
        Sums(s[0], s[1], s[2], s[3], s[4], s[5]), count, Phi(p[0], p[1], p[2])
    )
    out[0], out[1], out[2], out[3], out[4], out[5] = ux, uy, new.x, new.y, new.noise, trace


@kernel
def _wiener(sums: Plane64, mu: float, out: _Out):
    s = sums[0]
    out[0], out[1] = wiener_step(Sums(s[0], s[1], s[2], s[3], s[4], s[5]), mu)


def compiled_em(sums, count, phi):
    _em(np.float64([sums]), count, np.float64([phi]), out := np.empty(6))
    return *out[:2], Phi(*out[2:5]), out[5]


def compiled_wiener(sums, mu):
    _wiener(np.float64([sums]), mu, out := np.empty(2))
    return tuple(out)


KINDS = {
    "random": lambda G, z: (G, z),
    "flat": lambda G, z: (0 * G, z),
    "flat and unchanged": lambda G, z: (0 * G, 0 * z),
    "unchanged": lambda G, z: (G, 0 * z),
    "upright edge": lambda G, z: (G * (1, 0), z),
    "slanted edge": lambda G, z: (np.outer(G[:, 0], (1, -0.5)), z),
    "ramp": lambda G, z: (np.tile(G[0], (len(G), 1)), z),
    "exact fit": lambda G, z: (G, G @ (0.7, -1.3)),
    "one pixel": lambda G, z: (G[:1], z[:1]),
    "black and white": lambda G, z: (255 * np.sign(G), 255 * np.sign(z)),
    "faint": lambda G, z: (G * 1e-4, z * 1e-4),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def problems(kind, count=100):
    random = np.random.default_rng(1)
    for _ in range(count):
        pixels = random.choice([2, 4, 6, 9, 25])
        G, z = KINDS[kind](random.normal(0, 15, (pixels, 2)), random.normal(0, 20, pixels))
        yield G, z, 10 ** random.uniform((-2, -2, 0), (1, 1, 3))


def sums(G, z):
    (xx, xy), (_, yy) = G.T @ G
    return Sums(xx, xy, yy, *(G.T @ z), z @ z)


def step(G, z, phi):
    ux, uy, new, spread = compiled_em(sums(G, z), float(len(z)), Phi(*map(float, phi)))
    return np.array([ux, uy]), np.array(new), spread


def assert_steps_agree(G, z, phi):
    u, new, spread = step(G, z, phi)
    c, expected, A = printed_em_step(G, z, phi)
    assert u == pytest.approx(c, rel=1e-6, abs=1e-8)
    assert new == pytest.approx(expected, rel=1e-6, abs=1e-7)
    assert spread == pytest.approx(np.trace(A), rel=1e-6, abs=1e-7)


@each_kind
def test_the_step_is_the_papers(kind):
    for G, z, phi in problems(kind):
        assert_steps_agree(G, z, phi)


@pytest.mark.parametrize("keep", [(0, 1, 1), (1, 0, 1), (0, 0, 1)])
def test_the_step_is_the_papers_when_a_variance_of_the_update_is_zero(keep):
    for G, z, phi in problems("random"):
        assert_steps_agree(G, z, phi * keep)


@each_kind
def test_the_likelihood_never_gets_worse(kind):
    def cost(G, z, phi):
        S = data_covariance(G, phi)
        return np.linalg.slogdet(S).logabsdet + z @ np.linalg.solve(S, z)

    for G, z, phi in problems(kind, 30):
        costs = [cost(G, z, phi)]
        # An exact fit has no best sn, only ever smaller ones, until S cannot be inverted.
        while len(costs) < 20 and (phi := step(G, z, phi)[1])[2] > 1e-4:
            costs.append(cost(G, z, phi))
        assert (np.diff(costs) <= 1e-6).all()
        assert costs[-1] < costs[0] or phi[2] <= 1e-4


@each_kind
def test_the_wiener_step_is_the_papers(kind):
    for G, z, (_, _, mu) in problems(kind):
        expected = printed_wiener_step(G, z, mu)
        assert compiled_wiener(sums(G, z), mu) == pytest.approx(expected, rel=1e-6, abs=1e-8)


def test_em_with_equal_variances_moves_as_wiener_with_their_ratio():
    for G, z, _ in problems("random"):
        assert step(G, z, (2, 2, 100))[0] == pytest.approx(printed_wiener_step(G, z, 50))
