"""The update for one mask: the EM step in its 2 x 2 form, and the Wiener baseline.

Only arithmetic is used, so the same code serves one pixel in float64 and a row of lanes in float32.
"""

from typing import NamedTuple

from pelstream._compute.inlining import Real, inlined


class Sums(NamedTuple):
    """All that the update needs from a mask of N pixels."""

    xx: Real  # G'G
    xy: Real
    yy: Real
    xz: Real  # G'z
    yz: Real
    zz: Real  # z'z


class Phi(NamedTuple):
    """The three variances: of the update's two components, and of the noise."""

    x: Real
    y: Real
    noise: Real


@inlined
def squared_error(sums: Sums, ux: Real, uy: Real) -> Real:
    """|z - G u|^2. Rounding can take it a little below zero."""
    return (
        sums.zz
        + ux * (sums.xx * ux + sums.xy * uy - 2 * sums.xz)
        + uy * (sums.xy * ux + sums.yy * uy - 2 * sums.yz)
    )


@inlined
def em_step(sums: Sums, count: Real, phi: Phi) -> tuple[Real, Real, Phi, Real]:
    """One E and M step for a mask of `count` pixels, given a positive `phi.noise`.

    Returns the update's x and y, the new variances, and the trace of the update's covariance A.
    """
    # A = inv(G'G / sn + inv(L)), multiplied through by L and sn, so that a variance of zero
    # divides nothing and one division serves.
    along_x = sums.xx * phi.x + phi.noise
    along_y = sums.yy * phi.y + phi.noise
    coupling = sums.xy * phi.x * phi.y
    # Exactly, the determinant is never under sn^2; cancellation on a pure edge could take it there.
    scale = 1 / max(along_x * along_y - coupling * sums.xy, phi.noise * phi.noise)
    gain_xx, gain_xy, gain_yy = along_y * phi.x * scale, -coupling * scale, along_x * phi.y * scale
    ux = gain_xx * sums.xz + gain_xy * sums.yz
    uy = gain_xy * sums.xz + gain_yy * sums.yz
    a_xx, a_yy = gain_xx * phi.noise, gain_yy * phi.noise
    trace_b = (gain_xx * sums.xx + 2 * gain_xy * sums.xy + gain_yy * sums.yy) * phi.noise
    noise = max(trace_b + squared_error(sums, ux, uy), 0) / count
    return ux, uy, Phi(a_xx + ux * ux, a_yy + uy * uy, noise), a_xx + a_yy


@inlined
def wiener_step(sums: Sums, mu: Real) -> tuple[Real, Real]:
    """u = inv(G'G + mu I) G'z, for a positive `mu`."""
    xx, yy = sums.xx + mu, sums.yy + mu
    scale = 1 / max(xx * yy - sums.xy * sums.xy, mu * mu)
    return (yy * sums.xz - sums.xy * sums.yz) * scale, (xx * sums.yz - sums.xy * sums.xz) * scale
