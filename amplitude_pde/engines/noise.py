"""The shot noise ξ, as a function of seed, replica, step and wave vector alone."""

import numpy as np
from numpy.typing import NDArray

from ..equations.problem import Problem
from ..numerics.arrays import Complex
from ..numerics.compiled import cached, lean

Words = NDArray[np.uint64]

# A complex Gaussian is a Rayleigh radius times a uniform phase. With the phase from this table its
# moments are exact up to order 2047, and it needs no sine.
_PHASES = np.exp(2j * np.pi * (np.arange(2048) + 0.5) / 2048)
_ONE = np.float64(1).view(np.uint64)


class Noise:
    """The Fourier-series coefficients of (ξ_x, ξ_y) at the modes (n, m), where n ≥ 0.

    ξ is constant during a step, so E|ξ_k|² = noise · exp(−k²ℓ²)/(Lx Ly dt), with the strength
    `noise` and the length ℓ of the problem's general coefficients.
    """

    def __init__(
        self, problem: Problem, n: NDArray, m: NDArray, dt: float, seed: int, replica: int
    ) -> None:
        flock = problem.flock
        k2 = (2 * np.pi) ** 2 * ((n / flock.Lx) ** 2 + (m / flock.Ly) ** 2)
        rms = np.sqrt(
            problem.general.noise / (flock.area * dt) * np.exp(-k2 * problem.noise_length**2)
        )
        # ξ is real: (0, −m) is the conjugate of (0, m), and (0, 0) has no imaginary part.
        sign = np.where(n == 0, np.sign(m), 1)
        self._scale = np.array([rms * np.where(sign == 0, np.sqrt(2), 1), rms * sign])
        modes = (n.astype(np.int64) << 32) + sign * m.astype(np.int64)
        self._labels = mix(np.array([2 * modes, 2 * modes + 1]).view(np.uint64))
        self._key = stream_key(seed, replica)
        self._scratch, self.values = np.zeros((2, n.size)), np.zeros((2, n.size), complex)

    def draw(self, step: int) -> Complex:
        """The noise during time step number `step`, shaped (2, mode). The array is reused."""
        _draw(self._key, step, self._labels, self._scale, _PHASES, self._scratch, self.values)
        return self.values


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


@lean
def _draw(
    key: Words,
    step: int,
    labels: Words,
    scale: NDArray,
    phases: Complex,
    scratch: NDArray,
    out: Complex,
) -> None:
    """Fill `out` with complex Gaussians, each hashed from the key, the step and its label."""
    step_key = mix(key[0] + np.uint64(step))
    for a in range(2):
        # Several loops, since the CPU can overlap the turns of a short one.
        bits, drawn = scratch[0].view(np.uint64), scratch[1]
        for i in range(len(bits)):
            bits[i] = mix(step_key ^ labels[a, i])
            # The top 53 bits, plus one, by way of a mantissa: that vectorises on any CPU.
            high = np.uint64(bits[i] >> np.uint64(12) | _ONE).view(np.float64) - 1.0
            drawn[i] = high + (2.0**-52 if bits[i] & np.uint64(1 << 11) else 2.0**-53)
        for i in range(len(bits)):
            drawn[i] = np.log(drawn[i])
        for i in range(len(bits)):
            drawn[i] = np.sqrt(-drawn[i])
        for i in range(len(bits)):
            radius, phase = drawn[i], phases[bits[i] & np.uint64(2047)]
            out[a, i] = complex(
                radius * scale[0, i] * phase.real, radius * scale[1, i] * phase.imag
            )
