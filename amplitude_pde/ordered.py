"""The uniform flock: its polarisation, its waves, and the boxes in which it survives."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from math import pi

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import ArrayLike, NDArray

from . import initial
from .equations.coefficients import Coefficients, paper_coefficients
from .equations.problem import Problem
from .flock import Flock
from .initial import Fields, Resolution
from .numerics.arrays import Array

__all__ = [
    "Mode",
    "critical_size",
    "fastest_mode",
    "growth_rates",
    "pitchfork",
    "pitchfork_eq49",
    "pitchfork_eq50",
]

Complex = NDArray[np.complex128]
# Growth rates at (kx, ky) of a flock that heads along x, fastest first on a new last axis.
Dispersion = Callable[[ArrayLike, ArrayLike], Complex]

# Rates below this are not told from the neutral modes of mass and heading.
_NEUTRAL = 1e-8


@dataclass(frozen=True)
class Mode:
    """The wave exp(i k·x + rate t) of a box, with k = 2π(n/Lx, m/Ly) and `rate` per step."""

    n: int
    m: int
    rate: complex

    @property
    def grows(self) -> bool:
        """Whether the wave grows, beyond round-off."""
        return self.rate.real > _NEUTRAL


def pitchfork(flock: Flock, coefficients: Coefficients) -> float:
    """The polarisation W of the uniform `flock` with these `coefficients` (eq. 47), or 0."""
    return _current(coefficients.lambda_, coefficients.mu) / flock.rho0


def uniform_flock(problem: Problem, resolution: Resolution, seed: int, replica: int) -> Fields:
    """The uniform flock of eq. 56 along x, slightly disturbed, as fields to start from."""
    current = problem.flock.rho0 * pitchfork(problem.flock, problem.coefficients)
    return initial.ordered(problem.flock, resolution, current, seed, replica)


def pitchfork_eq49(flock: Flock) -> float:
    """The polarisation W of the uniform `flock` by eq. 49, with the printed coefficients."""
    return pitchfork(flock, paper_coefficients(flock.M, flock.rho0, flock.eta, flock.noise))


def pitchfork_eq50(flock: Flock, a: float = 0.0) -> float:
    """The polarisation W of the uniform `flock` by eq. 50, with the printed Q_1 and μ.

    With the dimensionless shift `a`, where a² = ⟨r²⟩/6ρ0², this is eq. 69.
    """
    Q1 = math.sqrt(pi * flock.M) / 2 * flock.noise.harmonic(1, flock.eta)
    mu = paper_coefficients(flock.M, flock.rho0, noise=flock.noise).mu
    return _current(Q1 - 1 - a**2, mu) / flock.rho0


def growth_rates(coefficients: Coefficients, kx: ArrayLike, ky: ArrayLike) -> Complex:
    """The three rates σ of waves exp(i k·x + σt) on the uniform state of eqs. 43–44.

    The flock heads along x; above onset the state is disorder. The rates lie on a new last
    axis, fastest first, and a wave's frequency is −Im σ. `kx` and `ky` are in the unit of length of
    the coefficients, and the rates per step.
    """
    c = coefficients
    dx, dy = np.broadcast_arrays(*(1j * c.v0 * np.asarray(k, float) for k in (kx, ky)))
    w = _current(c.lambda_, c.mu)
    saturation = c.mu * w**2 / (4 * pi**2)
    diagonal = c.lambda_ - saturation + c.B * w * dx + c.delta / c.v0**2 * (dx**2 + dy**2)
    along = diagonal - 2 * saturation + (c.C - c.A) * w * dx
    rows = [  # acting on (r, wx, wy)
        [-c.gamma3 / (2 * pi) * w * dx, -dx, -dy],
        [c.gamma3 / pi * w - dx / 2, along, c.C * w * dy],
        [-dy / 2, -c.A * w * dy, diagonal],
    ]
    rates = np.linalg.eigvals(np.moveaxis(np.array(rows), (0, 1), (-2, -1)))
    return np.take_along_axis(rates, np.argsort(-rates.real), -1).astype(complex)


def fastest_mode(
    rates: Dispersion, Lx: float, Ly: float, heading: float = 0.0, v0: float = 1.0
) -> Mode:
    """The wave of a periodic box that grows fastest. If it `grows`, the uniform flock breaks up.

    `rates` is `partial(growth_rates, coefficients)` or its kinetic counterpart, and `heading`
    the flock's angle to the x axis, in radians. `Lx`, `Ly` and the step length `v0` share a unit.
    """
    n, m = _indices(Lx / v0), _indices(Ly / v0)
    n, m = (a.ravel() for a in np.meshgrid(n, np.concatenate([m, -m[1:]])))
    half_plane = (n > 0) | (m > 0)
    n, m = n[half_plane], m[half_plane]
    rate = _leading(rates, 2 * pi * (n / Lx + 1j * m / Ly), heading)
    # Rounding lets the first of two mirror images win.
    best = np.argmax(rate.real.round(12))
    return Mode(int(n[best]), int(m[best]), complex(rate[best]))


def critical_size(
    rates: Dispersion, heading: float = 0.0, v0: float = 1.0, R0: float = 0.0
) -> float:
    """L*, the side of the smallest square box in which a wave grows on the uniform flock.

    The arguments are those of `fastest_mode`. It looks at modes with |n|, |m| ≤ 3 and
    wavelengths from 0.4 v0 to 630 times the longer of `v0` and the interaction radius `R0`, and
    is infinite if none of them grows.
    """
    reach = max(v0, R0)
    tried = np.geomspace(0.01 / reach, 16 / v0, 72 + round(10 * math.log(reach / v0)))
    # Multiples of a mode need a larger box, and mirror images the same one.
    lowest = 0 if heading == 0 else -3
    modes = [complex(n, m) for n in range(4) for m in range(lowest, 4) if math.gcd(n, m) == 1]
    size = math.inf
    for mode in sorted(modes, key=abs):
        smallest = 2 * pi * abs(mode) / size
        K = _last_growing(rates, mode / abs(mode), heading, tried, smallest)
        if smallest < K:
            size = 2 * pi * abs(mode) / K
    return size


def in_flock_frame(k: ArrayLike, heading: float) -> Complex:
    """The wave vector kx + i ky of the box, along and across a flock with this heading."""
    return np.multiply(k, np.exp(-1j * heading))


def _current(gain: float, mu: float) -> float:
    """|w0| of eq. 56."""
    return 2 * pi * math.sqrt(max(gain, 0) / mu)


def _leading(rates: Dispersion, k: ArrayLike, heading: float) -> Complex:
    """The fastest rate at k = kx + i ky in the frame of the box."""
    k = in_flock_frame(k, heading)
    return rates(k.real, k.imag)[..., 0]


def _indices(L: float) -> NDArray[np.int64]:
    """Mode numbers of a side: all the low ones, then steps of about 15% up to K = 4."""
    highest = max(1.0, 4 * L / (2 * pi))
    count = 2 + math.ceil(math.log(highest, 1.15))
    return np.unique(np.append(0, np.geomspace(1, highest, count).round().astype(int)))


def _last_growing(
    rates: Dispersion, direction: complex, heading: float, tried: Array, above: float
) -> float:
    """The largest wavenumber that grows along a direction, or 0 if none does `above`."""

    def growth(K: ArrayLike) -> Array:
        return _leading(rates, np.multiply(K, direction), heading).real - _NEUTRAL

    K = np.append(max(above, tried[0]), tried[above < tried])
    growing = np.flatnonzero(growth(K) > 0)
    if not growing.size:
        return 0.0
    last = growing[-1]
    if last == K.size - 1:
        return float(K[last])
    return scipy.optimize.brentq(growth, K[last], K[last + 1], xtol=1e-9)
