"""The Enskog operator (eq. 14) about disorder, at finite M, as integrals of Bessel functions."""

from functools import cache

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import ArrayLike

from ..noise_laws import UNIFORM, NoiseLaw
from ..numerics.arrays import Array


@cache
def _rule() -> tuple[Array, Array]:
    """Nodes and weights for ∫₀^∞ f dq/q, where f is a product of Bessel functions.

    A smooth cut-off at Q removes the oscillating part of the tail. The rest is a series in 1/Q,
    which Richardson's extrapolation over four cut-offs removes to third order.
    """
    cutoffs = 60.0 * 2.0 ** np.arange(4)
    blend = np.linalg.solve(np.vander(1 / cutoffs, increasing=True).T, [1.0, 0, 0, 0])
    # Panels shrink towards 0, where the integrand has width 1/√M.
    edges = np.concatenate([[0], 2.0 ** np.arange(-14, 0), np.arange(1, 2 * cutoffs[-1])])
    x, w = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    q = (edges[:-1, None] + half * (1 + x)).ravel()
    window = scipy.special.erfc(6 * (q[:, None] / cutoffs - 1)) @ blend / 2
    return q, (half * w).ravel() * window / q


@cache
def bessel(order: int) -> Array:
    """J_order at the nodes of `poisson_integral`."""
    return scipy.special.jv(order, _rule()[0])


def poisson_integral(f: Array, M: float) -> float:
    """∫₀^∞ f E dq/q, where E = exp(M(J0 − 1)) is the characteristic function of the neighbours."""
    return float(np.sum(_rule()[1] * f * np.exp(M * (bessel(0) - 1))))


def disc_average(KR0: ArrayLike) -> Array:
    """The mean of a plane wave over the interaction disc, 2 J1(K R0)/(K R0) (eq. 18)."""
    return scipy.special.jv(0, KR0) + scipy.special.jv(2, KR0)


def self_part(j: int, M: float) -> float:
    """s_j: how much of a particle's own j-th harmonic survives alignment."""
    return j * poisson_integral(bessel(j), M)


def neighbour_part(j: int, M: float) -> float:
    """n_j: how much of its neighbours' j-th harmonic a particle takes up."""
    return j * M * poisson_integral(bessel(j) * bessel(0), M)


def multiplier(j: int, M: float, eta: float, noise: NoiseLaw = UNIFORM) -> float:
    """Q_j, the amplification factor per step of harmonic j ≥ 1 of a uniform disturbance.

    This is eqs. 21–22, for `M` mean neighbours and the law `noise` of strength `eta` (radians).
    """
    return float(noise.harmonic(j, eta)) * (self_part(j, M) + neighbour_part(j, M))


def critical_noise(M: float, noise: NoiseLaw = UNIFORM) -> float:
    """η_c in radians, at which Q_1 = 1, for `M` mean neighbours and the law `noise`."""
    return noise.noise_at_unit_gain(multiplier(1, M, 0))
