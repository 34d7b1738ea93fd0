"""The shot noise ξ, as a function of seed, replica, step and wave vector alone."""

import math

import numpy as np
from numpy.typing import NDArray

from ..equations.problem import Problem
from ..numerics.arrays import Complex
from ..numerics.compiled import Call, bound, cached, inlined, lean

Words = NDArray[np.uint64]

# A complex Gaussian is a Rayleigh radius times a uniform phase. With the phase from this table its
# moments are exact up to order 2047, and it needs no sine.
_PHASES = np.exp(2j * np.pi * (np.arange(2048) + 0.5) / 2048)
_ONE = np.float64(1).view(np.uint64)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(np.int64)


class Noise:
    """The Fourier-series coefficients of (ξ_x, ξ_y) at the modes (n, m), where n ≥ 0.

    ξ is constant during a step, so E|ξ_k|² = noise · exp(−k²ℓ²)/(Lx Ly dt), with the strength
    `noise` and the length ℓ of the problem's general coefficients.
    """

    def __init__(
        self, problem: Problem, n: NDArray, m: NDArray, dt: float, seed: int, replica: int
    ) -> None:
        flock = problem.flock
        self._k2 = (2 * np.pi) ** 2 * ((n / flock.Lx) ** 2 + (m / flock.Ly) ** 2)
        self._volume = flock.area * dt
        # ξ is real: (0, −m) is the conjugate of (0, m), and (0, 0) has no imaginary part.
        sign = np.where(n == 0, np.sign(m), 1)
        self._parts = np.array([np.where(sign == 0, np.sqrt(2), 1), sign])
        modes = (n.astype(np.int64) << 32) + sign * m.astype(np.int64)
        labels = mix(np.array([2 * modes, 2 * modes + 1]).view(np.uint64))
        self.scale, self.values = np.zeros((2, n.size)), np.zeros((2, n.size), complex)
        self.set_coefficients(problem)
        key, scratch = stream_key(seed, replica), np.zeros((2, n.size))
        self._arguments = key, labels, self.scale, _PHASES, scratch, self.values

    def set_coefficients(self, problem: Problem) -> None:
        """Take the strength and the length from this problem, from now on."""
        power = problem.general.noise / self._volume * np.exp(-self._k2 * problem.noise_length**2)
        np.multiply(np.sqrt(power), self._parts, self.scale)

    def draw(self, step: int) -> Complex:
        """The noise during time step number `step`, shaped (2, mode). The array is reused."""
        _draw(*self._arguments, np.array([step], np.int64))
        return self.values

    def drawing(self, step: NDArray) -> Call:
        """The call that draws `values` for the step whose number is then in the array `step`."""
        return bound(_draw, *self._arguments, step)


def stream_key(seed: int, replica: int) -> Words:
    """The key of one replica's random numbers, as an array of one word."""
    return mix(mix(np.array([seed], np.uint64)) + np.uint64(replica))


@cached()
def mix(z: Words) -> Words:
    """Hash a 64-bit integer, or an array of them, with SplitMix64's output function."""
    z = z + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def _log(x: float) -> float:
    """Return ln x to 1e-15. Unlike the C library's logarithm, this one is vectorised.

    With x = 2ⁿ m and m near 1, the series of ln m = 2 artanh((m − 1)/(m + 1)) converges quickly.
    """
    bits = np.float64(x).view(np.int64)
    n = (bits - _ROOT_HALF) >> 52
    m = np.int64(bits - (n << 52)).view(np.float64)
    s, series = (m - 1) / (m + 1), 0.0
    for power in range(19, 0, -2):
        series = series * (s * s) + 2 / power
    return float(n * math.log(2) + s * series)


@lean
def _draw(
    key: Words,
    labels: Words,
    scale: NDArray,
    phases: Complex,
    scratch: NDArray,
    out: Complex,
    step: NDArray,
) -> None:
    """Fill `out` with complex Gaussians, each hashed from the key, the step and its label."""
    step_key = mix(key[0] + np.uint64(step[0]))
    for a in range(2):
        # Several loops, since the CPU can overlap the turns of a short one.
        bits, drawn = scratch[0].view(np.uint64), scratch[1]
        for i in range(len(bits)):
            bits[i] = mix(step_key ^ labels[a, i])
            # The top 53 bits, plus one, by way of a mantissa: that vectorises on any CPU.
            high = np.uint64(bits[i] >> np.uint64(12) | _ONE).view(np.float64) - 1.0
            drawn[i] = high + (2.0**-52 if bits[i] & np.uint64(1 << 11) else 2.0**-53)
        for i in range(len(bits)):
            drawn[i] = np.sqrt(-_log(drawn[i]))
        for i in range(len(bits)):
            radius, phase = drawn[i], phases[bits[i] & np.uint64(2047)]
            out[a, i] = complex(
                radius * scale[0, i] * phase.real, radius * scale[1, i] * phase.imag
            )
