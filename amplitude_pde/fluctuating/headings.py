"""The distribution of one particle's new heading, relative to its neighbours' summed current."""

import math

import numpy as np
from scipy import special

from ..flock import Flock
from ..initial import Array
from ..kinetic import enskog


def added_variance(M: float) -> float:
    """Return the variance v to add to the neighbours' summed headings, for M neighbours.

    With v added, a Gaussian sum amplifies a weak current exactly as the Enskog operator does.
    """
    return math.pi * (M + 1) ** 2 / (4 * enskog.multiplier(1, M, 0) ** 2) - M


def alignment(s: Array, highest: int) -> Array:
    """Return H_j = ⟨cos j Arg(s + z)⟩ for j up to `highest`, shaped (s, j ≥ 0).

    These are the harmonics of the direction of a real vector s, blurred by a complex Gaussian z
    with ⟨|z|²⟩ = 1.
    """
    j, s = np.arange(highest + 1), s[:, None]
    finite = np.where(np.isinf(s), 0, s)
    bessels = sum(special.ive(abs(j + side) / 2, finite**2 / 2) for side in (-1, 1))
    return np.where((j == 0) | np.isinf(s), 1, math.sqrt(math.pi) / 2 * finite * bessels)


def covariances(c: Array) -> Array:
    """Return the covariance matrices of cos jθ and of sin jθ for j = 1…J, shaped (2, ..., J, J).

    `c` holds ⟨cos jθ⟩ of a symmetric distribution for j = 0…2J, along its last axis.
    """
    l = np.arange(1, c.shape[-1] // 2 + 1, dtype=np.int64)
    j = l[:, None]
    difference, total = c.take(np.abs(j - l), -1), c.take(j + l, -1)
    return np.array(
        [(difference + total) / 2 - c[..., j] * c[..., None, l], (difference - total) / 2]
    )


def with_noise(flock: Flock, aligned: Array) -> Array:
    """Return ⟨cos jθ⟩ after the flock's noise, from the harmonics (s, j ≥ 0) of `alignment`."""
    return aligned * flock.noise.harmonic(np.arange(aligned.shape[-1]), flock.eta)
