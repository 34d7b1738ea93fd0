"""The study of a sweep: each observable and the distance between spectra against the swept key."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..observables import OBSERVABLES, filter_note, means
from ..page import style
from ..page.sections import Plot, Section
from ..pairs import Comparison, compare_all, reference
from ..records import Record, describe
from ..stats.estimate import Estimate, as_arrays
from ..sweeps import brief, by_point, distinct, families, group, without
from ..verdicts import FALSE_ALARM, Verdict, within
from .convergence import refined_key

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Runs without noise have no scatter, so a gap must also be this large to count.
SMALL_LOOP = 0.001
# With more curves than this, the other swept values each get a column, if they are few.
MOST_CURVES, MOST_COLUMNS = 7, 4
MOST_NAMED = 2  # models in a finding
# The curves of a panel by their labels. A curve lists its runs, each with the plotted value.
Curves = dict[str, list[tuple[Record, Estimate]]]


def sweep_section(records: Sequence[Record]) -> Section | None:
    """Return the section that plots results against the swept key; None without a sweep.

    Where several keys are swept, the one with the most values is the horizontal axis.
    """
    swept = [record for record in records if record.point and record.usable]
    # A scheduled run only starts at the swept noise, and must not be drawn as if it stayed there.
    swept = [record for record in swept if not (record.schedule and _sweeps_noise(record))]
    section = Section(
        "Along the sweep", minor=not any("direction" in record.point for record in swept)
    )
    for keys, family in group(swept, lambda record: tuple(sorted(record.point))).items():
        counts = {
            name: len({str(run.point[name]) for run in family})
            for name in keys
            if name != "direction"
        }
        key = max((name for name in family[0].point if name in counts), key=counts.__getitem__)
        # Without noise, the convergence study shows such a sweep better.
        if counts[key] < 2 or (
            refined_key(key) and all(run.traits.deterministic for run in family)
        ):
            continue
        measured = {run: own for point in by_point(family) for run, own in means(point).items()}
        measured = {run: measured[run] for run in family}  # in the order of the models
        panels = {item.axis: _curves(measured, key, item.key) for item in OBSERVABLES}
        caption = f"Results against {key}, with standard errors. {filter_note(family)}".strip()
        section.plots.append(Plot("sweep", caption, partial(_draw, key, panels)))
        distances = _distance_curves(compare_all(family), key)
        if distances:
            caption = "The distance between spectra of W(t)."
            figure = partial(
                _draw, key, {"distance of spectra (dB)": distances}, errors_as_lines=True
            )
            section.plots.append(Plot("sweep-distance", caption, figure))
        section.findings += (
            _hysteresis_findings(family) if "direction" in keys else _range_findings(family, key)
        )
    return section if section.plots else None


def _sweeps_noise(record: Record) -> bool:
    """Whether `flock.eta`, shared or of one model, is among the keys of the run's sweep."""
    return any(key.endswith("flock.eta") for key in record.point)


def _other_swept_values(record: Record, key: str) -> str:
    """Return a run's swept values as text, except for `key` and the sweep's direction."""
    return brief(without(record.point, key, "direction"))


def _curve_label(name: str, record: Record, key: str) -> str:
    """Return `name`, followed by any swept values of the run other than that of `key`."""
    other_values = _other_swept_values(record, key)
    return f"{name}, {other_values}" if other_values else name


def _curves(measured: dict[Record, dict[str, Estimate]], key: str, quantity: str) -> Curves:
    """Return the curves of one observable along `key`, for each model and other swept value."""
    curves: Curves = {}
    for record, own in measured.items():
        if quantity in own:
            label = _curve_label(record.model, record, key)
            curves.setdefault(label, []).append((record, own[quantity]))
    return curves


def _distance_curves(pairs: list[Comparison], key: str) -> Curves:
    """Return curves of the distance between spectra along `key`, one for each pair of models.

    Only pairs of noisy runs count, and if some include the paper's particles, only those. Each
    value is the distance in dB, with the distance by chance in place of an error.
    """
    # A run without noise is tens of dB from any other, which would flatten the curves that matter.
    noisy = [
        pair for pair in pairs if pair.distance and pair.a.traits.noisy and pair.b.traits.noisy
    ]
    with_particles = [
        pair for pair in noisy if pair.a.traits.papers_particles or pair.b.traits.papers_particles
    ]
    curves: Curves = {}
    for pair in with_particles or noisy:
        assert pair.distance
        base = reference([pair.a, pair.b])
        judged = pair.b if base is pair.a else pair.a
        label = _curve_label(f"{judged.model} against {base.title}", judged, key)
        value = Estimate(pair.distance.db, pair.distance.chance)
        curves.setdefault(label, []).append((judged, value))
    return curves


def _range_findings(family: list[Record], key: str) -> list[str]:
    """Return a list of one sentence on the range of mean W; empty if it varies in no model.

    With many models, only the first few are named.
    """
    parts = []
    for model, runs in group(family, lambda record: record.model).items():
        rising = sorted((record.W for record in runs if record.W), key=lambda W: W.mean)
        if str(rising[0]) != str(rising[-1]):
            parts.append(f"from {rising[0]} to {rising[-1]} in {model}")
    doubtful = sum(bool(record.doubt) for record in distinct(family))
    caveat = f" Of these runs, {doubtful} are too short or still drifting." if doubtful else ""
    finding = f"Over the sweep of {key}, mean W ranges {'; '.join(parts[:MOST_NAMED])}.{caveat}"
    return [finding] if parts else []


def _hysteresis_findings(family: list[Record]) -> list[str]:
    """Return a sentence for each model on how mean W differs between the sweeps up and down."""

    def place(record: Record) -> str:
        return describe(without(record.point, "direction"))

    findings = []
    for model, runs in group(family, lambda record: record.model).items():
        gaps = {}
        for where, both_ways in group(runs, place).items():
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


def _shows_hysteresis(gap: Estimate, tries: int) -> bool:
    """Whether a gap in mean W exceeds `SMALL_LOOP`, and is significant among `tries` tests."""
    return gap.mean > SMALL_LOOP and within(gap, 0, tries=tries) is Verdict.HOLDS


def _draw(key: str, panels: dict[str, Curves], errors_as_lines: bool = False) -> Figure:
    """Draw each quantity of `panels`, which holds curves by axis label, against the swept key.

    If there are many curves, the other swept values each get a column. With `errors_as_lines`, the
    errors are drawn as dotted curves of their own, labelled "by chance", and not as bars.
    """
    panels = {name: curves for name, curves in panels.items() if curves}
    first_runs = {
        label: curve[0][0] for curves in panels.values() for label, curve in curves.items()
    }
    columns = [*dict.fromkeys(_other_swept_values(record, key) for record in first_runs.values())]
    names = {label: label for label in first_runs}
    in_columns = len(first_runs) > MOST_CURVES and 1 < len(columns) <= MOST_COLUMNS
    if in_columns:
        names = {
            label: label.removesuffix(f", {_other_swept_values(run, key)}")
            for label, run in first_runs.items()
        }
        fig, axes = style.figure(len(panels), len(columns), height=2.4, sharex=True)
    else:
        fig, single = style.panels(len(panels), 2.8, width=style.PAGE)
        axes = np.array([single])
    looks = style.looks({names[label]: record for label, record in first_runs.items()})
    for row, (name, curves) in zip(axes if in_columns else axes.T, panels.items(), strict=True):
        for label, curve in curves.items():
            ax = row[
                columns.index(_other_swept_values(first_runs[label], key)) if in_columns else 0
            ]
            for branch in families(curve, lambda item: item[0].point.get("direction")):
                _plot_branch(ax, key, branch, looks[names[label]].copy(), errors_as_lines)
        row[0].set_ylabel(name)
    for ax, column in zip(axes[0], columns if in_columns else (), strict=False):
        ax.set_title(style.label(column))
    for ax in axes[-1]:
        ax.set_xlabel(style.key_label(key))
    if errors_as_lines:
        axes[-1, -1].plot([], [], ":", color=style.THEORY, lw=0.8, label="by chance")
    style.legend_above(fig)
    return fig


def _plot_branch(
    ax: Any,
    key: str,
    curve: list[tuple[Record, Estimate]],
    look: dict[str, Any],
    errors_as_lines: bool,
) -> None:
    """Plot one curve against the swept key, or one direction of it in a hysteresis sweep.

    Numbers on the axis are sorted and joined by lines; other values are shown as categories. A run
    that all the points share is drawn once, as a horizontal line within a band of its error.
    """
    if len(distinct(run for run, _ in curve)) == 1 < len(curve) and not errors_as_lines:
        (_, shared), colour = curve[0], look["color"]
        ax.axhline(shared.mean, color=colour, label=look["label"])
        ax.axhspan(*shared.mean + shared.error * np.array([-1, 1]), color=colour, alpha=0.15, lw=0)
        return

    def swept_value(record: Record) -> Any:
        # The noise may be typed with a unit.
        value = record.flock.eta if key == "flock.eta" and record.flock else record.point[key]
        return brief(value) if isinstance(value, dict) else value

    numeric = all(type(swept_value(record)) in (int, float) for record, _ in curve)
    if numeric:
        curve = sorted(curve, key=lambda item: swept_value(item[0]))
    x: list[Any] = [
        swept_value(run) if numeric else style.label(str(swept_value(run))) for run, _ in curve
    ]
    mean, error = as_arrays(value for _, value in curve)
    direction = curve[0][0].point.get("direction", "")
    if errors_as_lines:
        ax.plot(x, error, ":", color=look["color"], lw=0.8, gid=f"{look['label']}, by chance")
    if not numeric and sum(map(len, x)) > 40:  # too long to stand side by side
        ax.tick_params("x", labelrotation=90, labelsize=7)
        ax.figure.set_figheight(max(ax.figure.get_figheight(), 2.8 + 0.045 * max(map(len, x))))
    if numeric and x[0] > 0 and x[-1] > 50 * x[0]:
        ax.set_xscale("log")
    look["ls"] = ("--" if direction == "down" else look.get("ls", "-")) if numeric else ""
    if direction:
        look |= {"marker": ">"} if direction == "up" else {"marker": "<", "mfc": "white"}
        look["label"] += f", going {direction}"
    bars = 0 * error if errors_as_lines else error
    style.errorbar(ax, x, map(Estimate, mean, bars), **look)
