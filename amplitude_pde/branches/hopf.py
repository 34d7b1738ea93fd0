"""The uniform flock along the noise, and the Hopf points at which bands branch off it."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice, pairwise

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..numerics.arrays import Array
from .travelling import BandEquations

LONGEST_WAVE = np.array([1.0])
# The logarithms of the depths 1 − η/η_c at which the longest wave is tried. The upper Hopf point
# nears η_c as the inverse fourth power of the box's length.
LOG_DEPTHS = np.log([*np.geomspace(1e-12, 1e-3, 7)[:-1], *np.geomspace(1e-3, 0.9, 20)])


def hopf_noises(equations: BandEquations) -> list[float]:
    """Return the noises between which the box's longest wave grows on the uniform flock.

    The upper one comes first. It comes alone if the wave still grows at a tenth of the critical
    noise, and the list is empty if the wave never grows.
    """

    def noise(log_depth: float) -> float:
        return equations.eta_c * (1 - math.exp(log_depth))

    @cache
    def growth(log_depth: float) -> float:
        return equations.uniform_rate(noise(log_depth), LONGEST_WAVE).real

    def roots(log_depths: Sequence[float] | Array) -> Iterator[float]:
        for low, high in pairwise(log_depths):
            if (growth(low) > 0) != (growth(high) > 0):
                yield noise(scipy.optimize.brentq(growth, low, high, xtol=1e-9))

    noises = list(islice(roots(LOG_DEPTHS), 2))
    if noises:
        return noises
    # In a box that is only just long enough, the wave grows between two of the depths.
    for low, middle, high in zip(LOG_DEPTHS, LOG_DEPTHS[1:], LOG_DEPTHS[2:], strict=False):
        if growth(low) < growth(middle) > growth(high):
            peak = scipy.optimize.minimize_scalar(
                lambda x: -growth(x), (low, middle, high), tol=1e-4
            )
            return list(roots([low, peak.x, high]))
    return []


def wave_speed(equations: BandEquations, eta: float) -> float:
    """Return the phase speed of the box's longest wave on the uniform flock."""
    return -equations.uniform_rate(eta, LONGEST_WAVE).imag / float(equations.k[1])


def uniform_branch(equations: BandEquations, band_noises: Sequence[float]) -> Array:
    """Return rows of η, W and the largest growth rate along x of the uniform flock.

    The noise falls from the critical one to a little below the lowest of `band_noises`.
    """
    eta_c = equations.eta_c
    depth = min(1.5 * (1 - min(band_noises, default=0.9 * eta_c) / eta_c), 0.95)
    modes = np.arange(1.0, 2 + min(equations.flock.Lx / equations.flock.reach / 4, 40))
    rows = [(eta_c, 0.0, 0.0)]
    for eta in eta_c * (1 - depth * np.linspace(0, 1, 81)[1:] ** 2):
        W = equations.uniform(eta)[1] / equations.flock.rho0
        rows.append((eta, W, equations.uniform_rate(eta, modes).real))
    return np.array(rows)
