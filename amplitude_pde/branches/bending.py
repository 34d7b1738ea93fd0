"""The stability of a band to waves along its length."""

import math

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from .arclength import Point
from .results import Bending
from .travelling import BandEquations

# The wavenumbers along y that are tried, times the longer of v0 and R0.
WAVENUMBERS = np.geomspace(2, 2e-3, 11)
# Rates below this are not told from the error of the finite differences.
NEUTRAL = 1e-7


def bending(equations: BandEquations, point: Point) -> Bending:
    """Find the shortest wave along y that grows on a band, and the one that grows fastest.

    Wavelengths from about 3 to 3000 times the longer of v0 and R0 are tried, a factor 2 apart.
    """
    leading_rate = equations.bending_rate(point)
    rates: dict[float, float] = {}

    def rate(q: float) -> float:
        if q not in rates:
            rates[q] = leading_rate(q)
        return rates[q]

    tried = [float(q) for q in WAVENUMBERS / equations.flock.reach]
    growing = [i for i, q in enumerate(tried) if rate(q) > NEUTRAL]
    critical = fastest = 0.0
    if growing:
        first, best = growing[0], max(growing, key=lambda i: rate(tried[i]))
        critical = tried[first]
        if first and rate(tried[first - 1]) < 0:
            critical = scipy.optimize.brentq(rate, critical, tried[first - 1], rtol=1e-6)
        bounds = tried[best] / 2, min(2 * tried[best], critical)
        fastest = scipy.optimize.minimize_scalar(
            lambda q: -rate(q), bounds=bounds, options={"xatol": 1e-3 * tried[best]}
        ).x
    wavenumbers = sorted(rates)
    return Bending(
        narrowest_box=2 * math.pi / float(critical) if growing else math.inf,
        critical_wavenumber=float(critical),
        fastest_wavenumber=float(fastest),
        fastest_rate=rate(fastest) if growing else 0.0,
        wavenumbers=np.array(wavenumbers),
        rates=np.array([rates[q] for q in wavenumbers]),
    )
