"""At which noise does order set in?"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from amplitude_pde.doubts import prefixed
from amplitude_pde.stability import critical_noise
from amplitude_pde.theories import noises_below
from comparisons.page import style
from comparisons.page.sections import Plot, Section, Table
from comparisons.pairs import reference
from comparisons.records import Record, describe_flock
from comparisons.stats.estimate import Estimate
from comparisons.sweeps import families, group

from . import measure
from .measure import PLACE, Curve, curves, theories

MOST_COLUMNS = 4
MOST_FIGURES = 4
MOST_NAMED = 2  # models in a finding, beside the reference
SMALL: dict[str, Any] = {"ms": 3, "lw": 0.8}
MOMENTS = (
    " The susceptibility is N(⟨W²⟩ − ⟨W⟩²), and the Binder cumulant is 1 − ⟨W⁴⟩/3⟨W²⟩²: 2/3 in "
    "order and 1/3 in disorder, with a dip below 1/3 where the transition is discontinuous."
)
ESTIMATORS = (
    " The error of a peak, dip or crossing joins the scatter of sweeps that are redrawn within "
    "their errors to the spread between ways of interpolating."
)
ESTIMATOR_COLUMNS = {
    "susceptibility_peak": "χ peaks at",
    "binder_crossing": "Binder crosses the next smaller N at",
    "binder_minimum_at": "Binder is least at",
    "binder_minimum": "its least swept value",
}


def transition_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the onset of order; None without a sweep of the noise."""
    all_curves = curves(records)
    if not all_curves:
        return None
    section = Section("The transition")
    for run in (run for curve in all_curves for run in curve.records):
        if run.traits.noisy and not run.constant:
            W = run.settled("W")
            chi, binder = measure.susceptibility(W, run.flock.N), measure.binder_cumulant(W)
            section.runs[run] = {"susceptibility": chi, "binder_cumulant": binder}
    if any(curve.onset for curve in all_curves):
        section.method += measure.DEFINITION
    if section.runs:
        section.method += MOMENTS
    section.warnings += [
        prefixed(
            f"the apparent critical noise of {curve.label} at {describe_flock(curve.flock)} is no "
            "test of a theory: ",
            curve.limitation,
        )
        for curve in all_curves
        if curve.onset and curve.limitation and curve.flock.noise.angular and curve.traits.metric
    ]
    _add_critical_noises(section, all_curves)
    _add_estimators(section, all_curves)
    section.findings += filter(None, map(_finding, measure.main_boxes(all_curves)))
    # Every size of a flock gets a column, however few models share it.
    by_size = sorted(all_curves, key=attrgetter("flock.N"))
    media = [*group(by_size, attrgetter("medium")).values()]
    boxes = [box for family in media for box in families(family, attrgetter("flock"))]
    for start in range(0, len(boxes), MOST_COLUMNS)[:MOST_FIGURES]:
        drawn = boxes[start : start + MOST_COLUMNS]
        caption = "Order against noise, and the apparent critical noises, with standard errors"
        with_theory = any(map(measure.any_has_theory, drawn))
        caption += ", beside the uniform flock of theory." if with_theory else "."
        figure = partial(order_against_noise, drawn, section.runs)
        section.plots.append(Plot("transition", caption, figure))

    for family in media[:MOST_FIGURES]:
        trends = [sizes for sizes in families(family, lambda curve: curve.label) if len(sizes) > 1]
        if trends:
            section.findings += [text for sizes in trends if (text := _size_finding(sizes))]
            caption = (
                f"The transition against the size of the flock, at M = {family[0].flock.M:.4g} "
                f"and ρ0 = {family[0].flock.rho0:.4g}."
            )
            section.plots.append(
                Plot("finite-size", caption, partial(finite_size, trends, section.runs))
            )
    return section


def _add_critical_noises(section: Section, all_curves: list[Curve]) -> None:
    """Add the apparent critical noise of each sweep, and of each of its theories."""
    entries, rows = [], []
    for family in families(all_curves, attrgetter("medium")):
        for curve in family:
            numbers = curve.place | {"apparent": curve.onset, "eta_c": None}
            entries.append({"model": curve.label} | numbers)
            rows.append(entries[-1])
        for theory in theories(family[0].flock) if measure.any_has_theory(family) else ():
            numbers = family[0].place | {"N": None, "apparent": theory.onset, "eta_c": theory.eta_c}
            entries.append({"model": theory.label} | numbers)
            rows.append({"model": theory.name} | numbers)
    section.summary["critical_noise"] = entries
    if any(curve.onset for curve in all_curves):
        columns = {"model": "model", **PLACE, "apparent": "η*", "eta_c": "W vanishes at"}
        section.tables.append(Table.of("Apparent critical noise", rows, columns))


def _add_estimators(section: Section, all_curves: list[Curve]) -> None:
    """Add the susceptibility's peak, and the Binder cumulant's crossing and dip, to the section.

    `section.runs` must already hold both quantities for the noisy runs.
    """

    def by_noise(curve: Curve, key: str) -> dict[float, Any]:
        return {run.flock.eta: section.runs[run][key] for run in curve.records}

    rows = []
    noisy = [curve for curve in all_curves if all(run in section.runs for run in curve.records)]
    for sizes in families(sorted(noisy, key=attrgetter("flock.N")), attrgetter("label", "medium")):
        smaller: dict[float, Estimate] = {}
        for curve in sizes:
            chi, binder = by_noise(curve, "susceptibility"), by_noise(curve, "binder_cumulant")
            excess = {eta: binder[eta] - smaller[eta] for eta in binder if eta in smaller}
            dip = measure.dip(curve.eta, [*binder.values()])
            estimators = {
                "susceptibility_peak": measure.peak(curve.eta, [*chi.values()]),
                "binder_crossing": measure.intersection(np.array([*excess]), [*excess.values()]),
                "binder_minimum_at": dip,
                "binder_minimum": dip and min(binder.values(), key=attrgetter("mean")),
            }
            rows.append({"model": curve.label} | curve.place | estimators)
            smaller = binder
    if rows:
        section.summary["transition_estimators"] = rows
    shown = [row for row in rows if any(map(row.get, ESTIMATOR_COLUMNS))]
    if shown:
        columns = {"model": "model"} | PLACE | ESTIMATOR_COLUMNS
        section.tables.append(Table.of("Other estimators of the transition", shown, columns))
        section.method += ESTIMATORS


def _finding(box: list[Curve]) -> str | None:
    """Return a sentence on the apparent critical noises in a box; None if no sweep has one."""
    flock = box[0].flock
    onsets = {curve.records[0]: (curve.label, curve.onset) for curve in box if curve.onset}
    if not onsets:
        return None
    label, onset = onsets.pop(reference([*onsets]))
    text = f"At {describe_flock(flock)}, the apparent critical noise is {onset} in {label}"
    if len(onsets) > MOST_NAMED:
        lowest, *_, highest = sorted(other.mean for _, other in onsets.values())
        text += f", and from {lowest:.2f} to {highest:.2f} in the other {len(onsets)} models."
    else:
        text += "".join(f"; {other} in {name}" for name, other in onsets.values()) + "."
    if flock.noise.angular and measure.any_has_theory(box):
        text += f" Kinetic theory has η_c = {critical_noise(flock.M, flock.noise):.3f}"
        cites = box[0].eq23 and style.cites_paper()
        text += f", and the paper's formula (eq. 23) {box[0].eq23:.3f}." if cites else "."
        limitations = [curve.limitation for curve in box if curve.onset and curve.limitation]
        if limitations:
            text += f" But that is no test of the theory: {limitations[0]}."
    doubtful = sum(bool(run.doubt) for curve in box if curve.onset for run in curve.records)
    if doubtful:
        text += f" Of these runs, {doubtful} are too short or still drifting."
    return text


def _size_finding(sizes: list[Curve]) -> str | None:
    """Return a sentence on one model's apparent critical noise at each N; None with under two."""
    steps = [f"{curve.onset} at N = {curve.flock.N:.0f}" for curve in sizes if curve.onset]
    rho0, label = sizes[0].flock.rho0, sizes[0].label
    opening = f"With the size of the flock at ρ0 = {rho0:.4g}, the apparent η* of {label} is "
    return opening + ", ".join(steps) + "." if len(steps) > 1 else None


def order_against_noise(
    boxes: list[list[Curve]], moments: dict[Record, dict[str, Any]]
) -> style.Figure:
    """Draw mean W against the noise beside the theories, in a column for each box.

    Further rows show the susceptibility and the Binder cumulant, which `moments` holds for noisy
    runs.
    """
    looks = style.looks({curve.label: curve.records[0] for box in boxes for curve in box})
    noisy = any(record in moments for box in boxes for curve in box for record in curve.records)
    ratios = [2, 1, 1] if noisy else [1]
    width = style.PAGE if boxes[1:] else 1.4 * style.COLUMN
    sharing = {"sharex": "col", "sharey": "row", "height_ratios": ratios}
    fig, axes = style.figure(len(ratios), len(boxes), width, 1.9 if noisy else 3, **sharing)
    for (top, *lower), box in zip(axes.T, boxes, strict=True):
        eta = np.concatenate([curve.eta for curve in box])
        for i, theory in enumerate(theories(box[0].flock) if measure.any_has_theory(box) else ()):
            if eta.min() < theory.eta_c and (style.cites_paper() or not theory.printed):
                x = noises_below(theory.eta_c, eta.min() / theory.eta_c, 25)
                look: dict[str, Any] = {"color": style.THEORY, "ls": style.dash(i), "lw": 0.8}
                look |= {"zorder": 3, "gid": theory.label}
                top.plot(x, [*map(theory.W, x[:-1]), 0], label=theory.name, **look)
        for curve in box:
            look = SMALL | looks[curve.label]
            style.errorbar(top, curve.eta, [run.W for run in curve.records], **look)
            for ax, key in zip(lower, ("susceptibility", "binder_cumulant"), strict=False):
                style.errorbar(ax, curve.eta, _moment(moments, curve, key), **look)
        onsets = {curve.label: curve.onset for curve in box if curve.onset}
        for rank, label in enumerate(onsets):
            _draw_tick(top, onsets[label], rank, looks[label])
        top.set_title(style.flock_title(box[0].flock))
        [top, *lower][-1].set_xlabel(style.noise_label())
    axes[0, 0].set_ylim(0, min(1.05, axes[0, 0].get_ylim()[1]))
    names = ("mean polarisation $W$", r"susceptibility $\chi$", "Binder cumulant")
    for ax, name in zip(axes[:, 0], names, strict=False):
        ax.set_ylabel(name)
    if any(curve.onset for box in boxes for curve in box):
        tick = {"ms": 6, "mew": 1.6, "color": style.THEORY}
        axes[0, -1].plot([], [], "|", label=r"apparent critical noise $\eta^*$", **tick)
    style.legend_above(fig)
    return fig


def finite_size(trends: list[list[Curve]], moments: dict[Record, dict[str, Any]]) -> style.Figure:
    """Draw the transition's dependence on N, given each model's sweeps in rising order of N.

    Two panels show W and the Binder cumulant of the first model at each size. The third shows the
    apparent critical noise of every model against N.
    """
    fig, ((order, binder, onset),) = style.figure(1, 3, height=2.6)
    by_size = {f"{c.records[0].model}, N = {c.flock.N:.0f}": c for c in reversed(trends[0])}
    for name, look in style.looks({name: c.records[0] for name, c in by_size.items()}).items():
        curve = by_size[name]
        style.errorbar(order, curve.eta, [run.W for run in curve.records], **SMALL | look)
        cumulants = _moment(moments, curve, "binder_cumulant")
        style.errorbar(binder, curve.eta, cumulants, **SMALL | look)
    looks = style.looks({sizes[0].label: sizes[0].records[0] for sizes in trends})
    for sizes in trends:
        N, onsets = [curve.flock.N for curve in sizes], [curve.onset for curve in sizes]
        style.errorbar(onset, N, onsets, mfc="white", lw=0.8, **looks[sizes[0].label])
    flock = trends[0][0].flock
    if flock.noise.angular:
        eta_c = critical_noise(flock.M, flock.noise)
        onset.axhline(eta_c, color=style.THEORY, ls=":", lw=0.8, label=r"kinetic theory's $\eta_c$")
    order.set(xlabel=style.noise_label(), ylabel="mean polarisation $W$", ylim=(0, None))
    binder.set(xlabel=style.noise_label(), ylabel="Binder cumulant")
    onset.set(xlabel=style.key_label("N"), ylabel=r"apparent critical noise $\eta^*$", xscale="log")
    style.legend_above(fig)
    return fig


def _moment(moments: dict[Record, dict[str, Any]], curve: Curve, key: str) -> list[Estimate | None]:
    """Return the moment `key` of each run of a sweep; None for a run without noise."""
    return [moments.get(run, {}).get(key) for run in curve.records]


def _draw_tick(ax: Any, onset: Estimate, rank: int, look: dict[str, Any]) -> None:
    """Mark an apparent critical noise with its error, in the row `rank` above the noise's axis."""
    tick = {"marker": "|", "ms": 6, "mew": 1.6, "elinewidth": 0.8, "color": look["color"]}
    height, gid = 0.03 + 0.035 * rank, f"{look['label']}, apparent critical noise"
    transform = ax.get_xaxis_transform()
    ax.errorbar(onset.mean, height, xerr=onset.error, transform=transform, gid=gid, **tick)
