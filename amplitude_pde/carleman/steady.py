"""Steady states of the Carleman system, their eigenvalues, and Hopf points."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import NDArray

from ..numerics.arrays import Array
from ..numerics.checks import check_count, check_finite
from .problem import Carleman

# Chebyshev degrees, tried in turn until two in a row agree this closely.
DEGREES = (20, 28, 40, 56, 80, 112, 160)
AGREEMENT = 1e-7
# Hopf points are sought among this many leading eigenvalues.
HOPF_EIGENVALUES = 6


@dataclass(frozen=True)
class SteadyState:
    """A steady state of the Carleman system, in which p − m is constant along the segment.

    The sum p + m is proportional to exp(2 d x/Kn).

    Attributes:
        problem: The system that has this state.
        d: The difference p − m, which is proportional to the current.
        total: The mean of the values of p + m at the two ends.
    """

    problem: Carleman
    d: float
    total: float

    def profile(self, x: Array) -> Array:
        """Return p and m of this state, shaped (2, point).

        Args:
            x: The positions, from 0 to 1, shaped (point,).
        """
        slope = 2 * self.d / self.problem.knudsen
        # From the larger end, where it cannot overflow.
        s = 2 * self.total * scipy.special.expit(abs(slope)) * np.exp(slope * (x - (slope > 0)))
        return np.array([s + self.d, s - self.d]) / 2

    @property
    def means(self) -> Array:
        """The means of p and of m over the segment, shaped (2,)."""
        half = self.d / self.problem.knudsen
        s = self.total * (math.tanh(half) / half if half else 1)
        return np.array([s + self.d, s - self.d]) / 2

    def eigenvalues(self, count: int = 4) -> NDArray[np.complex128]:
        """Return the complex growth rates of small disturbances, by decreasing real part.

        The rates are per crossing of the segment. Fewer than `count` come back if no more converge.

        Args:
            count: How many of the leading rates to return.
        """
        check_count(1, count=count)
        if self.problem.boundary != "inflow":
            return _uniform_eigenvalues(self, count)
        best = np.empty(0, complex)
        for coarse, fine in pairwise(DEGREES):
            leading = _collocation_eigenvalues(self, fine)[:count]
            gaps = np.abs(leading[:, None] - _collocation_eigenvalues(self, coarse)).min(axis=1)
            agreed = leading[np.logical_and.accumulate(gaps < AGREEMENT * (1 + abs(leading)))]
            best = max(best, agreed, key=len)
            if len(best) == count:
                break
        return best


@dataclass(frozen=True)
class HopfPoint:
    """A Hopf bifurcation, at which a steady state has a pair of purely imaginary eigenvalues.

    Attributes:
        value: The value of the parameter that was varied.
        omega: The angular frequency of the pair, in radians per crossing of the segment.
        state: The steady state at the bifurcation.
        first: Whether all other disturbances decay, so that the state changes its stability here.
    """

    value: float
    omega: float
    state: SteadyState
    first: bool


def steady_states(problem: Carleman, mean: float = 0.0) -> list[SteadyState]:
    """Return all steady states, by increasing p − m. Between inflows there are up to three.

    A closed segment has the one state p = m = `mean`. On a ring with `mean` 0, any uniform
    p = −m is steady too, and is not listed.

    Args:
        problem: The Knudsen number and the boundary conditions.
        mean: The mean of (p + m)/2, which a closed segment conserves. Inflows ignore it.
    """
    check_finite(mean=mean)
    if problem.boundary != "inflow":
        return [SteadyState(problem, 0.0, 2 * mean)]
    (left, right), knudsen = problem.inflow, problem.knudsen
    total = left + right

    def mismatch(d: float) -> float:
        return left - right + total * math.tanh(d / knudsen) - d

    # The mismatch is monotonic between its turning points, so each stretch has one root at most.
    bound = 2 * max(abs(left), abs(right)) + 1
    turning_point = knudsen * math.acosh(math.sqrt(total / knudsen)) if total > knudsen else 0.0
    roots = {
        scipy.optimize.brentq(mismatch, low, high, xtol=1e-15, maxiter=500)
        for low, high in pairwise((-bound, -turning_point, turning_point, bound))
        if mismatch(low) * mismatch(high) <= 0
    }
    return [SteadyState(problem, d, total) for d in sorted(roots)]


def hopf_points(family: Callable[[float], Carleman], values: Sequence[float]) -> list[HopfPoint]:
    """Return the Hopf bifurcations of the steady states along a parameter, in ascending order.

    Each branch is followed from one of `values` to the next. A pair of eigenvalues that crosses
    the imaginary axis and returns between two values is missed, as is a branch that ends there.

    Args:
        family: A function from the parameter to the system. `Carleman` itself varies Kn.
        values: The values of the parameter, between which the bifurcations are sought.
    """
    points: list[HopfPoint] = []
    for low, high in pairwise(sorted(values)):
        before, after = steady_states(family(low)), steady_states(family(high))
        for start in before:
            end = _nearest_state(after, start.d)
            if _nearest_state(before, end.d) == start:
                points += _crossings(family, low, high, start, end)
    return sorted(points, key=lambda point: point.value)


def _nearest_state(states: Sequence[SteadyState], d: float) -> SteadyState:
    """Return the state whose difference p − m is nearest to `d`."""
    return min(states, key=lambda state: abs(state.d - d))


def _crossings(
    family: Callable[[float], Carleman],
    low: float,
    high: float,
    start: SteadyState,
    end: SteadyState,
) -> Iterator[HopfPoint]:
    """Yield the Hopf points on one branch, from the state `start` at `low` to `end` at `high`."""

    def state_at(value: float) -> SteadyState:
        guess = start.d + (end.d - start.d) * (value - low) / (high - low)
        return _nearest_state(steady_states(family(value)), guess)

    def eigenvalue(value: float, rank: int) -> complex:
        leading = state_at(value).eigenvalues(HOPF_EIGENVALUES)
        return leading[rank] if rank < len(leading) else -1

    for rank in range(HOPF_EIGENVALUES):
        if (eigenvalue(low, rank).real > 0) != (eigenvalue(high, rank).real > 0):
            value = scipy.optimize.brentq(
                lambda value, rank: eigenvalue(value, rank).real, low, high, (rank,)
            )
            root = eigenvalue(value, rank)
            # Otherwise a real eigenvalue crossed, or the search jumped between branches.
            if root.imag > 1e-6 and abs(root.real) < 1e-6:
                yield HopfPoint(value, float(root.imag), state_at(value), first=rank == 0)


def _by_growth(values: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Sort eigenvalues by decreasing real part; of a conjugate pair, the upper one comes first."""
    return values[np.lexsort((-values.imag, abs(values.imag), -values.real))]


def _uniform_eigenvalues(state: SteadyState, count: int) -> NDArray[np.complex128]:
    """Return the `count` leading eigenvalues of the uniform state of a closed segment.

    They are the roots λ of λ² − 2λ(p + m)/Kn + k² = 0, for each wavenumber k that fits. The
    conserved mass gives a zero.
    """
    rate = state.total / state.problem.knudsen
    ring = state.problem.boundary == "periodic"
    waves = np.arange(1, count + 1)
    k = 2 * np.pi * waves.repeat(2) if ring else np.pi * waves
    root = np.sqrt(rate**2 - k**2 + 0j)
    uniform = [0, 2 * rate] if ring else [0]
    return _by_growth(np.concatenate([uniform, rate + root, rate - root]))[:count]


@lru_cache(maxsize=4096)
def _collocation_eigenvalues(state: SteadyState, degree: int) -> NDArray[np.complex128]:
    """Return the growth rates about a state between inflows, by Chebyshev collocation, sorted."""
    x, derivative = _chebyshev(degree)
    # Dividing the disturbance by exp(dx/Kn) keeps it of one size along the segment at small Kn.
    derivative = derivative + state.d / state.problem.knudsen * np.eye(degree + 1)
    by_p, by_m = map(np.diag, 2 * state.profile(x) / state.problem.knudsen)
    operator = np.block([[by_p - derivative, -by_m], [-by_p, by_m + derivative]])
    # The first and last unknowns are p(0) and m(1), which the inflows fix.
    return _by_growth(scipy.linalg.eigvals(operator[1:-1, 1:-1]))


@cache
def _chebyshev(degree: int) -> tuple[Array, Array]:
    """Return the Chebyshev points on [0, 1], and the matrix that differentiates values there."""
    x = np.sin(np.pi * np.arange(degree + 1) / (2 * degree)) ** 2
    weights = (-1.0) ** np.arange(degree + 1)
    weights[[0, -1]] /= 2
    matrix = weights / weights[:, None] / (x[:, None] - x + np.eye(degree + 1))
    return x, matrix - np.diag(matrix.sum(axis=1))
