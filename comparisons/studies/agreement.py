"""Do the models agree? Their means, and W(t) with its distribution and its spectrum."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from amplitude_pde.doubts import TOO_SHORT, Doubt

from ..observables import (
    Scales,
    common_filter,
    explanations,
    filter_gain,
    filter_note,
    means,
    observables_of,
)
from ..page import style
from ..page.sections import Plot, Section, Table, comparison_row, strict_json
from ..page.snapshots import side_by_side
from ..pairs import compare_all, compare_with_references, judge, reference, reference_last
from ..records import Record, has_flock, why_not_stationary
from ..stats.estimate import Estimate
from ..stats.means import Array
from ..stats.spectra import BAND_EDGES, Spectrum, band_ratios, dft_amplitudes
from ..sweeps import MOST_DETAILED_POINTS, at_point, by_point
from ..verdicts import Verdict, within
from .density import shells

METHOD = (
    "W is the polarisation. Statistics leave out the burn-in and pool the replicas; each ± "
    "is one standard error, allowing for autocorrelation."
)
DISTANCE = (
    " The distance between two spectra is the rms of their ratio in dB over eight logarithmic "
    "bands from ω = 0.02 to 2. Chance is the rms distance between two runs of one model, as long "
    "as these."
)
# What a run's entry in the summary takes from its comparison with the reference.
_JUDGED = ["verdict", "limits", "W_difference", "W_relative_difference"]
_JUDGED += ["spectrum_distance_db", "chance_distance_db"]
# Many more samples of W than this after the burn-in would fill the panel with ink.
TRACE_SAMPLES = 2000
# Of a longer line, only the extremes in each of this many columns are drawn.
COLUMNS_DRAWN = 600
# The spectra of the lead figure reach down to this fraction of their highest value.
DEPTH = 1e-4
# They show at least this many frequencies, however slow the longest wave is.
FEWEST_FREQUENCIES = 30
_BAND_IN_LEGEND = {"color": "0.8", "lw": 0, "label": "95% confidence"}


def means_section(records: Sequence[Record]) -> Section | None:
    """Return the section with the mean of every observable; None if no run has means."""
    section, rows = Section("Means"), []
    references = {run: pair.b for run, pair in compare_with_references(records).items()}
    for measured in map(means, by_point(records)):
        scales = Scales.of([*measured])
        for record, own in measured.items():
            of_reference = measured.get(references[record], {}) if record in references else {}
            entry: dict[str, Any] = {"filter_length": scales.filter_length or None}
            row: dict[str, Any] = {"model": record.name}
            for observable in observables_of([record]):
                key, label = observable.key, observable.label
                place = entry.setdefault("observables", {}) if observable.own_name else entry
                place[observable.own_name or key] = row[label] = own.get(key)
                if observable.has_ratio:
                    ratio = _ratio(own.get(key), of_reference.get(key))
                    entry[f"{key}_ratio"] = row[f"{label} over the reference's"] = ratio
            if len(record.modes):
                row |= {"|n|, |m| up to": scales.largest_mode, "filter": entry["filter_length"]}
            section.runs[record] = entry
            rows.append(row)
    section.tables.append(Table.of("Means after the burn-in", rows))
    section.method = " ".join(explanations(section.runs))
    return section if rows else None


def _ratio(mean: Estimate | None, of_reference: Estimate | None) -> Estimate | None:
    """Return a mean over the reference's; None unless that is clearly above 0.

    The ratio has no doubt of its own, since the two means carry theirs.
    """
    if mean and of_reference and within(replace(of_reference, doubt=""), 0) is Verdict.HOLDS:
        return replace(mean / of_reference, doubt="")
    return None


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
        pair.summary() | {"verdict": turned.verdict, "limits": judge(turned).limits}
        for pair, turned in zip(pairs, judged, strict=True)
    ]
    for record in (record for point in points for record in point):
        section.runs[record] = {"W_constant": record.constant}
        if record.status != "diverged" and len(record.settled_t) < 2:
            text = f"{record.name}: too short: it ends with the burn-in"
            section.warnings.append(Doubt(TOO_SHORT, text))
    for record, pair in compare_with_references(records).items():
        entry = strict_json(pair.summary())  # plain numbers, whose doubts are not repeated
        section.runs[record] |= {"reference": pair.b.model} | {key: entry[key] for key in _JUDGED}
    for pair in (pair for pair in pairs if pair.mismatches):
        text = f"{pair.a.model} and {pair.b.model} differ in their parameters: "
        section.warnings.append(Doubt("other parameters", text + "; ".join(pair.mismatches)))
    if len(points) <= MOST_DETAILED_POINTS:
        section.plots += [plot for point in points for plot in _plots(point)]
    if pairs:
        rows = [{"model": p.a.name, "against": p.b.model} | comparison_row(p) for p in judged]
        section.tables.append(Table.of("Each pair of models", rows))
    return section


def _plots(point: list[Record]) -> Iterator[Plot]:
    """Yield those figures of W(t), snapshots and r²(t) for which the runs at a point have data."""

    def plot(name: str, caption: str, draw: Any, *arguments: Any) -> Plot:
        return Plot(name, (at_point(point[0]) + caption).strip(), partial(draw, *arguments))

    fluctuating = any(record.spectrum for record in point)
    if fluctuating and any(wave.spectrum for run in point for wave in shells(run)[:1]):
        caption = (
            "The power spectra of (a) the polarisation W(t) and (b) the longest density wave. A "
            f"peak is an oscillation. {filter_note(point)}"
        )
        yield plot("spectra", caption, W_and_density_spectra, point)
    if fluctuating:
        caption = "How W(t) fluctuates: its power spectrum per unit angular frequency."
        yield plot("W-spectrum", caption, spectra, point)
    # The study of transients draws such runs whole, and with all their replicas.
    in_transient = all(map(why_not_stationary, point))
    if not in_transient:
        caption = "W(t) in the first replica; of a long run, up to a while after the burn-in."
        yield plot("W-series", caption, traces, point, "W", "$W$", TRACE_SAMPLES)
    if any(record.usable and not record.constant for record in point):
        caption = "The distribution of W; a vertical line if W hardly varies."
        yield plot("W-distribution", caption, distribution, point)
    if fluctuating:
        caption = (
            "The discrete Fourier transform of one W(t), divided by its length. All runs are cut "
            "to the length of the shortest."
        )
        yield plot("W-dft", caption, transforms, point)
    pictured = [record for record in filter(has_flock, point) if len(record.snapshot_t)]
    if pictured:
        caption = (
            "The last snapshots. Colour is the density disturbance, smoothed by a Gaussian of "
            "width R0 where it holds shot noise. Arrows are the current, scaled in each panel, or "
            f"the particles of a small flock. {filter_note(pictured)}"
        )
        yield plot("snapshots", caption, side_by_side, pictured)
    if any("r2" in record.series for record in point):
        caption = "The box average of r² in the first replica, and its mean after the burn-in."
        yield plot("r2-series", caption, traces, point, "r2", r"$\langle r^2\rangle$")


def traces(records: Sequence[Record], name: str, axis_label: str, samples: int = 0) -> style.Figure:
    """Draw the first replica's series `name` and its mean against time, a panel for each record.

    The burn-in is shaded. Runs of over twice as many `samples` after it are cut to that number,
    unless it is 0.
    """
    with_series = [record for record in records if name in record.series]
    fig, axes = style.figure(len(with_series), height=0.95 + 0.6 / len(with_series), sharex=True)
    end = max(
        run.settled_t[samples] if 0 < 2 * samples < len(run.settled_t) else run.t[-1]
        for run in with_series
    )
    for ax, record in zip(axes.flat, with_series, strict=True):
        shown, burn_in = record.t <= end, min(record.burn_in, record.t[-1])
        t, values = record.t[shown], record.series[name][0, shown]
        if not samples:
            t, values = envelope(t, values)
        _plot_under_title(ax, record, t, values, lw=0.7)
        mean = getattr(record, name)
        if mean:
            span = max(burn_in, record.t[0]), t[-1]
            ax.plot(span, [mean.mean] * 2, "--k", lw=0.9, gapcolor="white", label="mean of the run")
        ax.axvspan(record.t[0], burn_in, color="0.92", lw=0, zorder=0, label="burn-in")
        ax.set(ylabel=axis_label, xmargin=0)
    top = max(ax.get_ylim()[1] for ax in axes.flat)
    for ax in axes.flat:
        ax.set_ylim(min(0, np.quantile(ax.lines[0].get_ydata(), 0.002)), top)
    axes[-1, 0].set_xlabel("time $t$ (steps)")
    style.legend_above(fig)
    return fig


def distribution(records: Sequence[Record]) -> style.Figure:
    """Draw each run's histogram of W, or a vertical line if its W hardly varies."""
    fig, ((ax,),) = style.figure(width=1.4 * style.COLUMN)
    samples = {record: record.settled("W").ravel() for record in records if record.usable}
    widest = max(np.ptp(W) for W in samples.values())
    for record, W in samples.items():
        if record.constant or np.ptp(W) < widest / 20:
            ax.axvline(W.mean(), ls=style.dash(style.number(record)), **style.look(record))
        else:
            counts = np.histogram(W, 40, density=True)
            ax.stairs(*counts, lw=1.1, ls=style.dash(style.number(record)), **style.look(record))
    ax.set(xlabel="polarisation $W$", ylabel="probability density")
    style.legend_above(fig)
    return fig


def W_and_density_spectra(records: Sequence[Record]) -> style.Figure:
    """Draw the spectra of W(t) beside those of the longest density wave, at the same frequencies.

    A spectrum that lies wholly below its panel, as that of a nearly steady run does, is left out.
    """
    fig, ((of_W, of_density),) = style.figure(1, 2, height=2.3, sharex=True)
    waves = {run: wave for run in records for wave in shells(run)[:1] if wave.spectrum}
    wave = waves[reference([*waves])]
    sound, length = wave.sound, common_filter(records)
    of_waves = {
        run: replace(
            own.spectrum, density=own.spectrum.density * filter_gain(run, own.k, length) ** 2
        )
        for run, own in waves.items()
        if own.spectrum
    }
    for ax, spectrum_of in (
        (of_W, {run: run.spectrum for run in records if run.spectrum}),
        (of_density, of_waves),
    ):
        top = max(spectrum.density[1:].max() for spectrum in spectrum_of.values())
        for record, spectrum in spectrum_of.items():
            reach = max(2.5 * sound, FEWEST_FREQUENCIES * spectrum.omega[1])
            shown = (spectrum.omega > 0) & (spectrum.omega <= reach)
            if spectrum.density[shown].max() > DEPTH * top:
                plot_spectrum(ax, record, spectrum, shown)
        ax.set_yscale("log")
        ax.axvline(sound, ls="--", lw=0.8, color=style.THEORY, label=r"sound, $v_0 k/\sqrt{2}$")
        ax.set(xlabel=style.OMEGA, xmargin=0)
        ax.set_ylim(max(ax.get_ylim()[0], DEPTH * top), max(2 * top, 1.2 * ax.dataLim.y1))
    of_density.fill_between([], [], **_BAND_IN_LEGEND)
    of_W.set(ylabel=r"spectrum $S_W(\omega)$", title="polarisation")
    of_density.set(ylabel=r"spectrum $S_\rho(k, \omega)$", title=f"density, mode {wave.mode}")
    style.legend_above(fig)
    return fig


def spectra(records: Sequence[Record]) -> style.Figure:
    """Draw the spectra of W(t) and, if there are several, their ratios to the reference's."""
    spectrum_of = {record: spectrum for record in records if (spectrum := record.spectrum)}
    comparable = [record for record in spectrum_of if spectrum_of[record].bands()]
    fig, ((ax, *ratios),) = style.figure(1, 2 if len(comparable) > 1 else 1, height=2.7)
    for record, spectrum in spectrum_of.items():
        plot_spectrum(ax, record, spectrum, np.s_[1:-1], ls=style.dash(style.number(record)))
    ax.fill_between([], [], **_BAND_IN_LEGEND)
    ax.set(xscale="log", yscale="log", xlabel=style.OMEGA, ylabel=r"spectrum $S_W(\omega)$")
    # A nearly steady W falls to round-off, which would flatten the rest.
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-7 * ax.dataLim.y1), top=2 * ax.dataLim.y1)
    for ratio in ratios:
        base, centres = reference(comparable), np.sqrt(BAND_EDGES[:-1] * BAND_EDGES[1:])
        for record in comparable:
            if record is not base:
                levels = band_ratios(spectrum_of[record], spectrum_of[base])
                style.errorbar(ratio, centres, levels, style.number(record), **style.look(record))
        ratio.axhline(0, lw=0.8, **style.look(base))
        ratio.set(xscale="log", xlabel=style.OMEGA, ylabel="ratio of band means (dB)")
        ratio.set_title(f"relative to {style.label(base.title)}")
    style.legend_above(fig)
    return fig


def transforms(records: Sequence[Record]) -> style.Figure:
    """Draw the amplitudes of the discrete Fourier transform of each run's first W(t).

    All runs are cut to the duration of the shortest, so that their levels can be compared.
    """
    with_spectrum = [record for record in records if record.spectrum]
    fig, axes = style.panels(len(with_spectrum), 2.3, sharey=True)
    top, span = 0.0, min(record.settled_span for record in with_spectrum)
    for ax, record in zip(axes, with_spectrum, strict=True):
        omega, amplitude = dft_amplitudes(record.settled("W")[0], record.interval, span)
        _plot_under_title(ax, record, *envelope(omega, amplitude), lw=0.4)
        ax.plot(0, amplitude[0], "o", color=style.THEORY, clip_on=False, label="mean $W$")
        ax.set(xlabel=style.OMEGA, yscale="log")
        top = max(top, amplitude.max())
    axes[0].set(ylabel=r"$|\hat W(\omega)|$", ylim=(2e-6 * top, 2 * top))
    style.legend_above(fig)
    return fig


def plot_spectrum(ax: Any, record: Record, spectrum: Spectrum, shown: Any, ls: str = "-") -> None:
    """Plot the part of a spectrum that the index `shown` selects, in its confidence band."""
    omega, (low, high), look = spectrum.omega[shown], spectrum.interval(), style.look(record)
    ax.plot(omega, spectrum.density[shown], ls=ls, lw=0.8, **look)
    band = {"color": look["color"], "alpha": 0.2, "lw": 0, "gid": f"{look['label']}, 95%"}
    ax.fill_between(omega, low[shown], high[shown], **band)


def _plot_under_title(ax: Any, record: Record, x: Array, y: Array, lw: float) -> None:
    """Plot a line in a record's colour, and title the panel with the record's title."""
    ax.plot(x, y, color=style.look(record)["color"], gid=record.title, lw=lw)
    ax.set_title(style.label(record.title))


def envelope(x: Array, y: Array) -> tuple[Array, Array]:
    """Thin a long curve to its maximum and minimum in each narrow column, which looks alike."""
    if len(x) <= 2 * COLUMNS_DRAWN:
        return x, y
    starts = np.arange(0, len(x), len(x) // COLUMNS_DRAWN + 1)
    extremes = np.column_stack([np.maximum.reduceat(y, starts), np.minimum.reduceat(y, starts)])
    ends = np.append(starts[1:], len(x)) - 1
    return x[np.column_stack([starts, ends])].ravel(), extremes.ravel()
