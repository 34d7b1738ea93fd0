"""What each theory says of the uniform flock, under one set of names."""

import math
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from . import kinetic, klein_gordon, ordered, stability
from .equations.coefficients import COEFFICIENT_SETS, Coefficients
from .flock import Flock
from .noise_laws import NoiseLaw
from .numerics.arrays import Array

# Beyond these the kinetic equation's quadrature is too costly, or its slow rates too inaccurate.
LARGEST_KINETIC_M = 300
LEAST_KINETIC_NOISE = 0.3

_fixed_point = cache(kinetic.fixed_point)


def unbounded(M: float, rho0: float, eta: float, noise: NoiseLaw, v0: float = 1.0) -> Flock:
    """A flock in the infinite plane."""
    return Flock(M, rho0, eta, math.inf, math.inf, noise, v0)


def coefficient_sets(flock: Flock) -> dict[str, Coefficients]:
    """The sets of coefficients that exist for this flock, by name."""
    return {
        name: coefficients(flock.M, flock.rho0, flock.eta, flock.noise, flock.v0)
        for name, coefficients in COEFFICIENT_SETS.items()
        if name != "paper" or stability.critical_noise_eq23(flock.M, flock.noise)
    }


def kinetic_polarisation(flock: Flock) -> float:
    """W at the fixed point of the kinetic equation."""
    return _fixed_point(flock.M, flock.eta, noise=flock.noise).W


def polarisations(flock: Flock) -> dict[str, float]:
    """W of the uniform flock, by each theory that exists here."""
    sets, found = coefficient_sets(flock), {}
    if sets.pop("paper", None):
        found = {"eq49": ordered.pitchfork_eq49(flock), "eq50": ordered.pitchfork_eq50(flock)}
    found |= {name: ordered.pitchfork(flock, each) for name, each in sets.items()}
    if flock.M <= LARGEST_KINETIC_M:
        found["kinetic"] = kinetic_polarisation(flock)
    return found


def dispersions(flock: Flock) -> dict[str, ordered.Dispersion]:
    """The growth rates about the uniform state, by each theory that exists here."""
    found: dict[str, ordered.Dispersion] = {
        name: partial(ordered.growth_rates, each) for name, each in coefficient_sets(flock).items()
    }
    if flock.M <= LARGEST_KINETIC_M and flock.noise.width * flock.eta >= LEAST_KINETIC_NOISE:
        state = _fixed_point(flock.M, flock.eta, noise=flock.noise)
        found["kinetic"] = partial(kinetic.growth_rates, state, flock.rho0, v0=flock.v0)
    return found


def sound_rates(flock: Flock, k: ArrayLike) -> dict[str, ordered.Complex]:
    """The complex rate of the sound that runs along k = kx + i ky, by each theory.

    The flock heads along x. Eqs. 73 and 59 take W and γ3 from the `exact` coefficients.
    """
    kx, ky, exact = np.real(k), np.imag(k), coefficient_sets(flock)["exact"]
    W = ordered.pitchfork(flock, exact)
    per_step = flock.v0 * kx, flock.v0 * ky
    return {
        "eq73": -1j * klein_gordon.frequency(np.hypot(*per_step), W),
        "eq59": -1j * klein_gordon.periodic_frequencies(*per_step, flock.rho0 * W, exact.gamma3)[0],
    } | {name: _forward_sound(rates(kx, ky)) for name, rates in dispersions(flock).items()}


def noises_below(onset: float, share: float, count: int) -> Array:
    """Noises from `share` of the onset up to it, closer together as W falls like a square root."""
    return onset * (1 - (1 - share) * np.linspace(1, 0, count) ** 2)


def _forward_sound(rates: ordered.Complex) -> ordered.Complex:
    """Of the three slowest-decaying waves, the one that travels fastest along k."""
    return np.take_along_axis(rates, rates[..., :3].imag.argmin(axis=-1)[..., None], -1)[..., 0]
