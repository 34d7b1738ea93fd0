"""From an observation to coefficients: the regression, and then the match by simulation."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from amplitude_pde import GeneralCoefficients, Problem
from amplitude_pde.equations.defaults import default_step, fast_length
from amplitude_pde.fit.filtering import Filter
from amplitude_pde.fit.matching import PAIRS, Search, Target, prior_for
from amplitude_pde.fit.regression import Candidate
from amplitude_pde.initial import Resolution, from_waves
from amplitude_pde.numerics.arrays import Array
from comparisons.records import Record
from comparisons.stats.means import mean_with_error
from comparisons.studies.fit.measure import targets

from ..store.fits import MODES, SERIES, record_of
from .observation import Observation, RunTasks


class Effort(NamedTuple):
    """How long and how finely the equations are solved.

    Attributes:
        burn_in: The steps that are left out at the start.
        steps: The steps that are recorded.
        stride: The time step, over the default one.
    """

    burn_in: int
    steps: int
    stride: int


SHORT, LONG = Effort(128, 1024, 2), Effort(500, 16384, 2)
# In a well-ordered flock the longer time step shifts W by 0.005 or more, while W varies little. So
# there the long runs spend the same work on the default step.
LONG_IN_ORDER, WELL_ORDERED_W = Effort(500, 8192, 1), 0.5
ROUNDS = 6  # of short runs, which give the slopes
# Long runs then remove the bias and the noise of the short ones. For each batch: the number of
# runs, and the longest move that follows. Moves shrink, since the slopes' errors spoil a long one.
REFINEMENTS = (2, 0.1), (4, 0.05), (6, 0.02)
# The highest wavenumber on the grid, times the filter length. For the bundled flock a finer grid
# changes W by under 0.001.
REACH = 2.5
# Particles have W ≤ 1. Equations far above that have run away to another state, even if finite.
RUNAWAY_W = 1.25


@dataclass(frozen=True)
class Match:
    """The outcome of a regression and a match.

    Attributes:
        start: The regression that the match began from, with any term that would blow up tamed.
        first: The equations after the match to the observation's `record`.
        fitted: The equations to use: for a trajectory, after a further match to all its frames.
        errors: The standard errors of the matched coefficients; empty if none could be matched.
        plain: If the equations have terms of the user's own, the match without them.
    """

    start: Candidate
    first: GeneralCoefficients
    fitted: GeneralCoefficients
    errors: dict[str, float]
    plain: "Match | None" = None

    @classmethod
    def unmatched(cls, start: Candidate) -> "Match":
        """The regressed equations as they are."""
        return cls(start, start.coefficients, start.coefficients, {})


def batches(seen: Observation) -> int:
    """The number of batches of tasks in a match."""
    return 1 + ROUNDS + len(REFINEMENTS) * (2 if seen.whole else 1)


def match(seen: Observation, options: list[Candidate], seed: int, run_tasks: RunTasks) -> Match:
    """Match the first of the regression's `options` that does not blow up."""
    smooth, streams = seen.smooth, new_streams()

    def task(coefficients: GeneralCoefficients, effort: Effort, stream: int) -> partial:
        return trial_task(seen, seed, coefficients, effort, stream, start.terms)

    def refined(search: Search) -> GeneralCoefficients:
        long = long_effort(seen)
        for count, longest_move in REFINEMENTS:
            runs = run_tasks([task(search.coefficients, long, next(streams)) for _ in range(count)])
            if survivors := [found for found in runs if found is not None]:
                search.refine(survivors, longest_move)
        return search.coefficients

    probe, stream = probe_effort(), next(streams)
    probes = run_tasks(
        [trial_task(seen, seed, o.coefficients, probe, stream, o.terms) for o in options]
    )
    stable = [option for option, found in zip(options, probes, strict=True) if found is not None]
    if not stable:
        return Match.unmatched(options[0])

    start, (wanted, prior) = stable[0], aim_at(seen, seen.record)
    search = Search(start.coefficients, smooth.flock.rho0, wanted, seed, prior)
    for _ in range(ROUNDS):
        # Opposite trials share their noise, so that most of it cancels in the slopes.
        shared = [next(streams) for _ in range(PAIRS)] * 2
        tasks = [task(c, SHORT, stream) for c, stream in zip(search.trials(), shared, strict=True)]
        if not search.learn(run_tasks(tasks)):
            return Match.unmatched(start)
    first = fitted = refined(search)
    if seen.whole:
        # The regression stays: beside the match's, its errors are small.
        search.aim(*aim_at(seen, seen.whole))
        fitted = refined(search)
    return Match(start, first, fitted, search.errors)


def new_streams() -> Iterator[int]:
    """Replica numbers far above those of any scenario, so that no test shares their noise."""
    return iter(range(2**32, 2**33))


def aim_at(seen: Observation, record: Record) -> tuple[list[Target], float]:
    """The statistics of one of the observation's records, and the width of the prior for them."""
    wanted = targets(record, seen.r2, seen.smooth.length)
    assert wanted
    return wanted, prior_for(record.series["W"].size)


def probe_effort() -> Effort:
    """The effort of the runs that show whether regressed equations blow up."""
    return SHORT._replace(steps=4 * SHORT.steps)


def long_effort(seen: Observation) -> Effort:
    """The effort of the long runs."""
    return LONG_IN_ORDER if seen.mean_W > WELL_ORDERED_W else LONG


def trial_task(
    seen: Observation,
    seed: int,
    coefficients: GeneralCoefficients,
    effort: Effort,
    stream: int,
    terms: Mapping[str, str] | None = None,
) -> partial:
    """The task that solves equations in the observed box, and returns their statistics."""
    return partial(
        _solve, seen.smooth, coefficients, terms or {}, effort, seen.mean_W, seed, stream
    )


def grid_for(smooth: Filter, reach: float, scale: float = 1) -> Resolution:
    """The grid that holds k ℓ up to `reach`, in the filter's box with its sides times `scale`."""
    sides = scale * smooth.flock.Lx, scale * smooth.flock.Ly
    tops = (round(reach / smooth.length * side / math.tau) for side in sides)
    nx, ny = (fast_length(max(8, 2 * top + 1)) for top in tops)
    return nx, ny


def _solve(
    smooth: Filter,
    coefficients: GeneralCoefficients,
    terms: Mapping[str, str],
    effort: Effort,
    W: float,
    seed: int,
    stream: int,
) -> Array | None:
    """The statistics of a run from a uniform flock of polarisation W; None if it blows up."""
    from amplitude_pde.engines import NativeSolver

    flock, grid = smooth.flock, grid_for(smooth, REACH)
    problem = Problem(flock, coefficients, fluctuations=True, terms=terms)
    every = math.ceil(round(1 / default_step(problem, grid)) / effort.stride)
    start = from_waves(grid, (flock.rho0 * W, 0))
    solver = NativeSolver(problem, start, dt=1 / every, seed=seed, replica=stream, modes=MODES)
    solver.advance(effort.burn_in * every)
    series = solver.record(effort.steps, every)
    if len(series["W"]) < effort.steps or series["W"].max() > RUNAWAY_W:
        return None
    record = record_of("trial", "amplitude", flock, {name: series[name][None] for name in SERIES})
    record = replace(record, filter_length=smooth.length)
    found = targets(record, mean_with_error(series["r2"]), smooth.length)
    return np.array([statistic.value for statistic in found]) if found else None
