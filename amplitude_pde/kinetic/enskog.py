"""The Enskog collision operator (eq. 14), linearised about disorder, for any number of neighbours.

Its coefficients are integrals over q of products of the Bessel functions J_j(q).
"""

from functools import cache, lru_cache

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import ArrayLike

from ..noise_laws import UNIFORM, NoiseLaw, angular_law, noise_law
from ..numerics.arrays import Array
from ..numerics.checks import check_count, check_positive


@cache
def _quadrature_rule() -> tuple[Array, Array]:
    """Return the nodes q and weights for ∫₀^∞ f dq/q, where f is a product of Bessel functions.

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
    """Return the Bessel function of this order at the nodes on which `poisson_integral` takes f."""
    return scipy.special.jv(order, _quadrature_rule()[0])


def poisson_integral(f: Array, M: float) -> float:
    """Return ∫₀^∞ f exp(M(J0 − 1)) dq/q, for f given at the nodes of `bessel`.

    The exponential is the characteristic function of a sum of random unit vectors, whose number
    has a Poisson distribution with the mean M.
    """
    return float(np.sum(_quadrature_rule()[1] * f * np.exp(M * (bessel(0) - 1))))


def disc_average(KR0: ArrayLike) -> Array:
    """Return the mean of a plane wave over the interaction disc, 2 J1(K R0)/(K R0) (eq. 18)."""
    return scipy.special.jv(0, KR0) + scipy.special.jv(2, KR0)


@lru_cache(maxsize=256)
def self_part(j: int, M: float) -> float:
    """Return s_j, the share of a particle's own harmonic j that survives alignment in disorder."""
    return j * poisson_integral(bessel(j), M)


@lru_cache(maxsize=256)
def neighbour_part(j: int, M: float) -> float:
    """Return n_j, the gain of a particle's harmonic j from that of its neighbours, in disorder."""
    return j * M * poisson_integral(bessel(j) * bessel(0), M)


def multiplier(j: int, M: float, eta: float, noise: NoiseLaw | str = UNIFORM) -> float:
    """Return Q_j, the factor by which one step multiplies a small uniform harmonic on disorder.

    This is the eigenvalue of the Enskog operator at zero wavenumber (eqs. 21–22).

    Args:
        j: The order of the angular harmonic exp(ijθ), from 1. The first is the mean heading.
        M: The mean number of neighbours.
        eta: The strength of the noise, in radians.
        noise: The distribution of the noise, or its name.

    Raises:
        ValueError: If j or M is not positive, or the noise is no angle from 0 to 2π.
    """
    check_count(1, j=j)
    check_positive(M=M)
    law = angular_law(noise, eta)
    return float(law.harmonic(j, eta)) * (self_part(j, float(M)) + neighbour_part(j, float(M)))


def critical_noise(M: float, noise: NoiseLaw | str = UNIFORM) -> float:
    """Return the noise η_c, in radians, below which kinetic theory makes disorder unstable.

    At η_c the multiplier Q_1 of a uniform mean heading is 1. No expansion in M is made.

    Args:
        M: The mean number of neighbours.
        noise: The distribution of the noise, or its name.

    Raises:
        ValueError: If M is not positive, or the noise is unknown or vectorial.

    Examples:
        >>> round(critical_noise(M=7), 4)
        4.2447
        >>> round(critical_noise(M=7, noise="gaussian"), 4)
        1.3513
    """
    return noise_law(noise).noise_at_unit_gain(multiplier(1, M, 0))
