"""The section on convergence in the time step and the grid."""

from collections.abc import Sequence
from functools import partial
from itertools import zip_longest

from comparisons.page.sections import Plot, Section, Table
from comparisons.records import Record
from comparisons.stats.estimate import Estimate
from comparisons.sweeps import families

from .figures import distances_from_finest
from .measure import SIGMAS, Refinement, refinements

METHOD = (
    "A distance is the size of the difference between a run's mean and that of the finest run. The "
    "observed order is the power p for which an error in proportion to (step)^p, in the finest run "
    "too, gives the distances of the two next finest. A Fourier grid converges faster than any "
    "power, so its order is large, and grows. With noise, an order is given only if both distances "
    f"are over {SIGMAS} standard errors. In a chaotic run the distances need not fall."
)


def convergence_section(records: Sequence[Record]) -> Section | None:
    """Return the section on convergence; None without a sweep of `dt` or `resolution`."""
    studied = refinements(records)
    if not studied:
        return None
    section = Section("Convergence", [*map(_finding, studied)], METHOD)
    rows = []
    for refinement in studied:
        in_W, in_r2 = refinement.distances("W"), refinement.distances("r2")
        for run, W, r2 in zip_longest(refinement.runs[:-1], in_W, in_r2):
            section.runs.setdefault(run, {"W_from_finest": W, "r2_from_finest": r2})
            rows.append((run.name, W, r2))
    header = ("model", "W from the finest", "⟨r²⟩ from the finest")
    section.tables.append(Table("Distances from the finest run", header, rows))
    section.summary["convergence"] = [
        {"model": refinement.label, "key": refinement.key, "values": refinement.values}
        | {"W_order": refinement.order("W"), "r2_order": refinement.order("r2")}
        for refinement in studied
    ]
    for same_key in families(studied, lambda refinement: refinement.key):
        caption = f"How far each run's means are from those at the finest {same_key[0].key}."
        section.plots.append(Plot("convergence", caption, partial(distances_from_finest, same_key)))
    return section


def _finding(refinement: Refinement) -> str:
    """Return a sentence on the order of convergence of mean W, and on the last two distances."""
    order, distances = refinement.order("W"), refinement.distances("W")
    if order:
        conclusion = f"converges with {refinement.key} at the observed order {order:.1f}"
    elif len(distances) < 2:
        conclusion = f"needs a third {refinement.key} to show its order of convergence"
    else:
        conclusion = f"shows no order of convergence with {refinement.key}"
    last_two = [*zip(refinement.values, distances, strict=False)][-2:]
    listed = " and ".join(f"{_brief(gap)} at {value:.4g}" for value, gap in last_two)
    return (
        f"Mean W in {refinement.label} {conclusion}: its distance from the finest run, at "
        f"{refinement.values[-1]:.4g}, is {listed}."
    )


def _brief(distance: Estimate) -> str:
    """Return a distance as text: with its error if it has one, and otherwise to two digits."""
    return str(distance) if distance.error else f"{distance.mean:.1e}".replace("-", "−")
