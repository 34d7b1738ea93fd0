"""The binodals of the amplitude equations: where bands begin and end in an infinite box.

There a band is a plateau of order with the current w_l, between two fronts that join it to
disorder at the density ρ0 + r_g. With lengths in step lengths and the speed c, the conservation of
mass gives r = (c r_g + w)/(c − mobility w). Across a front the slope p = dw/dx is a function of w,
so d/dx = p d/dw, and the equation of the current becomes

    c p + (the terms of ∂t w) = 0,

of first order in p, where p vanishes at w = 0 and w = w_l. Writing p = w (w_l − w) h(w) leaves a
smooth function h, which is found as a Chebyshev series. That both fronts exist fixes c and η.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.polynomial import chebyshev

from ..equations.coefficients import Family, derived_family
from ..equations.formulas import evaluator
from ..equations.right_side import polynomial
from ..equations.terms import GeneralCoefficients, highest_derivative, summands
from ..flock import Flock
from ..numerics.arrays import Array
from .results import Binodal

# The numbers of Chebyshev terms, tried in turn until two in a row agree this closely in η/η_c.
TERMS = (2, 8, 14, 24, 40)
AGREEMENT = 1e-7


def binodals(family: Family, eta_c: float) -> list[Binodal]:
    """Return the upper binodal and then the lower one, as far as they are found.

    `family` gives the coefficients at each noise, and its `growth` vanishes at `eta_c`.
    """
    upper, lower = (_binodal(family, eta_c, is_upper) for is_upper in (True, False))
    if not upper:
        return []
    return [upper, lower] if lower else [upper]


def binodals_against_neighbours(flock: Flock, set_name: str, neighbours: Array) -> Array:
    """Return the critical noise and the upper and lower binodal at each M, shaped (3, M).

    The flock's other parameters stay. NaN stands for a value that does not exist or is not found,
    and for a binodal at which the disordered phase has a negative density.
    """
    noises = np.full((len(neighbours), 3), np.nan)
    for row, M in zip(noises, neighbours, strict=True):
        try:
            family, row[0] = derived_family(replace(flock, M=float(M)), set_name)
        except ValueError:
            continue  # the printed set needs enough neighbours
        for column, is_upper in (1, True), (2, False):
            limit = _binodal(family, row[0], is_upper)
            row[column] = limit.eta if limit and limit.r_min > -flock.rho0 else np.nan
    return noises.T


def _binodal(family: Family, eta_c: float, upper: bool) -> Binodal | None:
    """Return the binodal at which disorder (`upper`) or order has the mean density, or None."""
    onset = family(eta_c)
    if highest_derivative(onset) != 2 or len(summands(replace(onset, mobility=0.0), "r")) > 1:
        return None  # the fronts' equation is not the one above
    viscosity = polynomial(onset, 0.0)[2, 0, 1, 1]
    # For a low band the gain is a parabola in w, and the fronts are hyperbolic tangents.
    speed = 0.93 * math.sqrt(onset.sound)
    curvature = onset.saturation / speed**2 + onset.cubic
    restraint = 1.5 * curvature - (0 if upper else 2 * onset.saturation / speed**2)
    if not min(curvature, restraint, onset.coupling, viscosity) > 0:
        return None
    current_unit = onset.coupling / speed / restraint
    h_unit = math.sqrt(curvature / (2 * viscosity))
    # A friction that changes with w makes one front steeper than the other.
    friction_slope = onset.advection + onset.compression - 2 * onset.pressure_w2
    friction_slope -= 2 * (onset.pressure_r2 + onset.mobility * onset.sound) / speed**2
    asymmetry = friction_slope / (4 * viscosity * h_unit)
    steepness = asymmetry + np.array([[1], [-1]]) * math.hypot(1, asymmetry)
    growth = (-curvature / 2 if upper else onset.cubic) * current_unit**2
    eta = eta_c * (1 - 1e-3 * growth / family(0.999 * eta_c).growth)

    def residual(unknowns: Array) -> Array:
        speed, eta, plateau = unknowns[0], eta_c * unknowns[1], current_unit * unknowns[2]
        coefficients = family(float(np.clip(eta, 1e-3, 2 * math.pi - 1e-3)))
        series = h_unit * unknowns[3:].reshape(2, -1).T
        mismatch = _front_equations(coefficients, speed, plateau, 0 if upper else -plateau, series)
        return mismatch / (curvature * current_unit**2)

    scalars, series = np.array([speed, eta / eta_c, 1]), steepness
    for terms in TERMS:
        padded = np.pad(series, ((0, 0), (0, terms - series.shape[1])))
        with np.errstate(all="ignore"):  # a failure is caught below
            solution = scipy.optimize.root(residual, np.append(scalars, padded), tol=1e-11)
        if not abs(solution.fun).max() < 1e-8:
            return None
        change = abs(solution.x[1] - scalars[1])
        scalars, series = solution.x[:3], solution.x[3:].reshape(2, -1)
        if change < AGREEMENT:
            break
    speed, eta, plateau = map(float, scalars * [1, eta_c, current_unit])
    if change >= AGREEMENT or not (plateau > 0 and series[0, 0] > 0 > series[1, 0]):
        return None
    if upper:
        r_max = plateau / (speed - family(eta).mobility * plateau)
        return Binodal(eta, speed * onset.v0, 0.0, r_max)
    return Binodal(eta, speed * onset.v0, -plateau / speed, 0.0)


def _front_equations(
    c: GeneralCoefficients, speed: float, plateau: float, flux: float, series: Array
) -> Array:
    """Return the mismatch of both fronts' equation at Chebyshev nodes, and the gain on the plateau.

    `plateau` is the current w_l, `flux` is the speed times r_g, and `series` holds the Chebyshev
    coefficients of h for the two fronts as its columns. There is one more node than coefficients.
    """
    nodes, d_dnode = _nodes(len(series) + 1)
    w = np.tile(plateau * (1 + nodes) / 2, (2, 1))
    r = (flux + w) / (speed - c.mobility * w)
    p = w * (plateau - w) * chebyshev.chebval(nodes, series)
    evaluate = evaluator(_AcrossFronts(p / c.v0, 2 / plateau * d_dnode), r, np.array([w, 0 * w]))
    mismatch = (speed * p + sum(value * evaluate(term)[0] for value, term in summands(c, "w"))) / w
    return np.append(mismatch[:, :-1] / (1 - nodes[:-1]), mismatch[0, -1])


@cache
def _nodes(count: int) -> tuple[Array, Array]:
    """Return `count` Chebyshev nodes and the end 1, and the matrix that differentiates on them."""
    nodes = np.append(chebyshev.chebpts1(count), 1)
    series = np.linalg.inv(chebyshev.chebvander(nodes, count))
    return nodes, chebyshev.chebval(nodes, chebyshev.chebder(series))


class _AcrossFronts:
    """The derivatives of fields that are known as functions of w, shaped (..., front, node).

    `slope` is dw/dx per unit length, and multiplying by `d_dw` on the right differentiates by w.
    """

    def __init__(self, slope: Array, d_dw: Array) -> None:
        self._slope, self._d_dw = slope, d_dw

    def _d_dx(self, f: Array) -> Array:
        return self._slope * (f @ self._d_dw)

    def grad(self, f: Array) -> Array:
        return np.array([self._d_dx(f), 0 * f])

    def div(self, vector: Array) -> Array:
        return self._d_dx(vector[0])

    def lap(self, f: Array) -> Array:
        return self._d_dx(self._d_dx(f))
