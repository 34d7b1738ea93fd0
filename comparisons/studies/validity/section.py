"""The section on validity: at which noises and densities each continuum model is trusted."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from statistics import fmean
from typing import Any

import numpy as np

from comparisons.page.sections import Section, Table, distance_cells, percent
from comparisons.pairs import RULE, SIGMAS
from comparisons.records import Record
from comparisons.stats.estimate import Estimate
from comparisons.sweeps import families

from .figures import validity_plots
from .measure import Cell, ValidityChart, validity_charts

METHOD = (
    "Each run of the full amplitude equations, or of the fluctuating kinetic equation, is held "
    f"against particles with the same flock and forcing, and the forward update. It is trusted "
    f"where the two agree, and fails where they disagree. {RULE}"
)
SMOOTHING = " The smoothing length ℓ of the amplitude equations' noise is a modelling choice."


def validity_section(records: Sequence[Record]) -> Section | None:
    """Return the section on where the models agree with particles; None without such a sweep."""
    charts = validity_charts(records)
    if not charts:
        return None
    by_coefficients = families(
        charts, lambda chart: (chart.coefficients, chart.other_values, not chart.smoothing)
    )
    main_charts = [
        chart
        for family in by_coefficients
        for chart in _with_smoothing_nearest_R0(family)
        if len(chart.cells) > 1
    ]
    findings = [*map(_trust_finding, main_charts), *_local_against_exact(main_charts)]
    single_runs = [chart for chart in charts if len(chart.cells) == 1]
    if single_runs:
        trusted = sum(chart.trusted for chart in single_runs)
        findings.append(
            f"At fixed η and ρ0, {trusted} of {len(single_runs)} runs of the equations are trusted."
        )
    findings += [text for family in by_coefficients for text in _smoothing_findings(family)]
    obstacles = Counter(cell.obstacle for chart in charts for cell in chart.cells if cell.obstacle)
    has_smoothing = any(chart.smoothing for chart in charts)
    return Section(
        "Validity of the continuum models",
        findings=findings,
        minor=True,
        method=METHOD + SMOOTHING if has_smoothing else METHOD,
        warnings=[
            f"{count} of the equations' runs are not trusted, as spectra cannot be compared: {why}"
            for why, count in obstacles.items()
        ],
        plots=validity_plots(charts),
        tables=[_table(charts)],
        summary={"validity": [_entry(chart, cell) for chart in charts for cell in chart.cells]},
    )


def _with_smoothing_nearest_R0(family: list[ValidityChart]) -> list[ValidityChart]:
    """Return those of the charts whose noise has the smoothing length closest to R0."""
    length = min((chart.smoothing for chart in family), key=lambda length: abs((length or 1) - 1))
    return [chart for chart in family if chart.smoothing == length]


def _place(cell: Cell) -> str:
    """Return a cell's noise and density as text."""
    return f"η = {cell.flock.eta:g}, ρ0 = {cell.flock.rho0:g}"


def _trust_finding(chart: ValidityChart) -> str:
    """Return sentences on where a chart's model is trusted, and on its largest error in W."""
    rows = []
    for rho0, row in groupby(chart.cells, lambda cell: cell.flock.rho0):
        spans = []
        for verdict, cells in groupby(row, lambda cell: cell.verdict):
            etas = [f"{cell.flock.eta:g}" for cell in cells]
            if verdict == "trusted":
                spans.append(f"{etas[0]} to {etas[-1]}" if len(etas) > 1 else etas[0])
        if spans:
            rows.append(f"η = {' and '.join(spans)} at ρ0 = {rho0:g}")
    verdicts: list[str] = [cell.verdict for cell in chart.cells]
    text = f"The equations ({chart.label}) are trusted at {chart.trusted} of {len(verdicts)} points"
    text += f": {'; '.join(rows)}." if rows else "."
    for verdict in ("fails", "undecided", "diverged"):
        if verdict in verdicts:
            text += f" {verdict.capitalize()}: {verdicts.count(verdict)}."
    errors = [(cell.error, cell) for cell in chart.cells if cell.error]
    if errors:
        error, worst = max(errors, key=lambda pair: abs(pair[0].mean))
        text += f" The largest error in W is {error} ({percent(worst.relative_error)}), "
        text += f"at {_place(worst)}."
    return text


def _common_points(a: ValidityChart, b: ValidityChart) -> list[tuple[Cell, Estimate, Estimate]]:
    """Return (cell of `a`, W of `a`, W of `b`) for each flock and forcing in both charts."""
    W_of_b = {(cell.flock, cell.run.forcing): cell.run.W for cell in b.cells}
    return [
        (cell, cell.run.W, W)
        for cell in a.cells
        if cell.run.W and (W := W_of_b.get((cell.flock, cell.run.forcing)))
    ]


def _local_against_exact(charts: list[ValidityChart]) -> Iterator[str]:
    """Yield a finding on whether `local` coefficients come nearer the particles than `exact`.

    There is one for each pair of charts that differ only in those coefficients.
    """
    exact = {
        (chart.smoothing, chart.other_values): chart
        for chart in charts
        if chart.coefficients == "exact"
    }
    for local in (chart for chart in charts if chart.coefficients == "local"):
        other = exact.get((local.smoothing, local.other_values))
        shared = _common_points(local, other) if other else []
        if not (other and shared):
            continue
        rows = [
            (abs(W_local.mean - W.mean), abs(W_exact.mean - W.mean), (W_local - W_exact).error)
            for cell, W_local, W_exact in shared
            if (W := cell.particles.W)
        ]
        local_miss, exact_miss, error = np.transpose(rows)
        nearer, further = (
            np.sum(sign * (exact_miss - local_miss) > SIGMAS * error) for sign in (1, -1)
        )
        yield (
            f"The mean size of the error in W is {local_miss.mean():.3f} ({local.label}) against "
            f"{exact_miss.mean():.3f} ({other.label}). By {SIGMAS} standard errors, local is "
            f"nearer the particles at {nearer} of {len(rows)} points and further at {further}."
        )


def _smoothing_findings(family: list[ValidityChart]) -> Iterator[str]:
    """Yield a finding on how W changes from the shortest smoothing length to the longest.

    `family` holds the charts of one set of coefficients, in rising order of that length.
    """
    shortest, longest = family[0], family[-1]
    shared = _common_points(longest, shortest)
    if shortest.smoothing == longest.smoothing or not shared:
        return
    changes = [(long - short, cell) for cell, long, short in shared]
    change, cell = max(changes, key=lambda pair: abs(pair[0].mean))
    counts = ", ".join(
        f"{chart.trusted} of {len(chart.cells)} at {chart.smoothing:g}" for chart in family
    )
    yield (
        f"Lengthening ℓ from {shortest.smoothing:g} to {longest.smoothing:g} R0 "
        f"({', '.join(filter(None, (longest.coefficients, longest.other_values)))}) changes W by "
        f"{fmean(abs(c.mean) for c, _ in changes):.3f} on average, and most at {_place(cell)}, "
        f"by {change}. Trusted points by ℓ/R0: {counts}."
    )


def _entry(chart: ValidityChart, cell: Cell) -> dict[str, Any]:
    """Return the entry of `validity` in the summary for one cell of a chart."""
    return {
        "models": [cell.run.model, cell.particles.model],
        "point": dict(cell.run.point),
        "coefficients": chart.coefficients,
        "smoothing": chart.smoothing,
        "eta": cell.flock.eta,
        "rho0": cell.flock.rho0,
        "W_difference": cell.error,
        "W_relative_difference": cell.relative_error,
        "spectrum_distance_db": cell.distance and cell.distance.db,
        "chance_distance_db": cell.distance and cell.distance.chance,
        "verdict": cell.verdict,
    }


def _table(charts: list[ValidityChart]) -> Table:
    """Return a table of every run's errors against the particles, with its verdict."""
    header = ("equations", "ρ0", "η", "W of particles", "error in W", "relative", "distance (dB)")
    rows = [
        (
            chart.label,
            cell.flock.rho0,
            cell.flock.eta,
            cell.particles.W,
            cell.error,
            percent(cell.relative_error),
            *distance_cells(cell.distance),
            cell.outcome,
        )
        for chart in charts
        for cell in chart.cells
    ]
    return Table("Each run against the particles", (*header, "chance", "verdict"), rows)
