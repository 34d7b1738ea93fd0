"""Steady states of the Carleman system, their eigenvalues, and Hopf points."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import NDArray

from .problem import Array, Carleman

# Chebyshev degrees, tried in turn until two in a row agree this closely.
DEGREES = (20, 28, 40, 56, 80, 112, 160)
AGREEMENT = 1e-7
# Hopf points are sought among this many leading eigenvalues.
HOPF_EIGENVALUES = 6


@dataclass(frozen=True)
class SteadyState:
    """A constant d = p − m, and s = p + m ∝ exp(2dx/Kn), whose two ends average `total`."""

    problem: Carleman
    d: float
    total: float

    def profile(self, x: Array) -> Array:
        """(p, m) at `x`."""
        slope = 2 * self.d / self.problem.knudsen
        # From the larger end, where it cannot overflow.
        s = 2 * self.total * scipy.special.expit(abs(slope)) * np.exp(slope * (x - (slope > 0)))
        return np.array([s + self.d, s - self.d]) / 2

    @property
    def means(self) -> Array:
        """(p, m) averaged over x."""
        half = self.d / self.problem.knudsen
        s = self.total * (math.tanh(half) / half if half else 1)
        return np.array([s + self.d, s - self.d]) / 2

    def eigenvalues(self, count: int = 4) -> NDArray[np.complex128]:
        """The growth rates with the largest real parts, in order; fewer if no more converge."""
        if self.problem.boundary != "inflow":
            return _uniform_eigenvalues(self, count)
        best = np.empty(0, complex)
        for coarse, fine in pairwise(DEGREES):
            leading = _collocated(self, fine)[:count]
            gaps = np.abs(leading[:, None] - _collocated(self, coarse)).min(axis=1)
            agreed = leading[np.logical_and.accumulate(gaps < AGREEMENT * (1 + abs(leading)))]
            best = max(best, agreed, key=len)
            if len(best) == count:
                break
        return best


@dataclass(frozen=True)
class HopfPoint:
    """At `value` of the parameter, `state` has the eigenvalues ±i`omega`.

    `first` tells that all others decay, so that the state changes its stability here.
    """

    value: float
    omega: float
    state: SteadyState
    first: bool


def steady_states(problem: Carleman, mean: float = 0.0) -> list[SteadyState]:
    """All steady states, by increasing d: up to three between inflows.

    A closed segment keeps its `mean` of (p + m)/2, and has the one state p = m = `mean`. (On a
    ring with `mean` 0, any uniform p = −m is steady too.)
    """
    if problem.boundary != "inflow":
        return [SteadyState(problem, 0.0, 2 * mean)]
    (left, right), knudsen = problem.inflow, problem.knudsen
    total = left + right

    def mismatch(d: float) -> float:
        return left - right + total * math.tanh(d / knudsen) - d

    # The mismatch is monotonic between its turning points, so each stretch has one root at most.
    reach = 2 * max(abs(left), abs(right)) + 1
    turn = knudsen * math.acosh(math.sqrt(total / knudsen)) if total > knudsen else 0.0
    roots = {
        scipy.optimize.brentq(mismatch, low, high, xtol=1e-15, maxiter=500)
        for low, high in pairwise((-reach, -turn, turn, reach))
        if mismatch(low) * mismatch(high) <= 0
    }
    return [SteadyState(problem, d, total) for d in sorted(roots)]


def hopf_points(family: Callable[[float], Carleman], values: Sequence[float]) -> list[HopfPoint]:
    """Where a steady state of `family(value)` has a pair of eigenvalues cross the imaginary axis.

    Each branch is followed from one of `values` to the next, so a pair that crosses and returns
    between two of them is missed, as is one on a branch that ends there.
    """
    found: list[HopfPoint] = []
    for low, high in pairwise(sorted(values)):
        before, after = steady_states(family(low)), steady_states(family(high))
        for start in before:
            end = _nearest(after, start.d)
            if _nearest(before, end.d) == start:
                found += _crossings(family, low, high, start, end)
    return sorted(found, key=lambda point: point.value)


def _nearest(states: Sequence[SteadyState], d: float) -> SteadyState:
    return min(states, key=lambda state: abs(state.d - d))


def _crossings(
    family: Callable[[float], Carleman],
    low: float,
    high: float,
    start: SteadyState,
    end: SteadyState,
) -> Iterator[HopfPoint]:
    def state_at(value: float) -> SteadyState:
        guess = start.d + (end.d - start.d) * (value - low) / (high - low)
        return _nearest(steady_states(family(value)), guess)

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


def _in_order(values: NDArray[np.complex128]) -> NDArray[np.complex128]:
    return values[np.lexsort((-values.imag, abs(values.imag), -values.real))]


def _uniform_eigenvalues(state: SteadyState, count: int) -> NDArray[np.complex128]:
    """The roots of λ² − 2sλ/Kn + k² = 0, for the waves that fit. The mass gives a zero."""
    rate = state.total / state.problem.knudsen
    ring = state.problem.boundary == "periodic"
    waves = np.arange(1, count + 1)
    k = 2 * np.pi * waves.repeat(2) if ring else np.pi * waves
    root = np.sqrt(rate**2 - k**2 + 0j)
    uniform = [0, 2 * rate] if ring else [0]
    return _in_order(np.concatenate([uniform, rate + root, rate - root]))[:count]


@lru_cache(maxsize=4096)
def _collocated(state: SteadyState, degree: int) -> NDArray[np.complex128]:
    """The eigenvalues of eq. 54 linearised about `state`, by Chebyshev collocation."""
    x, derivative = _chebyshev(degree)
    # Dividing the disturbance by exp(dx/Kn) keeps it of one size along the segment at small Kn.
    derivative = derivative + state.d / state.problem.knudsen * np.eye(degree + 1)
    by_p, by_m = map(np.diag, 2 * state.profile(x) / state.problem.knudsen)
    operator = np.block([[by_p - derivative, -by_m], [-by_p, by_m + derivative]])
    # The first and last unknowns are p(0) and m(1), which the inflows fix.
    return _in_order(scipy.linalg.eigvals(operator[1:-1, 1:-1]))


@cache
def _chebyshev(degree: int) -> tuple[Array, Array]:
    """Chebyshev points on [0, 1], and the matrix that differentiates there."""
    x = np.sin(np.pi * np.arange(degree + 1) / (2 * degree)) ** 2
    weights = (-1.0) ** np.arange(degree + 1)
    weights[[0, -1]] /= 2
    matrix = weights / weights[:, None] / (x[:, None] - x + np.eye(degree + 1))
    return x, matrix - np.diag(matrix.sum(axis=1))
