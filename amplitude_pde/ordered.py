"""The uniform flock: its polarisation, its waves, and the boxes in which it survives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from math import pi

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import ArrayLike, NDArray

from . import initial
from .equations.coefficients import AnyCoefficients, general_form, paper_coefficients
from .equations.problem import Problem
from .equations.right_side import polynomial, uniform_slope
from .equations.terms import GeneralCoefficients
from .flock import Flock
from .initial import Fields, Resolution
from .numerics.arrays import Array, Complex

__all__ = [
    "Mode",
    "critical_size",
    "fastest_mode",
    "growth_rates",
    "pitchfork",
    "pitchfork_eq49",
    "pitchfork_eq50",
]

# Growth rates at (kx, ky) of a flock that heads along x, fastest first on a new last axis.
Dispersion = Callable[[ArrayLike, ArrayLike], Complex]

# Rates below this are not told from the neutral modes of mass and heading.
_NEUTRAL = 1e-8
# Where a steady current is searched for: about 5% apart, and in any likely unit of length.
_CURRENTS = np.geomspace(1e-12, 1e12, 1100)
_UNLIMITED = "there is no ordered state, since nothing limits the current's growth"


@dataclass(frozen=True)
class Mode:
    """A small wave exp(i k·x + rate t) in a periodic box, with k = 2π(n/Lx, m/Ly).

    Attributes:
        n: The number of wavelengths along x.
        m: The number of wavelengths along y.
        rate: The complex growth rate, per step. The wave's frequency is minus its imaginary part.
    """

    n: int
    m: int
    rate: complex

    @property
    def grows(self) -> bool:
        """Whether the wave grows, beyond round-off."""
        return self.rate.real > _NEUTRAL


def pitchfork(flock: Flock, coefficients: AnyCoefficients) -> float:
    """The polarisation W of the uniform steady flock (eq. 47); 0 where there is only disorder.

    With `rotation` the flock turns at a steady rate, and W is the same. Raises `ValueError` if
    nothing limits the growth of the current.

    Args:
        flock: The flock, of which only the density is used.
        coefficients: Those of the amplitude equations, derived or general.
    """
    return _steady_current(general_form(coefficients)) / flock.rho0


def uniform_flock(problem: Problem, resolution: Resolution, seed: int, replica: int) -> Fields:
    """Fields to start from: the uniform steady flock (eq. 56) along x, slightly disturbed."""
    current = problem.flock.rho0 * pitchfork(problem.flock, problem.general)
    return initial.ordered(problem.flock, resolution, current, seed, replica)


def pitchfork_eq49(flock: Flock) -> float:
    """The polarisation W of the uniform flock with the paper's printed coefficients (eq. 49).

    Args:
        flock: The flock, which must have uniform noise. Its box is not used.
    """
    return pitchfork(flock, paper_coefficients(flock.M, flock.rho0, flock.eta, flock.noise))


def pitchfork_eq50(flock: Flock, a: float = 0.0) -> float:
    """The polarisation W of the uniform flock, with the growth rate not linearised in η (eq. 50).

    The growth rate is Q_1 − 1 − a², where Q_1 is the printed gain per step of a uniform current.

    Args:
        flock: The flock, which must have uniform noise. Its box is not used.
        a: The dimensionless shift of the onset by density fluctuations, with a² = ⟨r²⟩/6ρ0²
            (eq. 69).
    """
    Q1 = math.sqrt(pi * flock.M) / 2 * flock.noise.harmonic(1, flock.eta)
    cubic = general_form(paper_coefficients(flock.M, flock.rho0, noise=flock.noise)).cubic
    return _quartic_root(Q1 - 1 - a**2, cubic) / flock.rho0


def growth_rates(coefficients: AnyCoefficients, kx: ArrayLike, ky: ArrayLike) -> Complex:
    """The rates σ of small waves exp(i k·x + σt) on the uniform state of the amplitude equations.

    That state is a flock heading along x, or disorder above the critical noise.

    Args:
        coefficients: Those of the amplitude equations, derived or general.
        kx: Wavenumbers along the flock's heading, in radians per unit length.
        ky: Wavenumbers across it, which broadcast with `kx`.

    Returns:
        Three complex rates per step on a new last axis, the fastest growing first. A wave's
        frequency is −Im σ.

    Raises:
        ValueError: If nothing limits the current, or the flock turns, as it does with `rotation`.
    """
    c = general_form(coefficients)
    current = _steady_current(c)
    if current and (turning := _turning_rate(c, current)):
        raise ValueError(
            f"the uniform flock turns by {turning:.3g} radians a step, so the waves on it have no "
            "steady growth rates; for those of a flock that goes straight, set rotation to 0"
        )
    terms = polynomial(c, current)
    dx, dy = (
        (1j * c.v0 * np.asarray(k, float))[..., None] ** np.arange(len(terms)) for k in (kx, ky)
    )
    rates = np.linalg.eigvals(np.tensordot(dx[..., :, None] * dy[..., None, :], terms))
    return np.take_along_axis(rates, np.argsort(-rates.real), -1).astype(complex)


def fastest_mode(
    rates: Dispersion, Lx: float, Ly: float, heading: float = 0.0, v0: float = 1.0
) -> Mode:
    """The wave of a periodic box that grows fastest. If it `grows`, the uniform flock breaks up.

    Args:
        rates: The growth rates as a function of kx and ky: `partial(growth_rates, coefficients)`,
            or its kinetic counterpart.
        Lx: The side of the box along x.
        Ly: The side of the box along y.
        heading: The flock's angle to the x axis, in radians.
        v0: The distance that a particle moves in a step, in the unit of the sides.
    """
    n, m = _mode_numbers(Lx / v0), _mode_numbers(Ly / v0)
    n, m = (a.ravel() for a in np.meshgrid(n, np.concatenate([m, -m[1:]])))
    half_plane = (n > 0) | (m > 0)
    n, m = n[half_plane], m[half_plane]
    rate = _leading_rate(rates, 2 * pi * (n / Lx + 1j * m / Ly), heading)
    # Rounding lets the first of two mirror images win.
    best = np.argmax(rate.real.round(12))
    return Mode(int(n[best]), int(m[best]), complex(rate[best]))


def critical_size(
    rates: Dispersion, heading: float = 0.0, v0: float = 1.0, R0: float = 0.0
) -> float:
    """The side L* of the smallest square box in which a wave grows on the uniform flock.

    It looks at the modes with |n|, |m| ≤ 3, at wavelengths from 0.4 v0 to 630 times the longer of
    `v0` and `R0`. If none of them grows, the result is infinite.

    Args:
        rates: The growth rates as a function of kx and ky, as for `fastest_mode`.
        heading: The flock's angle to the x axis, in radians.
        v0: The distance that a particle moves in a step, in the unit of the result.
        R0: The interaction radius, in the same unit.
    """
    reach = max(v0, R0)
    wavenumbers = np.geomspace(0.01 / reach, 16 / v0, 72 + round(10 * math.log(reach / v0)))
    # Multiples of a mode need a larger box, and mirror images the same one.
    lowest = 0 if heading == 0 else -3
    modes = [complex(n, m) for n in range(4) for m in range(lowest, 4) if math.gcd(n, m) == 1]
    size = math.inf
    for mode in sorted(modes, key=abs):
        smallest = 2 * pi * abs(mode) / size
        K = _last_growing(rates, mode / abs(mode), heading, wavenumbers, smallest)
        if smallest < K:
            size = 2 * pi * abs(mode) / K
    return size


def in_flock_frame(k: ArrayLike, heading: float) -> Complex:
    """Rotate the wave vector k = kx + i ky into the frame of a flock with this heading."""
    return np.multiply(k, np.exp(-1j * heading))


@lru_cache(maxsize=64)
def _steady_current(c: GeneralCoefficients) -> float:
    """The size |w| of the stable uniform current, or the least of several; 0 if there is none."""
    others = replace(c, growth=0.0, cubic=0.0, quintic=0.0)
    if not uniform_slope(others, _CURRENTS)[0].any():
        return _quartic_root(c.growth, c.cubic, c.quintic)
    grows = uniform_slope(c, _CURRENTS)[0] > 0
    stops = np.flatnonzero(grows[:-1] & ~grows[1:])
    if stops.size:
        low, high = _CURRENTS[stops[0] : stops[0] + 2]
        return scipy.optimize.brentq(
            lambda w: uniform_slope(c, w)[0, 0], low, high, xtol=1e-15 * low
        )
    if grows[0]:
        raise ValueError(_UNLIMITED)
    return 0.0


@lru_cache(maxsize=64)
def _turning_rate(c: GeneralCoefficients, current: float) -> float:
    """The rate at which a uniform current of this size turns anticlockwise, in radians a step."""
    return float(uniform_slope(c, current)[1, 0] / current)


def _quartic_root(growth: float, cubic: float, quintic: float = 0.0) -> float:
    """The stable root |w| of growth = cubic |w|² + quintic |w|⁴ (eq. 56); 0 if there is none."""
    discriminant = cubic**2 + 4 * quintic * growth
    if cubic < 0 < quintic and discriminant >= 0:
        return math.sqrt((math.sqrt(discriminant) - cubic) / (2 * quintic))
    if growth <= 0:
        return 0.0
    if discriminant < 0 or (cubic <= 0 and quintic <= 0):
        raise ValueError(_UNLIMITED)
    return math.sqrt(2 * growth / (cubic + math.sqrt(discriminant)))


def _leading_rate(rates: Dispersion, k: ArrayLike, heading: float) -> Complex:
    """The rate of the fastest growing wave at k = kx + i ky, given in the frame of the box."""
    k = in_flock_frame(k, heading)
    return rates(k.real, k.imag)[..., 0]


def _mode_numbers(L: float) -> NDArray[np.int64]:
    """The mode numbers to try along a side of L step lengths.

    They are all the low ones, and then about 15% apart up to a wavenumber of 4 per step length.
    """
    highest = max(1.0, 4 * L / (2 * pi))
    count = 2 + math.ceil(math.log(highest, 1.15))
    return np.unique(np.append(0, np.geomspace(1, highest, count).round().astype(int)))


def _last_growing(
    rates: Dispersion, direction: complex, heading: float, wavenumbers: Array, above: float
) -> float:
    """The largest wavenumber that grows along a direction, or 0 if none beyond `above` does."""

    def growth(K: ArrayLike) -> Array:
        return _leading_rate(rates, np.multiply(K, direction), heading).real - _NEUTRAL

    K = np.append(max(above, wavenumbers[0]), wavenumbers[above < wavenumbers])
    growing = np.flatnonzero(growth(K) > 0)
    if not growing.size:
        return 0.0
    last = growing[-1]
    if last == K.size - 1:
        return float(K[last])
    return scipy.optimize.brentq(growth, K[last], K[last + 1], xtol=1e-9)
