"""Linear stability of disorder under the Enskog equation (eqs. 17–26 and 70)."""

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
from .noise_laws import UNIFORM, NoiseLaw
from .numerics.arrays import Array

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

_HARMONICS = 16
_WAVENUMBERS = np.linspace(1e-3, 8, 321)


def critical_noise_eq23(M: float, noise: NoiseLaw = UNIFORM) -> float | None:
    """η_c in radians by eq. 23, the paper's formula for many neighbours `M`.

    None for M ≤ 4/π, where it has no root, and for any `noise` but the paper's uniform one.
    """
    return _printed_root(math.sqrt(math.pi * M) / 2, noise)


def critical_noise_eq70(M: float, noise: NoiseLaw = UNIFORM) -> float | None:
    """η_c in radians by eq. 70, the paper's correction of `critical_noise_eq23`; or None."""
    correction = 1 - 1 / (8 * M) - 7 / (128 * M**2) - 5 / (128 * M**3)
    return _printed_root(correction * math.sqrt(math.pi * M) / 2, noise)


def multipliers(
    M: float, rho0: float, eta: float, K: ArrayLike, noise: NoiseLaw = UNIFORM, v0: float = 1.0
) -> NDArray[np.complex128]:
    """The amplification factors Q per step of small waves on disorder (eq. 20).

    Args:
        M: The mean number of neighbours.
        rho0: The density, in particles per unit area.
        eta: The strength of the noise, in radians.
        K: Wavenumbers, in radians per unit length.
        noise: The distribution of the noise.
        v0: The distance that a particle moves in a step.

    Returns:
        The shape of `K` with one more axis, along which the largest modulus comes first.
    """
    K = np.asarray(K, float)
    j = np.arange(-_HARMONICS, _HARMONICS + 1)
    bessel = jv(np.arange(-2 * _HARMONICS, 2 * _HARMONICS + 1), v0 * K[..., None])
    streaming = bessel[..., j[:, None] - j + 2 * _HARMONICS]
    Q = np.linalg.eigvals(streaming * _collision(M, rho0, eta, K, noise)[..., None, abs(j)])
    return np.take_along_axis(Q, np.argsort(-abs(Q)), -1).astype(complex)


def multiplier_eq26(
    M: float, rho0: float, eta: float, K: ArrayLike, noise: NoiseLaw = UNIFORM, v0: float = 1.0
) -> Array:
    """Q_1 by the paper's perturbation formula, eq. 26, which leaves out the density mode.

    The arguments are those of `multipliers`, and the result has the shape of `K`.
    """
    K = np.asarray(K, float)
    c = _collision(M, rho0, eta, K, noise)
    c1, c2, J0, J1 = c[..., 1], c[..., 2], jv(0, v0 * K), jv(1, v0 * K)
    return c1 / (J0 + J1**2 * c1 / (J0 * (c1 - c2)))


def critical_wavenumbers(
    M: float, rho0: float, eta: float, noise: NoiseLaw = UNIFORM, v0: float = 1.0
) -> list[float]:
    """The K below 8/v0 at which max |Q| = 1. Disorder is unstable from 0 to the first.

    The arguments and units are those of `multipliers`.
    """
    return _zeros(lambda K: np.abs(multipliers(M, rho0, eta, K, noise, v0)[..., 0]) - 1, v0)


def critical_wavenumbers_eq26(
    M: float, rho0: float, eta: float, noise: NoiseLaw = UNIFORM, v0: float = 1.0
) -> list[float]:
    """The K below 8/v0 at which eq. 26 gives |Q_1| = 1: the paper's Fig. 1.

    On its upper branch, beyond the first zero of J0, Q_1 is −1. The arguments and units are
    those of `multipliers`.
    """
    return _zeros(lambda K: np.abs(multiplier_eq26(M, rho0, eta, K, noise, v0)) - 1, v0)


def _printed_root(gain: float, noise: NoiseLaw) -> float | None:
    return noise.noise_at_unit_gain(gain) if gain > 1 and noise == UNIFORM else None


@cache
def _alignment(M: float) -> Array:
    """s_j and n_j from j = 0, where the density is kept."""
    parts = [
        (enskog.self_part(j, M), enskog.neighbour_part(j, M)) for j in range(1, _HARMONICS + 1)
    ]
    return np.array([(1.0, 0.0), *parts]).T


def _collision(M: float, rho0: float, eta: float, K: Array, noise: NoiseLaw) -> Array:
    """C⁽¹⁾[e^{ijθ}]_j of eq. 21, for j ≥ 0 on the last axis."""
    own, neighbours = _alignment(M)
    g = noise.harmonic(np.arange(_HARMONICS + 1), eta)
    return g * (own + neighbours * disc_average(K[..., None] * interaction_radius(M, rho0)))


def _zeros(f: Callable[[Array], Array], v0: float) -> list[float]:
    K = _WAVENUMBERS / v0
    crossings = np.flatnonzero(np.diff(f(K) > 0))
    return [brentq(f, K[i], K[i + 1]) for i in crossings]
