"""Streaming: moving the particles one step along their headings, exactly, in Fourier space.

m_j is angular harmonic j of the headings, so m_0 is the density ρ and m_1 the current w.
"""

import math

import numpy as np
from scipy import special

from ..flock import Flock
from ..initial import Resolution
from ..numerics.arrays import Array, Complex
from .cells import holds, mode_numbers
from .collision import kernel

BLOCK = 256  # modes whose sums stay in the cache


def highest_harmonic(flock: Flock, resolution: Resolution) -> int:
    """Return J, the highest angular harmonic that must be kept on this grid.

    In a wave of wavenumber k, streaming turns the harmonics up to about v0 k into density.
    """
    cells_per_length = max(resolution[0] / flock.Lx, resolution[1] / flock.Ly)
    return math.floor(math.pi * flock.v0 * cells_per_length) + 2


def couplings(flock: Flock, resolution: Resolution, J: int) -> Complex:
    """Return the factors T_d by which streaming takes m_j to Σ_d T_d m_{j+d}, shaped (d, y, x).

    T_d = (−i)^d J_d(v0 |k|) exp(−idψ) for d = 0…J + 1, where ψ is the direction of the wave vector
    k. It is 0 for the Nyquist modes.
    """
    n, m = mode_numbers(resolution)
    k, d = flock.step_wave_vector(n, m), np.arange(J + 2)[:, None, None]
    distinct, index = np.unique(abs(k), return_inverse=True)
    bessel = special.jv(d[:, 0], distinct).take(index.reshape(k.shape), axis=1)
    return holds(resolution, n, m) * bessel * np.exp(-1j * d * (np.angle(k) + np.pi / 2))


@kernel
def gather(
    T: Complex,
    cells: int,
    rho: Complex,
    m: Complex,
    sums: Complex,
    low: int,
    high: int,
) -> None:
    """Write the three sums from which `combine` makes the streamed ρ and w, for low ≤ mode < high.

    The rows of `sums` become Σ T_l m_l, Σ T_{l−1} m_l and Σ T_{l+1} m_l over l ≥ 0, with the
    `couplings` T. `m` holds the transforms of m_1…m_J, summed over the `cells`. The term l = 0
    counts half in the first sum and not at all in the second, since `combine` adds those of l < 0.
    """
    for first in range(low, high, BLOCK):
        here = slice(first, min(first + BLOCK, high))
        for row, weight, shift in (0, 0.5, 1), (1, 0.0, 0), (2, 1.0, 2):
            out, t, density = sums[row][here], T[shift // 2][here], rho[here]
            for k in range(len(out)):
                out[k] = weight * cells * t[k] * density[k]
            for l in range(len(m)):
                t, harmonic = T[l + shift][here], m[l][here]
                for k in range(len(out)):
                    out[k] += t[k] * harmonic[k]


@kernel
def combine(sums: Complex, opposite: np.ndarray, scale: Array, state: Complex) -> float:
    """Write the streamed ρ and w to `state` from the sums of `gather`, and return ⟨ρ² + |w|²⟩.

    The negative harmonics follow from m_{−l}(k) = conj m_l(−k); `opposite` is the index of −k.
    """
    squares = 0.0
    for k, mirror in enumerate(opposite):
        state[0, k] = rho = scale[k] * (sums[0, k] + sums[0, mirror].conjugate())
        state[1, k] = w = scale[k] * (sums[1, k] + sums[2, mirror].conjugate())
        squares += rho.real**2 + rho.imag**2 + w.real**2 + w.imag**2
    return squares


def shot_noise(flock: Flock, resolution: Resolution) -> Array:
    """Return the power ⟨|ρ_k|²⟩ of each density mode without alignment, shaped (y, x).

    That is the shot noise ρ0/(Lx Ly), less the part that is lost above the highest harmonic.
    """
    T = abs(couplings(flock, resolution, highest_harmonic(flock, resolution))) ** 2
    T[0, 0, 0] = 0  # the mass does not vary
    return flock.rho0 / flock.area * 2 * T[1:-1].sum(axis=0) / (1 - T[0])
