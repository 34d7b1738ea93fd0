"""The user's own observables: their series and spectra, and how models differ in them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from amplitude_pde.doubts import kind_of

from ..observables import own_formulas
from ..page import style
from ..page.sections import Plot, Section, Table, distance_cells, strict_json
from ..pairs import Comparison, compare, reference
from ..records import Record
from ..sweeps import MOST_DETAILED_POINTS, at_point, by_point, group
from .agreement import DISTANCE, envelope, plot_spectrum


def observables_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the observables that the scenario defines; None if it has none."""
    defined = [(run, *each) for run in records for each in own_formulas(run).items()]
    definitions = (f"In {run.model}, {name} = {formula}." for run, name, formula in defined)
    section, rows = Section("Your observables", method=" ".join(dict.fromkeys(definitions))), []
    for name, uses in group(defined, lambda use: use[1]).items():
        points = by_point(run for run, _, _ in uses)
        for point in points:
            # With the observable in place of W, a record measures it as it would W.
            views = {run: replace(run, series={"W": run.series[name]}) for run in point}
            for run, pair in _comparisons(views):
                entry = section.runs.setdefault(run, {})
                entry.setdefault("observables_compared", {})[name] = _entry(pair)
                cells = name, run.name, pair.b.model, pair.W_difference
                rows.append((*cells, *distance_cells(pair.distance)))
                section.findings += [] if points[1:] else [_finding(name, pair)]
            if len(points) <= MOST_DETAILED_POINTS:
                caption = f"{at_point(point[0])}{name} against time in the first replica"
                caption += ", and its power spectrum after the burn-in if it has one."
                draw = partial(series_and_spectrum, name, [*views.values()])
                section.plots.append(Plot("observable", caption, draw))
    if rows:
        header = "observable", "model", "against", "difference", "spectra (dB)", "by chance"
        section.tables.append(Table("Models that share an observable", header, rows))
        section.method += DISTANCE
    return section if defined else None


def _comparisons(views: dict[Record, Record]) -> Iterator[tuple[Record, Comparison]]:
    """Yield each run that has a mean, with the comparison of its view with the reference's."""
    base = reference([*views])
    for run, view in views.items():
        pair = compare(view, views[base])
        if run is not base and run.usable and base.usable and pair.W_difference:
            lacks_noise = run.traits.deterministic or base.traits.deterministic
            yield run, replace(pair, distance=None) if lacks_noise else pair


def _entry(pair: Comparison) -> dict[str, object]:
    """Return a comparison for the summary, in plain numbers, whose doubts are not repeated."""
    keys = "spectrum_distance_db", "chance_distance_db"
    entry = {"against": pair.b.model, "difference": pair.W_difference}
    return dict(strict_json(entry | {key: pair.summary()[key] for key in keys}))


def _finding(name: str, pair: Comparison) -> str:
    """Return a sentence on how two runs differ in an observable."""
    text = f"Mean {name} in {pair.a.model} less that in {pair.b.model} is {pair.W_difference}"
    if apart := pair.distance:
        text += f", and the spectra are {apart.db:.2f} dB apart ({apart.chance:.2f} dB by chance)"
    doubt = pair.a.doubt or pair.b.doubt
    return f"{text}. A run is {kind_of(doubt)}." if doubt else f"{text}."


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
