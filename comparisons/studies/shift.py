"""Why particles order at a lower noise than theory says: eq. 69, and the budget of ⟨w⟩."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from amplitude_pde import Flock
from amplitude_pde.klein_gordon import shift_estimate
from amplitude_pde.stability import critical_noise_eq23

from .. import style
from ..budget import TERMS, rates
from ..onset import ALLOWANCE, Curve, curves, main_boxes, place_text
from ..records import Record, group, is_papers_model, solves_full_equations
from ..sections import Plot, Section, Table
from ..shift import PRINTED_A, Shift, measured_shift, parameter_a, predicted_shift, shift_at
from ..statistics import Estimate

MOST_COLUMNS = 3
MOST_BUDGETS = 4
METHOD = (
    "A shift is counted down from the η_c of eq. 23, and equals a²/|Q_η| with the paper's "
    "parameter a. Eq. 69 has a² = ⟨r²⟩/6ρ0²; with ⟨r²⟩(η) from the full equations, its η* is the "
    "noise at which its W vanishes. With fluctuations, ⟨r²⟩ depends on their smoothing length. The "
    "budget takes each term of d⟨w⟩/dt, dots it with ⟨w⟩, averages it over time and divides by the "
    "mean of |⟨w⟩|². In a steady run these rates sum to zero, up to the error of the time step. "
    f"{ALLOWANCE}"
)

Budget = dict[str, Estimate]


def shift(records: Sequence[Record]) -> Section | None:
    section = Section("The shift of the critical noise", method=METHOD)
    found = curves(records)
    boxes = [box for box in main_boxes(found) if critical_noise_eq23(box[0].flock.M)]
    entries = []
    for box in boxes:
        if shifts := _shifts(box):
            flock = box[0].flock
            said = "; ".join(f"{s.size} in {source}" for source, s in shifts.items())
            section.findings.append(f"At {place_text(flock)}, the shift below eq. 23 is {said}.")
            shifts["appendix D"] = shift_at(flock, shift_estimate(flock.N))
            entries += [
                (source, flock.M, flock.rho0, round(flock.N), s.onset, s.size, s.a)
                for source, s in shifts.items()
            ]
    if entries:
        keys = ("source", "M", "rho0", "N", "onset", "shift", "a")
        section.summary["shift"] = [dict(zip(keys, entry, strict=True)) for entry in entries]
        header = ("source", "M", "ρ0", "N", "η*", "shift", "a")
        section.tables.append(Table("The shift, measured and predicted", header, entries))
    if solved := [box for box in boxes if _equations(box)]:
        caption = (
            "⟨r²⟩ of the full equations, and the paper's parameter a that it gives. By eq. 69 the "
            "flock orders where a falls below the grey curve. To explain the particles, a would "
            "have to pass through the star."
        )
        section.plots.append(Plot("shift", caption, _draw(solved[:MOST_COLUMNS])))
    _add_budgets(section, records, found)
    return section if section.tables or section.plots else None


def _equations(box: list[Curve]) -> list[Curve]:
    return [curve for curve in box if solves_full_equations(curve.records[0])]


def _shifts(box: list[Curve]) -> dict[str, Shift]:
    particles = [curve for curve in box if is_papers_model(curve.records[0])]
    found = {curve.label: measured_shift(curve) for curve in particles + _equations(box)}
    found |= {f"eq. 69 with ⟨r²⟩ of {c.label}": predicted_shift(c) for c in _equations(box)}
    return {source: shift for source, shift in found.items() if shift}


def _add_budgets(section: Section, records: Sequence[Record], found: list[Curve]) -> None:
    budgets = {record: budget for record in records if (budget := rates(record))}
    if not budgets:
        return
    section.runs |= {record: {"budget": budget} for record, budget in budgets.items()}
    rows = [(record.name, *budget.values()) for record, budget in budgets.items()]
    section.tables.append(
        Table("The budget: rates a step", ("model", *TERMS.values(), "sum"), rows)
    )
    curve_of = {record: curve for curve in found for record in curve.records}
    families = group(budgets, lambda record: curve_of.get(record, record))
    for family, runs in [*families.items()][:MOST_BUDGETS]:
        onset = family.onset if isinstance(family, Curve) else None
        runs.sort(key=lambda record: _flock(record).eta)
        shown = (
            min(runs, key=lambda r: abs(_flock(r).eta - onset.mean))
            if onset
            else runs[len(runs) // 2]
        )
        budget = budgets[shown]
        largest = min(TERMS, key=lambda term: budget[term].mean)
        section.findings.append(
            f"In the budget of {shown.name}, λ is {budget['linear'].mean:.3f}. The largest loss is "
            f"{budget[largest]} ({TERMS[largest]}); the term of eq. 69 is {budget['r2w']}, and "
            f"⟨r w⟩, which eq. 69 drops, is {budget['rw']}."
        )
        caption = (
            f"The budget of the mean current in {shown.name}. The rates sum to {budget['sum']}."
        )
        figure = _draw_budget({_flock(r).eta: budgets[r] for r in runs}, _flock(shown).eta)
        section.plots.append(Plot("budget", caption, figure))


def _flock(record: Record) -> Flock:
    assert record.flock
    return record.flock


def _draw(boxes: list[list[Curve]]) -> Figure:
    width = style.PAGE if boxes[1:] else 1.4 * style.COLUMN
    fig, axes = style.figure(2, len(boxes), width, 2.1, sharex="col")
    labels = list(dict.fromkeys(curve.label for box in boxes for curve in box))
    legend = {}
    for (top, bottom), box in zip(axes.T, boxes, strict=True):
        flock = box[0].flock
        for curve in _equations(box):
            i = labels.index(curve.label)
            r2 = [record.r2 for record in curve.records if record.r2]
            for ax, values in (top, r2), (bottom, [parameter_a(flock, value) for value in r2]):
                legend[style.label(curve.label)] = ax.errorbar(
                    curve.eta,
                    [value.mean for value in values],
                    [value.error for value in values],
                    color=style.colour(i),
                    marker=style.marker(i),
                )
        needed = [measured_shift(c) for c in box if is_papers_model(c.records[0])]
        highest = max(1.5 * PRINTED_A, bottom.get_ylim()[1])
        for its in needed:
            if its and its.a:
                (legend["needed for the particles"],) = bottom.plot(
                    its.onset.mean, its.a.mean, "k*", ms=8, zorder=3
                )
                highest = max(highest, 1.2 * its.a.mean)
        a = np.linspace(0, highest, 50)
        onsets = [shift_at(flock, value).onset.mean for value in a]
        (legend["threshold of eq. 69"],) = bottom.plot(onsets, a, color=style.THEORY)
        legend[f"the paper's $a = {PRINTED_A}$"] = bottom.axhline(
            PRINTED_A, color=style.THEORY, ls=":"
        )
        top.set_title(rf"$M = {flock.M:.4g}$, $\rho_0 = {flock.rho0:.4g}$, $N = {flock.N:.0f}$")
        top.set_ylabel(r"$\langle r^2\rangle$")
        bottom.set(
            xlabel=style.key_label("eta"), ylabel=r"$a = \sqrt{\langle r^2\rangle/6}\,/\rho_0$"
        )
        bottom.set_ylim(-0.02 * highest, highest)
    fig.legend(legend.values(), legend, loc="outside upper center", ncols=3)
    return fig


def _draw_budget(budgets: dict[float, Budget], eta: float) -> Figure:
    """Bars at one noise, which are also the key to the curves against the noise."""
    swept = len(budgets) > 1
    fig, ((bars, *rest),) = style.figure(
        1, 1 + swept, style.PAGE if swept else 1.4 * style.COLUMN, 2.6
    )
    for i, term in enumerate(TERMS):
        rate, colour = budgets[eta][term], style.colour(i)
        bar = bars.barh(i, rate.mean, 0.65, xerr=rate.error, color=colour, ecolor="0.5")
        bars.bar_label(bar, [f"{rate.mean:+.3f}".replace("-", "−")], padding=2, fontsize=7)
        for ax in rest:
            values = np.array([(b[term].mean, b[term].error) for b in budgets.values()])
            ax.errorbar([*budgets], *values.T, color=colour, marker=style.marker(i), ms=3)
    bars.set_yticks(range(len(TERMS)), TERMS.values())
    bars.axvline(0, color="black", lw=0.6)
    bars.invert_yaxis()
    bars.use_sticky_edges = False
    bars.set(xlabel="rate a step", title=rf"$\eta = {eta:.4g}$", xmargin=0.3)
    for ax in rest:
        ax.axhline(0, color="black", lw=0.6)
        ax.axvline(eta, color=style.THEORY, ls=":", lw=0.8)
        ax.set(xlabel=style.key_label("eta"), ylabel="rate a step")
        style.letter_panels([bars, ax])
    return fig
