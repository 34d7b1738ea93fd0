"""Waves on the uniform flock by eqs. 57–58: the paper's series, and the periodic solution.

The substitution of eq. 60 is not periodic, so the two differ once a wave has met the edge of the
box. Everything is in the units ε = 1.
"""

import math
from dataclasses import dataclass
from math import pi

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .numerics.arrays import Array

__all__ = [
    "Disturbance",
    "central_spike",
    "frequency",
    "frequency_eq62",
    "lowest_harmonics",
    "periodic_frequencies",
    "shift_estimate",
]

Complex = NDArray[np.complex128]


def frequency(k: ArrayLike, W: ArrayLike) -> Array:
    """Eq. 73 at wavenumber k, with Ω = W/2√2 of eq. 72 for a flock of polarisation W.

    `k` is in radians per step length, and the angular frequency in radians per step.
    """
    return np.sqrt(np.square(W) / 8 + np.square(k) / 2)


def frequency_eq62(k: ArrayLike, w0: float, gamma3: float) -> Array:
    """Eq. 62 for a current of modulus w0. With the printed γ3 it is eq. 73.

    The units are those of `frequency`, and `w0` is ρ0 W.
    """
    return np.sqrt(np.square(k) / 2 + (gamma3 * w0 / pi) ** 2 / 2)


def periodic_frequencies(kx: ArrayLike, ky: ArrayLike, w0: ArrayLike, gamma3: float) -> Complex:
    """The two ω for which exp(i k·x − iωt) solves eq. 59, on a new first axis.

    `w0` is the current (wx, wy), or one number for a flock along x. The first root has
    Re ω ≥ 0, and a root grows if Im ω > 0.
    """
    wx, wy = np.append(w0, 0.0)[:2]
    along = np.multiply(wx, kx) + np.multiply(wy, ky)
    omega = np.sqrt((np.square(kx) + np.square(ky)) / 2 + 1j * gamma3 / pi * along)
    return np.array([omega, -omega])


def shift_estimate(N: float) -> float:
    """The `a` of eq. 69 as appendix D estimates it, for an ideal gas of `N` particles."""
    return math.sqrt(math.sqrt(3) / (12 * N) * math.sqrt(1 + 1 / (3 * N)))


def lowest_harmonics(r10: complex, r01: complex, order: int) -> Complex:
    """Appendix C's first start, for `Disturbance`: density in modes (±1, 0) and (0, ±1).

    `r10` and `r01` are their Fourier coefficients, and the series are cut at `order`.
    """
    start = np.zeros((3, 2 * order + 1, 2 * order + 1), complex)
    start[0, order, [order + 1, order - 1]] = r10, np.conj(r10)
    start[0, [order + 1, order - 1], order] = r01, np.conj(r01)
    return start


def central_spike(order: int) -> Complex:
    """Appendix C's second start, for `Disturbance`: r̃_nm = (−1)^(n+m) but for the mean.

    The series are cut at `order`.
    """
    start = np.zeros((3, 2 * order + 1, 2 * order + 1), complex)
    sign = (-1.0) ** np.arange(-order, order + 1)
    start[0] = np.outer(sign, sign)
    start[0, order, order] = 0
    return start


@dataclass(frozen=True, eq=False)
class Disturbance:
    """A small disturbance of the current w0 in a square box of side L.

    `start` holds the Fourier coefficients of r̃, w̃x and w̃y at t = 0, shaped (3, m, n), with n and
    m from −order to order. The series are cut at the same order. Fields come back as (3, y, x).
    """

    start: Complex
    L: float
    w0: tuple[float, float]
    gamma3: float

    def series(self, t: float, x: ArrayLike, y: ArrayLike) -> Array:
        """Eqs. 63–67, with the signs of eqs. 64 and 67 mended so that they solve eq. 58."""
        fields = self._synthesise(self._klein_gordon(t), x, y, self._slope)
        fields[1:] += self._synthesise(self.start[1:], x, y)
        return fields

    def series_current(self, t: float) -> Array:
        """ρ0 Z by eq. 68. In the periodic solution it is constant."""
        along_x, along_y = (self._overlap(a)[self._order] for a in self._slope)
        mean = along_y @ self._klein_gordon(t)[1:] @ along_x
        return self.w0 + (self.start[1:, self._order, self._order] + mean).real

    def periodic(self, t: float, x: ArrayLike, y: ArrayLike) -> Array:
        """The solution of eqs. 57–58 that is periodic at all times."""
        k, a = self._k, self._slope[:, None, None]
        r, w = self.start[0], self.start[1:]
        omega = periodic_frequencies(k[0], k[1], self.w0, self.gamma3)[0]
        now, integral = _oscillate(r, -(1j * k * w).sum(0), omega, t)
        return self._synthesise(np.array([now, *(w + (a - 0.5j * k) * integral)]), x, y)

    def _klein_gordon(self, t: float) -> Complex:
        """The coefficients of exp((ik + γ3 w0/π)·x) in r̃(t) and in w̃(t) − w̃(0)."""
        k, a = self._k, self._slope[:, None, None]
        # Eq. 65's closed form has w0 where its integral gives −w0.
        along_x, along_y = (self._overlap(-a) for a in self._slope)
        weighted = along_y @ self.start @ along_x.T
        R, R_dot = weighted[0], -((1j * k + a) * weighted[1:]).sum(0)  # eqs. 65 and 66
        omega = frequency_eq62(np.hypot(*k), math.hypot(*self.w0), self.gamma3)
        now, integral = _oscillate(R, R_dot, omega, t)
        # The integral from t = 0 holds the constants of eq. 67.
        return np.array([now, *(-(1j * k - a) / 2 * integral)])

    @property
    def _order(self) -> int:
        return self.start.shape[-1] // 2

    @property
    def _wavenumbers(self) -> Array:
        return 2 * pi / self.L * np.arange(-self._order, self._order + 1, dtype=float)

    @property
    def _k(self) -> Array:
        return np.array(np.meshgrid(self._wavenumbers, self._wavenumbers))

    @property
    def _slope(self) -> Array:
        """γ3 w0/π, the exponent of eq. 60."""
        return self.gamma3 / pi * np.array(self.w0)

    def _overlap(self, a: float) -> Complex:
        """The mean of exp((a + i k_l − i k_n) x) over a side, indexed (n, l)."""
        z = self.L * (a + 1j * (self._wavenumbers - self._wavenumbers[:, None]))
        return np.divide(math.expm1(a * self.L), z, out=np.ones_like(z), where=z != 0)

    def _synthesise(
        self, modes: Complex, x: ArrayLike, y: ArrayLike, slope: ArrayLike = (0, 0)
    ) -> Array:
        along_x, along_y = np.add.outer(slope, 1j * self._wavenumbers)
        x, y = np.ravel(x), np.ravel(y)
        return (np.exp(np.outer(y, along_y)) @ modes @ np.exp(np.outer(along_x, x))).real


def _oscillate(
    value: Complex, speed: Complex, omega: Array | Complex, t: float
) -> tuple[Complex, Complex]:
    """A harmonic oscillator at time t, and its integral up to t; ω may be zero or complex."""
    sine = t * np.sinc(omega * t / pi)
    versine = (t * np.sinc(omega * t / (2 * pi))) ** 2 / 2
    return value * np.cos(omega * t) + speed * sine, value * sine + speed * versine
