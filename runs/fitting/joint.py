"""The fit to a sweep of the noise: the match of smooth curves, its numbers, and its tests."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from amplitude_pde import GeneralCoefficients
from amplitude_pde.doubts import prefixed
from amplitude_pde.equations.defaults import Numerics
from amplitude_pde.fit.curves import Curves, JointSearch
from amplitude_pde.fit.matching import PAIRS, Target
from amplitude_pde.fit.regression import Candidate
from amplitude_pde.given import Given
from amplitude_pde.numerics.arrays import Array
from comparisons.studies.fit.measure import FITTED, PARTICLES, REGRESSED, SweepFit

from . import economy, match, outcome
from .economy import Economy
from .jumps import Jump, jumps_of
from .match import Effort, Match
from .observation import Observation, RunTasks

# Factors on the values of a fit at one noise. Curves cannot meet every statistic. They would give
# up those of the steady flock first, and above all the power of the longest density waves, which
# keep order at the foot of the transition. Their smoothness does part of the prior's work; and with
# those changes, the slopes must be known better.
CLOSER, CLOSER_LONGEST_WAVES, WIDER_PRIOR, LONGER_TRIALS = 0.5, 0.35, 2, 2
# The coefficients of one run of the equations, its length, and its stream of random numbers.
TrialRun = tuple[GeneralCoefficients, Effort, int]


@dataclass(frozen=True)
class JointMatch:
    """The outcome of the regressions at several noises, and of the match to them all.

    Attributes:
        starts: The regression at each noise, which the curves began from.
        curves: The equations to use.
        errors: Gives the matched coefficients' standard errors at any noise; none without a match.
        economy: How finely the equations were solved in the match; None if all blew up.
    """

    starts: Sequence[Candidate]
    curves: Curves
    errors: Callable[[float], dict[str, float]] = lambda eta: {}
    economy: Economy | None = None

    @classmethod
    def unmatched(cls, sweep: Sequence[Observation], starts: Sequence[Candidate]) -> "JointMatch":
        """The curves through the regressed equations."""
        regressed = [start.coefficients for start in starts]
        errors = [start.regression.errors for start in starts]
        return cls(starts, Curves.through([seen.eta for seen in sweep], regressed, errors))

    def at(self, eta: float, start: Candidate) -> Match:
        """The equations at one noise, as if they had been matched there from `start`."""
        here = self.curves.at(eta)
        return Match(start, here, here, self.errors(eta), self.economy)


def batches(seen: Observation) -> int:
    """The number of batches of tasks in a match, with its jumps and numerics at three noises."""
    return match.batches(seen) + 2 + 2 * economy.BATCHES


def match_sweep(
    sweep: Sequence[Observation], options: Sequence[list[Candidate]], seed: int, run_tasks: RunTasks
) -> JointMatch:
    """Match curves to all the noises: from the plain regressions, or else from the best damped."""
    streams, numerics = match.new_streams(), match.probe_numerics(sweep[0])
    jumps: list[Jump] = []

    def task(seen: Observation, run: TrialRun) -> Callable[[], Array | None]:
        """The task for the statistics of a steady run, and of the `jumps` that end at its noise."""
        after, effort, stream = run
        parts: list[Callable[[], Array | None]] = [match.trial_task(seen, seed, numerics, *run)]
        for jump in jumps:
            if jump.end is seen:
                before = joint.curves.at(jump.start.eta)
                parts.append(jump.of_equations(before, after, seed, stream, numerics, effort.steps))
        return partial(_joined, parts)

    def run_at_each(runs: Callable[[Observation], list[TrialRun]]) -> list[list[Any]]:
        """Solve the `runs` of every noise as one batch, and return their statistics by noise."""
        tasks = [[task(seen, run) for run in runs(seen)] for seen in sweep]
        results = iter(run_tasks([*chain(*tasks)]))
        return [[*islice(results, len(at_one))] for at_one in tasks]

    starts = [JointMatch.unmatched(sweep, [each[i] for each in options]) for i in (0, -1)]
    probe, stream = match.PROBE, next(streams)
    probes = run_at_each(lambda seen: [(s.curves.at(seen.eta), probe, stream) for s in starts])
    stable = [s for i, s in enumerate(starts) if all(found[i] is not None for found in probes)]
    if not stable:
        return _rounded(starts[0], sweep)

    def economy_at(seen: Observation) -> Economy:
        here = stable[0].curves.at(seen.eta)
        return match.economy_for(seen, here, {}, seed, next(streams), run_tasks)

    cheapest = economy.safest([economy_at(sweep[i]) for i in (0, len(sweep) // 2, -1)])
    numerics = cheapest.numerics
    jumps = _survived(jumps_of(sweep), stable[0].curves, seed, next(streams), numerics, run_tasks)
    aims = {seen.eta: _aim(seen) for seen in sweep}
    for jump, targets in zip(jumps, run_tasks([j.of_particles() for j in jumps]), strict=True):
        aims[jump.end.eta][0].extend(targets)
    joint = JointSearch(stable[0].curves, sweep[0].smooth.flock.rho0, aims, seed)

    def trials(seen: Observation) -> list[TrialRun]:
        shared = [*islice(streams, PAIRS)] * 2
        pairs = zip(joint.searches[seen.eta].trials(), shared, strict=True)
        effort = match.SHORT._replace(steps=LONGER_TRIALS * match.SHORT.steps)
        return [(coefficients, effort, stream) for coefficients, stream in pairs]

    def long_runs(count: int, seen: Observation) -> list[TrialRun]:
        here = joint.curves.at(seen.eta)
        return [(here, match.LONG, stream) for stream in islice(streams, count)]

    for _ in range(match.ROUNDS):
        results = zip(joint.searches.values(), run_at_each(trials), strict=True)
        if not all(search.learn(found) for search, found in results):
            return _rounded(replace(stable[0], economy=cheapest), sweep)
        joint.step()
    for count, longest_move in match.REFINEMENTS:
        results = zip(joint.searches.values(), run_at_each(partial(long_runs, count)), strict=True)
        for search, runs in results:
            if survivors := [found for found in runs if found is not None]:
                search.refine(survivors, longest_move)
        joint.step(longest_move)
    return _rounded(JointMatch(stable[0].starts, joint.curves, joint.errors, cheapest), sweep)


def _joined(tasks: Sequence[Callable[[], Array | None]]) -> Array | None:
    """The statistics of all the tasks in one array; None if any blows up."""
    found = []
    for task in tasks:
        if (statistics := task()) is None:
            return None
        found.append(statistics)
    return np.concatenate(found)


def _survived(
    jumps: list[Jump], curves: Curves, seed: int, stream: int, numerics: Numerics, run: RunTasks
) -> list[Jump]:
    """The jumps after which these equations do not blow up. Others would spoil every trial."""
    effort = seed, stream, numerics, match.PROBE.steps
    tasks = [j.of_equations(curves.at(j.start.eta), curves.at(j.end.eta), *effort) for j in jumps]
    return [jump for jump, found in zip(jumps, run(tasks), strict=True) if found is not None]


def _aim(seen: Observation) -> tuple[list[Target], float]:
    """The statistics of the steady flock at one noise, and the width of the prior there."""
    (*others, longest_waves, shorter_waves, r2), prior = match.aim_at(seen, seen.record)

    def closer(target: Target, factor: float = CLOSER) -> Target:
        return replace(target, tolerance=factor * target.tolerance)

    waves = closer(longest_waves, CLOSER_LONGEST_WAVES), closer(shorter_waves)
    return [*map(closer, others), *waves, closer(r2)], WIDER_PRIOR * prior


def _rounded(found: JointMatch, sweep: Sequence[Observation]) -> JointMatch:
    """The match with the short numbers that are written, so that these are what is tested."""
    return replace(found, curves=found.curves.rounded((sweep[-1].eta - sweep[0].eta) / 2))


def summary(sweep: Sequence[Observation], found: JointMatch) -> SweepFit:
    """The fit's numbers, as they are stored and reported."""
    fits = [
        outcome.summary(seen, found.at(seen.eta, start))
        for seen, start in zip(sweep, found.starts, strict=True)
    ]
    points = [
        {"eta": seen.eta, "W": [seen.record.W.mean, seen.record.W.error]}
        | {key: getattr(fit, key) for key in ("derived", "regressed", "matched", "coefficients")}
        for seen, fit in zip(sweep, fits, strict=True)
        if seen.record.W
    ]
    notes = {
        note: ", ".join(f"{fit.flock['eta']:g}" for fit in fits if note in fit.notes)
        for each in fits
        for note in each.notes
    }
    shared: dict[str, Any] = vars(fits[0]) | {"derived": {}, "regressed": {}, "matched": {}}
    shared |= {
        "flock": fits[0].flock | {"eta": [sweep[0].eta, sweep[-1].eta]},
        "coefficients": found.curves.formulas(),
        "notes": [f"At η = {noises}: {note}" for note, noises in notes.items()],
        "warnings": [prefixed(f"at η = {s.eta:g}, ", text) for s in sweep for text in s.warnings],
    }
    return SweepFit(
        **shared,
        points=points,
        centre=found.curves.centre,
        polynomials=found.curves.polynomials,
        bare_onset=_bare_onset(sweep, found),
    )


def _bare_onset(sweep: Sequence[Observation], found: JointMatch) -> list[float]:
    """The noise at which `growth` vanishes, and its standard error; empty if it is not known."""
    curves, held = found.curves, (sweep[0].eta, sweep[-1].eta)
    if not found.errors(curves.centre):
        return []
    eta_c = Given.of(sweep[0].smooth.flock, curves.at, held).eta_c
    if not eta_c:
        return []
    slope = Polynomial(curves.polynomials["growth"]).deriv()(eta_c - curves.centre)
    return [eta_c, found.errors(eta_c)["growth"] / abs(float(slope))]


def test_scenarios(
    sweep: Sequence[Observation], found: JointMatch, seed: int
) -> Iterator[dict[str, Any]]:
    """Yield a scenario for each noise of the tests, which lie halfway between the fitted ones.

    At the fitted noises only the equations are run, to be drawn beside the particles.
    """

    def scenario(eta: float, seen: Observation, only: str = "") -> dict[str, Any]:
        keys = outcome.test_scenario(seen, found.at(eta, found.starts[0]), seed)
        del keys["models"][REGRESSED]
        for name, model in keys["models"].items():
            if name.startswith(FITTED):
                model["coefficients"] |= found.curves.formulas()
        if only:
            keys["models"] = {only: keys["models"][only]}
        else:
            # The worst of many tests counts, so each must leave less to chance than a single one.
            for name in FITTED, PARTICLES:
                keys["models"][name]["duration"] = outcome.BURN_IN + 4 * outcome.TEST_STEPS
        return keys | {"sweep": {"flock.eta": [eta]}}

    for below, above in pairwise(sweep):
        yield scenario(below.eta, below, only=FITTED)
        yield scenario(float(f"{(below.eta + above.eta) / 2:.9g}"), below)
    yield scenario(sweep[-1].eta, sweep[-1], only=FITTED)
