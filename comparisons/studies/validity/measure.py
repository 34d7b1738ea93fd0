"""The errors of the continuum models against particles, and the rule that judges them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

from amplitude_pde import Flock
from comparisons.pairs import Comparison, compare, judge
from comparisons.records import Record, describe, sample_count
from comparisons.stats.estimate import Estimate
from comparisons.stats.spectra import Distance
from comparisons.sweeps import group, place, swept_keys
from comparisons.verdicts import AGREEMENT, Verdict

KINETIC = "fluctuating kinetic"
# Swept keys that place a run on its chart, or that the chart's label states anyway.
_SHOWN = ("flock.eta", "flock.rho0", "coefficients", "smoothing", "fluctuations")


@dataclass(frozen=True)
class Cell:
    """One run of a continuum model, compared with particles of the same flock and forcing.

    Attributes:
        run: The run of the continuum model.
        flock: The parameters that the two runs share.
        pair: The comparison of `run` with the particles, which are its `b`.
    """

    run: Record
    flock: Flock
    pair: Comparison

    @property
    def error(self) -> Estimate | None:
        """The mean W of the run minus that of the particles; None if the run diverged."""
        return self.pair.W_difference

    @property
    def distance(self) -> Distance | None:
        """The distance between the spectra of W(t); None without one, or without noise."""
        return self.pair.distance if self.run.traits.noisy else None

    @property
    def verdict(self) -> str:
        """`trusted` if the run agrees with the particles, or `fails`, `undecided`, `diverged`."""
        return judge(self.pair).verdict.worded("trusted", "fails") if self.error else "diverged"

    @property
    def outcome(self) -> str:
        """The verdict, naming the limit that a failing run exceeds, as in "fails in W"."""
        if self.verdict != "fails":
            return self.verdict
        return "fails in " + " and ".join(judge(self.pair).names(Verdict.FAILS))

    @property
    def obstacle(self) -> str | None:
        """The reason why a noisy run's spectrum cannot show it to be trusted; None if it can."""
        if self.error is None or not self.run.traits.noisy:
            return None
        if self.distance and self.distance.chance > AGREEMENT.spectrum:
            return f"chance alone is over {AGREEMENT.spectrum} dB; lengthen the runs"
        return self.pair.obstacle


@dataclass(frozen=True)
class ValidityChart:
    """The runs of one continuum model over η and ρ0, each compared with particles.

    Attributes:
        coefficients: The name of the set of coefficients, with any replaced values; or `KINETIC`.
        smoothing: The correlation length of the amplitude equations' noise, in units of R0; None
            for models without that noise.
        other_values: The other swept values, as text.
        model: The model's name, if two charts would otherwise have the same label; else empty.
        cells: The comparisons, in order of ρ0 and then η.
    """

    coefficients: str
    smoothing: float | None
    other_values: str
    model: str
    cells: list[Cell]

    @property
    def label(self) -> str:
        """The chart's name in the report: its coefficients, its noise and any other values."""
        noise = "no fluctuations" if self.smoothing is None else f"ℓ = {self.smoothing:g} R0"
        parts = self.coefficients, "" if self.coefficients == KINETIC else noise, self.other_values
        text = ", ".join(filter(None, parts))
        return f"{text} ({self.model})" if self.model else text

    def values(self, key: str) -> list[float]:
        """Return the distinct values of a flock parameter, such as `eta`, in rising order."""
        return sorted({getattr(cell.flock, key) for cell in self.cells})

    @property
    def trusted(self) -> int:
        """The number of the chart's runs that agree with the particles."""
        return sum(cell.verdict == "trusted" for cell in self.cells)


def validity_charts(records: Sequence[Record]) -> list[ValidityChart]:
    """Compare swept runs of the continuum models with particles, and group them into charts.

    Runs for which there are no particles with the same flock and forcing are left out.
    """
    references = (run for run in records if run.traits.papers_particles and run.usable)
    particles = group(references, lambda run: (run.flock, run.forcing))
    cells: dict[tuple[str, float | None, str, str], dict[Flock, Cell]] = {}
    for run in filter(_is_judged, records):
        if run.flock and (run.flock, run.forcing) in particles:
            # Sharing the point matters with hysteresis, where it holds the direction.
            best = max(
                particles[run.flock, run.forcing],
                key=lambda match: (match.point == run.point, sample_count(match)),
            )
            # A sweep of another model's key repeats this run; one copy is kept.
            cell = Cell(run, run.flock, compare(run, best))
            cells.setdefault(_chart_key(run), {})[run.flock] = cell
    in_order = attrgetter("flock.rho0", "flock.eta")
    named = [ValidityChart(*key, sorted(cells[key].values(), key=in_order)) for key in cells]
    unnamed = [replace(chart, model="") for chart in named]
    uses = Counter(chart.label for chart in unnamed)
    charts = [
        with_name if uses[without_name.label] > 1 else without_name
        for with_name, without_name in zip(named, unnamed, strict=True)
    ]
    order = [chart.coefficients for chart in charts]
    return sorted(charts, key=lambda chart: (order.index(chart.coefficients), chart.smoothing or 0))


def changed_coefficients(run: Record) -> dict[str, Any]:
    """Return the coefficients that the user replaced in a run's named set, with their values."""
    chosen = run.options.get("coefficients", "")
    if isinstance(chosen, str):
        return {}
    return {key: value for key, value in chosen.items() if key != "set" and value is not None}


def _is_judged(run: Record) -> bool:
    """Whether a run belongs on a chart: a swept run of a known continuum model.

    The model is the full amplitude equations or the fluctuating kinetic equation. The run must
    either have statistics or have diverged.
    """
    ended = run.usable or run.status == "diverged"
    return (
        (run.traits.full_equations or run.traits.fluctuating_kinetic) and bool(run.point) and ended
    )


def _chart_key(run: Record) -> tuple[str, float | None, str, str]:
    """Return what identifies a run's chart: coefficients, smoothing, other values and model."""
    other_values = {
        key: value for key, value in swept_keys(run).items() if not key.startswith(_SHOWN)
    }
    if run.traits.fluctuating_kinetic:
        return KINETIC, None, place(other_values), run.model
    chosen = run.options.get("coefficients", "exact")
    if not isinstance(chosen, str):
        changed = changed_coefficients(run)
        chosen = f"{chosen['set']} with {describe(changed)}" if changed else chosen["set"]
    smoothing = run.options.get("smoothing", 1.0) if run.traits.noisy else None
    return chosen, smoothing, place(other_values), run.model
