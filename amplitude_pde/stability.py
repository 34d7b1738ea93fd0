"""Linear stability of the disordered state under the kinetic equation (eqs. 17–26 and 70).

A multiplier Q is the factor by which a small disturbance grows in one step, so disorder is
unstable where |Q| > 1. Q_j belongs to the angular harmonic exp(ijθ) of the headings.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq
from scipy.special import jv

from .flock import interaction_radius
from .kinetic import enskog
from .kinetic.enskog import critical_noise, disc_average, multiplier
from .noise_laws import UNIFORM, NoiseLaw, angular_law, noise_law
from .numerics.arrays import Array
from .numerics.checks import check_positive

__all__ = [
    "critical_noise",
    "critical_noise_eq23",
    "critical_noise_eq70",
    "critical_wavenumbers",
    "critical_wavenumbers_eq26",
    "multiplier",
    "multiplier_eq26",
    "multipliers",
]

# The highest angular harmonic in the eigenvalue problem.
_HARMONICS = 16
# Where marginal waves are searched for, in radians per step length.
_WAVENUMBERS = np.linspace(1e-3, 8, 321)


def critical_noise_eq23(M: float, noise: NoiseLaw | str = UNIFORM) -> float | None:
    """Return the critical noise by the paper's formula for many neighbours (eq. 23).

    Args:
        M: The mean number of neighbours.
        noise: The distribution of the noise, or its name.

    Returns:
        η_c in radians. None for M ≤ 4/π, where the formula has no root, and for any noise but the
        uniform one.

    Raises:
        ValueError: If M is not positive, or the noise is unknown.
    """
    check_positive(M=M)
    return _papers_critical_noise(math.sqrt(math.pi * M) / 2, noise)


def critical_noise_eq70(M: float, noise: NoiseLaw | str = UNIFORM) -> float | None:
    """Return the critical noise by the paper's formula with corrections in 1/M (eq. 70).

    Args:
        M: The mean number of neighbours.
        noise: The distribution of the noise, or its name.

    Returns:
        η_c in radians. None where the formula has no root, and for any noise but the uniform one.

    Raises:
        ValueError: If M is not positive, or the noise is unknown.
    """
    check_positive(M=M)
    correction = 1 - 1 / (8 * M) - 7 / (128 * M**2) - 5 / (128 * M**3)
    return _papers_critical_noise(correction * math.sqrt(math.pi * M) / 2, noise)


def multipliers(
    M: float,
    rho0: float,
    eta: float,
    K: ArrayLike,
    noise: NoiseLaw | str = UNIFORM,
    v0: float = 1.0,
) -> NDArray[np.complex128]:
    """Return the factors Q by which small plane waves on disorder grow in one step.

    They are the solutions of the full eigenvalue problem (eq. 20).

    Args:
        M: The mean number of neighbours.
        rho0: The mean density, in particles per unit area.
        eta: The strength of the noise, in radians.
        K: The wavenumbers, in radians per unit length: a number, or an array of any shape.
        noise: The distribution of the noise, or its name.
        v0: The distance that a particle moves in a step.

    Returns:
        Complex numbers, shaped as `K` with one more axis, along which the modulus decreases.

    Raises:
        ValueError: If M, rho0 or v0 is not positive, or the noise is no angle from 0 to 2π.
    """
    check_positive(M=M, rho0=rho0, v0=v0)
    K = np.asarray(K, float)
    j = np.arange(-_HARMONICS, _HARMONICS + 1)
    bessel = jv(np.arange(-2 * _HARMONICS, 2 * _HARMONICS + 1), v0 * K[..., None])
    streaming = bessel[..., j[:, None] - j + 2 * _HARMONICS]
    collision = _collision_factors(M, rho0, eta, K, noise)[..., None, abs(j)]
    Q = np.linalg.eigvals(streaming * collision)
    return np.take_along_axis(Q, np.argsort(-abs(Q)), -1).astype(complex)


def multiplier_eq26(
    M: float,
    rho0: float,
    eta: float,
    K: ArrayLike,
    noise: NoiseLaw | str = UNIFORM,
    v0: float = 1.0,
) -> Array:
    """Return the multiplier Q_1 of the current by the paper's perturbation formula (eq. 26).

    Unlike `multipliers`, the formula leaves out the coupling to the density.

    Args:
        M: The mean number of neighbours.
        rho0: The mean density, in particles per unit area.
        eta: The strength of the noise, in radians.
        K: The wavenumbers, in radians per unit length: a number, or an array of any shape.
        noise: The distribution of the noise, or its name.
        v0: The distance that a particle moves in a step.

    Returns:
        The real factor by which the wave grows in one step, shaped as `K`.

    Raises:
        ValueError: If M, rho0 or v0 is not positive, or the noise is no angle from 0 to 2π.
    """
    check_positive(M=M, rho0=rho0, v0=v0)
    K = np.asarray(K, float)
    c = _collision_factors(M, rho0, eta, K, noise)
    c1, c2, J0, J1 = c[..., 1], c[..., 2], jv(0, v0 * K), jv(1, v0 * K)
    return c1 / (J0 + J1**2 * c1 / (J0 * (c1 - c2)))


def critical_wavenumbers(
    M: float, rho0: float, eta: float, noise: NoiseLaw | str = UNIFORM, v0: float = 1.0
) -> list[float]:
    """Return the wavenumbers at which disorder is marginally stable, where the largest |Q| is 1.

    Args:
        M: The mean number of neighbours.
        rho0: The mean density, in particles per unit area.
        eta: The strength of the noise, in radians.
        noise: The distribution of the noise, or its name.
        v0: The distance that a particle moves in a step.

    Returns:
        The wavenumbers below 8/v0, ascending, in radians per unit length. Disorder is unstable from
        0 to the first. The list is empty if disorder is stable.

    Raises:
        ValueError: If M, rho0 or v0 is not positive, or the noise is no angle from 0 to 2π.
    """
    return _sign_changes(lambda K: np.abs(multipliers(M, rho0, eta, K, noise, v0)[..., 0]) - 1, v0)


def critical_wavenumbers_eq26(
    M: float, rho0: float, eta: float, noise: NoiseLaw | str = UNIFORM, v0: float = 1.0
) -> list[float]:
    """Return the wavenumbers at which `multiplier_eq26` has modulus 1, as in the paper's Fig. 1.

    Args:
        M: The mean number of neighbours.
        rho0: The mean density, in particles per unit area.
        eta: The strength of the noise, in radians.
        noise: The distribution of the noise, or its name.
        v0: The distance that a particle moves in a step.

    Returns:
        The wavenumbers below 8/v0, ascending, in radians per unit length. Beyond the first zero of
        the Bessel function J0(v0 K), the multiplier at such a wavenumber is −1.

    Raises:
        ValueError: If M, rho0 or v0 is not positive, or the noise is no angle from 0 to 2π.
    """
    return _sign_changes(lambda K: np.abs(multiplier_eq26(M, rho0, eta, K, noise, v0)) - 1, v0)


def _papers_critical_noise(gain: float, noise: NoiseLaw | str) -> float | None:
    """Return the η at which uniform noise cancels `gain`; None for other noise, or gain ≤ 1."""
    applies = noise_law(noise) == UNIFORM and gain > 1
    return UNIFORM.noise_at_unit_gain(gain) if applies else None


@cache
def _alignment_factors(M: float) -> Array:
    """Return `enskog.self_part` and `enskog.neighbour_part` of each harmonic, shaped (2, j ≥ 0).

    Harmonic 0 is the density, which alignment conserves, so its two factors are 1 and 0.
    """
    factors = [
        (enskog.self_part(j, M), enskog.neighbour_part(j, M)) for j in range(1, _HARMONICS + 1)
    ]
    return np.array([(1.0, 0.0), *factors]).T


def _collision_factors(M: float, rho0: float, eta: float, K: Array, noise: NoiseLaw | str) -> Array:
    """Return the factor by which alignment and noise multiply each harmonic of a wave (eq. 21).

    The result is shaped as `K`, with one more axis for the harmonics j ≥ 0.
    """
    own, neighbours = _alignment_factors(M)
    g = angular_law(noise, eta).harmonic(np.arange(_HARMONICS + 1), eta)
    return g * (own + neighbours * disc_average(K[..., None] * interaction_radius(M, rho0)))


def _sign_changes(f: Callable[[Array], Array], v0: float) -> list[float]:
    """Return the wavenumbers K below 8/v0 at which f(K) changes sign, in ascending order."""
    check_positive(v0=v0)
    K = _WAVENUMBERS / v0
    crossings = np.flatnonzero(np.diff(f(K) > 0))
    return [brentq(f, K[i], K[i + 1]) for i in crossings]
