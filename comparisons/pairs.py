"""Two records held against each other."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from .known_models import is_papers_model
from .records import Record, is_deterministic, is_particles
from .stats.estimate import Estimate
from .stats.means import CONSTANT_BELOW
from .stats.spectra import BAND_EDGES, Distance, distance
from .sweeps import by_point, without

W_LIMIT, DISTANCE_LIMIT, SIGMAS = 0.05, 1.5, 2
RULE = (
    f"Two models agree if their mean W differ by less than {W_LIMIT}, with {SIGMAS} standard "
    f"errors to spare, and the spectra of W(t) are within {DISTANCE_LIMIT} dB. They disagree "
    "if either limit is passed by more than the errors allow. Otherwise, or if a run is too short "
    "or still drifting, it is undecided."
)


@dataclass(frozen=True)
class Comparison:
    """How the record `a` differs from the record `b`.

    Attributes:
        W_difference: The mean polarisation of `a` minus that of `b`; None if either has none.
        distance: Between the spectra of W(t); None if either has no spectrum or misses a band.
        mismatches: The parameters in which the runs differ, in words.
    """

    a: Record
    b: Record
    W_difference: Estimate | None
    distance: Distance | None
    mismatches: list[str]

    @property
    def W_relative_difference(self) -> Estimate | None:
        """`W_difference` over the mean polarisation of `b`; None if that is all but zero."""
        ours, theirs = self.a.W, self.b.W
        return ours / theirs - 1 if ours and theirs and theirs.mean > CONSTANT_BELOW else None

    @property
    def obstacle(self) -> str | None:
        """Why there is no distance between the spectra; None if there is one."""
        return _obstacle(self.a) or _obstacle(self.b)

    @property
    def verdict(self) -> str:
        """`agree`, `disagree` or `undecided`. Two models without noise are judged on W alone."""
        without_noise = is_deterministic(self.a), is_deterministic(self.b)
        apart = None if any(without_noise) else self.distance
        return agreement(self.W_difference, apart, needs_spectra=not all(without_noise))

    def summary(self) -> dict[str, Any]:
        """The comparison as an entry of `summary.json`."""
        found = self.distance
        return {
            "models": [self.a.model, self.b.model],
            "point": dict(self.a.point),
            "W_difference": self.W_difference,
            "W_relative_difference": self.W_relative_difference,
            "spectrum_distance_db": found and found.db,
            "chance_distance_db": found and found.chance,
            "chance_distance_95_db": found and found.chance_95,
            "no_distance_because": self.obstacle,
            "mismatches": self.mismatches,
            "verdict": self.verdict,
        }


def compare(a: Record, b: Record) -> Comparison:
    """Compare the W(t) of the records `a` and `b`, after the burn-in of each."""
    difference = a.W - b.W if a.W and b.W else None
    apart = distance(a.spectrum, b.spectrum) if a.spectrum and b.spectrum else None
    return Comparison(a, b, difference, apart, _mismatches(a, b))


def limits_passed(difference: Estimate, apart: Distance | None) -> list[str]:
    """Which of `W` and `spectrum` are beyond their limit in `RULE` by more than their errors."""
    passed = {
        "W": _bounds(difference)[0] > W_LIMIT,
        "spectrum": apart and apart.db - apart.chance > DISTANCE_LIMIT,
    }
    return [name for name in passed if passed[name]]


def agreement(
    difference: Estimate | None, apart: Distance | None, needs_spectra: bool = True
) -> str:
    """The verdict of `RULE` on a difference in mean W and a distance between spectra."""
    if difference is None or difference.doubt:
        return "undecided"
    if limits_passed(difference, apart):
        return "disagree"
    alike = max(apart.db, apart.chance) <= DISTANCE_LIMIT if apart else not needs_spectra
    return "agree" if alike and _bounds(difference)[1] <= W_LIMIT else "undecided"


def _bounds(difference: Estimate) -> tuple[float, float]:
    return abs(difference).interval(math.erf(SIGMAS / math.sqrt(2)))


def reference(records: Sequence[Record]) -> Record:
    """The record that others are held against: plain particles, any particles, or the last."""
    ranks = {r: (is_papers_model(r), is_particles(r), not r.forcing) for r in records}
    return max(records if any(map(is_particles, records)) else records[::-1], key=ranks.__getitem__)


def compare_all(records: Iterable[Record]) -> list[Comparison]:
    """Every pair of flocks that share a point of the sweep."""
    return [compare(a, b) for point in by_point(records) for a, b in combinations(point, 2)]


def _obstacle(record: Record) -> str | None:
    if record.spectrum and record.spectrum.bands():
        return None
    if record.status == "diverged":
        return f"{record.model} diverged"
    if record.constant:
        return f"W is constant in {record.model}"
    if record.interval > (longest := math.pi / BAND_EDGES[-1]):
        return (
            f"spectra are compared up to ω = {BAND_EDGES[-1]:g}, so sample_every must be at most "
            f"{longest:.2f}, and the samples of {record.model} are {record.interval:g} apart"
        )
    return (
        f"spectra are compared down to ω = {BAND_EDGES[0]:g}, which needs a longer duration after "
        f"the burn-in in {record.model}: about {round(3 * math.pi / BAND_EDGES[0], -2):.0f} steps"
    )


def _mismatches(a: Record, b: Record) -> list[str]:
    ours, theirs = _parameters(a), _parameters(b)
    found = [
        f"{key} is {ours[key]:.6g} against {theirs[key]:.6g}"
        for key in ours
        if key in theirs and not math.isclose(ours[key], theirs[key], rel_tol=1e-6)
    ]
    if (
        "eta" in ours.keys() & theirs.keys()
        and a.flock
        and b.flock
        and a.flock.noise != b.flock.noise
    ):
        found.append(f"noise is {a.flock.noise} against {b.flock.noise}")
    return found


def _parameters(record: Record) -> dict[str, float]:
    found = {"sample_every": record.interval} if len(record.t) > 1 else {}
    if record.kind == "trajectory" and record.flock:
        found |= {key: getattr(record.flock, key) for key in ("rho0", "Lx", "Ly")}
    elif record.flock:
        found |= without(vars(record.flock), "noise")
        found |= vars(record.forcing) if record.forcing else {"h": 0.0}
    return found
