"""The predictions of every theory for the uniform flock, side by side.

Results are keyed by theory: "paper", "exact" and "local" for the amplitude equations with each set
of coefficients, "kinetic" for the kinetic equation, and "eq49" and the like for the paper's
formulas. A theory that does not apply to the flock is left out. Any `given` coefficients, such as a
fit's, are a further theory under that name.
"""

import math
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from . import kinetic, klein_gordon, ordered, stability
from .equations.coefficients import COEFFICIENT_SETS, AnyCoefficients, Coefficients, Family
from .flock import Flock
from .noise_laws import NoiseLaw
from .numerics.arrays import Array

# With more neighbours, the kinetic equation's quadrature costs too much.
LARGEST_KINETIC_M = 300
# With a narrower noise, in radians, its slowest rates are smaller than their truncation error.
LEAST_KINETIC_NOISE = 0.3

_fixed_point = cache(kinetic.fixed_point)


def unbounded(M: float, rho0: float, eta: float, noise: NoiseLaw, v0: float = 1.0) -> Flock:
    """Return a flock with infinite sides, for theory that needs no box."""
    return Flock(M, rho0, eta, math.inf, math.inf, noise, v0)


def coefficient_sets(flock: Flock) -> dict[str, Coefficients]:
    """Return the amplitude equations' sets of coefficients that exist for this flock, by name."""
    return {
        name: coefficients(flock.M, flock.rho0, flock.eta, flock.noise, flock.v0)
        for name, coefficients in COEFFICIENT_SETS.items()
        if name != "paper" or stability.critical_noise_eq23(flock.M, flock.noise)
    }


def _with_given(flock: Flock, given: Family | None) -> dict[str, AnyCoefficients]:
    """Return the `coefficient_sets`, and any `given` coefficients at the flock's noise."""
    return {**coefficient_sets(flock), **({"given": given(flock.eta)} if given else {})}


def kinetic_polarisation(flock: Flock) -> float:
    """Return the polarisation W of the kinetic equation's uniform steady state."""
    return _fixed_point(flock.M, flock.eta, noise=flock.noise).W


def polarisations(flock: Flock, given: Family | None = None) -> dict[str, float]:
    """Return the polarisation W of the uniform flock by each theory that applies, by name."""
    sets, by_theory = _with_given(flock, given), {}
    if sets.pop("paper", None):
        by_theory = {"eq49": ordered.pitchfork_eq49(flock), "eq50": ordered.pitchfork_eq50(flock)}
    by_theory |= {
        name: ordered.pitchfork(flock, coefficients) for name, coefficients in sets.items()
    }
    if flock.M <= LARGEST_KINETIC_M:
        by_theory["kinetic"] = kinetic_polarisation(flock)
    return by_theory


def dispersions(flock: Flock, given: Family | None = None) -> dict[str, ordered.Dispersion]:
    """Return, for each theory that applies, a function from (kx, ky) to complex growth rates.

    The rates are those of small waves on the uniform state.
    """
    by_theory: dict[str, ordered.Dispersion] = {
        name: partial(ordered.growth_rates, coefficients)
        for name, coefficients in _with_given(flock, given).items()
    }
    if flock.M <= LARGEST_KINETIC_M and flock.noise.width * flock.eta >= LEAST_KINETIC_NOISE:
        state = _fixed_point(flock.M, flock.eta, noise=flock.noise)
        by_theory["kinetic"] = partial(kinetic.growth_rates, state, flock.rho0, v0=flock.v0)
    return by_theory


def sound_rates(
    flock: Flock, k: ArrayLike, given: Family | None = None
) -> dict[str, ordered.Complex]:
    """Return the complex growth rate of the sound wave that runs along k = kx + i ky, by theory.

    The flock heads along x. The rate's imaginary part is minus the frequency. The paper's
    frequency (eq. 73) and wave equation (eq. 59) take W and γ3 from the `exact` coefficients.
    """
    kx, ky, exact = np.real(k), np.imag(k), coefficient_sets(flock)["exact"]
    W = ordered.pitchfork(flock, exact)
    per_step = flock.v0 * kx, flock.v0 * ky
    return {
        "eq73": -1j * klein_gordon.frequency(np.hypot(*per_step), W),
        "eq59": -1j * klein_gordon.periodic_frequencies(*per_step, flock.rho0 * W, exact.gamma3)[0],
    } | {name: _forward_sound(rates(kx, ky)) for name, rates in dispersions(flock, given).items()}


def noises_below(onset: float, share: float, count: int) -> Array:
    """Return `count` noises from `share` × `onset` up to `onset`, crowded towards `onset`.

    A polarisation that vanishes as a square root at onset is then sampled evenly.
    """
    return onset * (1 - (1 - share) * np.linspace(1, 0, count) ** 2)


def _forward_sound(rates: ordered.Complex) -> ordered.Complex:
    """Of the three least damped waves, return the rate of the one that runs fastest along k."""
    return np.take_along_axis(rates, rates[..., :3].imag.argmin(axis=-1)[..., None], -1)[..., 0]
