"""From an observation to coefficients: the regression, and then the match by simulation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from amplitude_pde import GeneralCoefficients
from amplitude_pde.equations.defaults import Numerics
from amplitude_pde.fit.matching import PAIRS, Search, Target, prior_for
from amplitude_pde.fit.regression import Candidate
from amplitude_pde.numerics.arrays import Array
from comparisons.records import Record
from comparisons.stats.means import mean_with_error
from comparisons.studies.fit.measure import targets

from . import economy
from .economy import Economy
from .observation import Observation, RunTasks


class Effort(NamedTuple):
    """How long the equations are solved.

    Attributes:
        burn_in: The steps that are left out at the start.
        steps: The steps that are recorded.
    """

    burn_in: int
    steps: int


# PROBE is for the runs that show whether regressed equations blow up.
PROBE, SHORT, LONG = Effort(128, 4096), Effort(128, 1024), Effort(500, 16384)
ROUNDS = 6  # of short runs, which give the slopes
# Long runs then remove the bias and the noise of the short ones. For each batch: the number of
# runs, and the longest move that follows. Moves shrink, since the slopes' errors spoil a long one.
REFINEMENTS = (2, 0.1), (4, 0.05), (6, 0.02)


@dataclass(frozen=True)
class Match:
    """The outcome of a regression and a match.

    Attributes:
        start: The regression that the match began from, with any term that would blow up tamed.
        first: The equations after the match to the observation's `record`.
        fitted: The equations to use: for a trajectory, after a further match to all its frames.
        errors: The standard errors of the matched coefficients; empty if none could be matched.
        economy: How finely the equations were solved in the match; None if all blew up.
        plain: If the equations have terms of the user's own, the match without them.
    """

    start: Candidate
    first: GeneralCoefficients
    fitted: GeneralCoefficients
    errors: dict[str, float]
    economy: Economy | None = None
    plain: "Match | None" = None

    @classmethod
    def unmatched(cls, start: Candidate, economy: Economy | None = None) -> "Match":
        """The regressed equations as they are."""
        return cls(start, start.coefficients, start.coefficients, {}, economy)


def batches(seen: Observation) -> int:
    """The number of batches of tasks in a match."""
    return 1 + economy.BATCHES + ROUNDS + len(REFINEMENTS) * (2 if seen.whole else 1)


def match(seen: Observation, options: list[Candidate], seed: int, run_tasks: RunTasks) -> Match:
    """Match the first of the regression's `options` that does not blow up."""
    smooth, streams = seen.smooth, new_streams()

    def task(coefficients: GeneralCoefficients, effort: Effort, stream: int) -> partial:
        return trial_task(seen, seed, cheapest.numerics, coefficients, effort, stream, start.terms)

    def refined(search: Search) -> GeneralCoefficients:
        for count, longest_move in REFINEMENTS:
            runs = run_tasks([task(search.coefficients, LONG, next(streams)) for _ in range(count)])
            if survivors := [found for found in runs if found is not None]:
                search.refine(survivors, longest_move)
        return search.coefficients

    safe, stream = probe_numerics(seen), next(streams)
    for start in options:
        probe = trial_task(seen, seed, safe, start.coefficients, PROBE, stream, start.terms)
        if run_tasks([probe])[0] is not None:
            break
    else:
        return Match.unmatched(options[0])

    wanted, prior = aim_at(seen, seen.record)
    cheapest = economy_for(seen, start.coefficients, start.terms, seed, next(streams), run_tasks)
    search = Search(start.coefficients, smooth.flock.rho0, wanted, seed, prior)
    for _ in range(ROUNDS):
        # Opposite trials share their noise, so that most of it cancels in the slopes.
        shared = [next(streams) for _ in range(PAIRS)] * 2
        tasks = [task(c, SHORT, stream) for c, stream in zip(search.trials(), shared, strict=True)]
        if not search.learn(run_tasks(tasks)):
            return Match.unmatched(start, cheapest)
    first = fitted = refined(search)
    if seen.whole:
        # The regression stays: beside the match's, its errors are small.
        search.aim(*aim_at(seen, seen.whole))
        fitted = refined(search)
    return Match(start, first, fitted, search.errors, cheapest)


def new_streams() -> Iterator[int]:
    """Replica numbers far above those of any scenario, so that no test shares their noise."""
    return iter(range(2**32, 2**33))


def aim_at(seen: Observation, record: Record) -> tuple[list[Target], float]:
    """The statistics of one of the observation's records, and the width of the prior for them."""
    wanted = targets(record, seen.r2, seen.smooth.length)
    assert wanted
    return wanted, prior_for(record.series["W"].size)


def probe_numerics(seen: Observation) -> Numerics:
    """The numerics of the first runs: dealiased, so that only the equations can blow up."""
    return replace(economy.finest(seen.smooth), dt=economy.STEPS[0])


def economy_for(
    seen: Observation,
    coefficients: GeneralCoefficients,
    terms: Mapping[str, str],
    seed: int,
    stream: int,
    run_tasks: RunTasks,
) -> Economy:
    """The cheapest numerics that solve these equations well enough, in the observed box."""
    solve = partial(economy.solved, seen.smooth, coefficients, terms, seen.mean_W, seed, stream)
    return economy.choose(seen.smooth, seen.mean_W, solve, run_tasks)


def trial_task(
    seen: Observation,
    seed: int,
    numerics: Numerics,
    coefficients: GeneralCoefficients,
    effort: Effort,
    stream: int,
    terms: Mapping[str, str] | None = None,
) -> partial:
    """The task that solves equations in the observed box, and returns their statistics."""
    run = seen.smooth, coefficients, terms or {}, seen.mean_W, seed, stream, numerics, *effort
    return partial(_statistics, partial(economy.solved, *run), seen.smooth.length)


def _statistics(solve: Callable[[], Record | None], filter_length: float) -> Array | None:
    """The statistics of a run; None if it blows up."""
    record = solve()
    found = record and targets(record, mean_with_error(record.series["r2"][0]), filter_length)
    return np.array([statistic.value for statistic in found]) if found else None
