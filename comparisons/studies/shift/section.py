"""The shift as measured and as eq. 69 predicts it, and the largest terms of the budget."""

from collections.abc import Sequence
from functools import partial

from amplitude_pde.klein_gordon import shift_estimate
from comparisons.known_models import is_papers_model
from comparisons.page.sections import Plot, Section, Table
from comparisons.records import Record, describe_flock, is_usable_flock
from comparisons.sweeps import group

from ..transition.measure import ALLOWANCE, Curve, curves, main_boxes
from . import measure
from .figures import budget_bars, variance_and_shift
from .measure import TERMS, Shift, budget_rates, predicted_shift, with_density_variance
from .shuffle import alignment_gains

MOST_COLUMNS = 3
MOST_BUDGETS = 4
SHIFT = (
    "A shift is counted down from the η_c of eq. 23, and equals a²/|Q_η| with the paper's "
    f"parameter a. {ALLOWANCE}"
)
VARIANCE = (
    " Eq. 69 has a² = ⟨r²⟩/6ρ0²; with ⟨r²⟩(η) from a continuum model, its η* is the noise at which "
    "its W vanishes. The ⟨r²⟩ of the noisy amplitude equations depends on their smoothing length."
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


def shift_section(records: Sequence[Record]) -> Section | None:
    section = Section("The shift of the critical noise", minor=True)
    found = curves(records)
    boxes = [box for box in main_boxes(found) if box[0].eq23]
    entries = []
    for box in boxes:
        if shifts := _shifts(box):
            flock = box[0].flock
            said = "; ".join(f"{s.size} in {source}" for source, s in shifts.items())
            where = describe_flock(flock)
            section.findings.append(f"At {where}, the apparent shift below eq. 23 is {said}.")
            shifts["appendix D"] = measure.shift_at(flock, shift_estimate(flock.N))
            entries += [
                (source, flock.M, flock.rho0, round(flock.N), s.onset, s.size, s.a)
                for source, s in shifts.items()
            ]
    if entries:
        section.method = SHIFT
        keys = ("source", "M", "rho0", "N", "onset", "shift", "a")
        section.summary["shift"] = [dict(zip(keys, entry, strict=True)) for entry in entries]
        header = ("source", "M", "ρ0", "N", "apparent η*", "shift", "a")
        section.tables.append(Table("The shift, measured and predicted", header, entries))
    if entries and (solved := [box for box in boxes if with_density_variance(box)]):
        section.method += VARIANCE
        caption = (
            "⟨r²⟩ without shot noise, and the paper's parameter a that it gives. By eq. 69 the "
            "flock orders where a falls below the grey curve. To explain the particles, a would "
            "have to pass through the star."
        )
        section.plots.append(
            Plot("shift", caption, partial(variance_and_shift, solved[:MOST_COLUMNS]))
        )
    _add_gains(section, records)
    _add_budgets(section, records, found)
    return section if section.tables or section.plots else None


def _shifts(box: list[Curve]) -> dict[str, Shift]:
    particles = [curve for curve in box if is_papers_model(curve.records[0])]
    solved = with_density_variance(box)
    found = {curve.label: measure.measured_shift(curve) for curve in particles + solved}
    found |= {f"eq. 69 with ⟨r²⟩ of {c.label}": predicted_shift(c) for c in solved}
    return {source: shift for source, shift in found.items() if shift}


def _add_gains(section: Section, records: Sequence[Record]) -> None:
    gains = {r: found for r in filter(is_usable_flock, records) if (found := alignment_gains(r))}
    if not gains:
        return
    section.method += GAINS
    section.runs |= {record: {"alignment_gains": found} for record, found in gains.items()}
    header = ["model", "as they are", "headings shuffled", "positions redrawn"]
    header += ["from the density", "from the headings"]
    rows = [(record.name, *found.values()) for record, found in gains.items()]
    section.tables.append(Table("The gain of one alignment", header, rows))
    record = max(gains, key=lambda record: abs(gains[record]["headings"].mean))
    section.findings.append(
        f"In {record.name}, the density's fluctuations change the gain of one alignment by "
        f"{gains[record]['density']}, and the correlations of the headings by "
        f"{gains[record]['headings']}."
    )


def _add_budgets(section: Section, records: Sequence[Record], found: list[Curve]) -> None:
    budgets = {r: budget for r in filter(is_usable_flock, records) if (budget := budget_rates(r))}
    if not budgets:
        return
    section.method += BUDGET
    section.runs |= {record: {"budget": budget} for record, budget in budgets.items()}
    rows = [(record.name, *budget.values()) for record, budget in budgets.items()]
    header = ("model", *TERMS.values(), "sum")
    section.tables.append(Table("The budget: rates per step", header, rows))
    curve_of = {record: curve for curve in found for record in curve.records}
    families = group(budgets, lambda record: curve_of.get(record, record))
    for family, runs in [*families.items()][:MOST_BUDGETS]:
        onset = family.onset if isinstance(family, Curve) else None
        runs.sort(key=lambda record: record.flock.eta)
        middle = onset.mean if onset else runs[len(runs) // 2].flock.eta
        shown = min(runs, key=lambda record: abs(record.flock.eta - middle))
        budget = budgets[shown]
        largest = min(TERMS, key=lambda term: budget[term].mean)
        section.findings.append(
            f"In the budget of {shown.name}, λ is {budget['linear'].mean:.3f}. The largest loss is "
            f"{budget[largest]} ({TERMS[largest]}); the term of eq. 69 is {budget['r2w']}, and "
            f"⟨r w⟩, which eq. 69 drops, is {budget['rw']}."
        )
        caption = f"The mean current's budget in {shown.name}. The rates sum to {budget['sum']}."
        figure = partial(budget_bars, {r.flock.eta: budgets[r] for r in runs}, shown.flock.eta)
        section.plots.append(Plot("budget", caption, figure))
