"""Small undamped waves on the uniform flock: the paper's series, and the periodic solution.

Both solve the linearised hyperbolic equations (eqs. 57–58) for the disturbances r̃ of the density
and w̃ of the current w0. The paper substitutes r̃ = exp(γ3 w0·x/π) R (eq. 60), and finds a
Klein–Gordon equation for R. That substitution is not periodic, so the two solutions differ once a
wave has met the edge of the box. Lengths are in step lengths, and the paper's ε is 1.
"""

import math
from dataclasses import dataclass
from math import pi

import numpy as np
from numpy.typing import ArrayLike

from .numerics.arrays import Array, Complex
from .numerics.checks import check_count, check_finite, check_pair, check_positive

__all__ = [
    "Disturbance",
    "central_spike",
    "frequency",
    "frequency_eq62",
    "lowest_harmonics",
    "periodic_frequencies",
    "shift_estimate",
]


def frequency(k: ArrayLike, W: ArrayLike) -> Array:
    """Return the paper's frequency of oscillation, √(W²/8 + k²/2), in radians per step (eq. 73).

    Args:
        k: The wavenumber, in radians per step length: a number or an array.
        W: The polarisation of the flock, of a shape that broadcasts with `k`.
    """
    return np.sqrt(np.square(W) / 8 + np.square(k) / 2)


def frequency_eq62(k: ArrayLike, w0: float, gamma3: float) -> Array:
    """Return the Klein–Gordon frequency √(k²/2 + (γ3 w0/π)²/2), in radians per step (eq. 62).

    With the paper's γ3 = π/2ρ0 it equals `frequency`.

    Args:
        k: The wavenumber, in radians per step length: a number or an array.
        w0: The modulus of the uniform current, which is ρ0 times the polarisation.
        gamma3: The coefficient γ3 that couples density and current, an inverse density.
    """
    return np.sqrt(np.square(k) / 2 + (gamma3 * w0 / pi) ** 2 / 2)


def periodic_frequencies(kx: ArrayLike, ky: ArrayLike, w0: ArrayLike, gamma3: float) -> Complex:
    """Return the two complex ω for which exp(i k·x − iωt) solves the wave equation (eq. 59).

    Args:
        kx: The wave vector's x component, in radians per step length: a number or an array.
        ky: Its y component, of a shape that broadcasts with `kx`.
        w0: The uniform current (wx, wy), or one number for a flock along x.
        gamma3: The coefficient γ3 that couples density and current, an inverse density.

    Returns:
        ω and −ω in radians per step, along a new first axis. The first has Re ω ≥ 0. A wave grows
        if Im ω > 0.
    """
    wx, wy = np.append(w0, 0.0)[:2]
    along = np.multiply(wx, kx) + np.multiply(wy, ky)
    omega = np.sqrt((np.square(kx) + np.square(ky)) / 2 + 1j * gamma3 / pi * along)
    return np.array([omega, -omega])


def shift_estimate(N: float) -> float:
    """Return the paper's estimate of a, the size of the density fluctuations that shift onset.

    The shift of the critical noise is a²/|Q_η| (eq. 69). The paper's appendix D estimates a for
    an ideal gas.

    Args:
        N: The number of particles. It must be positive, or `ValueError` is raised.
    """
    check_positive(N=N)
    return math.sqrt(math.sqrt(3) / (12 * N) * math.sqrt(1 + 1 / (3 * N)))


def lowest_harmonics(r10: complex, r01: complex, order: int) -> Complex:
    """Return a `Disturbance.start` with density only in the modes (±1, 0) and (0, ±1).

    This is the first example in the paper's appendix C. The result is shaped (3, m, n).

    Args:
        r10: The Fourier coefficient of the density in the mode (1, 0).
        r01: The Fourier coefficient of the density in the mode (0, 1).
        order: The highest |n| and |m| to keep. It must be 1 or more, or `ValueError` is raised.
    """
    check_count(1, order=order)
    start = np.zeros((3, 2 * order + 1, 2 * order + 1), complex)
    start[0, order, [order + 1, order - 1]] = r10, np.conj(r10)
    start[0, [order + 1, order - 1], order] = r01, np.conj(r01)
    return start


def central_spike(order: int) -> Complex:
    """Return a `Disturbance.start` with a spike of density in the middle of the box.

    The density's Fourier coefficients are (−1)^(n+m), except that its mean is 0. This is the
    second example in the paper's appendix C. The result is shaped (3, m, n).

    Args:
        order: The highest |n| and |m| to keep. It must be 1 or more, or `ValueError` is raised.
    """
    check_count(1, order=order)
    start = np.zeros((3, 2 * order + 1, 2 * order + 1), complex)
    sign = (-1.0) ** np.arange(-order, order + 1)
    start[0] = np.outer(sign, sign)
    start[0, order, order] = 0
    return start


@dataclass(frozen=True, eq=False)
class Disturbance:
    """A small disturbance of a uniform flock in a square box, and its evolution in time.

    Attributes:
        start: The Fourier coefficients of r̃, w̃x and w̃y at t = 0, shaped (3, m, n), with n and m
            from −order to order. Every series is cut off at the same order.
        L: The side of the box, in step lengths.
        w0: The uniform current (wx, wy), which is ρ0 times the mean heading.
        gamma3: The coefficient γ3 that couples density and current, an inverse density.

    Raises:
        ValueError: If `start` has another shape, `L` is not positive, or a value is not finite.
    """

    start: Complex
    L: float
    w0: tuple[float, float]
    gamma3: float

    def __post_init__(self) -> None:
        shape = np.shape(self.start)
        if len(shape) != 3 or shape != (3, shape[2], shape[2]) or shape[2] % 2 == 0:
            raise ValueError(f"start must be shaped (3, 2 order + 1, 2 order + 1), not {shape}")
        check_positive(L=self.L)
        check_pair("w0", self.w0)
        check_finite(gamma3=self.gamma3)

    def series(self, t: float, x: ArrayLike, y: ArrayLike) -> Array:
        """Evaluate the paper's Klein–Gordon series (eqs. 63–67) on a grid of points.

        Two signs of the series for w̃ (eqs. 64 and 67) are corrected, so that it solves the
        linearised equations.

        Args:
            t: The time, in steps.
            x: The positions along x, in step lengths, shaped (x,).
            y: The positions along y, in step lengths, shaped (y,).

        Returns:
            The disturbances of the density and of wx and wy, shaped (3, y, x).
        """
        fields = self._synthesise(self._series_coefficients(t), x, y, self._envelope_rate)
        fields[1:] += self._synthesise(self.start[1:], x, y)
        return fields

    def series_current(self, t: float) -> Array:
        """Return the current (wx, wy) of the paper's series, w0 included, averaged over the box.

        This is ρ0 times the mean heading (eq. 68). In the periodic solution it would be constant.

        Args:
            t: The time, in steps.
        """
        along_x, along_y = (self._overlap(a)[self._order] for a in self._envelope_rate)
        mean = along_y @ self._series_coefficients(t)[1:] @ along_x
        return self.w0 + (self.start[1:, self._order, self._order] + mean).real

    def periodic(self, t: float, x: ArrayLike, y: ArrayLike) -> Array:
        """Evaluate the solution that stays periodic in the box, on a grid of points.

        Args:
            t: The time, in steps.
            x: The positions along x, in step lengths, shaped (x,).
            y: The positions along y, in step lengths, shaped (y,).

        Returns:
            The disturbances of the density and of wx and wy, shaped (3, y, x).
        """
        k, a = self._wave_vectors, self._envelope_rate[:, None, None]
        r, w = self.start[0], self.start[1:]
        omega = periodic_frequencies(k[0], k[1], self.w0, self.gamma3)[0]
        density, integral = _oscillate(r, -(1j * k * w).sum(0), omega, t)
        return self._synthesise(np.array([density, *(w + (a - 0.5j * k) * integral)]), x, y)

    def _series_coefficients(self, t: float) -> Complex:
        """Return the coefficients of exp((ik + γ3 w0/π)·x) in r̃(t) and w̃(t) − w̃(0), (3, m, n)."""
        k, a = self._wave_vectors, self._envelope_rate[:, None, None]
        # The paper's closed form for R(0) (eq. 65) has w0 where its integral gives −w0.
        along_x, along_y = (self._overlap(-a) for a in self._envelope_rate)
        weighted = along_y @ self.start @ along_x.T
        # The initial value and rate of the Klein–Gordon field R (eqs. 65 and 66).
        R, R_dot = weighted[0], -((1j * k + a) * weighted[1:]).sum(0)
        omega = frequency_eq62(np.hypot(*k), math.hypot(*self.w0), self.gamma3)
        density, integral = _oscillate(R, R_dot, omega, t)
        # Integrating from t = 0 includes the paper's constants of integration (eq. 67).
        return np.array([density, *(-(1j * k - a) / 2 * integral)])

    @property
    def _order(self) -> int:
        """The highest |n| and |m| in `start`."""
        return self.start.shape[-1] // 2

    @property
    def _wavenumbers(self) -> Array:
        """The wavenumbers 2πn/L along one axis, for n from −order to order."""
        return 2 * pi / self.L * np.arange(-self._order, self._order + 1, dtype=float)

    @property
    def _wave_vectors(self) -> Array:
        """The components kx and ky of every mode, shaped (2, m, n)."""
        return np.array(np.meshgrid(self._wavenumbers, self._wavenumbers))

    @property
    def _envelope_rate(self) -> Array:
        """The vector a = γ3 w0/π in the paper's substitution r̃ = exp(a·x) R (eq. 60)."""
        return self.gamma3 / pi * np.array(self.w0)

    def _overlap(self, a: float) -> Complex:
        """Return the matrix that multiplies a Fourier series along one axis by exp(ax).

        Its entry (n, l) is the mean of exp((a + i k_l − i k_n) x) over a side of the box.
        """
        z = self.L * (a + 1j * (self._wavenumbers - self._wavenumbers[:, None]))
        return np.divide(math.expm1(a * self.L), z, out=np.ones_like(z), where=z != 0)

    def _synthesise(
        self, modes: Complex, x: ArrayLike, y: ArrayLike, slope: ArrayLike = (0, 0)
    ) -> Array:
        """Sum the Fourier series `modes` at the points (y, x), and multiply by exp(slope·x)."""
        along_x, along_y = np.add.outer(slope, 1j * self._wavenumbers)
        x, y = np.ravel(x), np.ravel(y)
        return (np.exp(np.outer(y, along_y)) @ modes @ np.exp(np.outer(along_x, x))).real


def _oscillate(
    value: Complex, velocity: Complex, omega: Array | Complex, t: float
) -> tuple[Complex, Complex]:
    """Return a harmonic oscillator's value at time t, and the integral of that from 0 to t.

    `value` and `velocity` hold at t = 0. The frequency `omega` may be zero or complex.
    """
    sine = t * np.sinc(omega * t / pi)
    versine = (t * np.sinc(omega * t / (2 * pi))) ** 2 / 2
    return value * np.cos(omega * t) + velocity * sine, value * sine + velocity * versine
