"""The study of a sweep: each observable and the distance between spectra against the swept key."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..observables import filter_note, means, observables_of, own_formulas
from ..page import style
from ..page.sections import Plot, Section
from ..pairs import compare_all, reference_last
from ..records import Record, describe
from ..stats.estimate import Estimate, as_arrays
from ..sweeps import brief, by_point, distinct, group, without
from ..verdicts import FALSE_ALARM, Verdict, within
from .convergence import refined_key

# Runs without noise have no scatter, so a gap must also be this large to count.
SMALL_LOOP = 0.001
# With more curves than this, the other swept values each get a column, if they are few.
MOST_CURVES, MOST_COLUMNS = 7, 4
MOST_NAMED = 2  # models in a finding


class Mark(NamedTuple):
    """A run's plotted value, with the name of its curve: that of its model, or of a pair."""

    name: str
    run: Record
    value: Estimate


def sweep_section(records: Sequence[Record]) -> Section | None:
    """Return the section that plots results against the swept key; None without a sweep.

    Where several keys are swept, the one with the most values is the horizontal axis.
    """
    swept = [record for record in records if record.point and record.usable]
    # A scheduled run only starts at the swept noise, and must not be drawn as if it stayed there.
    swept = [record for record in swept if not (record.schedule and _sweeps_noise(record))]
    # The user's own observables are what such a sweep is run for.
    has_own = any(map(own_formulas, swept))
    is_major = has_own or any("direction" in record.point for record in swept)
    section = Section("Along the sweep", minor=not is_major, leads=has_own)
    for keys, family in group(swept, lambda record: tuple(sorted(record.point))).items():
        counts = {name: len({str(run.point[name]) for run in family}) for name in keys}
        key = max(without(family[0].point, "direction"), key=counts.__getitem__)
        # Without noise, the convergence study shows such a sweep better.
        is_refinement = refined_key(key) and all(run.traits.deterministic for run in family)
        if counts[key] < 2 or is_refinement:
            continue
        mean = {run: own for point in by_point(family) for run, own in means(point).items()}
        panels = {
            item.axis: [Mark(run.model, run, mean[run][item.key]) for run in with_it]
            for item in observables_of(family)
            if (with_it := [run for run in family if item.key in mean[run]])
        }
        caption = f"Results against {key}, with standard errors. {filter_note(family)}".strip()
        section.plots.append(Plot("sweep", caption, partial(_draw, key, panels)))
        distances = _distances(family)
        if distances:
            figure = partial(_draw, key, {"distance of spectra (dB)": distances}, by_chance=True)
            caption = "The distance between spectra of W(t)."
            section.plots.append(Plot("sweep-distance", caption, figure))
        section.findings += (
            _hysteresis_findings(family) if "direction" in keys else _range_findings(mean, key)
        )
    return section if section.plots else None


def _sweeps_noise(record: Record) -> bool:
    """Whether `flock.eta`, shared or of one model, is among the keys of the run's sweep."""
    return any(key.endswith("flock.eta") for key in record.point)


def _distances(family: list[Record]) -> list[Mark]:
    """Return the distances between spectra in dB, with the distance by chance in place of an error.

    Only pairs of noisy runs count, and if some include the paper's particles, only those.
    """
    # A run without noise is tens of dB from any other, which would flatten the curves that matter.
    noisy = [*map(reference_last, compare_all(run for run in family if run.traits.noisy))]
    with_particles = [pair for pair in noisy if pair.distance and pair.b.traits.papers_particles]
    return [
        Mark(f"{pair.a.model} against {pair.b.title}", pair.a, Estimate(apart.db, apart.chance))
        for pair in with_particles or noisy
        if (apart := pair.distance)
    ]


def _range_findings(mean: dict[Record, dict[str, Estimate]], key: str) -> list[str]:
    """Return a list of one sentence on the range of mean W, and of the user's observables.

    It is empty if they vary in no model. With many models, only the first few are named.
    """
    ranges = []
    for item in (item for item in observables_of(mean) if item.key == "W" or item.own_name):
        parts = []
        with_it = (run for run in mean if item.key in mean[run])
        for model, runs in group(with_it, lambda record: record.model).items():
            rising = sorted((mean[run][item.key] for run in runs), key=lambda value: value.mean)
            if str(rising[0]) != str(rising[-1]):
                parts.append(f"from {rising[0]} to {rising[-1]} in {model}")
        ranges += [f"{item.label} ranges {'; '.join(parts[:MOST_NAMED])}"] if parts else []
    doubtful = sum(bool(record.doubt) for record in distinct(mean))
    caveat = f" Of these runs, {doubtful} are too short or still drifting." if doubtful else ""
    return [f"Over the sweep of {key}, {'; and '.join(ranges)}.{caveat}"] if ranges else []


def _hysteresis_findings(family: list[Record]) -> list[str]:
    """Return a sentence for each model on how mean W differs between the sweeps up and down."""
    findings = []
    for model, runs in group(family, lambda record: record.model).items():
        gaps = {}
        for where, both_ways in group(runs, _place).items():
            W = {record.point["direction"]: record.W for record in both_ways}
            up, down = W.get("up"), W.get("down")
            if up and down:
                gaps[where] = up - down
        significant = {
            where: gap for where, gap in gaps.items() if _shows_hysteresis(abs(gap), len(gaps))
        }
        if gaps:
            where, gap = max((significant or gaps).items(), key=lambda item: abs(item[1].mean))
            findings.append(
                f"Hysteresis in {model}: W going up less W going down is over {SMALL_LOOP}, and "
                f"not 0 at {1 - FALSE_ALARM:.0%} confidence in runs that have settled, at "
                f"{len(significant)} of {len(gaps)} points; it is {gap} at {where}."
            )
    return findings


def _place(record: Record) -> str:
    """Return a run's point of the sweep as text, whichever direction it was reached from."""
    return describe(without(record.point, "direction"))


def _shows_hysteresis(gap: Estimate, tries: int) -> bool:
    """Whether a gap in mean W exceeds `SMALL_LOOP`, and is significant among `tries` tests."""
    return gap.mean > SMALL_LOOP and within(gap, 0, tries=tries) is Verdict.HOLDS


def _draw(key: str, panels: dict[str, list[Mark]], by_chance: bool = False) -> style.Figure:
    """Draw the marks of each panel, which are listed by axis label, against the swept key.

    Each set of the other swept values has its own curves, and its own column if the curves are
    many. With `by_chance`, the errors are drawn as dotted curves of their own, and not as bars.
    """
    marks = [mark for in_panel in panels.values() for mark in in_panel]
    others = {run: brief(without(run.point, key, "direction")) for _, run, _ in marks}
    columns = [*dict.fromkeys(others.values())]
    count = len({(mark.name, others[mark.run]) for mark in marks})
    in_columns = count > MOST_CURVES and 1 < len(columns) <= MOST_COLUMNS
    if in_columns:
        fig, rows = style.figure(len(panels), len(columns), height=2.4, sharex=True)
        for ax, column in zip(rows[0], columns, strict=True):
            ax.set_title(style.label(column))
    else:
        fig, axes = style.panels(len(panels), 2.8, width=style.PAGE)
        rows = np.array([axes]).T

    def label(mark: Mark) -> str:
        return (
            mark.name if in_columns or not others[mark.run] else f"{mark.name}, {others[mark.run]}"
        )

    looks = style.looks({label(mark): mark.run for mark in marks})
    for row, (axis_label, in_panel) in zip(rows, panels.items(), strict=True):
        curves = group(in_panel, lambda m: (label(m), others[m.run], m.run.point.get("direction")))
        for (name, column, _), curve in curves.items():
            ax = row[columns.index(column) if in_columns else 0]
            _plot_curve(ax, key, curve, looks[name].copy(), by_chance)
        row[0].set_ylabel(axis_label)
    if not by_chance and any(own_formulas(mark.run) for mark in marks):
        for ax in rows[0]:  # the whole range of W, since another order may have taken its place
            ax.set_ylim(0, max(1, ax.get_ylim()[1]))
    for ax in rows[-1] if in_columns else rows.flat:
        ax.set_xlabel(style.key_label(key))
    if by_chance:
        rows[-1, -1].plot([], [], ":", color=style.THEORY, lw=0.8, label="by chance")
    style.legend_above(fig)
    return fig


def _swept_value(record: Record, key: str) -> Any:
    """Return a run's place on the axis: a number, or else the text of a category."""
    # The noise may be typed with a unit.
    value = record.flock.eta if key == "flock.eta" and record.flock else record.point[key]
    return brief(value) if isinstance(value, dict) else value


def _plot_curve(
    ax: Any, key: str, curve: list[Mark], look: dict[str, Any], by_chance: bool
) -> None:
    """Plot one curve against the swept key, or one direction of it in a hysteresis sweep.

    Numbers on the axis are sorted and joined by lines; other values are shown as categories. A run
    that all the points share is drawn once, as a horizontal line within a band of its error.
    """
    if len(distinct(mark.run for mark in curve)) == 1 < len(curve) and not by_chance:
        shared, colour = curve[0].value, look["color"]
        ax.axhline(shared.mean, color=colour, label=look["label"])
        ax.axhspan(*shared.mean + shared.error * np.array([-1, 1]), color=colour, alpha=0.15, lw=0)
        return
    direction = curve[0].run.point.get("direction")
    if direction:
        look |= (
            {"marker": ">"} if direction == "up" else {"marker": "<", "mfc": "white", "ls": "--"}
        )
        look["label"] += f", going {direction}"
    x = [_swept_value(mark.run, key) for mark in curve]
    mean, error = as_arrays(mark.value for mark in curve)
    if all(type(value) in (int, float) for value in x):
        x, mean, error = sorted(x), mean[np.argsort(x)], error[np.argsort(x)]
        if x[0] > 0 and x[-1] > 50 * x[0]:
            ax.set_xscale("log")
    else:
        x, look["ls"] = [style.label(str(value)) for value in x], ""
        if sum(map(len, x)) > 40:  # too long to stand side by side
            ax.tick_params("x", labelrotation=90, labelsize=7)
            height = 2.8 + 0.045 * max(map(len, x))
            ax.figure.set_figheight(max(ax.figure.get_figheight(), height))
    if by_chance:
        ax.plot(x, error, ":", color=look["color"], lw=0.8, gid=f"{look['label']}, by chance")
    ax.errorbar(x, mean, 0 * error if by_chance else error, **look)
