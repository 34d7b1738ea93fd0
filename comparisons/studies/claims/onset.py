"""Tests of the paper's claims about the critical noise and its shift (sections IV, VI, VII C)."""

import math
from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from amplitude_pde import Coefficients, Flock
from amplitude_pde.ordered import pitchfork
from amplitude_pde.stability import critical_noise, critical_noise_eq70, multipliers
from comparisons.records import Record, UsableFlock, describe_flock
from comparisons.stats.estimate import Estimate
from comparisons.studies.oscillations import highest
from comparisons.studies.shift.measure import PRINTED_A, Shift, measured_shift, predicted_shift
from comparisons.studies.transition.measure import Curve, Levels, curves, main_boxes, over_levels
from comparisons.studies.validity.measure import changed_coefficients
from comparisons.sweeps import families
from comparisons.verdicts import Claim, Verdict, all_within, any_within, combined, within

# The relative tolerance on the paper's critical noise (eq. 23).
EQ23_TOLERANCE = 0.05
# A measured shift parameter a within this of the printed value rounds to it.
A_TOLERANCE = 0.05
# A state is uniform if the rms of r is below this share of ρ0.
UNIFORM_BELOW = 0.01
# The uniform flock is a statement about the limit, so it is tested only this near to η_c.
JUST_BELOW = 0.05
# ⟨r²⟩ is steady if it changes by less than this share between the halves of a run.
STEADY = 0.1
# A run has ordered if it ends with a W within this share of the uniform flock's (eq. 47).
ORDERED = 0.1
# The paper leaves large boxes out. Its own largest, with N = 1000 and ρ0 = 5, counts as small.
SMALL_SIDE = 14.15
ROUND_OFF = 1e-24


def onset_claims(records: Sequence[Record]) -> Iterator[Claim]:
    """Yield the judged claims about the onset of order on which the sweeps of the noise bear."""
    all_curves = curves(records)
    particles = particle_curves(all_curves)
    shifts = {
        curve: shift for curve in particles if curve.eq23 and (shift := measured_shift(curve))
    }
    yield from _zero_wavenumber(particles)
    yield from _critical_noises(all_curves)
    yield from _uniform_state(all_curves)
    if shifts:
        yield from _shift_claims(shifts)
        yield from _variance_explains_shift(shifts, all_curves)


def particle_curves(all_curves: list[Curve]) -> list[Curve]:
    """Return the noise sweeps of the paper's particles, in the main box of each M and ρ0."""
    return [
        curve for box in main_boxes(all_curves) for curve in box if curve.traits.papers_particles
    ]


def is_papers_flock(flock: Flock, rho0: float) -> bool:
    """Whether a flock is the paper's: M = 7, N = 1000, a square box, and ρ0 v0² = `rho0`."""
    actual = flock.M, flock.rho0 * flock.v0**2, flock.N, flock.Lx
    return np.allclose(actual, [7, rho0, 1000, flock.Ly], 1e-3)


def _solves_derived_equations(curve: Curve) -> bool:
    """Whether a sweep solves the full amplitude equations with no coefficient replaced."""
    return curve.traits.full_equations and not changed_coefficients(curve.records[0])


def _at_flock(curve: Curve) -> str:
    """Return "at M = ..., ρ0 = ..., N = ..." for a sweep of the noise."""
    return f"at {describe_flock(curve.flock)}"


def _zero_wavenumber(particles: list[Curve]) -> Iterator[Claim]:
    """Judge the claim that disorder first becomes unstable at zero wavenumber.

    The test uses kinetic theory alone, at the parameters of the first sweep of particles.
    """
    if not particles:
        return
    flock, K = particles[0].flock, np.linspace(0.1, 8, 80)
    Q = multipliers(flock.M, flock.rho0, critical_noise(flock.M), K / flock.v0, v0=flock.v0)
    largest = float(np.abs(Q).max())
    yield Claim(
        "zero_wavenumber",
        "Disorder first becomes unstable at zero wavenumber (Fig. 1)",
        f"by the whole eigenvalue problem (eq. 20) "
        f"at M = {flock.M:.4g}, ρ0 = {flock.rho0:.4g}, the largest |Q| "
        f"at η_c for 0.1 ≤ v0 K ≤ 8 is {largest:.4f}",
        "it is below 1",
        within(Estimate(largest, 0), high=1),
    )


def _critical_noises(all_curves: list[Curve]) -> Iterator[Claim]:
    """Judge the paper's two formulas for the critical noise (eqs. 23 and 70).

    They are tested on the largest flock whose positions are redrawn, since it obeys molecular
    chaos.
    """
    mixed = [curve for curve in all_curves if curve.traits.molecular_chaos and curve.onset]
    if not mixed:
        return
    largest = max(mixed, key=lambda curve: curve.flock.N)
    M, onset = largest.flock.M, largest.critical_noise
    eq23, eq70 = largest.eq23, critical_noise_eq70(M)
    if not (onset and eq23 and eq70):
        return
    measured = f"apparent η* = {onset} for {largest.flock.N:.0f} particles with redrawn positions"
    yield Claim(
        "eq23",
        f"Kinetic theory orders at η_c = {eq23:.3f} for M = {M:.4g} (eq. 23)",
        measured,
        f"η* is within {EQ23_TOLERANCE:.0%} of it",
        within(onset, (1 - EQ23_TOLERANCE) * eq23, (1 + EQ23_TOLERANCE) * eq23),
    )
    yield Claim(
        "eq70",
        f"η_c = {eq70:.3f} is more accurate at finite M (eq. 70)",
        measured,
        "η* is nearer to that than to the first formula (eq. 23)",
        within(onset, high=(eq23 + eq70) / 2),
    )


def _uniform_state(all_curves: list[Curve]) -> Iterator[Claim]:
    """Judge the claim that the amplitude equations settle in the uniform flock near onset.

    There is a claim for each sweep without fluctuations in a small box, as the paper excludes large
    ones.
    """
    for curve in filter(_solves_derived_equations, all_curves):
        first = curve.records[0]
        large = max(curve.flock.Lx, curve.flock.Ly) > SMALL_SIDE * curve.flock.v0
        if large or first.traits.noisy:
            continue
        if not isinstance(first.coefficients, Coefficients):
            continue
        eta_c = first.coefficients.eta_c
        runs = dict(zip(curve.eta, curve.records, strict=True))
        just_below = {
            eta: run for eta, run in runs.items() if run.r2 and 1 - JUST_BELOW <= eta / eta_c < 1
        }
        if just_below:
            rho0 = curve.flock.rho0
            rms = {eta: math.sqrt(run.r2.mean) / rho0 for eta, run in just_below.items() if run.r2}
            verdicts = [
                _stays_uniform(run, run.coefficients)
                for run in just_below.values()
                if isinstance(run.coefficients, Coefficients)
            ]
            yield Claim(
                "uniform_state",
                "Near onset, in a box that is not too large, the amplitude equations settle in "
                "the uniform flock (eq. 47)",
                f"in {curve.label} {_at_flock(curve)}, the rms of r/ρ0 is "
                + "; ".join(f"{value:.2%} at η = {eta:.4g}" for eta, value in rms.items()),
                f"without fluctuations and within {JUST_BELOW:.0%} of onset, it is below "
                f"{UNIFORM_BELOW:.0%} and not growing, and W is within {ORDERED:.0%} of the "
                "uniform flock's; a transient, or a start with no disturbance, leaves it undecided",
                combined(verdicts, all),
            ).unless(*(run.doubt for run in just_below.values()))


def _stays_uniform(record: UsableFlock, coefficients: Coefficients) -> Verdict:
    """Judge whether a run ends as the uniform flock of the pitchfork (eq. 47).

    The verdict holds if the run was disturbed, has ordered, and its density variance is small and
    not growing. It fails if the variance is large and not decaying, and is otherwise undecided.
    """
    flock = record.flock
    halves = np.array_split(record.settled("r2") / flock.rho0**2, 2, axis=1)
    first, second = (half.mean() for half in halves)
    if second > UNIFORM_BELOW**2:
        return Verdict.FAILS if second > (1 - STEADY) * first else Verdict.UNDECIDED
    ordered = np.allclose(record.settled("W")[:, -1], pitchfork(flock, coefficients), ORDERED)
    disturbed = record.series["r2"].max() > ROUND_OFF * flock.rho0**2
    steady = second < (1 + STEADY) * first + ROUND_OFF
    return Verdict.HOLDS if ordered and disturbed and steady else Verdict.UNDECIDED


def _shift_claims(shifts: dict[Curve, Shift]) -> Iterator[Claim]:
    """Judge the claims on how far below the theory (eq. 23) the particles order.

    The claims are that the shift is positive, that it falls as the density rises, and that its
    parameter a has the printed value.
    """
    yield Claim(
        "shift",
        "Particles order at a lower noise than the paper's critical noise (eq. 23, Fig. 2)",
        "the apparent critical noise is lower by "
        + "; ".join(f"{shift.size} {_at_flock(curve)}" for curve, shift in shifts.items()),
        "every shift is positive",
        all_within([shift.size for shift in shifts.values()], low=0),
    )
    for same_box in families(shifts, lambda c: (c.flock.M, round(c.flock.N), c.flock.v0)):
        thin, dense = (pick(same_box, key=attrgetter("flock.rho0")) for pick in (min, max))
        if thin.flock.rho0 < dense.flock.rho0:
            change = _change_of_shift(thin, dense, shifts[thin].printed.eta_c)
            yield Claim(
                "density",
                "Particles come nearer to the theory as the density rises (Fig. 2a)",
                f"from ρ0 = {thin.flock.rho0:.4g} to {dense.flock.rho0:.4g} at M = "
                f"{thin.flock.M:.4g}, the size of the shift changes by {change}",
                "it falls",
                within(change, high=0),
            )
    for curve, shift in shifts.items():
        if is_papers_flock(curve.flock, rho0=10):
            low, high = (PRINTED_A + np.array([-1, 1]) * A_TOLERANCE) ** 2 / -shift.printed.Q_eta
            yield Claim(
                "a",
                f"At ρ0 = 10 the shift has a ≈ {PRINTED_A}, so that η* ≈ 3.95 (Fig. 2b)",
                f"apparent η* = {shift.onset}" + (f", a = {shift.a}" if shift.a else ""),
                f"a is within {A_TOLERANCE} of it",
                within(shift.size, low, high),
            )


def _change_of_shift(before: Curve, after: Curve, eta_c: float) -> Estimate:
    """Return the change in |η_c − η*| from one sweep to another; NaN if it is unknown.

    The difference is taken for each choice of the levels that define the apparent critical noise
    η*, since that choice moves both shifts alike.
    """

    def change(levels: Levels) -> Estimate | None:
        old, new = before.onset_at(levels), after.onset_at(levels)
        return old and new and abs(eta_c - new) - abs(eta_c - old) + after.allowance

    return over_levels(change) or Estimate(math.nan, math.nan)


def _variance_explains_shift(
    shifts: dict[Curve, Shift], all_curves: list[Curve]
) -> Iterator[Claim]:
    """Judge the claim that the amplitude equations' ⟨r²⟩ explains the particles' shift (eq. 69)."""
    shares = {}
    for curve, shift in shifts.items():
        predictions = [
            predicted_shift(other)
            for other in all_curves
            if other.flock == curve.flock and _solves_derived_equations(other)
        ]
        sizes = [prediction.size for prediction in predictions if prediction]
        if sizes and shift.a:
            # The largest prediction is the most favourable to the claim.
            shares[curve] = highest(sizes) / shift.size
    if shares:
        yield Claim(
            "eq69",
            "⟨r²⟩ from the full equations may explain that shift (eq. 69)",
            "its share of the shift is "
            + "; ".join(f"{share} {_at_flock(curve)}" for curve, share in shares.items()),
            "some share is above one half",
            any_within([*shares.values()], low=0.5),
        )
