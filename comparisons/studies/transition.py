"""Where order sets in: W, its susceptibility and its Binder cumulant against the noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from amplitude_pde.stability import critical_noise, critical_noise_eq23

from .. import style
from ..onset import (
    DEFINITION,
    Curve,
    binder_cumulant,
    curves,
    main_boxes,
    place_text,
    susceptibility,
    theories,
)
from ..records import Record, families, is_noisy
from ..sections import Plot, Section, Table
from ..statistics import Estimate

MOST_COLUMNS = 3
MOST_FIGURES = 4
METHOD = DEFINITION + (
    " The susceptibility is N(⟨W²⟩ − ⟨W⟩²), and the Binder cumulant is 1 − ⟨W⁴⟩/3⟨W²⟩²: 2/3 in "
    "order and 1/3 in disorder, with a dip below 1/3 where the transition is discontinuous."
)


def transition(records: Sequence[Record]) -> Section | None:
    found = curves(records)
    if not found:
        return None
    section = Section("The transition", method=METHOD)
    for record in (r for curve in found for r in curve.records if is_noisy(r) and not r.constant):
        assert record.flock
        W = record.settled("W")
        section.runs[record] = {
            "susceptibility": susceptibility(W, record.flock.N),
            "binder_cumulant": binder_cumulant(W),
        }
    section.warnings += [
        f"η* of {curve.label} at {place_text(curve.flock)} is no test of a theory: {curve.doubt}"
        for curve in found
        if curve.onset and curve.doubt
    ]
    boxes = main_boxes(found)
    rows = _rows(found)
    keys = ("model", "M", "rho0", "N", "apparent", "eta_c")
    section.summary["critical_noise"] = [dict(zip(keys, row, strict=True)) for row in rows]
    caption = "Apparent critical noise; none where the sweep does not take W through both levels"
    section.tables.append(Table(caption, ("model", "M", "ρ0", "N", "η*", "W vanishes at"), rows))

    section.findings += [text for box in boxes if (text := _finding(box))]
    for start in range(0, len(boxes), MOST_COLUMNS)[:MOST_FIGURES]:
        caption = (
            "The transition, with standard errors. Grey lines are uniform flocks in theory, and "
            "the ticks on the top row's axis mark each model's η*."
        )
        figure = _draw(boxes[start : start + MOST_COLUMNS], section.runs)
        section.plots.append(Plot("transition", caption, figure))

    by_size = sorted(found, key=lambda curve: curve.flock.N)
    for family in families(by_size, lambda curve: curve.place[:2])[:MOST_FIGURES]:
        if trends := [sizes for sizes in families(family, lambda c: c.label) if sizes[1:]]:
            section.findings += [text for sizes in trends if (text := _trend(sizes))]
            caption = (
                f"The transition against the size of the flock, at M = {family[0].flock.M:.4g} "
                f"and ρ0 = {family[0].flock.rho0:.4g}."
            )
            section.plots.append(Plot("finite-size", caption, _draw_sizes(trends, section.runs)))
    return section


def _rows(found: list[Curve]) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    for family in families(found, lambda curve: curve.place[:2]):
        flock = family[0].flock
        rows += [(c.label, flock.M, flock.rho0, round(c.flock.N), c.onset, None) for c in family]
        rows += [(t.label, flock.M, flock.rho0, None, t.onset, t.eta_c) for t in theories(flock)]
    return rows


def _finding(box: list[Curve]) -> str | None:
    flock = box[0].flock
    measured = "; ".join(f"{curve.onset} in {curve.label}" for curve in box if curve.onset)
    if not measured:
        return None
    printed = critical_noise_eq23(flock.M)
    return (
        f"At {place_text(flock)}, the apparent critical noise is {measured}. Kinetic theory has "
        f"η_c = {critical_noise(flock.M):.3f}"
        + (f", and eq. 23 gives {printed:.3f}." if printed else ".")
    )


def _trend(sizes: list[Curve]) -> str | None:
    steps = [f"{curve.onset} at N = {curve.flock.N:.0f}" for curve in sizes if curve.onset]
    opening = (
        f"With the size of the flock at ρ0 = {sizes[0].flock.rho0:.4g}, η* of {sizes[0].label} is "
    )
    return opening + ", ".join(steps) + "." if steps[1:] else None


def _plot(ax: Any, curve: Curve, values: Sequence[Estimate | None], index: int) -> Any:
    known = [(eta, v.mean, v.error) for eta, v in zip(curve.eta, values, strict=True) if v]
    if not known:
        return None
    return ax.errorbar(
        *np.transpose(known), color=style.colour(index), marker=style.marker(index), ms=3, lw=0.8
    )


def _draw(boxes: list[list[Curve]], moments: dict[Record, dict[str, Any]]) -> Figure:
    labels = list(dict.fromkeys(curve.label for box in boxes for curve in box))
    noisy = any(record in moments for box in boxes for curve in box for record in curve.records)
    ratios = [2, 1, 1] if noisy else [1]
    width = style.PAGE if boxes[1:] else 1.4 * style.COLUMN
    fig, axes = style.figure(
        len(ratios),
        len(boxes),
        width,
        1.9 if noisy else 3,
        sharex="col",
        sharey="row",
        height_ratios=ratios,
    )
    legend, lines = {}, {}
    for (top, *lower), box in zip(axes.T, boxes, strict=True):
        eta = np.concatenate([curve.eta for curve in box])
        for i, theory in enumerate(theories(box[0].flock)):
            x = theory.eta_c - (theory.eta_c - eta.min()) * np.linspace(1, 0, 25) ** 2
            if eta.min() < theory.eta_c:
                W = [*map(theory.W, x[:-1]), 0]
                (lines[theory.label],) = top.plot(
                    x, W, color=style.THEORY, ls=style.dash(i), lw=0.8, zorder=3
                )
        for curve in box:
            i = labels.index(curve.label)
            legend[style.label(curve.label)] = _plot(top, curve, [r.W for r in curve.records], i)
            if curve.onset:
                top.axvline(curve.onset.mean, ymax=0.05, color=style.colour(i), lw=1.6)
            for ax, key in zip(lower, ("susceptibility", "binder_cumulant"), strict=False):
                _plot(ax, curve, [moments.get(r, {}).get(key) for r in curve.records], i)
        flock = box[0].flock
        top.set_title(rf"$M = {flock.M:.4g}$, $\rho_0 = {flock.rho0:.4g}$, $N = {flock.N:.0f}$")
        [top, *lower][-1].set_xlabel(style.key_label("eta"))
    axes[0, 0].set_ylim(0, min(1.05, axes[0, 0].get_ylim()[1]))
    names = ("mean polarisation $W$", r"susceptibility $\chi$", "Binder cumulant")
    for ax, name in zip(axes[:, 0], names, strict=False):
        ax.set_ylabel(name)
    legend |= lines
    fig.legend(legend.values(), legend, loc="outside upper center", ncols=2 * min(len(boxes), 2))
    return fig


def _draw_sizes(trends: list[list[Curve]], moments: dict[Record, dict[str, Any]]) -> Figure:
    """W and the Binder cumulant of the first model at each size, and η* of them all."""
    fig, ((order, binder, onset),) = style.figure(1, 3, height=2.6)
    legend = {}
    for i, curve in enumerate(trends[0]):
        legend[f"$N = {curve.flock.N:.0f}$"] = _plot(order, curve, [r.W for r in curve.records], i)
        _plot(binder, curve, [moments.get(r, {}).get("binder_cumulant") for r in curve.records], i)
    for i, sizes in enumerate(trends):
        if known := [(c.flock.N, c.onset.mean, c.onset.error) for c in sizes if c.onset]:
            legend[style.label(sizes[0].label)] = onset.errorbar(
                *np.transpose(known),
                color="black",
                marker=style.marker(i),
                mfc="white",
                ls=style.dash(i),
                lw=0.8,
            )
    eta_c = critical_noise(trends[0][0].flock.M)
    legend[r"kinetic $\eta_c$"] = onset.axhline(eta_c, color=style.THEORY, ls=":", lw=0.8)
    noise, title = style.key_label("eta"), style.label(trends[0][0].label)
    order.set(xlabel=noise, ylabel="mean polarisation $W$", title=title, ylim=(0, None))
    binder.set(xlabel=noise, ylabel="Binder cumulant", title=title)
    onset.set(xlabel=style.key_label("N"), ylabel=r"apparent critical noise $\eta^*$", xscale="log")
    style.letter_panels([order, binder, onset])
    fig.legend(legend.values(), legend, loc="outside upper center", ncols=4)
    return fig
