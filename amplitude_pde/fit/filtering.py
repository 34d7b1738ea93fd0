"""From the positions of particles to a smooth density and current."""

import math

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..flock import Flock
from ..numerics.arrays import Array, Complex

# Modes are kept up to this over the filter length, where under 1e-4 of their power is left.
CUT_OFF = 3.1
FEWEST_MODES = 3  # along a side; with fewer, the noise's length cannot be measured


def default_length(flock: Flock) -> float:
    """The filter length: 1.5 interaction radii, or one step if that is longer."""
    return max(1.5 * flock.R0, flock.v0)


def displacements(box: tuple[float, float], before: Array, after: Array) -> Array:
    """How far each particle moved between two frames, by its nearest image. Shaped (..., 2)."""
    moved = after - before
    return moved - box * np.rint(moved / box)


class Filter:
    """A Gaussian filter exp(−k²ℓ²/2) on the Fourier modes of a periodic box.

    A spectrum holds Fourier-series coefficients on its last axis: those with kℓ up to `CUT_OFF`
    in the half plane kx ≥ 0, since the fields are real. Raises `ValueError` if the length does not
    suit the box.

    Attributes:
        length: The filter length ℓ.
        k: The wavenumber of each mode, per unit length.
        multiplicity: 2 for a mode that also stands for its conjugate, and 1 for the others.
    """

    def __init__(self, flock: Flock, length: float) -> None:
        self.flock, self.length = flock, length
        self._n_max, self._m_max = (
            int(CUT_OFF / length * side / math.tau) for side in (flock.Lx, flock.Ly)
        )
        if min(self._n_max, self._m_max) < FEWEST_MODES:
            raise ValueError(
                f"the box is too small for a fit: each side must be at least "
                f"{FEWEST_MODES * math.tau / CUT_OFF:.2g} times the filter length, {length:.3g}, "
                "which by default is 1.5 R0"
            )
        if self._n_max * self._m_max > 10 * flock.N:
            raise ValueError(
                f"a filter length of {length:.3g}, which by default is 1.5 R0, would smooth "
                "over no particles"
            )
        m, n = np.mgrid[-self._m_max : self._m_max + 1, : self._n_max + 1]
        k = abs(flock.wave_vector(n, m))
        kept = k * length <= CUT_OFF
        self._n, self._m, self.k = n[kept], m[kept], k[kept]
        self.multiplicity = np.where(self._n > 0, 2, 1)
        # On this grid cubic terms do not alias. The filter leaves quintic ones next to nothing to.
        self._shape = [
            scipy.fft.next_fast_len(4 * top + 1, real=True) for top in (self._m_max, self._n_max)
        ]

    def of_particles(self, before: Array, after: Array) -> Complex:
        """The filtered spectra of r, wx and wy, halfway between two frames of positions (N, 2).

        A particle's velocity is its displacement, so that no heading is needed, and the fields
        conserve mass as the equations do. If some particles are missing, the others stand for all.
        """
        flock = self.flock
        moved = displacements((flock.Lx, flock.Ly), before, after)
        x, y = (before + moved / 2).T
        along_x = _powers(np.exp(-1j * math.tau / flock.Lx * x), self._n_max)
        along_y = _powers(np.exp(-1j * math.tau / flock.Ly * y), self._m_max)
        along_y = np.concatenate([along_y[:0:-1].conj(), along_y])
        carried = np.array([np.ones(len(x)), *moved.T / flock.v0])
        sums = along_y @ (carried[:, None] * along_x).transpose(0, 2, 1)
        spectra = sums[:, self._m + self._m_max, self._n] / flock.area * (round(flock.N) / len(x))
        spectra[0, self.k == 0] = 0  # r is the density minus its mean
        return spectra * np.exp(-((self.k * self.length) ** 2) / 2)

    def on_grid(self, spectra: Complex) -> Array:
        """The fields with these spectra, shaped (..., y, x)."""
        ny, nx = self._shape
        padded = np.zeros((*spectra.shape[:-1], ny, nx // 2 + 1), complex)
        padded[..., self._m, self._n] = spectra
        return scipy.fft.irfft2(padded, self._shape, norm="forward")

    def spectra(self, fields: Array) -> Complex:
        """The kept modes of fields shaped (..., y, x), with no further filtering."""
        along_x = scipy.fft.rfft(fields, norm="forward")[..., : self._n_max + 1]
        return scipy.fft.fft(along_x, axis=-2, norm="forward")[..., self._m, self._n]


def _powers(base: Complex, highest: int) -> Complex:
    """base⁰ up to base to the power `highest`, on a new first axis."""
    powers = np.ones((highest + 1, len(base)), complex)
    for exponent in range(highest):
        np.multiply(powers[exponent], base, out=powers[exponent + 1])
    return powers
