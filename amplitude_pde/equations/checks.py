"""Checks that added terms are well posed, and that the grid and time step can follow them.

An implicit step stays finite whatever the term, so none of these faults need show in the solution.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from ..doubts import Doubt
from ..flock import Flock
from ..initial import Resolution, highest_mode
from ..numerics.formulas import FUNCTIONS, Term, evaluate
from .problem import Problem, has_added_terms, without_added_terms
from .right_side import Rates, linear_rates

# The share of a wave's amplitude that the time step may get wrong because of the terms.
LARGE_STEP_ERROR = 0.25
MOST_HALVINGS = 20
# Along a longer axis of the grid, this many mode numbers are sampled.
MOST_MODE_NUMBERS = 16
# The share of the variance of a function of x and y that may lie beyond the grid's modes.
LARGE_UNRESOLVED_SHARE = 1e-3
# A function that also holds t is judged at this time, since many vanish at t = 0.
SAMPLE_TIME = 1.0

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
    if not has_added_terms(problem):
        return []
    with np.errstate(all="ignore"):
        waves = _sampled_waves(problem, resolution)
        return _profile_warnings(problem, resolution) + _wave_warnings(problem, waves, dt, engine)


def _wave_warnings(problem: Problem, waves: _Waves, dt: float, engine: str) -> list[str]:
    """Return a warning if the terms are singular at rest, ill-posed, or too fast for `dt`."""
    if not np.isfinite(waves.rates(problem, 64).total).all():
        if any("t" in formula.variables for formula in problem.parsed_terms().values()):
            return []  # if t = 0 is the cause, the run reports a divergence at its first sample
        text = (
            "a term has no finite value or slope at r = 0 and w = 0, so the run may diverge, and "
            "dt was not checked; note that the whole density is rho0 + r"
        )
        return [Doubt("singular term", text)]
    if _is_ill_posed(problem, waves):
        text = (
            "the terms are ill-posed: short waves grow the faster the shorter they are, so the "
            "result depends on dt and the resolution; check the sign of the highest derivative"
        )
        return [Doubt("ill-posed terms", text)]
    spoiled = _spoiled(problem, waves, dt, engine)
    if not len(spoiled.k):
        return []
    longest = abs(spoiled.k).argmin()
    text = (
        f"dt = {dt:g} is too long for the terms: mode ({spoiled.n[longest]}, "
        f"{spoiled.m[longest]}), the longest wave affected, is off by over {LARGE_STEP_ERROR:.0%} "
        f"within a few steps; {_advice_on_step(problem, spoiled, dt, engine)}"
    )
    return [Doubt("stiff terms", text)]


def step_matrices(rates: Rates, dt: float, fluctuations: bool, engine: str) -> NDArray:
    """The matrix by which one step of an engine multiplies each wave, shaped (wave, 3, 3)."""
    if engine == "native":
        return _exponential_step(rates, dt, fluctuations)
    return _implicit_step(rates, dt, _TRAPEZOIDAL if fluctuations else _RK443)


def _exponential_step(rates: Rates, dt: float, fluctuations: bool) -> NDArray:
    """The matrices of one step of an exponential Runge–Kutta method of the native engine."""
    from ..numerics import etd  # which loads numba

    stages, tableau = [np.eye(3)], etd.ETDRK2 if fluctuations else etd.ETDRK4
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
    positions = _extreme_positions(problem, resolution)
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
    That is a linear wave's worst error after 1, 2, 4 or 8 steps, relative to its amplitude. On
    Dedalus with fluctuations a fast decay counts too, since Crank–Nicolson makes it ring.
    """
    error, usual_error = (
        _step_error(waves.rates(equations), dt, problem.fluctuations, engine)
        for equations in (problem, without_added_terms(problem))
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


def _profile_warnings(problem: Problem, resolution: Resolution) -> list[str]:
    """Return a warning for each equation with a function of x and y that the grid cannot hold."""
    warnings: list[str] = []
    for field, formula in problem.parsed_terms().items():
        faults = (_fault(profile, problem.flock, resolution) for profile in _profiles(formula))
        first = next(filter(None, faults), None)
        if first:
            text = f"the term in {field} has a function of x and y {first}"
            warnings.append(Doubt(f"rough function of position in {field}", text))
    return warnings


def _extreme_positions(problem: Problem, resolution: Resolution) -> NDArray:
    """Return x + i y of the box's centre, and of the extremes of each function of x and y."""
    flock = problem.flock
    positions = [complex(flock.Lx, flock.Ly) / 2]
    for formula in problem.parsed_terms().values():
        for profile in _profiles(formula):
            points, values = _sampled(profile, flock, resolution)
            positions += [points.flat[values.argmin()], points.flat[values.argmax()]]
    return np.unique(positions)


def _fault(profile: Term, flock: Flock, resolution: Resolution) -> str | None:
    """Words for what is wrong with a function of x and y on this grid, or None."""
    points, values = _sampled(profile, flock, resolution)
    if not np.isfinite(values).all():
        where = points[~np.isfinite(values)][0]
        return f"that is not finite at x = {where.real:.4g}, y = {where.imag:.4g}"
    if np.ptp(values) <= 1e-9 * abs(values).max():
        return None
    power = abs(np.fft.fft2(values - values.mean())) ** 2
    m, n = (np.minimum(np.arange(count), count - np.arange(count)) for count in values.shape)
    unresolved = (n > highest_mode(resolution[0])) | (m[:, None] > highest_mode(resolution[1]))
    share = power[unresolved].sum() / power.sum()
    if share <= LARGE_UNRESOLVED_SHARE:
        return None
    return (
        f"with {share:.1%} of its variance beyond the grid's modes; make it smooth, also across "
        "the edges of the periodic box, or raise the resolution"
    )


def _sampled(profile: Term, flock: Flock, resolution: Resolution) -> tuple[NDArray, NDArray]:
    """Return points x + i y that are over twice as dense as the grid's, and the values there."""
    nx, ny = (2 * points + 32 for points in resolution)
    x, y = flock.Lx * np.arange(nx) / nx, flock.Ly * np.arange(ny)[:, None] / ny
    return x + 1j * y, evaluate(profile, x=x, y=y, t=SAMPLE_TIME)


def _profiles(term: Term) -> Iterator[Term]:
    """Yield the largest parts of a term that are plain functions of the position and the time.

    The plain factors of a product count as one, in whatever order they were written. Part of a
    function's argument is left out, since sin(x + r) can be periodic though x is not.
    """
    if not term.depends_on_position:
        return
    factors = [*term.factors()]
    plain = [factor for factor in factors if _is_plain(factor)]
    if any(factor.depends_on_position for factor in plain):
        yield reduce(lambda a, b: Term("mul", (a, b)), plain)
    for factor in factors:
        if factor not in plain and factor.head not in FUNCTIONS:
            for part in factor.parts:
                yield from _profiles(part)


def _is_plain(term: Term) -> bool:
    """Whether the term is a scalar function of x, y and t alone, without derivatives."""
    return term.variables <= {"x", "y", "t"} and not term.derivatives
