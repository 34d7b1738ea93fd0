"""Do the models follow the same course in time, after a change of the noise or a given start?"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from amplitude_pde.doubts import Doubt
from comparisons.observables import filter_note
from comparisons.page import style
from comparisons.page.sections import Plot, Section, Table, comparison_row
from comparisons.pairs import compare, judge, reference
from comparisons.records import Record, held_noise, is_transient, why_not_stationary
from comparisons.stats.means import Array, block_means
from comparisons.stats.parting import FALSE_PARTING, WIDE_WINDOWS, WINDOWS
from comparisons.sweeps import MOST_DETAILED_POINTS, at_point, brief, by_point, group
from comparisons.verdicts import AGREEMENT, RELATIVE_W_LIMIT

from . import measure
from .measure import POLARISATION, Course, Parting, Quantity

MOST_PANELS = 12
MOST_HOLDS_NAMED = 4  # in the findings; the table has them all
# A longer series is drawn as its means over this many blocks of time.
MOST_POINTS = 1000
TIME = "time $t$ (steps)"
METHOD = (
    "Curves are averages over the replicas, and their bands are one standard error, from the "
    "scatter between replicas. Two runs are tested from the first change of η, or else from their "
    f"start. That time is cut into {WINDOWS} equal windows, "
    f"and also into {WIDE_WINDOWS}, which show a small gap that lasts. A model parts from the "
    "reference at the middle of the first window where their means differ by more than a limit. "
    f"That is {RELATIVE_W_LIMIT:.0%} of the reference's largest value (for W, at most "
    f"{AGREEMENT.W}), "
    "or what chance allows if that is more. Chance is judged by Welch's t test, with Bonferroni's "
    "correction for the number of windows and quantities, so that two runs of one model part in "
    f"{FALSE_PARTING:.0%} of cases or fewer. More replicas lower the limit, and may show a parting "
    "earlier. Fields begin without the particles' shot noise, so for one period of the longest "
    "sound wave that is added to the limit on the density's power. "
    "A stretch of held noise begins one burn-in after the noise stops changing."
)
PARTING_COLUMNS = {"model": "model", "name": "quantity", "parts_at": "parts at t"}
PARTING_COLUMNS |= {"difference": "difference there, or the largest", "limit": "limit"}
STRETCH_COLUMNS = {"model": "model", "eta": "η", "from": "from t", "to": "to", "W": "mean W"}
STRETCH_COLUMNS |= {"r2": "⟨r²⟩", "W_difference": "difference in W", "verdict": "verdict"}
STRETCH_COLUMNS |= {"limits": "limits"}

Courses = Mapping[Record, Course]
Partings = Mapping[Record, Mapping[Quantity, Parting]]

_AXIS_LABELS = {
    "variance": r"$\langle r^2\rangle$ less shot noise",
    "power": r"$|\rho_k|^2$ less shot noise",
    "Re": r"Re $\rho_k$",
    "Im": r"Im $\rho_k$",
}


def transient_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the runs' courses in time; None without a schedule or an own start."""
    points = [point for point in by_point(records) if any(map(is_transient, point))]
    if not points:
        return None
    section = Section("Transients", method=f"{METHOD} {filter_note(records)}".strip())
    courses = [measure.courses(point) for point in points]
    partings: dict[Record, dict[Quantity, Parting]] = {}
    references, stretches = {}, []
    for point, course_of in zip(points, courses, strict=True):
        base = reference(point)
        for record in point:
            section.runs[record] = _entry(record)
            if record is base or not (is_transient(record) or is_transient(base)):
                continue
            references[record] = base
            if not measure.why_untested(record, base):
                partings[record] = measure.partings(record, base, course_of)
            section.runs[record]["transient"] |= _parting_entry(record, base, partings.get(record))
            section.warnings += _mismatch_warnings(record, base)
        stretches += _add_stretches(section, point)
    section.verdicts = [*_verdicts(references, partings), *_on_missing_means(records)]
    section.plots = [*_plots(courses, partings)]
    quantities = [
        {"model": record.name} | quantity
        for record in partings
        for quantity in section.runs[record]["transient"]["quantities"]
    ]
    tables = (
        Table.of("Against the reference", quantities, PARTING_COLUMNS),
        Table.of("Stationary stretches of held noise", stretches, STRETCH_COLUMNS),
    )
    section.tables = [table for table in tables if table.rows]
    if not points[0][0].point:
        section.findings = [*_on_stretches(stretches)]
    return section


def _entry(record: Record) -> dict[str, Any]:
    """Return what a run's entry in the summary gains, whether or not the run is compared."""
    transient = {"stationary": record.usable, "W_end": measure.final_W(record)}
    if not record.schedule:
        return {"transient": transient}
    return {"held_eta": held_noise(record) if record.usable else None, "transient": transient}


def _parting_entry(
    record: Record, base: Record, partings: Mapping[Quantity, Parting] | None
) -> dict[str, Any]:
    """Return when a run parts from the reference run `base`, for its entry in the summary."""
    first = _first_to_part(partings or {})
    return {
        "reference": base.model,
        "tested_from": measure.first_change(record, base) if partings else None,
        "parts_at": partings[first].time if partings and first else None,
        "parts_in": first.name if first else None,
        "untested_because": measure.why_untested(record, base) or None,
        "quantities": [
            {"name": quantity.name, "parts_at": parting.time}
            | {"difference": parting.difference, "limit": parting.limit}
            for quantity, parting in (partings or {}).items()
        ],
    }


def _first_to_part(partings: Mapping[Quantity, Parting]) -> Quantity | None:
    """Return the quantity in which a run first parts from its reference; None if it never does."""
    times = {key: parting.time for key, parting in partings.items() if parting.time is not None}
    return min(times, key=times.__getitem__, default=None)


def _mismatch_warnings(record: Record, base: Record) -> list[str]:
    """Return a warning if two runs were posed differently, so that they may part for that alone."""
    differences = []
    if record.schedule != base.schedule:
        differences.append("the schedule of η")
    starts = [run.options.get("initial") if run.own_start else None for run in (record, base)]
    if record.own_start != base.own_start or starts[0] != starts[1]:
        differences.append("the start")
    if why_not_stationary(record) or why_not_stationary(base):
        # For two stationary runs, the comparison of their means gives this warning.
        differences += compare(record, base).mismatches
    if not differences:
        return []
    text = f"{record.model} and {base.model} are not posed alike: {'; '.join(differences)}"
    return [Doubt("not posed alike", text)]


def _add_stretches(section: Section, point: Sequence[Record]) -> list[dict[str, Any]]:
    """Add each run's stationary stretches to its entry, and return them as rows of a table.

    A stretch is judged where the reference has the same one.
    """
    base, rows = reference(point), []
    stretches_of = {record: measure.stationary_stretches(record) for record in point}
    of_base = {(stretch.burn_in, held_noise(stretch)): stretch for stretch in stretches_of[base]}
    for record, stretches in stretches_of.items():
        entries = section.runs[record]["transient"]["stretches"] = []
        for stretch in stretches:
            eta, cells = held_noise(stretch), {}
            entry: dict[str, Any] = {"eta": eta, "from": stretch.burn_in}
            entry |= {"to": float(stretch.t[-1]), "W": stretch.W, "r2": stretch.r2}
            same_in_base = of_base.get((stretch.burn_in, eta))
            if same_in_base and record is not base:
                pair = compare(stretch, same_in_base)
                entry |= {"W_difference": pair.W_difference, "verdict": pair.verdict}
                entry["limits"], cells = judge(pair).limits, comparison_row(pair)
            entries.append(entry)
            rows.append({"model": record.name} | entry | cells)
    return rows


def _verdicts(references: Mapping[Record, Record], partings: Partings) -> Iterator[str]:
    """Yield a sentence for each pair of models: in full at one point, and as counts in a sweep."""
    by_models = group(references, lambda run: (run.model, references[run].model))
    for (model, base), runs in by_models.items():
        tested = [run for run in runs if run in partings]
        if not tested:
            reason = measure.why_untested(runs[0], references[runs[0]])
            yield f"Whether {model} parts from {base} in time is not tested, since {reason}."
        elif len(runs) == 1:
            yield _single_verdict(runs[0], references[runs[0]], partings[runs[0]])
        else:
            count = sum(bool(_first_to_part(partings[run])) for run in tested)
            yield f"In time, {model} parts from {base} at {count} of {len(tested)} points tested."


def _single_verdict(run: Record, base: Record, partings: Mapping[Quantity, Parting]) -> str:
    """Say when a run parts from the reference run `base`, in W and in the density."""
    in_W = partings[POLARISATION]
    of_density = {key: parting for key, parting in partings.items() if key != POLARISATION}
    first = _first_to_part(of_density)
    start, end = measure.first_change(run, base), min(run.t[-1], base.t[-1])
    subject = f"After η changes at t = {start:g}, {run.name}" if start else run.name
    unseen = f"up to t = {end:g}; a lasting gap would count from {in_W.detectable:.2g} in W"
    if in_W.time is None and not first:
        where = "W or the density" if of_density else "W"
        for quantity, parting in [*of_density.items()][:1]:
            unseen += f", and from {parting.detectable:.2g} in {quantity.name}"
        return f"{subject} is not seen to part from {base.model} in {where} {unseen}."
    clauses = []
    if in_W.time is not None:
        side = "higher" if in_W.difference.mean > 0 else "lower"
        gap = f"{abs(in_W.difference)} {side} (the limit is {in_W.limit:.2g})"
        clauses.append(f"in W at t ≈ {in_W.time:g}, where it is {gap}")
    if first:
        clauses.append(f"in {first.name} at t ≈ {of_density[first].time:g}")
    ending = f", but not in W {unseen}." if in_W.time is None else "."
    return f"{subject} parts from {base.model} {', and '.join(clauses)}{ending}"


def _on_missing_means(records: Sequence[Record]) -> Iterator[str]:
    """Yield a sentence for each reason why some runs have no stationary means."""
    for reason, runs in group(filter(why_not_stationary, records), why_not_stationary).items():
        if any(run.point for run in runs):
            names = f"{len(runs)} of {len(records)} runs"
        else:
            names = ", ".join(run.model for run in runs)
        yield f"No mean over the run is given for {names}, since {reason}."


def _on_stretches(rows: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """Yield a sentence on mean W in each of the last few holds of the noise, the last first."""
    by_hold = group(rows, itemgetter("from", "eta"))
    for start, eta in sorted(by_hold, reverse=True)[:MOST_HOLDS_NAMED]:
        listed = ", ".join(f"{row['W']} in {row['model']}" for row in by_hold[start, eta])
        end = max(row["to"] for row in by_hold[start, eta])
        yield f"With η held at {eta:.4g}, mean W from t = {start:g} to {end:g} is {listed}."


def _plots(courses: Sequence[Courses], partings: Partings) -> Iterator[Plot]:
    """Yield the figures of W and the density at each point, or of W alone for a long sweep."""
    averaged = "averaged over the replicas, within bands of one standard error."
    if len(courses) > MOST_DETAILED_POINTS:
        shown = courses[:MOST_PANELS]
        caption = f"W(t) at {len(shown)} of the sweep's {len(courses)} points, {averaged}"
        yield Plot("transient", caption, partial(along_sweep, shown, partings))
        return
    for course_of in courses:
        where = at_point(next(iter(course_of)))
        draw = partial(polarisation, course_of, partings)
        yield Plot("transient", f"{where}The polarisation W(t), {averaged}", draw)
        if any(len(course) > 1 for course in course_of.values()):
            caption = f"{where}The density's variance in all recorded modes, and single modes, "
            draw = partial(density, course_of, partings)
            caption += f"{averaged} {filter_note(course_of)}"
            yield Plot("transient-density", caption.strip(), draw)


def polarisation(course_of: Courses, partings: Partings) -> style.Figure:
    """Draw W against time for the runs at one point, above the noise if that has a schedule."""
    scheduled = any(record.schedule for record in course_of)
    ratios = [3, 1] if scheduled else [1]
    sharing: dict[str, Any] = {"sharex": True, "height_ratios": ratios}
    fig, axes = style.figure(len(ratios), height=1.7 if scheduled else 2.7, **sharing)
    _draw_quantity(axes[0, 0], POLARISATION, course_of, partings)
    axes[0, 0].set_ylabel("polarisation $W$")
    if scheduled:
        _draw_noise(axes[1, 0], [*course_of])
    axes[-1, 0].set_xlabel(TIME)
    style.legend_above(fig)
    return fig


def density(course_of: Courses, partings: Partings) -> style.Figure:
    """Draw each quantity of the density against time for the runs at one point, a panel each."""
    followed = dict.fromkeys(quantity for course in course_of.values() for quantity in course)
    quantities = [quantity for quantity in followed if quantity != POLARISATION]
    fig, axes = style.panels(len(quantities), 2.1)
    for ax, quantity in zip(axes, quantities, strict=True):
        _draw_quantity(ax, quantity, course_of, partings)
        title = "long waves" if quantity.kind == "variance" else f"mode {quantity.modes[0]}"
        ax.set(title=title, xlabel=TIME, ylabel=_AXIS_LABELS[quantity.kind])
    style.legend_above(fig)
    return fig


def along_sweep(points: Sequence[Courses], partings: Partings) -> style.Figure:
    """Draw W against time, in a panel for each point of a sweep."""
    fig, axes = style.panels(len(points), 2.0, sharey=True)
    for ax, course_of in zip(axes, points, strict=True):
        _draw_quantity(ax, POLARISATION, course_of, partings)
        where = brief(next(iter(course_of)).point)
        ax.set(title=style.label(where if len(where) <= 36 else f"…{where[-35:]}"), xlabel=TIME)
    for ax in axes[:: style.columns_for(len(points))]:
        ax.set_ylabel("polarisation $W$")
    style.legend_above(fig)
    return fig


def _draw_quantity(ax: Any, quantity: Quantity, course_of: Courses, partings: Partings) -> None:
    """Draw each run's replica average within a band of one standard error, and where it parts."""
    for record, course in course_of.items():
        if quantity not in course or len(record.t) < 2:
            continue
        look = style.look(record)
        t, series = _thinned(record.t[None])[0], _thinned(course[quantity])
        mean = series.mean(axis=0)
        ax.plot(t, mean, lw=0.9, ls=style.dash(style.number(record)), **look)
        if len(series) > 1:
            error = series.std(axis=0, ddof=1) / np.sqrt(len(series))
            band = {"color": look["color"], "alpha": 0.2, "lw": 0}
            gid = f"{look['label']}, standard error"
            ax.fill_between(t, mean - error, mean + error, gid=gid, **band)
        parting = partings.get(record, {}).get(quantity)
        if parting and parting.time is not None:
            mark = {"marker": "v", "ls": "", "ms": 8, "mec": "white", "mew": 0.6, "zorder": 4}
            height = np.interp(parting.time, t, mean)
            gid = f"{look['label']}, parts"
            ax.plot([parting.time], [height], color=look["color"], gid=gid, **mark)
            label = f"parts from {style.look(reference([*course_of]))['label']}"
            ax.plot([], [], color=style.THEORY, label=label, **mark)
    ax.set_xmargin(0)


def _thinned(series: Array) -> Array:
    """Return a series shaped (replica, time), averaged in blocks if it is too long to draw."""
    return series if series.shape[1] <= 2 * MOST_POINTS else block_means(series, MOST_POINTS)


def _draw_noise(ax: Any, records: Sequence[Record]) -> None:
    """Draw the noise against time: in grey if all runs share it, and else in each run's colour."""
    end = max(record.t[-1] for record in records)
    knots_of = {run: run.schedule or ((0, run.flock.eta),) for run in records if run.flock}
    is_shared = len(set(knots_of.values())) == 1
    for record, knots in [*knots_of.items()][: 1 if is_shared else None]:
        t, eta = np.transpose([*knots, (max(end, knots[-1][0]), knots[-1][1])])
        colour = style.THEORY if is_shared else style.look(record)["color"]
        ax.plot(
            t, eta, color=colour, lw=0.9, gid="noise" if is_shared else f"{record.title}, noise"
        )
    ax.set(ylabel=style.NOISE, xlim=(min(record.t[0] for record in records), end or 1), ymargin=0.2)
