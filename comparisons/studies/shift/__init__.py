"""Why do particles order at a lower noise than kinetic theory says?"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from amplitude_pde import Flock
from amplitude_pde.klein_gordon import shift_estimate
from comparisons.page import style
from comparisons.page.sections import Plot, Section, Table
from comparisons.records import Record, describe_flock, is_usable_flock
from comparisons.studies.transition.measure import ALLOWANCE, PLACE, Curve, curves, main_boxes
from comparisons.sweeps import group

from . import measure
from .measure import PRINTED_A, TERMS, Budget, Shift, measured_shift, with_density_variance

MOST_COLUMNS = 3
MOST_BUDGETS = 4
SHIFT = (
    "A shift is counted down from the paper's critical noise (eq. 23), and equals a²/|Q_η| with "
    f"its parameter a. {ALLOWANCE}"
)
VARIANCE = (
    " The shifted pitchfork (eq. 69) has a² = ⟨r²⟩/6ρ0²; with ⟨r²⟩(η) from a continuum model, "
    "its η* is the noise at which its W vanishes. The ⟨r²⟩ of the noisy amplitude equations "
    "depends on their smoothing length."
)
BUDGET = (
    " The budget takes each term of d⟨w⟩/dt, dots it with ⟨w⟩, averages it over time and divides "
    "by the mean of |⟨w⟩|². In a steady run these rates sum to zero, up to the time step's error."
)
GAINS = (
    " The gain of an alignment is g_1 Σ Re(Z′ Z*)/Σ|Z|² over the snapshots, where Z′ is the mean "
    "heading after aligning without noise; order grows where it is above 1. Shuffling the headings "
    "among the particles keeps the density's fluctuations, and removes every correlation of the "
    "headings. Redrawing the positions removes both, as kinetic theory does."
)
GAIN_COLUMNS = {
    "model": "model",
    "as_they_are": "as they are",
    "shuffled": "headings shuffled",
    "redrawn": "positions redrawn",
    "density": "from the density",
    "headings": "from the headings",
}


def shift_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the shift, the alignment gains and the budget; None without any."""
    section = Section("The shift of the critical noise", minor=True)
    all_curves = curves(records)
    boxes = [box for box in main_boxes(all_curves) if box[0].eq23]
    entries = []
    for box in boxes:
        measured, predicted = _shifts(box)
        if measured or predicted:
            flock = box[0].flock
            section.findings.append(_shift_finding(flock, measured, predicted))
            by_source = measured | {f"eq. 69 with ⟨r²⟩ of {x}": predicted[x] for x in predicted}
            by_source["appendix D"] = measure.shift_at(flock, shift_estimate(flock.N))
            entries += [
                {"source": source, **box[0].place}
                | {"onset": shift.onset, "shift": shift.size, "a": shift.a}
                for source, shift in by_source.items()
            ]
    if entries:
        section.method = SHIFT
        section.summary["shift"] = entries
        columns = {"source": "source", **PLACE, "onset": "apparent η*", "shift": "shift", "a": "a"}
        section.tables.append(Table.of("The shift, measured and predicted", entries, columns))
    with_variance = [box for box in boxes if with_density_variance(box)]
    if entries and with_variance:
        section.method += VARIANCE
        caption = (
            "⟨r²⟩ without shot noise, and the parameter a that it gives. By the shifted pitchfork"
            f"{style.cite('eq. 69')}, the flock orders where a falls below the grey curve. To "
            "explain the particles, a would have to pass through the star."
        )
        section.plots.append(
            Plot("shift", caption, partial(variance_and_shift, with_variance[:MOST_COLUMNS]))
        )
    _add_gains(section, records)
    _add_budgets(section, records, all_curves)
    return section if section.tables or section.plots else None


def _shifts(box: list[Curve]) -> tuple[dict[str, Shift], dict[str, Shift]]:
    """Return the shifts in one box by model: those measured, and those predicted from ⟨r²⟩."""
    particles = [curve for curve in box if curve.traits.papers_particles]
    continuum = with_density_variance(box)
    return (
        {c.label: shift for c in particles + continuum if (shift := measured_shift(c))},
        {c.label: shift for c in continuum if (shift := measure.predicted_shift(c))},
    )


def _shift_finding(flock: Flock, measured: dict[str, Shift], predicted: dict[str, Shift]) -> str:
    """Return sentences on the first measured shift in a box, and on the largest predicted one."""
    sentences = [f"At {describe_flock(flock)}:"]
    for label, shift in [*measured.items()][:1]:
        sentences.append(
            f"order sets in {shift.size} below the paper's critical noise (eq. 23) in {label}."
        )
    if predicted:
        largest = max((shift.size for shift in predicted.values()), key=lambda size: size.mean)
        sentences.append(f"The density's variance (eq. 69) gives a shift of at most {largest}.")
    return " ".join(sentences)


def _add_gains(section: Section, records: Sequence[Record]) -> None:
    """Add a table and a finding on the gain of one alignment, for the runs that have it."""
    gains = {
        run: run_gains
        for run in filter(is_usable_flock, records)
        if (run_gains := measure.alignment_gains(run))
    }
    if not gains:
        return
    section.method += GAINS
    section.runs |= {record: {"alignment_gains": run_gains} for record, run_gains in gains.items()}
    rows = [{"model": record.name} | run_gains for record, run_gains in gains.items()]
    section.tables.append(Table.of("The gain of one alignment", rows, GAIN_COLUMNS))
    record = max(gains, key=lambda record: abs(gains[record]["headings"].mean))
    section.findings.append(
        f"In {record.name}, the density's fluctuations change the gain of one alignment by "
        f"{gains[record]['density']}, and the correlations of the headings by "
        f"{gains[record]['headings']}."
    )


def _add_budgets(section: Section, records: Sequence[Record], all_curves: list[Curve]) -> None:
    """Add the mean current's budget to the section, for the runs that recorded it.

    Every run gets a row of the table. Each sweep gets a finding and a figure, for its run nearest
    to onset.
    """
    budgets = {
        run: budget
        for run in filter(is_usable_flock, records)
        if (budget := measure.budget_rates(run))
    }
    if not budgets:
        return
    section.method += BUDGET
    section.runs |= {record: {"budget": budget} for record, budget in budgets.items()}
    rows = [{"model": record.name} | budget for record, budget in budgets.items()]
    columns = {"model": "model", **TERMS, "sum": "sum"}
    section.tables.append(Table.of("The budget: rates per step", rows, columns))
    curve_of = {record: curve for curve in all_curves for record in curve.records}
    families = group(budgets, lambda record: curve_of.get(record, record))
    for family, runs in [*families.items()][:MOST_BUDGETS]:
        onset = family.onset if isinstance(family, Curve) else None
        runs.sort(key=lambda record: record.flock.eta)
        middle = onset.mean if onset else runs[len(runs) // 2].flock.eta
        shown = min(runs, key=lambda record: abs(record.flock.eta - middle))
        budget = budgets[shown]
        largest_loss = min(TERMS, key=lambda term: budget[term].mean)
        section.findings.append(
            f"In the budget of {shown.name}, λ is {budget['linear'].mean:.3f}. The largest loss is "
            f"{budget[largest_loss]} ({TERMS[largest_loss]}); "
            f"the density-variance term (eq. 69) is {budget['r2w']}, and "
            f"⟨r w⟩, which the paper drops, is {budget['rw']}."
        )
        caption = f"The mean current's budget in {shown.name}. The rates sum to {budget['sum']}."
        figure = partial(
            budget_bars, {run.flock.eta: budgets[run] for run in runs}, shown.flock.eta
        )
        section.plots.append(Plot("budget", caption, figure))


def variance_and_shift(boxes: list[list[Curve]]) -> style.Figure:
    """Draw ⟨r²⟩ and the paper's shift parameter a against the noise, in a column for each box.

    The lower panels also show the threshold of order (eq. 69), and the a that the particles' shift
    needs.
    """
    width = style.PAGE if boxes[1:] else 1.4 * style.COLUMN
    fig, axes = style.figure(2, len(boxes), width, 2.1, sharex="col")
    looks = style.looks({curve.label: curve.records[0] for box in boxes for curve in box})
    for (top, bottom), box in zip(axes.T, boxes, strict=True):
        flock = box[0].flock
        for curve in with_density_variance(box):
            r2 = [record.r2 for record in curve.records if record.r2]
            for ax, values in (
                (top, r2),
                (bottom, [measure.parameter_a(flock, value) for value in r2]),
            ):
                style.errorbar(ax, curve.eta, values, **looks[curve.label])
        needed = [measured_shift(c) for c in box if c.traits.papers_particles]
        highest = max(1.5 * PRINTED_A, bottom.get_ylim()[1])
        for shift in needed:
            if shift and shift.a:
                star = {"ms": 8, "zorder": 3, "label": "needed for the particles"}
                bottom.plot(shift.onset.mean, shift.a.mean, "*", color=style.PARTICLES, **star)
                highest = max(highest, 1.2 * shift.a.mean)
        a = np.linspace(0, highest, 50)
        onsets = [measure.shift_at(flock, value).onset.mean for value in a]
        bottom.plot(onsets, a, color=style.THEORY, label=f"shifted threshold{style.cite('eq. 69')}")
        if style.cites_paper():
            label = f"the paper's $a = {PRINTED_A}$"
            bottom.axhline(PRINTED_A, color=style.THEORY, ls=":", label=label)
        top.set_title(style.flock_title(flock))
        top.set_ylabel(r"$\langle r^2\rangle$")
        bottom.set(xlabel=style.noise_label(), ylim=(-0.02 * highest, highest))
        bottom.set_ylabel(r"$a = \sqrt{\langle r^2\rangle/6}\,/\rho_0$")
    style.legend_above(fig)
    return fig


def budget_bars(budgets: dict[float, Budget], eta: float) -> style.Figure:
    """Draw the budget's rates as bars at the noise `eta`, and against the noise if it is swept."""
    swept = len(budgets) > 1
    width = style.PAGE if swept else 1.4 * style.COLUMN
    fig, ((bars, *sweep_axes),) = style.figure(1, 2 if swept else 1, width, 2.6)
    for i, term in enumerate(TERMS):
        rate, colour = budgets[eta][term], style.colour(i)
        bar = bars.barh(i, rate.mean, 0.65, xerr=rate.error, color=colour, ecolor="0.5")
        bar.set_label(TERMS[term])
        bars.bar_label(bar, [f"{rate.mean:+.3f}".replace("-", "−")], padding=2, fontsize=7)
        for ax in sweep_axes:
            rates = [budget[term] for budget in budgets.values()]
            style.errorbar(ax, budgets, rates, i, ms=3, label=TERMS[term])
    bars.set_yticks(range(len(TERMS)), TERMS.values())
    bars.axvline(0, color="black", lw=0.6)
    bars.invert_yaxis()
    bars.use_sticky_edges = False
    bars.set(xlabel="rate per step", title=rf"$\eta = {eta:.4g}$", xmargin=0.3)
    for ax in sweep_axes:
        ax.axhline(0, color="black", lw=0.6)
        ax.axvline(eta, color=style.THEORY, ls=":", lw=0.8, label="the noise of (a)")
        ax.set(xlabel=style.noise_label(), ylabel="rate per step")
        style.legend_above(fig)
    return fig
