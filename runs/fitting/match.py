"""From an observation to coefficients: the regression, and then the match by simulation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from amplitude_pde import GeneralCoefficients, Problem
from amplitude_pde.equations.defaults import default_step, fast_length
from amplitude_pde.fit.filtering import Filter
from amplitude_pde.fit.matching import PAIRS, Search
from amplitude_pde.fit.regression import Regression
from amplitude_pde.fit.stabilising import candidates
from amplitude_pde.initial import Resolution, from_waves
from amplitude_pde.numerics.arrays import Array
from comparisons.studies.fit.measure import statistics

from .observation import MODES, Observation, record_of
from .tasks import RunTasks


@dataclass(frozen=True)
class Effort:
    """How long and how finely the equations are solved.

    Attributes:
        burn_in: The steps that are left out at the start.
        steps: The steps that are recorded.
        reach: The highest wavenumber on the grid, times the filter length.
        stride: The time step, over the default one.
    """

    burn_in: int
    steps: int
    reach: float
    stride: int


# Rough runs give the slopes. Long runs at the usual time step then remove their bias.
ROUGH, FINE = Effort(128, 1024, 2.0, 2), Effort(500, 8192, 2.5, 1)
ROUNDS, FINE_RUNS = 6, (2, 4, 6)
BATCHES = 1 + ROUNDS + len(FINE_RUNS)
# Beside the data's own errors: what the equations cannot be expected to meet, in W and in a power.
W_FLOOR, POWER_FLOOR = 0.0015, 0.1


@dataclass(frozen=True)
class Match:
    """The outcome of a regression and a match.

    Attributes:
        regression: The regression that the match began from.
        regressed: Its equations, with any term that would blow up tamed.
        fitted: The equations after the match.
        errors: The standard errors of the matched coefficients; empty if none could be matched.
        notes: What was done about terms that would blow up, in sentences.
    """

    regression: Regression
    regressed: GeneralCoefficients
    fitted: GeneralCoefficients
    errors: dict[str, float]
    notes: list[str]


def match(seen: Observation, seed: int, run_tasks: RunTasks) -> Match:
    """Regress and match. Raises `ValueError` if the data cannot tell the terms apart."""
    smooth, measured = seen.smooth, statistics(seen.record, seen.smooth.length)
    assert measured
    target, errors = measured
    tolerance = np.hypot(errors, [W_FLOOR, *[POWER_FLOOR] * (len(errors) - 1)])
    # Replica numbers far above those of any scenario, so that no test shares their noise.
    streams: Iterator[int] = iter(range(2**32, 2**33))

    def task(coefficients: GeneralCoefficients, effort: Effort, stream: int) -> partial:
        return partial(_solve, smooth, coefficients, effort, target[0], seed, stream)

    options = candidates(smooth, seen.blocks)
    probe = replace(ROUGH, steps=4 * ROUGH.steps)
    stream = next(streams)
    probes = run_tasks([task(option.coefficients, probe, stream) for option in options])
    stable = [option for option, found in zip(options, probes, strict=True) if found is not None]
    start = (stable or options)[0]
    unmatched = Match(start.regression, start.coefficients, start.coefficients, {}, start.notes)
    if not stable:
        return unmatched

    search = Search(start.coefficients, smooth.flock.rho0, target, tolerance, seed)
    for _ in range(ROUNDS):
        # Opposite trials share their noise, so that most of it cancels in the slopes.
        shared = [next(streams) for _ in range(PAIRS)] * 2
        tasks = [task(c, ROUGH, stream) for c, stream in zip(search.trials(), shared, strict=True)]
        if not search.learn(run_tasks(tasks)):
            return unmatched
    for count in FINE_RUNS:
        results = run_tasks([task(search.coefficients, FINE, next(streams)) for _ in range(count)])
        survivors = [found for found in results if found is not None]
        if survivors:
            search.correct(_pooled(np.array(survivors)))
    return replace(unmatched, fitted=search.coefficients, errors=search.errors)


def grid_for(smooth: Filter, reach: float, scale: float = 1) -> Resolution:
    """The grid that holds k ℓ up to `reach`, in the filter's box with its sides times `scale`."""
    sides = scale * smooth.flock.Lx, scale * smooth.flock.Ly
    tops = (round(reach / smooth.length * side / math.tau) for side in sides)
    nx, ny = (fast_length(max(8, 2 * top + 1)) for top in tops)
    return nx, ny


def _pooled(runs: Array) -> Array:
    """The statistics of several runs together: powers are averaged, and not their logarithms."""
    return np.array([runs[:, 0].mean(), *np.log(np.exp(runs[:, 1:]).mean(axis=0))])


def _solve(
    smooth: Filter,
    coefficients: GeneralCoefficients,
    effort: Effort,
    W: float,
    seed: int,
    stream: int,
) -> Array | None:
    """The statistics of a run from a uniform flock of polarisation W; None if it blows up."""
    from amplitude_pde.engines import NativeSolver

    flock, grid = smooth.flock, grid_for(smooth, effort.reach)
    problem = Problem(flock, coefficients, fluctuations=True)
    every = math.ceil(round(1 / default_step(problem, grid)) / effort.stride)
    start = from_waves(grid, (flock.rho0 * W, 0))
    solver = NativeSolver(problem, start, dt=1 / every, seed=seed, replica=stream, modes=MODES)
    solver.advance(effort.burn_in * every)
    series = solver.record(effort.steps, every)
    if len(series["W"]) < effort.steps:
        return None
    record = record_of("trial", "amplitude", flock, {k: series[k][None] for k in ("W", "rho_k")})
    found = statistics(record, smooth.length)
    return found[0] if found else None
