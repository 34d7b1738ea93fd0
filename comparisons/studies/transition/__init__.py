"""At which noise does order set in?"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from amplitude_pde.stability import critical_noise
from amplitude_pde.theories import noises_below
from comparisons.page import style
from comparisons.page.sections import Plot, Section, Table
from comparisons.pairs import reference
from comparisons.records import Record, describe_flock, is_noisy
from comparisons.stats.estimate import Estimate
from comparisons.sweeps import families

from . import measure
from .measure import Curve, any_has_theory, curves, theories, with_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_COLUMNS = 4
MOST_FIGURES = 4
MOST_NAMED = 2  # models in a finding, beside the reference
MOMENTS = (
    " The susceptibility is N(⟨W²⟩ − ⟨W⟩²), and the Binder cumulant is 1 − ⟨W⁴⟩/3⟨W²⟩²: 2/3 in "
    "order and 1/3 in disorder, with a dip below 1/3 where the transition is discontinuous."
)
ESTIMATORS = (
    " The error of a peak, dip or crossing joins the scatter of sweeps that are redrawn within "
    "their errors to the spread between ways of interpolating."
)


def transition_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the onset of order; None without a sweep of the noise."""
    all_curves = curves(records)
    if not all_curves:
        return None
    section = Section("The transition")
    for record in (
        run for curve in all_curves for run in curve.records if is_noisy(run) and not run.constant
    ):
        W = record.settled("W")
        chi, binder = measure.susceptibility(W, record.flock.N), measure.binder_cumulant(W)
        section.runs[record] = {"susceptibility": chi, "binder_cumulant": binder}
    if any(curve.onset for curve in all_curves):
        section.method += measure.DEFINITION
    if section.runs:
        section.method += MOMENTS
    section.warnings += [
        f"the apparent critical noise of {curve.label} at {describe_flock(curve.flock)} is no test "
        f"of a theory: {curve.limitation}"
        for curve in all_curves
        if curve.onset and curve.limitation and curve.flock.noise.angular and curve.has_theory
    ]
    boxes = measure.main_boxes(all_curves)
    rows = _critical_noise_rows(all_curves)
    keys = ("model", "M", "rho0", "N", "apparent", "eta_c")
    section.summary["critical_noise"] = [dict(zip(keys, row, strict=True)) for row in rows]
    if any(curve.onset for curve in all_curves):
        header = ("model", "M", "ρ0", "N", "η*", "W vanishes at")
        named = [(measure.with_name(label), *numbers) for label, *numbers in rows]
        section.tables.append(Table("Apparent critical noise", header, named))

    _add_estimators(section, all_curves)
    section.findings += [text for box in boxes if (text := _finding(box))]
    # Every size of a flock gets a column, however few models share it.
    boxes = [
        box
        for same_medium in families(all_curves, lambda curve: curve.medium)
        for box in families(
            sorted(same_medium, key=lambda curve: curve.flock.N), attrgetter("flock")
        )
    ]
    for start in range(0, len(boxes), MOST_COLUMNS)[:MOST_FIGURES]:
        drawn = boxes[start : start + MOST_COLUMNS]
        caption = "Order against noise, with standard errors"
        with_theory = any(map(measure.any_has_theory, drawn))
        caption += ", beside the uniform flock of theory." if with_theory else "."
        figure = partial(order_against_noise, drawn, section.runs)
        section.plots.append(Plot("transition", caption, figure))

    by_size = sorted(all_curves, key=lambda curve: curve.flock.N)
    for family in families(by_size, lambda curve: curve.medium)[:MOST_FIGURES]:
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


def _add_estimators(section: Section, all_curves: list[Curve]) -> None:
    """Add the susceptibility's peak, and the Binder cumulant's crossing and dip, to the section.

    `section.runs` must already hold both quantities for the noisy runs.
    """

    def by_noise(curve: Curve, key: str) -> dict[float, Any]:
        return {r.flock.eta: section.runs[r][key] for r in curve.records}

    rows = []
    noisy = [
        curve for curve in all_curves if all(record in section.runs for record in curve.records)
    ]
    for sizes in families(
        sorted(noisy, key=lambda curve: curve.flock.N), lambda curve: (curve.label, curve.medium)
    ):
        for smaller, curve in zip([None, *sizes], sizes, strict=False):
            chi, binder = by_noise(curve, "susceptibility"), by_noise(curve, "binder_cumulant")
            smaller_binder = by_noise(smaller, "binder_cumulant") if smaller else {}
            excess = {
                eta: binder[eta] - smaller_binder[eta] for eta in binder if eta in smaller_binder
            }
            dip = measure.dip(curve.eta, [*binder.values()])
            rows.append(
                (
                    curve.label,
                    curve.flock.M,
                    curve.flock.rho0,
                    round(curve.flock.N),
                    measure.peak(curve.eta, [*chi.values()]),
                    measure.intersection(np.array([*excess]), [*excess.values()]),
                    dip,
                    dip and min(binder.values(), key=lambda cumulant: cumulant.mean),
                )
            )
    if rows:
        keys = ["model", "M", "rho0", "N", "susceptibility_peak", "binder_crossing"]
        keys += ["binder_minimum_at", "binder_minimum"]
        section.summary["transition_estimators"] = [dict(zip(keys, r, strict=True)) for r in rows]
    shown = [row for row in rows if any(row[4:])]
    if shown:
        header = ["model", "M", "ρ0", "N", "χ peaks at", "Binder crosses the next smaller N at"]
        header += ["Binder is least at", "its least swept value"]
        section.tables.append(Table("Other estimators of the transition", header, shown))
        section.method += ESTIMATORS


def _critical_noise_rows(all_curves: list[Curve]) -> list[tuple[Any, ...]]:
    """Return a row (label, M, ρ0, N, η*, η_c) for each sweep, and for each of its theories."""
    rows: list[tuple[Any, ...]] = []
    for family in families(all_curves, lambda curve: curve.medium):
        flock = family[0].flock
        rows += [
            (curve.label, flock.M, flock.rho0, round(curve.flock.N), curve.onset, None)
            for curve in family
        ]
        rows += [
            (theory.label, flock.M, flock.rho0, None, theory.onset, theory.eta_c)
            for theory in (theories(flock) if measure.any_has_theory(family) else ())
        ]
    return rows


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
        printed = f", and the paper's formula (eq. 23) {box[0].eq23:.3f}" if box[0].eq23 else ""
        text += f" Kinetic theory has η_c = {critical_noise(flock.M, flock.noise):.3f}{printed}."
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


def order_against_noise(boxes: list[list[Curve]], moments: dict[Record, dict[str, Any]]) -> Figure:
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
        for i, theory in enumerate(theories(box[0].flock) if any_has_theory(box) else ()):
            if eta.min() < theory.eta_c:
                x = noises_below(theory.eta_c, eta.min() / theory.eta_c, 25)
                look = {"color": style.THEORY, "ls": style.dash(i), "lw": 0.8, "zorder": 3}
                look["gid"] = theory.label
                top.plot(x, [*map(theory.W, x[:-1]), 0], label=with_name(theory.label), **look)
        for curve in box:
            look = looks[curve.label]
            _plot_against_noise(top, curve, [run.W for run in curve.records], look)
            if curve.onset:
                top.axvline(curve.onset.mean, ymax=0.05, color=look["color"], lw=1.6)
            for ax, key in zip(lower, ("susceptibility", "binder_cumulant"), strict=False):
                _plot_against_noise(
                    ax, curve, [moments.get(run, {}).get(key) for run in curve.records], look
                )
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


def finite_size(trends: list[list[Curve]], moments: dict[Record, dict[str, Any]]) -> Figure:
    """Draw the transition's dependence on N, given each model's sweeps in rising order of N.

    Two panels show W and the Binder cumulant of the first model at each size. The third shows the
    apparent critical noise of every model against N.
    """
    fig, ((order, binder, onset),) = style.figure(1, 3, height=2.6)
    by_size = {f"{c.records[0].model}, N = {c.flock.N:.0f}": c for c in reversed(trends[0])}
    for name, look in style.looks({name: c.records[0] for name, c in by_size.items()}).items():
        curve = by_size[name]
        _plot_against_noise(order, curve, [run.W for run in curve.records], look)
        _plot_against_noise(
            binder,
            curve,
            [moments.get(run, {}).get("binder_cumulant") for run in curve.records],
            look,
        )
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


def _plot_against_noise(
    ax: Any, curve: Curve, values: Sequence[Estimate | None], look: dict[str, Any]
) -> None:
    """Plot one estimate for each run of a sweep against the noise, with error bars."""
    style.errorbar(ax, curve.eta, values, ms=3, lw=0.8, **look)
