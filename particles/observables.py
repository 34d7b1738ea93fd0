"""The sums behind the mean heading Z and the density modes ρ_k."""

import math
from typing import NamedTuple

import numpy as np

from .arithmetic import cos_sin, inlined, stage
from .cells import UX, UY
from .lanes import WIDTH, Lanes, lane, load, zeros

# Particles whose phase factors are tabulated at once: few enough to stay in the first cache.
CHUNK = 256


class Waves(NamedTuple):
    """Modes as products of two factors exp(−i k x), each along one axis and shared among modes."""

    axis: np.ndarray  # of each factor
    cycles: np.ndarray  # of each factor, per unit length
    factors: np.ndarray  # (mode, 2): which two factors make the mode


def make_waves(modes: np.ndarray, Lx: float, Ly: float) -> Waves:
    n, of_x = np.unique(modes[:, 0], return_inverse=True)
    m, of_y = np.unique(modes[:, 1], return_inverse=True)
    return Waves(
        axis=np.repeat([0, 1], [len(n), len(m)]),
        cycles=np.concatenate([n / Lx, m / Ly]),
        factors=np.column_stack([of_x, len(n) + of_y]),
    )


@inlined
def _total(values: Lanes) -> float:
    total = 0.0
    for k in range(WIDTH):
        total += lane(values, k)
    return total


@stage
def _sum(values: np.ndarray) -> float:
    whole = len(values) - len(values) % WIDTH
    sums = zeros()
    for i in range(0, whole, WIDTH):
        sums = sums + load(values, i)
    total = _total(sums)
    for i in range(whole, len(values)):
        total += values[i]
    return total


@stage
def _tabulate(x: np.ndarray, cycles: float, real: np.ndarray, imag: np.ndarray) -> None:
    """exp(−2πi cycles x), padded with zeros."""
    for i in range(len(x)):
        turns = cycles * x[i]
        real[i], imag[i] = cos_sin(math.tau * (np.rint(turns) - turns))
    for i in range(len(x), CHUNK):
        real[i] = imag[i] = 0.0


@stage
def _sum_products(a: np.ndarray, b: np.ndarray) -> complex:
    real, imag = zeros(), zeros()
    for i in range(0, CHUNK, WIDTH):
        a_real, a_imag, b_real, b_imag = load(a[0], i), load(a[1], i), load(b[0], i), load(b[1], i)
        real = real + (a_real * b_real - a_imag * b_imag)
        imag = imag + (a_real * b_imag + a_imag * b_real)
    return complex(_total(real), _total(imag))


@stage
def sum_block(
    waves: Waves, particles: np.ndarray, low: int, high: int, table: np.ndarray, out: np.ndarray
) -> None:
    """Σ exp(iθ), then Σ exp(−i k·x) for each mode, over the particles low ≤ i < high.

    `table` is scratch space, shaped (factor, 2, CHUNK).
    """
    out[0] = complex(_sum(particles[UX, low:high]), _sum(particles[UY, low:high]))
    for k in range(1, len(out)):
        out[k] = 0.0
    for first in range(low, high, CHUNK):
        for f in range(len(table)):
            x = particles[waves.axis[f], first : min(first + CHUNK, high)]
            _tabulate(x, waves.cycles[f], table[f, 0], table[f, 1])
        for k in range(len(waves.factors)):
            out[k + 1] += _sum_products(table[waves.factors[k, 0]], table[waves.factors[k, 1]])
