"""The user's own observables: their series and spectra, and how models differ in them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from amplitude_pde.doubts import kind_of

from ..observables import own_formulas
from ..page import style
from ..page.sections import Plot, Section, Table, distance_cells, percent, strict_json
from ..pairs import Comparison, compare, reference
from ..records import Record
from ..sweeps import MOST_DETAILED_POINTS, at_point, by_point, distinct, group
from .agreement import DISTANCE, envelope, plot_spectrum


def observables_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the observables that the scenario defines; None if it has none."""
    names = [*dict.fromkeys(name for record in records for name in own_formulas(record))]
    if not names:
        return None
    definitions = dict.fromkeys(
        f"In {record.model}, {name} = {formula}."
        for record in records
        for name, formula in own_formulas(record).items()
    )
    section, rows = Section("Your observables", method=" ".join(definitions)), []
    for name in names:
        views = {run: _as_W(run, name) for run in records if name in own_formulas(run)}
        points, pairs = by_point(views), []
        for point in points:
            base = reference(point)
            for run in point:
                pair = compare(views[run], views[base])
                if run.traits.deterministic or base.traits.deterministic:
                    pair = replace(pair, distance=None)
                if run is not base and run.usable and base.usable and pair.W_difference:
                    pairs.append(pair)
                    entry = section.runs.setdefault(run, {})
                    entry.setdefault("observables_compared", {})[name] = _entry(pair)
            if len(points) <= MOST_DETAILED_POINTS:
                caption = f"{at_point(base)}{name} against time in the first replica"
                caption += ", and its power spectrum after the burn-in if it has one."
                draw = partial(series_and_spectrum, name, [views[run] for run in point])
                section.plots.append(Plot("observable", caption, draw))
        settled = [view for run, view in views.items() if run.usable and view.W]
        if len(points) > 1:
            section.findings += _ranges(name, settled)
        else:
            section.findings += [_difference(name, pair) for pair in pairs]
        rows += [_row(name, pair) for pair in pairs]
        section.tables.append(_table_of_means(name, settled))
    if rows:
        section.tables.append(Table.of("Models that share an observable", rows))
        section.method += DISTANCE
    section.tables = [table for table in section.tables if table.rows]
    return section


def _as_W(record: Record, name: str) -> Record:
    """Return a record that holds an observable in place of W, so that it is measured as W is."""
    return replace(record, series={"W": record.series[name]})


def _table_of_means(name: str, views: list[Record]) -> Table:
    """Return the table of an observable's mean and of its scatter in time, in each run."""
    rows = [(view.name, view.W, float(view.settled("W").std())) for view in views]
    return Table(f"{name} after the burn-in", ("model", "mean", "standard deviation"), rows)


def _entry(pair: Comparison) -> dict[str, object]:
    """Return a comparison for the summary, in plain numbers, whose doubts are not repeated."""
    keys = "spectrum_distance_db", "chance_distance_db"
    entry = {"against": pair.b.model, "difference": pair.W_difference}
    return dict(strict_json(entry | {key: pair.summary()[key] for key in keys}))


def _row(name: str, pair: Comparison) -> dict[str, object]:
    """Return a comparison as the cells of a table."""
    distance, chance = distance_cells(pair.distance)
    return {
        "observable": name,
        "model": pair.a.name,
        "against": pair.b.model,
        "difference": pair.W_difference,
        "relative": percent(pair.W_relative_difference),
        "spectra (dB)": distance,
        "by chance": chance,
    }


def _difference(name: str, pair: Comparison) -> str:
    """Return a sentence on how two runs differ in an observable."""
    text = f"Mean {name} in {pair.a.model} less that in {pair.b.model} is {pair.W_difference}"
    distance, chance = distance_cells(pair.distance)
    spectra = f", and the spectra are {distance} dB apart ({chance} dB by chance)"
    doubt = pair.a.doubt or pair.b.doubt
    caveat = f" A run is {kind_of(doubt)}." if doubt else ""
    return f"{text}{spectra if distance else ''}.{caveat}"


def _ranges(name: str, views: list[Record]) -> Iterator[str]:
    """Yield a sentence for each model on the range of an observable's mean along a sweep."""
    for model, runs in group(distinct(views), lambda run: run.model).items():
        rising = sorted((run.W for run in runs if run.W), key=lambda mean: mean.mean)
        if len(rising) > 1:
            yield f"Over the sweep, mean {name} ranges from {rising[0]} to {rising[-1]} in {model}."


def series_and_spectrum(name: str, views: list[Record]) -> style.Figure:
    """Draw an observable against time and, if it fluctuates in some run, its spectrum."""
    has_spectrum = any(view.spectrum for view in views)
    fig, ((in_time, *in_frequency),) = style.figure(1, 2 if has_spectrum else 1)
    for view in views:
        in_time.plot(*envelope(view.t, view.series["W"][0]), lw=0.7, alpha=0.8, **style.look(view))
        if view.spectrum:
            plot_spectrum(in_frequency[0], view, view.spectrum, np.s_[1:-1])
    burn_in = min(views[0].burn_in, views[0].t[-1])
    in_time.axvspan(views[0].t[0], burn_in, color="0.92", lw=0, zorder=0, label="burn-in")
    in_time.set(xlabel="time $t$ (steps)", ylabel=name, xmargin=0)
    for ax in in_frequency:
        ax.set(xscale="log", yscale="log", xlabel=style.OMEGA, ylabel=f"spectrum of {name}")
        # That of a nearly steady run falls to round-off, which would flatten the rest.
        ax.set_ylim(max(ax.get_ylim()[0], 1e-9 * ax.dataLim.y1), 2 * ax.dataLim.y1)
    style.legend_above(fig)
    return fig
