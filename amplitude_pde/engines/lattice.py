"""The wave vectors that a grid holds, and the conversion between fields and their spectrum."""

import numpy as np
from numpy.typing import NDArray

from ..flock import Flock
from ..initial import Fields, Resolution, highest_mode

FourierArray = NDArray[np.complex128]


class Lattice:
    """The wave vectors k = 2π(n/Lx, m/Ly) of a grid, on the half plane n ≥ 0.

    A spectrum holds Fourier-series coefficients, shaped (field, mode). Along its second axis n
    runs fastest, from 0 to `n_max`, and m runs from −`m_max` to `m_max`. The arrays `kx`, `ky` and
    `k` are in radians per step length, and `origin` is the index of k = 0.
    """

    def __init__(self, flock: Flock, resolution: Resolution) -> None:
        self.resolution = resolution
        self.n_max, self.m_max = map(highest_mode, resolution)
        m, n = np.mgrid[-self.m_max : self.m_max + 1, : self.n_max + 1]
        self.n, self.m, self.shape, self.size = n.ravel(), m.ravel(), n.shape, n.size
        self.kx = 2 * np.pi * flock.v0 / flock.Lx * self.n
        self.ky = 2 * np.pi * flock.v0 / flock.Ly * self.m
        self.k = np.hypot(self.kx, self.ky)
        self.origin = self.m_max * (self.n_max + 1)

    def spectrum(self, fields: Fields) -> FourierArray:
        """Return the spectrum of r, wx and wy, which must be on this lattice's grid."""
        full = np.fft.rfft2([fields.r, fields.wx, fields.wy], norm="forward")
        spectrum = np.ascontiguousarray(full[:, self.m, self.n])
        # Make the fields exactly real: λ would amplify an imaginary part, which nothing saturates.
        axis = self.n == 0
        spectrum[:, axis] = (spectrum[:, axis] + spectrum[:, axis][:, ::-1].conj()) / 2
        return spectrum

    def fields(self, spectrum: FourierArray) -> Fields:
        """Return r, wx and wy on the grid, from their spectrum."""
        nx, ny = self.resolution
        full = np.zeros((3, ny, nx // 2 + 1), complex)
        full[:, self.m, self.n] = spectrum
        return Fields(*np.fft.irfft2(full, s=(ny, nx), norm="forward"))
