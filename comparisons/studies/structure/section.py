"""The section on spatial structure: number fluctuations, correlation lengths and neighbours."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from comparisons.page.sections import Plot, Section, Table, percent
from comparisons.pairs import reference
from comparisons.records import Record, is_usable_flock
from comparisons.stats.means import mean_with_error
from comparisons.sweeps import MOST_DETAILED_POINTS, at_point, by_point

from .figures import structure_panels
from .measure import LARGEST_WINDOW, SMALLEST_WINDOW, Structure, structure

METHOD = (
    "These come from the first replica's snapshots after the burn-in, with errors that allow for "
    "the correlation between snapshots. The static structure factor S(k) is 1 for independent "
    "particles; a model without shot noise gets theirs added. C(r) is the correlation of the "
    "current about its mean over the box, over ρ0², and the correlation length is its first zero, "
    f"which a small box limits. The number n is counted in squares from {SMALLEST_WINDOW} R0 to "
    f"{LARGEST_WINDOW} of the shorter side, and its variance is divided by 1 − ⟨n⟩/N, since N is "
    "fixed. Var n ∝ ⟨n⟩ for independent particles; an exponent above 1 over a wide range is known "
    "as giant number fluctuations. A particle is not its own neighbour."
)


def structure_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the structure in the snapshots; None if no run has enough."""
    section, rows = Section("Structure in space", method=METHOD, minor=True), []
    points = by_point(records)
    for point in points:
        usable = filter(is_usable_flock, point)
        structures = {record: measured for record in usable if (measured := structure(record))}
        entries = {record: _entry(measured) for record, measured in structures.items()}
        for record, entry in entries.items():
            section.runs[record] = {"structure": entry}
            span = " to ".join(f"{n:.4g}" for n in entry["number_range"]) or None
            cells = entry["number_exponent"], span, entry["correlation_length"]
            rows.append((record.name, *cells, entry["neighbours"], percent(entry["isolated"])))
        if structures and len(points) <= MOST_DETAILED_POINTS:
            exponents = {run: entry["number_exponent"] for run, entry in entries.items()}
            fitted = [run for run in exponents if exponents[run]]
            if fitted:
                base = reference(fitted)
                section.findings.append(
                    f"{at_point(point[0])}In {base.model}, the variance of the number in a square "
                    f"grows with the exponent {exponents[base]}; independent particles have 1."
                )
            caption = f"{at_point(point[0])}The structure of the snapshots, with standard errors."
            section.plots.append(Plot("structure", caption, partial(structure_panels, structures)))
    header = ("model", "number exponent", "for ⟨n⟩ from", "correlation length", "neighbours")
    section.tables.append(Table("Structure", (*header, "with none"), rows))
    return section if rows else None


def _entry(measured: Structure) -> dict[str, Any]:
    """Return a run's summary entry: number exponent, correlation length and neighbour counts."""
    counts, n = measured.counts, measured.variance.x
    return {
        "number_exponent": measured.number_exponent,
        "number_range": [*n[:1], *n[-1:]],
        "correlation_length": measured.correlation_length,
        "neighbours": counts and mean_with_error(counts.rows @ counts.x),
        "isolated": counts and mean_with_error(counts.rows[:, 0]),
    }
