"""Pseudo-arclength continuation of a curve of solutions of n equations in n + 1 unknowns.

The last unknown is the parameter. Each step goes along the curve's tangent, and Newton's method
returns to the curve at right angles to that tangent, so the curve may turn back in the parameter.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..numerics.arrays import Array

# Newton's method has converged once a correction is shorter than this.
TOLERANCE = 1e-9
MOST_ITERATIONS = 16
# The derivatives are computed afresh if a correction is over this share of the one before.
SLOW_CONVERGENCE = 0.2
# The angle between successive tangents that the step is adjusted to, in radians.
TURN = 0.2
SHORTEST_STEP = 1e-8


class NotConverged(ArithmeticError):
    """Newton's method found no solution."""


class Linearisation(Protocol):
    """The derivatives of the n equations with respect to the n + 1 unknowns, at one point."""

    def bordered(self, row: Array) -> Callable[[Array], Array]:
        """Return a solver of the square linear system that has `row` as its last equation."""


class System(Protocol):
    """The equations of a curve. A change u of the unknowns has the length √(Σ weights u²)."""

    weights: Array

    def residual(self, unknowns: Array) -> Array:
        """Return the values of the n equations, which vanish on the curve."""

    def linearised(self, unknowns: Array) -> Linearisation:
        """Return the derivatives of the equations at these unknowns."""


@dataclass(frozen=True, eq=False)
class Jacobian:
    """A `Linearisation` that is held as a matrix, shaped (n, n + 1)."""

    matrix: Array

    def bordered(self, row: Array) -> Callable[[Array], Array]:
        """Return a solver, by LU decomposition, of the matrix with `row` added under it."""
        square = np.vstack([self.matrix, row])
        if not np.isfinite(square).all():
            raise NotConverged("the derivatives are not finite")
        factors, pivots, singular = scipy.linalg.lapack.dgetrf(square)
        if singular:
            raise NotConverged("the linearised equations are singular")
        return lambda right_side: scipy.linalg.lu_solve((factors, pivots), right_side)


@dataclass(frozen=True, eq=False)
class Point:
    """A solution, with the curve's unit tangent and the system's `Linearisation` there."""

    unknowns: Array
    tangent: Array
    linearisation: Any

    @property
    def parameter(self) -> float:
        """The last unknown."""
        return float(self.unknowns[-1])


def length(system: System, change: Array) -> float:
    """Return the length of a change of the unknowns, in the system's weighted norm."""
    return math.sqrt(system.weights @ change**2)


def corrected(system: System, guess: Array, direction: Array) -> Point:
    """Return the solution on the plane through `guess` that is at right angles to `direction`.

    The point's tangent makes an acute angle with `direction`. Raises `NotConverged` if Newton's
    method does not reach such a solution.
    """
    row = system.weights * direction
    unknowns, last_size, solve = guess, math.inf, None
    with np.errstate(all="ignore"):  # a diverging iteration is caught below
        for _ in range(MOST_ITERATIONS):
            residual = np.append(system.residual(unknowns), row @ (unknowns - guess))
            if not np.isfinite(residual).all():
                break
            solve = solve or system.linearised(unknowns).bordered(row)
            correction = solve(residual)
            unknowns, size = unknowns - correction, length(system, correction)
            if size < TOLERANCE:
                linearisation = system.linearised(unknowns)
                tangent = linearisation.bordered(row)(np.append(0 * residual[1:], 1))
                return Point(unknowns, tangent / length(system, tangent), linearisation)
            if not size < 2 * last_size:
                break
            if size > SLOW_CONVERGENCE * last_size:
                solve = None
            last_size = size
    raise NotConverged("Newton's method does not converge")


def follow(system: System, start: Point, step: float, longest_step: float) -> Iterator[Point]:
    """Yield successive points of the curve without end, from `start` along its tangent.

    The first step has the length `step`. Later ones are shorter where the curve bends. Raises
    `NotConverged` if not even a very short step succeeds.
    """
    point = start
    while step > SHORTEST_STEP:
        guess = point.unknowns + step * point.tangent
        try:
            ahead = corrected(system, guess, point.tangent)
        except NotConverged:
            step /= 3
            continue
        # A long correction may have jumped to another curve, even if the tangents are parallel.
        sideways = length(system, ahead.unknowns - guess) / step
        turn = max(length(system, ahead.tangent - point.tangent), 2 * sideways, TURN / 2)
        step = min(step * max(TURN / turn, 0.25), longest_step)
        if turn < 2.5 * TURN:
            point = ahead
            yield point
    raise NotConverged("Newton's method does not converge, however short the step")


def locate(system: System, before: Point, after: Point, test: Callable[[Point], float]) -> Point:
    """Return the point between two neighbouring ones at which the function `test` vanishes.

    `test` must have opposite signs at the two. For a fold, it is `parameter_slope`.
    """
    chord = after.unknowns - before.unknowns
    slopes = length(system, chord) * np.array([before.tangent, after.tangent])
    arc = scipy.interpolate.CubicHermiteSpline([0, 1], [before.unknowns, after.unknowns], slopes)

    @cache
    def point_at(share: float) -> Point:
        if share in (0, 1):
            return after if share else before
        return corrected(system, arc(share), chord)

    return point_at(scipy.optimize.brentq(lambda share: test(point_at(share)), 0, 1, xtol=1e-6))


def parameter_slope(point: Point) -> float:
    """Return the parameter's rate of change along the curve, which changes sign at a fold."""
    return float(point.tangent[-1])


def at_parameter(system: System, before: Point, after: Point, value: float) -> Point:
    """Return the point between two neighbouring ones at which the parameter has this value."""
    near = locate(system, before, after, lambda point: point.parameter - value)
    return Point(np.append(near.unknowns[:-1], value), near.tangent, near.linearisation)
