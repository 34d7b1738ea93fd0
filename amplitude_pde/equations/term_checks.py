"""Checks that a user's terms are well posed, and that the grid and time step can follow them.

An implicit step stays finite whatever the term, so none of these faults need show in the solution.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from ..initial import Resolution, highest_mode
from ..numerics import etd
from .linearised import Rates, linear_rates
from .problem import Problem
from .profiles import extreme_positions, profile_warnings

# The share of a wave's amplitude that the time step may get wrong because of the terms.
LARGE_STEP_ERROR = 0.25
MOST_HALVINGS = 20
# Along a longer axis of the grid, this many mode numbers are sampled.
MOST_MODE_NUMBERS = 16

# The Dedalus engine's methods: for each stage, the (explicit, implicit) weights of the stages.
Tableau = list[tuple[list[float], list[float]]]
_TRAPEZOIDAL: Tableau = [([1], [1 / 2, 1 / 2]), ([1 / 2, 1 / 2], [1 / 2, 0, 1 / 2])]
_RK443: Tableau = [
    ([1 / 2], [0, 1 / 2]),
    ([11 / 18, 1 / 18], [0, 1 / 6, 1 / 2]),
    ([5 / 6, -5 / 6, 1 / 2], [0, -1 / 2, 1 / 2, 1 / 2]),
    ([1 / 4, 7 / 4, 3 / 4, -7 / 4], [0, 3 / 2, -3 / 2, 1 / 2, 1 / 2]),
]


class _Waves(NamedTuple):
    """Small plane waves: the mode numbers of each, its wave vector kx + i ky, and its x + i y."""

    n: NDArray
    m: NDArray
    k: NDArray
    position: NDArray

    def only(self, mask: NDArray) -> "_Waves":
        """Return the waves for which `mask` is True."""
        return _Waves(*(array[mask] for array in self))

    def rates(self, problem: Problem, shorter: float = 1) -> Rates:
        """Return the linearised equations of waves that are `shorter` times as short as these."""
        return linear_rates(problem, shorter * self.k, self.position)


def term_warnings(problem: Problem, resolution: Resolution, dt: float, engine: str) -> list[str]:
    """Return warnings of terms that are ill-posed or singular, or too fast for the grid or `dt`.

    The `engine`, "dedalus" or "native", decides which time steps are too long.
    """
    if not problem.terms:
        return []
    with np.errstate(all="ignore"):
        waves = _sampled_waves(problem, resolution)
        return profile_warnings(problem, resolution) + _wave_warnings(problem, waves, dt, engine)


def _wave_warnings(problem: Problem, waves: _Waves, dt: float, engine: str) -> list[str]:
    """Return a warning if the terms are singular at rest, ill-posed, or too fast for `dt`."""
    if not np.isfinite(waves.rates(problem, 64).total).all():
        if any("t" in formula.variables for formula in problem.parsed_terms().values()):
            return []  # if t = 0 is the cause, the run reports a divergence at its first sample
        return [
            "a term has no finite value or slope at r = 0 and w = 0, so the run may diverge, and "
            "dt was not checked; note that the whole density is rho0 + r"
        ]
    if _is_ill_posed(problem, waves):
        return [
            "the terms are ill-posed: short waves grow the faster the shorter they are, so the "
            "result depends on dt and the resolution; check the sign of the highest derivative"
        ]
    spoiled = _spoiled(problem, waves, dt, engine)
    if not len(spoiled.k):
        return []
    longest = abs(spoiled.k).argmin()
    return [
        f"dt = {dt:g} is too long for the terms: mode ({spoiled.n[longest]}, "
        f"{spoiled.m[longest]}), the longest wave affected, is off by over {LARGE_STEP_ERROR:.0%} "
        f"within a few steps; {_advice_on_step(problem, spoiled, dt, engine)}"
    ]


def step_matrices(rates: Rates, dt: float, fluctuations: bool, engine: str) -> NDArray:
    """The matrix by which one step of an engine multiplies each wave, shaped (wave, 3, 3)."""
    if engine == "native":
        return _exponential_step(rates, dt, etd.ETDRK2 if fluctuations else etd.ETDRK4)
    return _implicit_step(rates, dt, _TRAPEZOIDAL if fluctuations else _RK443)


def _exponential_step(rates: Rates, dt: float, tableau: etd.Tableau) -> NDArray:
    """The matrices of one step of an exponential Runge–Kutta method of the native engine."""
    stages = [np.eye(3)]
    for of_solution, *of_slopes in etd.stage_weights(tableau, rates.implicit, dt):
        pairs = zip(of_slopes, stages, strict=True)
        stages.append(of_solution + sum(weight @ rates.explicit @ stage for weight, stage in pairs))
    return stages[-1]


def _implicit_step(rates: Rates, dt: float, tableau: Tableau) -> NDArray:
    """The matrices of one step of an implicit–explicit Runge–Kutta method of the Dedalus engine."""
    implicit, explicit = dt * rates.implicit, dt * rates.explicit
    identity = np.eye(3)
    stages = [identity]
    for explicit_weights, implicit_weights in tableau:
        known = identity + sum(
            (a * explicit + h * implicit) @ stage
            for a, h, stage in zip(explicit_weights, implicit_weights, stages, strict=False)
        )
        # A growth rate of exactly 2/dt makes the matrix singular.
        stages.append(np.linalg.pinv(identity - implicit_weights[-1] * implicit) @ known)
    return stages[-1]


def _sampled_waves(problem: Problem, resolution: Resolution) -> _Waves:
    """The waves with n ≥ 0 that a grid holds; on a large grid, a logarithmically spaced sample.

    If the terms depend on the position, each wave comes once for each of their extremes.
    """

    def mode_numbers(points: int) -> NDArray:
        highest = highest_mode(points)
        if highest <= MOST_MODE_NUMBERS:
            return np.arange(highest + 1)
        return np.unique([0, *np.geomspace(1, highest, MOST_MODE_NUMBERS).round().astype(int)])

    along_x, along_y = map(mode_numbers, resolution)
    positions = extreme_positions(problem, resolution)
    grids = np.meshgrid(along_x, np.concatenate([along_y, -along_y[1:]]), positions)
    n, m, position = (grid.ravel() for grid in grids)
    return _Waves(n, m, problem.flock.wave_vector(n, m), position)


def _is_ill_posed(problem: Problem, waves: _Waves) -> bool:
    """Whether the growth rate is large, and still rising, far beyond the grid's wave vectors."""
    short, shorter = waves.rates(problem, 16), waves.rates(problem, 64)
    round_off = 1e-14 * abs(shorter.total).max()
    return bool(shorter.growth.max() > max(1.5 * short.growth.max(), 1, round_off))


def _spoiled(problem: Problem, waves: _Waves, dt: float, engine: str) -> _Waves:
    """Return the waves for which `dt` is too long for the user's terms.

    For these waves the terms raise `_step_error` by over `LARGE_STEP_ERROR`, or it overflows.
    That is a linear wave's worst error after 1, 2, 4 or 8 steps, relative to its amplitude.
    """
    error, usual_error = (
        _step_error(waves.rates(equations), dt, problem.fluctuations, engine)
        for equations in (problem, replace(problem, terms={}))
    )
    return waves.only(~(error - usual_error <= LARGE_STEP_ERROR))  # an overflow counts as spoiled


def _step_error(rates: Rates, dt: float, fluctuations: bool, engine: str) -> NDArray:
    """The largest error of each wave after 1, 2, 4 or 8 steps, relative to its amplitude."""
    stepped = step_matrices(rates, dt, fluctuations, engine)
    exact = scipy.linalg.expm(dt * rates.total)
    errors = []
    for _ in range(4):
        amplitude = np.maximum(1, abs(exact).max(axis=(1, 2)))
        errors.append(abs(stepped - exact).max(axis=(1, 2)) / amplitude)
        stepped, exact = stepped @ stepped, exact @ exact
    return np.max(errors, axis=0)


def _advice_on_step(problem: Problem, waves: _Waves, dt: float, engine: str) -> str:
    """Words that suggest the first of dt/2, dt/4, ... which follows all the `waves`."""
    for _ in range(MOST_HALVINGS):
        dt /= 2
        waves = _spoiled(problem, waves, dt, engine)
        if not len(waves.k):
            return f"try dt {dt:.15g}"
    return "no practical dt is short enough, so check the sizes of the terms"
