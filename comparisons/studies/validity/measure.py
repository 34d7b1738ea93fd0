"""The errors of the continuum models against particles, and the rule that judges them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

from amplitude_pde import Flock
from comparisons.known_models import is_fluctuating_kinetic, is_papers_model, solves_full_equations
from comparisons.pairs import DISTANCE_LIMIT, agreement, compare, limits_exceeded
from comparisons.records import Record, describe, is_noisy
from comparisons.stats.estimate import Estimate
from comparisons.stats.spectra import Distance
from comparisons.sweeps import group, place, swept_keys

KINETIC = "fluctuating kinetic"
# Swept keys that place a run on its chart, or that the chart's label states anyway.
_SHOWN = ("flock.eta", "flock.rho0", "coefficients", "smoothing", "fluctuations")


@dataclass(frozen=True)
class Cell:
    """A run against the particles of its flock. `error` is in mean W, and None if it diverged."""

    run: Record
    flock: Flock
    particles: Record
    error: Estimate | None
    distance: Distance | None

    @property
    def relative_error(self) -> Estimate | None:
        return compare(self.run, self.particles).W_relative_difference

    @property
    def verdict(self) -> str:
        """`trusted` if it agrees with the particles; else `fails`, `undecided` or `diverged`."""
        if self.error is None:
            return "diverged"
        found = agreement(self.error, self.distance)
        return {"agree": "trusted", "disagree": "fails"}.get(found, found)

    @property
    def outcome(self) -> str:
        """The verdict, with what it is that fails."""
        if self.error and self.verdict == "fails":
            return "fails in " + " and ".join(limits_exceeded(self.error, self.distance))
        return self.verdict

    @property
    def obstacle(self) -> str | None:
        """Why the spectra cannot show that a run with fluctuations is to be trusted."""
        if self.error is None or not is_noisy(self.run):
            return None
        if self.distance:
            short = self.distance.chance > DISTANCE_LIMIT
            return f"chance alone is over {DISTANCE_LIMIT} dB; lengthen the runs" if short else None
        return compare(self.run, self.particles).obstacle


@dataclass(frozen=True)
class ValidityChart:
    """The runs of a model over η and ρ0.

    `coefficients` is the name of a set, or `KINETIC`. `smoothing` is the length of the amplitude
    equations' noise, and None for other models. `rest` names the other swept values. `model` is
    empty unless two charts would otherwise have one label.
    """

    coefficients: str
    smoothing: float | None
    rest: str
    model: str
    cells: list[Cell]

    @property
    def label(self) -> str:
        noise = "no fluctuations" if self.smoothing is None else f"ℓ = {self.smoothing:g} R0"
        parts = self.coefficients, noise * (self.coefficients != KINETIC), self.rest
        text = ", ".join(filter(None, parts))
        return f"{text} ({self.model})" if self.model else text

    @property
    def trusted(self) -> int:
        return sum(cell.verdict == "trusted" for cell in self.cells)


def validity_charts(records: Sequence[Record]) -> list[ValidityChart]:
    """The swept runs of the continuum models that have particles to be held against."""
    references = (run for run in records if is_papers_model(run) and run.usable)
    particles = group(references, lambda run: (run.flock, run.forcing))
    found: dict[tuple[str, float | None, str, str], dict[Flock, Cell]] = {}
    for run in filter(_is_judged, records):
        if run.flock and (matches := particles.get((run.flock, run.forcing))):
            # Sharing the point matters with hysteresis, where it holds the direction.
            best = max(matches, key=lambda p: (p.point == run.point, p.settled("W").size))
            pair = compare(run, best)
            distance = pair.distance if is_noisy(run) else None
            cell = Cell(run, run.flock, best, pair.W_difference, distance)
            # A sweep of another model's key repeats this run; one copy is kept.
            found.setdefault(_chart_key(run), {})[run.flock] = cell
    in_order = attrgetter("flock.rho0", "flock.eta")
    charts = [ValidityChart(*key, sorted(its.values(), key=in_order)) for key, its in found.items()]
    uses = Counter(replace(chart, model="").label for chart in charts)
    charts = [s if uses[(plain := replace(s, model="")).label] > 1 else plain for s in charts]
    order = [chart.coefficients for chart in charts]
    return sorted(charts, key=lambda s: (order.index(s.coefficients), s.smoothing or 0))


def changed_coefficients(run: Record) -> dict[str, Any]:
    """The values that the user put in place of those of a named set."""
    chosen = run.options.get("coefficients", "")
    if isinstance(chosen, str):
        return {}
    return {key: value for key, value in chosen.items() if key != "set" and value is not None}


def _is_judged(run: Record) -> bool:
    ended = run.usable or run.status == "diverged"
    return (solves_full_equations(run) or is_fluctuating_kinetic(run)) and bool(run.point) and ended


def _chart_key(run: Record) -> tuple[str, float | None, str, str]:
    rest = {key: value for key, value in swept_keys(run).items() if not key.startswith(_SHOWN)}
    if run.kind == "kinetic":
        return KINETIC, None, place(rest), run.model
    chosen = run.options["coefficients"]
    if not isinstance(chosen, str):
        changed = changed_coefficients(run)
        chosen = f"{chosen['set']} with {describe(changed)}" if changed else chosen["set"]
    return chosen, run.options["smoothing"] if is_noisy(run) else None, place(rest), run.model
