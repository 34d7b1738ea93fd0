"""What a fit found, and the test of its equations against unseen particles."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from comparisons.pairs import compare
from comparisons.records import Record, has_flock, is_particles
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import mean_with_error
from comparisons.stats.spectra import Distance

# The two longest kinds of density wave, each in its two directions.
LONG_WAVES = (((1, 0), (0, 1)), ((1, 1), (1, -1)))
# The names of the runs that test a fit. Those in the larger box end in LARGER.
PARTICLES, DERIVED, REGRESSED, FITTED, LARGER = "particles", "derived", "regressed", "fitted", "-4N"
# The largest difference in mean W, and distance between spectra in dB, that count as met.
LIMITS = {"": (0.015, 1.0), LARGER: (0.025, 1.5)}
MEETS, UNDECIDED, MISSES, BLOWS_UP = VERDICTS = "meets", "undecided", "misses", "blows up"


@dataclass(frozen=True)
class Fit:
    """What a fit found, in JSON's types. Coefficients are listed by their general names.

    Attributes:
        source: What the particles came from, in words.
        flock: N, rho0, R0, v0, the sides L and, where they are known, eta and noise; and
            neighbours, under the topological rule.
        filter_length: The length over which the particles were smoothed into fields.
        steps: The number of the particles' steps that were fitted.
        derived: The coefficients of kinetic theory; empty where it has none.
        regressed: The value and the standard error of each coefficient that the regression gave.
        matched: The same for each coefficient that was then adjusted by simulation.
        coefficients: All the coefficients of the fitted equations.
        notes: What the fit did about terms that would blow up, and the like.
        warnings: What is doubtful about the particles' data.
    """

    source: str
    flock: dict[str, Any]
    filter_length: float
    steps: int
    derived: dict[str, float]
    regressed: dict[str, list[float]]
    matched: dict[str, list[float]]
    coefficients: dict[str, float]
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Trial:
    """A run of some equations, held against unseen particles in the same box.

    Attributes:
        equations: The run of the equations.
        particles: The run of the particles.
        W_difference: The equations' mean polarisation minus the particles'.
        distance: The distance between their spectra of W(t).
        density_db: The power of the equations' longest density waves over the particles', in dB.
        limits: The largest `W_difference` and `distance` that count as met.
    """

    equations: Record
    particles: Record
    W_difference: Estimate | None
    distance: Distance | None
    density_db: Estimate | None
    limits: tuple[float, float]

    @property
    def verdict(self) -> str:
        """One of `VERDICTS`, by the rule in the section's `RULE`."""
        if self.equations.status == "diverged":
            return BLOWS_UP
        gap, apart, (W_limit, db_limit) = self.W_difference, self.distance, self.limits
        if gap and abs(gap.mean) - 2 * gap.error > W_limit:
            return MISSES
        if not (gap and apart):
            return UNDECIDED
        if apart.db > math.hypot(db_limit, apart.chance_95):
            return MISSES
        met = max(abs(gap.mean), gap.error) <= W_limit and max(apart.db, apart.chance) <= db_limit
        return MEETS if met else UNDECIDED


def trials(records: Sequence[Record], filter_length: float) -> dict[str, Trial]:
    """Hold each run of equations against the particles in its box. The keys are their names."""
    by_name, found = {record.model: record for record in records}, {}
    for name, record in by_name.items():
        box = LARGER if name.endswith(LARGER) else ""
        particles = by_name.get(PARTICLES + box)
        if particles is None or record is particles:
            continue
        pair, density_db = compare(record, particles), None
        if record.usable and particles.usable:
            ratio = wave_power(record, filter_length) / wave_power(particles, filter_length)
            density_db = _logarithm(ratio) * (10 / math.log(10))
        found[name] = Trial(
            record, particles, pair.W_difference, pair.distance, density_db, LIMITS[box]
        )
    return found


def verdict(all_trials: Mapping[str, Trial]) -> str:
    """The worst verdict on the fitted equations, in any box in which they were tested."""
    verdicts = [trial.verdict for name, trial in all_trials.items() if name.startswith(FITTED)]
    return max(verdicts, key=VERDICTS.index, default=UNDECIDED)


def density_waves(
    record: Record, filter_length: float, waves: Sequence[tuple[int, int]] = LONG_WAVES[0]
) -> np.ndarray:
    """The density's modes `waves` after the burn-in, shaped (replica, time, wave).

    Those of particles are filtered as in the fit, since the equations describe filtered fields.
    """
    assert has_flock(record)
    recorded = [tuple(mode) for mode in record.modes.tolist()]
    modes = record.settled("rho_k")[..., [recorded.index(wave) for wave in waves]]
    if not is_particles(record):
        return modes
    k = abs(record.flock.wave_vector(*np.transpose(waves)))
    return modes * np.exp(-((k * filter_length) ** 2) / 2)


def wave_power(
    record: Record, filter_length: float, waves: Sequence[tuple[int, int]] = LONG_WAVES[0]
) -> Estimate:
    """The mean of |ρ_k|² over the density's modes `waves`, filtered as by `density_waves`."""
    return mean_with_error((abs(density_waves(record, filter_length, waves)) ** 2).mean(axis=2))


def _logarithm(positive: Estimate) -> Estimate:
    """The natural logarithm of an estimate, with its error to first order."""
    mean = max(positive.mean, 1e-300)
    return Estimate(math.log(mean), positive.error / mean)
