"""What each theory says of the uniform flock, under one set of names."""

import math
from functools import cache, partial

import numpy as np

from amplitude_pde import (
    Flock,
    exact_coefficients,
    kinetic,
    local_coefficients,
    ordered,
    paper_coefficients,
    stability,
)

# Beyond these the kinetic equation's quadrature is too costly, or its slow rates too inaccurate.
LARGEST_KINETIC_M = 300
LEAST_KINETIC_NOISE = 0.3

_fixed_point = cache(kinetic.fixed_point)


def polarisations(M: float, rho0: float, eta: float) -> dict[str, float]:
    """W of the uniform flock, by each theory that exists here."""
    flock, found = Flock(M, rho0, eta, math.inf, math.inf), {}
    if stability.critical_noise_eq23(M):
        found = {"eq49": ordered.pitchfork_eq49(flock), "eq50": ordered.pitchfork_eq50(flock)}
    found["exact"] = ordered.pitchfork(flock, exact_coefficients(M, rho0, eta))
    found["local"] = ordered.pitchfork(flock, local_coefficients(M, rho0, eta))
    if M <= LARGEST_KINETIC_M:
        found["kinetic"] = _fixed_point(M, eta).W
    return found


def dispersions(M: float, rho0: float, eta: float) -> dict[str, ordered.Dispersion]:
    """The growth rates about the uniform state, by each theory that exists here."""
    found: dict[str, ordered.Dispersion] = {}
    if stability.critical_noise_eq23(M):
        found["paper"] = partial(ordered.growth_rates, paper_coefficients(M, rho0, eta))
    found["exact"] = partial(ordered.growth_rates, exact_coefficients(M, rho0, eta))
    found["local"] = partial(ordered.growth_rates, local_coefficients(M, rho0, eta))
    if M <= LARGEST_KINETIC_M and eta >= LEAST_KINETIC_NOISE:
        found["kinetic"] = partial(kinetic.growth_rates, _fixed_point(M, eta), rho0)
    return found


def forward_sound(rates: ordered.Complex) -> ordered.Complex:
    """Of the three slowest-decaying waves, the one that travels fastest along k."""
    return np.take_along_axis(rates, rates[..., :3].imag.argmin(axis=-1)[..., None], -1)[..., 0]
