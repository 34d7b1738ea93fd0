"""The section that compares the means, spectra and snapshots of the models at each point."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from comparisons.judgement import compare_with_references
from comparisons.page.sections import Plot, Section, Table, distance_cells, percent
from comparisons.page.snapshots import side_by_side
from comparisons.pairs import Comparison, compare_all, reference_last
from comparisons.records import Record, has_flock, why_not_stationary
from comparisons.sweeps import MOST_DETAILED_POINTS, at_point, by_point

from ..density.measure import shells
from . import figures

METHOD = (
    "W is the polarisation (eq. 6). Statistics leave out the burn-in and pool the replicas; each ± "
    "is one standard error, allowing for autocorrelation."
)
DISTANCE = (
    " The distance between two spectra is the rms of their ratio in dB over eight logarithmic "
    "bands from ω = 0.02 to 2. Chance is the rms distance between two runs of one model, as long "
    "as these."
)
# What a run's entry in the summary takes from its comparison with the reference.
_JUDGED = (
    "verdict",
    "limits",
    "W_difference",
    "W_relative_difference",
    "spectrum_distance_db",
    "chance_distance_db",
)


def agreement_section(records: Sequence[Record]) -> Section | None:
    """Return the section that compares W(t) in every pair of models; None if no run has W."""
    points = by_point(records)
    if not points:
        return None
    pairs = compare_all(records)
    judged = [*map(reference_last, pairs)]
    section = Section("Polarisation W(t)", method=METHOD, minor=True)
    if len(pairs) > 1:
        counts = Counter(pair.verdict for pair in judged)
        section.findings.append(
            f"Of {len(pairs)} pairs of runs, {counts['agree']} agree in W(t), "
            f"{counts['disagree']} disagree, and {counts['undecided']} are undecided."
        )
    if any(pair.distance for pair in pairs):
        section.method += DISTANCE
    section.summary["comparisons"] = [
        pair.summary() | {"verdict": against_reference.verdict}
        for pair, against_reference in zip(pairs, judged, strict=True)
    ]
    for record in (record for point in points for record in point):
        section.runs[record] = {"W_constant": record.constant}
        if record.status != "diverged" and len(record.settled_t) < 2:
            section.warnings.append(f"{record.name}: too short: it ends with the burn-in")
    for record, pair in compare_with_references(records).items():
        entry = pair.summary()
        section.runs[record] |= {"reference": pair.b.model} | {key: entry[key] for key in _JUDGED}
    section.warnings += [
        f"{pair.a.model} and {pair.b.model} differ in their parameters: "
        + "; ".join(pair.mismatches)
        for pair in pairs
        if pair.mismatches
    ]
    if len(points) <= MOST_DETAILED_POINTS:
        section.plots += [plot for point in points for plot in _plots(point)]
    if pairs:
        section.tables.append(_table(judged))
    return section


def _plots(point: list[Record]) -> Iterator[Plot]:
    """Yield those figures of W(t), snapshots and r²(t) for which the runs at a point have data."""

    def plot(name: str, caption: str, draw: Any, *arguments: Any) -> Plot:
        return Plot(name, at_point(point[0]) + caption, partial(draw, *arguments))

    which_part = "in the first replica, up to a while after the burn-in"
    fluctuating = any(record.spectrum for record in point)
    if fluctuating and any(wave.spectrum for run in point for wave in shells(run)[:1]):
        caption = (
            "The power spectra of (a) the polarisation W(t) and (b) the longest density wave. A "
            "peak is an oscillation."
        )
        yield plot("spectra", caption, figures.W_and_density_spectra, point)
    if fluctuating:
        caption = "How W(t) fluctuates: its power spectrum per unit angular frequency."
        yield plot("W-spectrum", caption, figures.spectra, point)
    # The study of transients draws such runs whole, and with all their replicas.
    in_transient = all(map(why_not_stationary, point))
    if not in_transient:
        yield plot("W-series", f"W(t) {which_part}.", figures.traces, point, "W", "$W$")
    if any(record.usable and not record.constant for record in point):
        caption = "The distribution of W; a vertical line if W hardly varies."
        yield plot("W-distribution", caption, figures.distribution, point)
    if fluctuating:
        caption = (
            "The discrete Fourier transform of one W(t), divided by its length. All runs are cut "
            "to the length of the shortest."
        )
        yield plot("W-dft", caption, figures.transforms, point)
    pictured = [record for record in filter(has_flock, point) if len(record.snapshot_t)]
    if pictured:
        caption = (
            "The last snapshots. Colour is the density disturbance, smoothed by a Gaussian of "
            "width R0 where it holds shot noise. Arrows are the current, scaled in each panel, or "
            "the particles of a small flock."
        )
        yield plot("snapshots", caption, side_by_side, pictured)
    if any("r2" in record.series for record in point):
        caption = f"The box average of r² {which_part}."
        yield plot("r2-series", caption, figures.traces, point, "r2", r"$\langle r^2\rangle$")


def _table(pairs: list[Comparison]) -> Table:
    """Return a table of each pair's difference in mean W, spectral distance and verdict.

    The difference is `a` minus `b`, and the relative difference is that over the mean W of `b`.
    """
    rows = [
        (
            pair.a.name,
            pair.b.model,
            pair.W_difference,
            percent(pair.W_relative_difference),
            *distance_cells(pair.distance),
            pair.verdict,
        )
        for pair in pairs
    ]
    header = ("model", "against", "difference in W", "relative", "distance of spectra (dB)")
    return Table("Each pair of models", (*header, "chance (dB)", "verdict"), rows)
