"""What a fit found, the statistics that it matches, and its test against unseen particles."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from amplitude_pde.fit.matching import Target
from amplitude_pde.fit.own_terms import joined
from comparisons.observables import filter_gain
from comparisons.pairs import Comparison, compare, judge
from comparisons.records import Record, has_flock
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import mean_with_error
from comparisons.verdicts import FIT, FIT_IN_LARGER_BOX, Check, Judgement

# The two longest kinds of density wave, each in its two directions.
LONG_WAVES = (((1, 0), (0, 1)), ((1, 1), (1, -1)))
# The names of the runs that test a fit. Each is held against the particles with the same ending:
# none, LARGER in the larger box, or ALL for the fit to all the frames of a trajectory.
PARTICLES, DERIVED, REGRESSED, FITTED = "particles", "derived", "regressed", "fitted"
WITHOUT = "without"  # the equations that were fitted without the user's own terms
LARGER, ALL = "-4N", "-all"
MEETS, UNDECIDED, MISSES, BLOWS_UP = VERDICTS = "meets", "undecided", "misses", "blows up"
# What each check is about, by its name.
CHECKED = {
    "W": "mean W",
    "spectrum": "the spectrum of W(t)",
    "density_waves": "the power of the longest density waves",
    "turning": "the rate of turning",
}

# The limit on the power of the longest density waves, in dB: their amplitude must be right to a
# quarter, and in the larger box their power to a factor of two. These limits are wider than those
# of the spectra, since the power of a weakly damped wave goes as one over its damping.
WAVES_LIMIT, WAVES_LIMIT_IN_LARGER_BOX = 2.0, 3.0
# The limit on the rate of turning is a share of the particles' own. It is never below the rate, in
# radians a step, that adds up to a radian in the longest period at which spectra are compared; nor
# below that which adds up to UNSEEN_ANGLE before the flock has forgotten its heading.
TURNING_SHARE, LEAST_TURNING_LIMIT, UNSEEN_ANGLE = 0.1, 0.003, 0.25
# The distance by chance is that of Gaussian series, but W(t) has rare deep dips. A short stretch
# mostly lacks them, and spectra of such stretches scatter about this many times as much (600
# topological particles, in stretches of 5400 to 9000 steps). To meet, that too must keep the limit.
BURSTS = 1.5
WORST_CHANCE = 2.0  # in dB: the distance by chance, if a run is just long enough for a spectrum

# In the match: beside the data's own errors, what the equations cannot be expected to meet, in mean
# W, in the speed of the density waves, and as a fraction of a power. A tighter speed gives too much
# order in the larger box at M = 9 and 12.
W_FLOOR, SPEED_FLOOR, POWER_FLOOR = 0.0015, 0.02, 0.1
# How far each can change and still follow the coefficients about linearly.
W_RANGE, SPEED_RANGE, POWER_RANGE = 0.025, 0.2, 0.4


@dataclass(frozen=True)
class Fit:
    """What a fit found, in JSON's types. Coefficients are listed by their general names.

    Attributes:
        source: What the particles came from, in words.
        flock: N, rho0, R0, v0, the sides L and, where they are known, eta, noise and update;
            neighbours, under the topological rule; and the user's own rule.
        filter_length: The length over which the particles were smoothed into fields.
        steps: The number of the particles' steps that were fitted.
        derived: The coefficients of kinetic theory; empty where it has none.
        regressed: The value and the standard error of each coefficient that the regression gave.
        matched: The same for each coefficient that was then adjusted by simulation.
        coefficients: All the coefficients of the fitted equations.
        notes: What the fit did about terms that would blow up, and the like.
        warnings: What is doubtful about the particles' data.
        frames: The number of a trajectory's frames, with its burn-in; 0 for a scenario.
        reading: How a trajectory was read, in a sentence.
        suspects: What the data show that the equations cannot describe, as phrases.
        numerics: The highest `wavenumber`, the longest `dt` and any `dealias` of the fit's runs.
        numerics_shift: How much those change mean W from that of the finest, and its error.
        terms: The factor and its standard error for each of the user's own terms, by its formula.
    """

    source: str
    flock: dict[str, Any]
    filter_length: float
    steps: int
    derived: dict[str, float]
    regressed: dict[str, list[float]]
    matched: dict[str, list[float]]
    coefficients: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    frames: int = 0
    reading: str = ""
    suspects: list[str] = field(default_factory=list)
    numerics: dict[str, float] = field(default_factory=dict)
    numerics_shift: list[float] = field(default_factory=list)
    terms: dict[str, list[float]] = field(default_factory=dict)

    @property
    def joined_terms(self) -> dict[str, str]:
        """The user's own terms with their factors, as a `Problem` takes them."""
        return joined({formula: factor for formula, (factor, _) in self.terms.items()})

    @property
    def findings(self) -> list[str]:
        """The `notes`, and a sentence on the numerics that the fit chose."""
        if not any(self.numerics_shift):
            return self.notes
        mean, error = self.numerics_shift
        dealiasing = "no" if "dealias" in self.numerics else "full"
        sentence = (
            f"To save time, the equations are solved with wavenumbers up to "
            f"{self.numerics['wavenumber']:g}, dt up to {self.numerics['dt']:.2g} and {dealiasing} "
            f"dealiasing. That changes mean W by {Estimate(mean, error)} from that with "
            "all the filter's waves, dt = 0.25 and full dealiasing."
        )
        return [*self.notes, sentence]

    @property
    def holds_for(self) -> dict[str, Any]:
        """The `flock`, without the R0 that moves no particle under the topological rule."""
        unused = ["R0"] if "neighbours" in self.flock else []
        return {key: value for key, value in self.flock.items() if key not in unused}


@dataclass(frozen=True, kw_only=True)
class SweepFit(Fit):
    """What a fit to a sweep of the noise found.

    Its `coefficients` are numbers or formulas in eta, and its `flock` has the lowest and the
    highest eta. `steps` are those of one noise.

    Attributes:
        points: For each fitted noise: `eta`; the particles' mean `W` with its error; and `derived`,
            `regressed`, `matched` and `coefficients`, as a `Fit` has them, in place of its own.
        centre: The noise η0 about which the formulas are expanded.
        polynomials: For each coefficient, the factors of the rising powers of η − η0.
        bare_onset: The noise at which `growth` vanishes, and its error; empty if it is not known.
    """

    points: list[dict[str, Any]]
    centre: float
    polynomials: dict[str, list[float]]
    bare_onset: list[float]


@dataclass(frozen=True)
class Trial:
    """A run of some equations, held against particles in the same box.

    Attributes:
        pair: The equations as `a`, and the particles as `b`.
        filter_length: The length of the filter at which their densities are compared.
    """

    pair: Comparison
    filter_length: float

    @cached_property
    def density_db(self) -> Estimate | None:
        """The power of the equations' longest density waves over the particles', in dB."""
        runs = self.pair.a, self.pair.b
        if not all(run.usable for run in runs):
            return None
        ours, theirs = (_decibels(wave_power(run, self.filter_length)) for run in runs)
        return ours - theirs

    @cached_property
    def turning(self) -> tuple[Estimate, Estimate] | None:
        """The `turning_rate` of the equations and of the particles; None unless both have one."""
        a, b = self.pair.a, self.pair.b
        is_known = all(run.usable and "Zx" in run.series for run in (a, b))
        return (turning_rate(a), turning_rate(b)) if is_known else None

    @property
    def turning_difference(self) -> Estimate | None:
        """The equations' rate of turning minus the particles'."""
        return self.turning[0] - self.turning[1] if self.turning else None

    @cached_property
    def judgement(self) -> Judgement:
        """Mean W, its spectrum, the density waves and the turning, each against its limit."""
        limits, waves_limit = FIT, WAVES_LIMIT
        if ending(self.pair.a) == LARGER:
            limits, waves_limit = FIT_IN_LARGER_BOX, WAVES_LIMIT_IN_LARGER_BOX
        checks = [Check.of("density_waves", self.density_db, waves_limit, "dB")]
        if self.turning:
            rate = complex(np.log(_heading_gains(self.pair.b).mean()))
            turns, forgets = abs(rate.imag), -rate.real
            limit = max(TURNING_SHARE * turns, LEAST_TURNING_LIMIT, UNSEEN_ANGLE * forgets)
            checks.append(Check.of("turning", self.turning_difference, limit, "rad"))
        common, distance = judge(self.pair, limits, *checks), self.pair.distance
        W, spectrum, *further = common.checks
        if distance:
            least, most = spectrum.interval
            spectrum = replace(spectrum, interval=(least, max(most, BURSTS * distance.chance)))
        return replace(common, checks=[W, spectrum, *further])

    @property
    def verdict(self) -> str:
        """One of `VERDICTS`."""
        if self.pair.a.status == "diverged":
            return BLOWS_UP
        return self.judgement.verdict.worded(MEETS, MISSES)

    @property
    def shortfall(self) -> float:
        """How many times as long the runs must be, for errors that are small beside the limits.

        Each error must fall to a third of its limit, and the distance by chance to a half. This
        looks at the errors alone, and so favours no verdict.
        """
        limits, distance = self.judgement.limits, self.pair.distance
        differences = {
            "W": self.pair.W_difference,
            "density_waves": self.density_db,
            "turning": self.turning_difference,
        }
        ratios = [3 * gap.error / limits[name] for name, gap in differences.items() if gap]
        if self.pair.W_difference:
            ratios.append(2 * (distance.chance if distance else WORST_CHANCE) / limits["spectrum"])
        in_doubt = self.judgement.doubt or any(check.doubt for check in self.judgement.checks)
        return max(max(ratios, default=0) ** 2, 2 if in_doubt else 0)


def ending(record: Record) -> str:
    """The ending of a run's name that says which test it belongs to; empty for the first."""
    return next(filter(record.model.endswith, (LARGER, ALL)), "")


def trials(records: Sequence[Record], filter_length: float) -> dict[str, Trial]:
    """Hold each run of equations against the particles of its test. The keys are their names."""
    by_name = {record.model: record for record in records}
    return {
        name: Trial(compare(record, particles), filter_length)
        for name, record in by_name.items()
        if (particles := by_name.get(PARTICLES + ending(record))) and record is not particles
    }


def deciding(all_trials: Mapping[str, Trial]) -> list[Trial]:
    """The tests of the fitted equations, without those that only show what the fit began from."""
    return [trial for name, trial in all_trials.items() if name.startswith(FITTED)]


def verdict(all_trials: Mapping[str, Trial]) -> str:
    """The worst verdict on the fitted equations, in any of their tests."""
    verdicts = [trial.verdict for trial in deciding(all_trials)]
    return max(verdicts, key=VERDICTS.index, default=UNDECIDED)


def frames_needed(fit: Fit, all_trials: Mapping[str, Trial]) -> int | None:
    """About how many frames a trajectory needs for a decided verdict; None if it has enough."""
    held_back = all_trials.get(FITTED)
    if not (fit.frames and held_back and held_back.verdict in (UNDECIDED, MISSES)):
        return None
    if held_back.verdict == MISSES and held_back.shortfall <= 1:
        return None
    # Twice the shortfall, since the two thirds that are fitted add an error of their own.
    return int(float(f"{2 * max(1, held_back.shortfall) * fit.frames:.2g}"))


def targets(record: Record, r2: Estimate, filter_length: float) -> list[Target] | None:
    """Measure the statistics that a fit matches.

    Args:
        record: A run with `W`, `Zx`, `Zy` and the longest waves in `rho_k`, sampled at every step.
        r2: The variance of its density; for particles, that of the filtered density.
        filter_length: The length over which particles are smoothed.

    Returns:
        Mean W, `wave_speed_along_flock`, the eight bands of the spectrum of W(t), the power of each
        kind of `LONG_WAVES`, and `r2`. None if W(t) has no spectrum. In that order they fix the
        balance of growth and damping; how far the forward wave outgrows the backward one; the noise
        and how fast W relaxes; the damping of sound; and the shorter waves.
    """
    bands = record.spectrum.bands() if record.spectrum else None
    if not (record.W and bands):
        return None
    speed = wave_speed_along_flock(record)
    wave_powers = [wave_power(record, filter_length, waves) for waves in LONG_WAVES]
    return [
        Target(record.W.mean, math.hypot(record.W.error, W_FLOOR), W_RANGE),
        Target(speed.mean, math.hypot(speed.error, SPEED_FLOOR), SPEED_RANGE),
        *map(_power_target, [*map(Estimate, *bands), *wave_powers, r2]),
    ]


def wave_speed_along_flock(record: Record) -> Estimate:
    """The mean velocity of the two longest density waves along the flock's heading, over v0.

    It is 0 if sound runs equally with the flock and against it, and grows as the forward wave takes
    over. In a larger box that wave grows towards a band, so this tells how much order it will add.
    The record must be sampled at every step.
    """
    assert has_flock(record)
    waves = density_waves(record, record.filter_length)
    k = record.flock.wave_vector(*np.transpose(LONG_WAVES[0]))
    heading = np.exp(1j * np.arctan2(record.settled("Zy"), record.settled("Zx")))
    along_flock = (heading[:, 1:, None] * k.conj()).real / abs(k)
    # A wave of speed c turns its phase by −kc in a step. Each step is weighted by the wave's power.
    turn = (waves[:, :-1] * waves[:, 1:].conj()).imag
    flux = (turn / (abs(k) * record.flock.v0) * along_flock).sum(axis=2)
    power = (abs(waves[:, 1:]) ** 2).sum(axis=2)
    speed = flux.mean() / power.mean()
    # Flux and power rise and fall together, which this form of their ratio allows for.
    return mean_with_error(speed + (flux - speed * power) / power.mean())


def turning_rate(record: Record) -> Estimate:
    """The rate at which the mean heading Z turns anticlockwise, in radians a step.

    It is the phase of the mean of Z̄(t) Z(t + 1). That weights each step by the order, and so has
    a meaning in a disordered flock too. The record must be sampled at every step.
    """
    gains = _heading_gains(record)
    mean = gains.mean()
    return mean_with_error(np.angle(mean) + (gains / mean).imag)


def _heading_gains(record: Record) -> np.ndarray:
    """Z̄(t) Z(t + 1)/⟨|Z|²⟩. The logarithm of its mean is i (turning) − (forgetting), as rates."""
    Z = record.settled("Zx") + 1j * record.settled("Zy")
    return Z[:, :-1].conj() * Z[:, 1:] / np.mean(abs(Z) ** 2)


def density_waves(
    record: Record, filter_length: float, waves: Sequence[tuple[int, int]] = LONG_WAVES[0]
) -> np.ndarray:
    """The density's modes `waves` after the burn-in, at one filter, as (replica, time, wave)."""
    assert has_flock(record)
    recorded = [tuple(mode) for mode in record.modes.tolist()]
    modes = record.settled("rho_k")[..., [recorded.index(wave) for wave in waves]]
    k = abs(record.flock.wave_vector(*np.transpose(waves)))
    return modes * filter_gain(record, k, filter_length)


def wave_power(
    record: Record, filter_length: float, waves: Sequence[tuple[int, int]] = LONG_WAVES[0]
) -> Estimate:
    """The mean of |ρ_k|² over the density's modes `waves`, filtered as by `density_waves`."""
    return mean_with_error((abs(density_waves(record, filter_length, waves)) ** 2).mean(axis=2))


def _power_target(power: Estimate) -> Target:
    tolerance = math.hypot(power.error / power.mean, POWER_FLOOR)
    return Target(power.mean, tolerance, POWER_RANGE, is_power=True)


def _decibels(power: Estimate) -> Estimate:
    """Ten times the logarithm of a power, with its error to first order and its doubt."""
    mean = max(power.mean, 1e-300)
    error = 10 / math.log(10) * power.error / mean
    return Estimate(10 * math.log10(mean), error, power.dof, power.doubt)
