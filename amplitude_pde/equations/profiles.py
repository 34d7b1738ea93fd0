"""The functions of x and y in a user's terms: whether the grid holds them, and their extremes."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from ..flock import Flock
from ..initial import Resolution, highest_mode
from ..numerics.formulas import FUNCTIONS, Term, evaluate
from .problem import Problem

# The share of the variance of a function of x and y that may lie beyond the grid's modes.
LARGE_UNRESOLVED_SHARE = 1e-3
# A function that also holds t is judged at this time, since many vanish at t = 0.
SAMPLE_TIME = 1.0


def profile_warnings(problem: Problem, resolution: Resolution) -> list[str]:
    """Return a warning for each equation with a function of x and y that the grid cannot hold."""
    warnings = []
    for field, formula in problem.parsed_terms().items():
        faults = (_fault(profile, problem.flock, resolution) for profile in _profiles(formula))
        first = next(filter(None, faults), None)
        if first:
            warnings.append(f"the term in {field} has a function of x and y {first}")
    return warnings


def extreme_positions(problem: Problem, resolution: Resolution) -> NDArray:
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
    factors = [*_factors(term)]
    plain = [factor for factor in factors if _is_plain(factor)]
    if any(factor.depends_on_position for factor in plain):
        yield reduce(lambda a, b: Term("mul", (a, b)), plain)
    for factor in factors:
        if factor not in plain and factor.head not in FUNCTIONS:
            for part in factor.parts:
                yield from _profiles(part)


def _factors(term: Term) -> Iterator[Term]:
    """Yield the factors of a product or a quotient, with 1/b for a divisor b; or else the term."""
    if term.head == "mul":
        for part in term.parts:
            yield from _factors(part)
    elif term.head == "truediv":
        dividend, divisor = term.parts
        yield from _factors(dividend)
        yield Term("truediv", (Term(1.0), divisor), derivatives=divisor.derivatives)
    else:
        yield term


def _is_plain(term: Term) -> bool:
    """Whether the term is a scalar function of x, y and t alone, without derivatives."""
    return term.variables <= {"x", "y", "t"} and not term.derivatives
