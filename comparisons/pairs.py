"""The comparison of two records, and the rule that says whether their models agree."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from .records import Record, held_noise, why_not_stationary
from .stats.estimate import Estimate
from .stats.means import CONSTANT_BELOW
from .stats.spectra import BAND_EDGES, Distance, distance
from .sweeps import AnyRecord, by_point, without
from .verdicts import AGREEMENT, MARGINS, Check, Judgement, Limits

RULE = f"Two models agree if {AGREEMENT}. {MARGINS}"


@dataclass(frozen=True)
class Comparison:
    """How the polarisation W(t) of one run differs from that of another, as `compare` finds.

    Attributes:
        a: The record that is judged.
        b: The record that serves as the reference.
        W_difference: The mean polarisation of `a` minus that of `b`; None if either has none.
        distance: The distance between the two spectra of W(t). It is None if either run has no
            spectrum, or one that does not cover the compared frequencies; `obstacle` then says why.
        mismatches: A phrase for each parameter in which the two runs differ.
    """

    a: Record
    b: Record
    W_difference: Estimate | None
    distance: Distance | None
    mismatches: list[str]

    @property
    def W_relative_difference(self) -> Estimate | None:
        """The difference in mean polarisation, as a fraction of the mean polarisation of `b`.

        It is None if either run has no mean polarisation, or if that of `b` is practically zero.
        """
        if self.a.W and self.b.W and self.b.W.mean > CONSTANT_BELOW:
            return self.a.W / self.b.W - 1
        return None

    @property
    def obstacle(self) -> str | None:
        """The reason why the spectra cannot be compared; None if they can."""
        return _why_no_distance(self.a) or _why_no_distance(self.b)

    @property
    def verdict(self) -> str:
        """Whether the models agree: `agree`, `disagree` or `undecided`.

        They agree if their mean W differ by less than 0.05 and by less than 10% of the mean W of
        `b`, with two standard errors to spare, and their spectra are within 1.5 dB. If only `a` is
        of particles, the 10% are of its mean W. Two models without noise are judged on W alone.
        """
        return judge(self).verdict.worded("agree", "disagree")

    def summary(self) -> dict[str, Any]:
        """Return the comparison as an entry of `comparisons` in `summary.json`."""
        spectral_distance = self.distance
        return {
            "models": [self.a.model, self.b.model],
            "point": dict(self.a.point),
            "W_difference": self.W_difference,
            "W_relative_difference": self.W_relative_difference,
            "spectrum_distance_db": spectral_distance and spectral_distance.db,
            "chance_distance_db": spectral_distance and spectral_distance.chance,
            "chance_distance_95_db": spectral_distance and spectral_distance.chance_95,
            "no_distance_because": self.obstacle,
            "mismatches": self.mismatches,
            "verdict": self.verdict,
            "limits": judge(self).limits,
        }


def compare(a: Record, b: Record) -> Comparison:
    """Compare the mean and the spectrum of the polarisation W(t) in two runs.

    Each run's burn-in is left out, and its replicas are pooled.

    Args:
        a: The record to be judged.
        b: The record that serves as the reference.

    Returns:
        The difference in mean W, the distance between the spectra, and the verdict.

    Examples:
        >>> import numpy as np
        >>> t = np.arange(5000.0)
        >>> noise = np.random.default_rng(0).normal(0, 0.02, (2, 1, t.size))
        >>> model = Record("model", t, {"W": 0.6 + noise[0]})
        >>> particles = Record("particles", t, {"W": 0.5 + noise[1]})
        >>> pair = compare(model, particles)
        >>> round(pair.W_difference.mean, 2), pair.verdict
        (0.1, 'disagree')
    """
    difference = a.W - b.W if a.W and b.W else None
    spectral_distance = distance(a.spectrum, b.spectrum) if a.spectrum and b.spectrum else None
    return Comparison(a, b, difference, spectral_distance, _mismatches(a, b))


def judge(pair: Comparison, limits: Limits = AGREEMENT, *further: Check) -> Judgement:
    """Hold the differences between two runs against limits, together with any further checks."""
    a, b = pair.a, pair.b
    base = a if a.traits.particles and not b.traits.particles else b
    checks = [Check.of("W", pair.W_difference, limits.W_limit(base.W.mean if base.W else 1))]
    without_noise = a.traits.deterministic, b.traits.deterministic
    if not all(without_noise):
        distance = None if any(without_noise) else pair.distance
        checks.append(Check.of_spectra(distance, limits.spectrum))
    return Judgement([*checks, *further], a.doubt or b.doubt)


def reference(records: Sequence[AnyRecord]) -> AnyRecord:
    """Return the record with which the others are compared.

    That is the first run of the paper's particles, or else the first of any particles, or else the
    last record. Within each of those classes, the metric rule is preferred to the topological one,
    and then an unforced run to a forced one.
    """

    def rank(record: Record) -> tuple[bool, ...]:
        is_metric = record.traits.metric
        return (
            record.traits.papers_particles,
            record.traits.particles,
            is_metric,
            not record.forcing,
        )

    candidates = records if any(run.traits.particles for run in records) else records[::-1]
    return max(candidates, key=rank)


def compare_all(records: Iterable[Record]) -> list[Comparison]:
    """Compare every pair of runs that have W(t) and share a point of the sweep.

    Runs that are still in a transient are left out.
    """
    points = by_point(record for record in records if not why_not_stationary(record))
    return [compare(a, b) for point in points for a, b in combinations(point, 2)]


def compare_with_references(records: Sequence[Record]) -> dict[Record, Comparison]:
    """Compare each run with the reference run at its point of the sweep.

    At a point that lacks the usual reference, a model that is judged elsewhere would take its
    place. Such comparisons are dropped, unless there are no others. So is every comparison in which
    a run is still in a transient.
    """
    pairs = {
        record: compare(record, reference(point))
        for point in by_point(records)
        for record in point
        if record is not reference(point)
        and not any(map(why_not_stationary, (record, reference(point))))
    }
    judged_models = {record.model for record in pairs}
    kept = {record: pair for record, pair in pairs.items() if pair.b.model not in judged_models}
    return kept or pairs


def reference_last(pair: Comparison) -> Comparison:
    """Return the comparison of the same two runs, with their `reference` as `b`."""
    return compare(pair.b, pair.a) if reference([pair.a, pair.b]) is pair.a else pair


def _why_no_distance(record: Record) -> str | None:
    """Return why a run's spectrum of W(t) cannot be compared; None if it can."""
    if record.spectrum and record.spectrum.bands():
        return None
    if record.status == "diverged":
        return f"{record.model} diverged"
    if why_not_stationary(record):
        return f"in {record.model}, {why_not_stationary(record)}"
    if record.constant:
        return f"W is constant in {record.model}"
    longest = math.pi / BAND_EDGES[-1]
    if record.interval > longest:
        return (
            f"spectra are compared up to ω = {BAND_EDGES[-1]:g}, so sample_every must be at most "
            f"{longest:.2f}, and the samples of {record.model} are {record.interval:g} apart"
        )
    return (
        f"spectra are compared down to ω = {BAND_EDGES[0]:g}, which needs a longer duration after "
        f"the burn-in in {record.model}: about {round(3 * math.pi / BAND_EDGES[0], -2):.0f} steps"
    )


def _mismatches(a: Record, b: Record) -> list[str]:
    """Return a phrase for each parameter that is known for both runs and differs between them."""
    of_a, of_b = _known_parameters(a), _known_parameters(b)
    phrases = [
        f"{key} is {of_a[key]:.6g} against {of_b[key]:.6g}"
        for key in of_a
        if key in of_b and not math.isclose(of_a[key], of_b[key], rel_tol=1e-6)
    ]
    noise_is_known = "eta" in of_a and "eta" in of_b
    if noise_is_known and a.flock and b.flock and a.flock.noise != b.flock.noise:
        phrases.append(f"noise is {a.flock.noise} against {b.flock.noise}")
    return phrases


def _known_parameters(record: Record) -> dict[str, float]:
    """Return a run's sampling interval and the numbers of its flock and forcing, by name.

    Of a trajectory's flock, only the density and the box are known. The η of a scheduled run is the
    one that it holds after the burn-in, and is left out if there is none.
    """
    parameters = {"sample_every": record.interval} if len(record.t) > 1 else {}
    if record.traits.external and record.flock:
        parameters |= {key: getattr(record.flock, key) for key in ("rho0", "Lx", "Ly")}
    elif record.flock:
        parameters |= without(vars(record.flock), "noise")
        parameters |= vars(record.forcing) if record.forcing else {"h": 0.0}
    if record.schedule:
        eta = held_noise(record)
        parameters = without(parameters, "eta") if eta is None else parameters | {"eta": eta}
    return parameters
