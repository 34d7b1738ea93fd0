"""Choosing the cheapest grid, time step and dealiasing that solve fitted equations well enough."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from amplitude_pde import GeneralCoefficients, Problem
from amplitude_pde.equations.defaults import LONGEST_STEP, Numerics
from amplitude_pde.fit.filtering import CUT_OFF, Filter
from amplitude_pde.initial import from_waves
from comparisons.pairs import compare
from comparisons.records import Record
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import mean_with_error
from comparisons.verdicts import Check, Limits, Verdict

from ..store.fits import MODES, SERIES, record_of
from .observation import RunTasks

if TYPE_CHECKING:
    from amplitude_pde.engines import NativeSolver

# Particles have W ≤ 1. Equations far above that have run away to another state, even if finite.
RUNAWAY_W = 1.25
# The undealiased grids to try, as their highest wavenumber times the filter length, and then the
# time steps. The cheapest comes first.
REACHES, STEPS = (2.2, 2.6, CUT_OFF), (1 / 2, 1 / 3)
# For each of those two choices: how far it may move the results, and the length of its runs. Two
# grids share their noise, and so need only short runs to tell a small difference.
GRID_LIMITS, GRID_STEPS = Limits(W=0.002, spectrum=0.5), 4096
STEP_LIMITS, STEP_STEPS = Limits(W=0.005, spectrum=0.5), 32768
# Above this mean W, the longest step shifts that of matched equations by 0.005 or more. The weaker
# growth of the regressed equations would hide that, so there it is not tried.
WELL_ORDERED_W = 0.5
BURN_IN = 500
BATCHES = 2  # of tasks, if the cheapest choices pass


@dataclass(frozen=True)
class Economy:
    """Chosen `numerics`, and the `shift` in mean W from that with the finest; None if unknown."""

    numerics: Numerics
    shift: Estimate | None = None


def finest(smooth: Filter) -> Numerics:
    """The numerics that the others are held against: all the filter's waves, fully dealiased."""
    return _with_reach(Numerics(0, LONGEST_STEP), CUT_OFF, smooth)


def _with_reach(numerics: Numerics, reach: float, smooth: Filter) -> Numerics:
    return replace(numerics, wavenumber=float(f"{reach / smooth.length:.3g}"))


def choose(
    smooth: Filter,
    W: float,
    solve: Callable[[Numerics, int, int], Record | None],
    run_tasks: RunTasks,
) -> Economy:
    """Take the cheapest grid, and then the longest step, that do not clearly change the results.

    `W` is the particles' mean polarisation. `solve(numerics, burn_in, steps)` solves the equations,
    always with the same random numbers.
    """

    def first_good(
        fine: Numerics, cheaper: Sequence[Numerics], limits: Limits, steps: int
    ) -> Economy:
        tasks = [partial(solve, numerics, BURN_IN, steps) for numerics in (fine, *cheaper)]
        reference, record = run_tasks(tasks[:2])
        for index, numerics in enumerate(cheaper):
            if not reference:
                break
            if index:
                (record,) = run_tasks([tasks[1 + index]])
            if record and (shift := _shift_within(limits, record, reference)):
                return Economy(numerics, shift)
        return Economy(fine, Estimate(0.0, 0.0) if reference else None)

    fine = finest(smooth)
    grids = [_with_reach(replace(fine, dealias=1.0), reach, smooth) for reach in REACHES]
    grid = first_good(fine, grids, GRID_LIMITS, GRID_STEPS)
    steps = [replace(grid.numerics, dt=dt) for dt in (STEPS[1:] if W > WELL_ORDERED_W else STEPS)]
    step = first_good(grid.numerics, steps, STEP_LIMITS, STEP_STEPS)
    return Economy(step.numerics, grid.shift and step.shift and grid.shift + step.shift)


def _shift_within(limits: Limits, record: Record, reference: Record) -> Estimate | None:
    """A run's mean W minus its reference's; None if they clearly differ by more than the limits.

    A shift of twice its limit counts as such however large its error, which equations that hop
    between two states would otherwise hide behind.
    """
    # The difference is taken at each time, so that any noise that the two share cancels.
    shift = mean_with_error(record.series["W"] - reference.series["W"])
    spectra = Check.of_spectra(compare(record, reference).distance, limits.spectrum)
    checks = Check.of("W", replace(shift, doubt=""), limits.W), spectra
    fails = any(check.verdict is Verdict.FAILS for check in checks)
    return None if fails or abs(shift.mean) > 2 * limits.W else shift


def safest(choices: Sequence[Economy]) -> Economy:
    """The numerics that are as fine as each of these, with the largest of their shifts."""
    each = [choice.numerics for choice in choices]
    factors = [numerics.dealias for numerics in each]
    numerics = Numerics(
        max(numerics.wavenumber for numerics in each),
        min(numerics.dt for numerics in each),
        None if None in factors else 1.0,
    )
    shifts = [choice.shift for choice in choices if choice.shift and choice.numerics == numerics]
    return Economy(numerics, max(shifts, key=lambda shift: abs(shift.mean), default=None))


def solver(
    smooth: Filter,
    coefficients: GeneralCoefficients,
    terms: Mapping[str, str],
    W: float,
    seed: int,
    stream: int,
    numerics: Numerics,
) -> "NativeSolver":
    """The equations with their noise in the filter's box, as a uniform flock of polarisation W."""
    from amplitude_pde.engines import NativeSolver

    flock, grid = smooth.flock, numerics.grid(smooth.flock)
    problem = Problem(flock, coefficients, fluctuations=True, terms=terms)
    dt, start = numerics.step(problem, grid), from_waves(grid, (flock.rho0 * W, 0))
    return NativeSolver(
        problem, start, dt=dt, seed=seed, replica=stream, modes=MODES, dealias=numerics.dealias
    )


def solved(
    smooth: Filter,
    coefficients: GeneralCoefficients,
    terms: Mapping[str, str],
    W: float,
    seed: int,
    stream: int,
    numerics: Numerics,
    burn_in: int,
    steps: int,
) -> Record | None:
    """The record of a run of that `solver`; None if it blows up."""
    equations = solver(smooth, coefficients, terms, W, seed, stream, numerics)
    every = round(1 / equations.dt)
    equations.advance(burn_in * every)
    series = equations.record(steps, every)
    if len(series["W"]) < steps or series["W"].max() > RUNAWAY_W:
        return None
    kept = {name: series[name][None] for name in (*SERIES, "r2")}
    record = record_of("trial", "amplitude", smooth.flock, kept)
    return replace(record, filter_length=smooth.length)
