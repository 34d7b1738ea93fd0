"""Checks that a user's terms are well posed, and that the time step can follow them.

An implicit step stays finite whatever the term, so neither fault need show in the solution.
"""

import numpy as np
import scipy
from numpy.typing import NDArray

from ..initial import Resolution, highest_mode
from .linearised import Rates, linear_rates
from .problem import Problem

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


def term_warnings(problem: Problem, resolution: Resolution, dt: float) -> list[str]:
    """Return a warning if the user's terms are ill-posed, or else if `dt` is too long for them."""
    if not problem.terms:
        return []
    n, m = _sampled_modes(resolution)
    k = problem.flock.wave_vector(n, m)
    with np.errstate(all="ignore"):
        if not np.isfinite(linear_rates(problem, 64 * k).total).all():
            return []  # the run itself reports a divergence at its first sample
        if _is_ill_posed(problem, k):
            return [
                "the terms are ill-posed: short waves grow the faster the shorter they are, so the "
                "result depends on dt and the resolution; check the sign of the highest derivative"
            ]
        spoiled = _is_spoiled(problem, k, dt)
        if not spoiled.any():
            return []
        longest = np.flatnonzero(spoiled)[abs(k[spoiled]).argmin()]
        return [
            f"dt = {dt:g} is too long for the terms: mode ({n[longest]}, {m[longest]}), the "
            f"longest wave affected, is off by over {LARGE_STEP_ERROR:.0%} within a few steps; "
            + _advice_on_step(problem, k[spoiled], dt)
        ]


def step_matrices(rates: Rates, dt: float, fluctuations: bool) -> NDArray:
    """The matrix by which one step of the Dedalus engine multiplies each wave, (wave, 3, 3)."""
    implicit, explicit = dt * (rates.built_in + rates.implicit), dt * rates.explicit
    identity = np.eye(3)
    stages = [identity]
    for explicit_weights, implicit_weights in _TRAPEZOIDAL if fluctuations else _RK443:
        known = identity + sum(
            (a * explicit + h * implicit) @ stage
            for a, h, stage in zip(explicit_weights, implicit_weights, stages, strict=False)
        )
        # A growth rate of exactly 2/dt makes the matrix singular.
        stages.append(np.linalg.pinv(identity - implicit_weights[-1] * implicit) @ known)
    return stages[-1]


def _sampled_modes(resolution: Resolution) -> tuple[NDArray, NDArray]:
    """The mode numbers (n ≥ 0, m) of a grid; on a large grid, a logarithmically spaced sample."""

    def mode_numbers(points: int) -> NDArray:
        highest = highest_mode(points)
        if highest <= MOST_MODE_NUMBERS:
            return np.arange(highest + 1)
        return np.unique([0, *np.geomspace(1, highest, MOST_MODE_NUMBERS).round().astype(int)])

    along_x, along_y = map(mode_numbers, resolution)
    n, m = np.meshgrid(along_x, np.concatenate([along_y, -along_y[1:]]))
    return n.ravel(), m.ravel()


def _is_ill_posed(problem: Problem, k: NDArray) -> bool:
    """Whether the growth rate is large, and still rising, far beyond the grid's wave vectors."""
    short, shorter = linear_rates(problem, 16 * k), linear_rates(problem, 64 * k)
    round_off = 1e-14 * abs(shorter.total).max()
    return bool(shorter.growth.max() > max(1.5 * short.growth.max(), 1, round_off))


def _is_spoiled(problem: Problem, k: NDArray, dt: float) -> NDArray:
    """Return a mask of the wave vectors `k` at which `dt` is too long for the user's terms.

    It is True where those terms raise `_step_error` by over `LARGE_STEP_ERROR`, or it overflows.
    That is a linear wave's worst error after 1, 2, 4 or 8 steps, relative to its amplitude.
    """
    rates = linear_rates(problem, k)
    without_terms = Rates(rates.built_in, 0 * rates.implicit, 0 * rates.explicit)
    error, usual_error = (_step_error(r, dt, problem.fluctuations) for r in (rates, without_terms))
    return ~(error - usual_error <= LARGE_STEP_ERROR)  # an overflow counts as spoiled


def _step_error(rates: Rates, dt: float, fluctuations: bool) -> NDArray:
    """The largest error of each wave after 1, 2, 4 or 8 steps, relative to its amplitude."""
    stepped, exact = step_matrices(rates, dt, fluctuations), scipy.linalg.expm(dt * rates.total)
    errors = []
    for _ in range(4):
        amplitude = np.maximum(1, abs(exact).max(axis=(1, 2)))
        errors.append(abs(stepped - exact).max(axis=(1, 2)) / amplitude)
        stepped, exact = stepped @ stepped, exact @ exact
    return np.max(errors, axis=0)


def _advice_on_step(problem: Problem, k: NDArray, dt: float) -> str:
    """Words that suggest the first of dt/2, dt/4, ... which follows all the waves `k`."""
    for _ in range(MOST_HALVINGS):
        dt /= 2
        k = k[_is_spoiled(problem, k, dt)]
        if not len(k):
            return f"try dt {dt:.15g}"
    return "no practical dt is short enough, so check the sizes of the terms"
